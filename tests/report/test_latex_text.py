"""Names that are not ASCII, in a table that pdfLaTeX must compile."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import warns

import capmetrics as cm

GREEK = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
NAMES = ["\u03c3", "Δk", GREEK, "\u03b2\u0302", "x\u0304", "R²", "K₁", "\u00b5", "q ≥ 1", "Ünïté €"]


def table_of(names):
    values = np.random.default_rng(0).normal(size=(99, len(names) + 1))
    fit = cm.fit_linear(cm.Panel(pd.DataFrame(values, columns=["y", *names])), "y", names)
    return cm.compare({"\u03c1 \u2212 1": fit}, format="latex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_greek_names_compile(tmp_path):
    table = table_of(NAMES)
    assert all(
        each in str(table) for each in (r"$\mathrm{\Delta}$k", r"$\hat{\beta}$", r"R${}^{2}$")
    )
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "t.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-600:]


def test_another_script_is_kept_with_a_warning():
    with warns("XeLaTeX"):
        assert "資本" in table_of(["資本"])
