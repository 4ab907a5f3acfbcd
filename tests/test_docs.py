"""Runs every example in the README, the manual and the docstrings."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from absolute_links import with_absolute_links
from derive_data import DERIVED, write_derived
from manual import DATA_FILES, EXAMPLE, PAGES, ROOT, pictures, refreshed
from support import printed, quiet

import capmetrics as cm

MODULES = [
    each.name
    for each in pkgutil.walk_packages(cm.__path__, "capmetrics.")
    if not each.name.startswith("capmetrics._")
]


def examples(page):
    return EXAMPLE.findall(page.read_text(encoding="utf-8"))


@pytest.fixture
def run_page(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(page):
        names, text = {}, page.read_text(encoding="utf-8")
        fresh = refreshed(text, lambda: request.getfixturevalue("data"), names)
        assert fresh == text, "an output is stale: run scripts/manual.py"
        for name in pictures(text):
            assert Path(name).exists() and (ROOT / "docs/figures" / name).exists()
        return names

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", list(filter(examples, PAGES[1:])), ids=lambda page: f"{page.parent.name}/{page.stem}"
)
def test_a_pages_examples_run_and_print_what_it_shows(page, run_page):
    assert "cm" in run_page(page)


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_a_page_that_reads_data_says_so_at_its_top(page):
    code = "".join(example[1] for example in examples(page))
    top = page.read_text(encoding="utf-8").split("```")[0].split("\n## ")[0]
    reads_data = any(Path(file).name in code for file in [*DATA_FILES, *DERIVED])
    assert "**Data.**" in top or not reads_data


@pytest.mark.parametrize("name", DERIVED)
def test_a_derived_file_equals_the_copy_that_was_made_independently(name, data, tmp_path):
    with quiet():
        write_derived(name, data / "official", tmp_path)
    keys = ["code"] if name == "us_assets.csv" else ["industry", "year"]
    ours = pd.read_csv(tmp_path / name).sort_values(keys, ignore_index=True)
    theirs = pd.read_csv(data / "tidy" / name).sort_values(keys, ignore_index=True)[ours.columns]
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-6)


def test_the_readmes_links_can_be_made_absolute():
    readme = with_absolute_links(
        PAGES[0].read_text(encoding="utf-8"), "https://example.org/x/", "v1"
    )
    links = re.findall(r"\]\(([^)#]+)", readme)
    assert "https://example.org/x/raw/v1/docs/figures/sigma-grid.png" in links
    for link in links:
        assert (
            ROOT / re.fullmatch(r"https://example.org/x/(?:blob|raw)/v1/(.*)", link)[1]
        ).exists()


def test_a_stale_output_is_noticed():
    page = "```python\nprint(1 + 1)\n```\n\n```output\n3\n```\n"
    assert refreshed(page, Path, {}) == page.replace("3", "2")


def test_the_figures_are_small_and_all_shown():
    figures = list((ROOT / "docs/figures").iterdir())
    assert sum(each.stat().st_size for each in figures) < 10**6
    assert {each.name for each in figures} == {
        name for page in PAGES for name in pictures(page.read_text(encoding="utf-8"))
    }


def test_the_readmes_first_example_needs_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(examples(PAGES[0])[0][1], names)
    assert 0.4 in names["fit"].recommended_interval()


def test_the_readme_turns_an_official_file_into_a_table(run_page):
    run_page(PAGES[0])
    assert "\\toprule" in Path("sigma.tex").read_text(encoding="utf-8")


def test_the_new_euler_model_recovers_both_parameters(run_page):
    result = run_page(ROOT / "docs/models/gmm.md")["result"]
    printed(result.params["beta"], 0.95, 1)
    assert result.wald_test("psi = 3", "beta = 0.95").pval > 0.01


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"cm": cm, "np": np, "pd": pd, "Path": Path}
    with quiet():
        assert not doctest.testmod(importlib.import_module(name), globs=names).failed
