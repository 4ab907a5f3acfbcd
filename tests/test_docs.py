"""Runs every example in the README, the manual and the docstrings."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import printed, quiet

import capmetrics as cm
from capmetrics.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MODULES = [
    each.name
    for each in pkgutil.walk_packages(cm.__path__, "capmetrics.")
    if not each.name.startswith("capmetrics._")
]
OFFICIAL = [
    "sic5811.dta",
    "WTISPLC.csv",
    "pwt91_capital_detail.dta",
    "industry-production-account-experimental.xlsx",
]


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def run_page(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(page):
        names = {}
        for language, code in examples(page):
            for name in (name for name in OFFICIAL if name in code):
                Path(name).symlink_to(request.getfixturevalue("data") / "official" / name)
            if language == "python":
                with quiet():
                    exec(compile(code, page.name, "exec"), names)
            else:
                for line in code.replace("\\\n", "").splitlines():
                    assert exit_code(shlex.split(line)[1:]) == 0, line
        return names

    return run


def exit_code(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:
        return stop.code


@pytest.mark.parametrize("page", filter(examples, PAGES[1:]), ids=lambda page: page.stem)
def test_a_pages_examples_run(page, run_page):
    assert "cm" in run_page(page)


def test_the_readme_turns_an_official_file_into_a_table(run_page):
    run_page(PAGES[0])
    assert "\\toprule" in Path("sigma.tex").read_text()


def test_the_new_euler_model_recovers_both_parameters(run_page):
    result = run_page(ROOT / "docs/models/gmm.md")["result"]
    printed(result.params["beta"], 0.95, 1)
    assert result.wald_test("psi = 3", "beta = 0.95").pval > 0.01


@pytest.mark.parametrize(
    ("page", "limit"),
    [
        ("README.md", 12),
        ("docs/measures/accounts.md", 15),
        ("docs/measures/user-cost.md", 25),
        ("docs/models/gmm.md", 49),
    ],
)
def test_the_main_examples_stay_short(page, limit):
    assert len(examples(ROOT / page)[0][1].splitlines()) <= limit


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"cm": cm, "np": np, "pd": pd, "Path": Path}
    with quiet():
        assert not doctest.testmod(importlib.import_module(name), globs=names).failed
