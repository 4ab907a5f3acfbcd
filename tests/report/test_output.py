import re
import shutil
import subprocess

import maketables
import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import LOWPASS, close, quiet, refuses

import capmetrics as cm
from capmetrics.report.summary import supported

HOSTILE = ["<script>", "a_b & 5%", "=1+1", r"\input{x} $^~|[*"]


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(40, 5)), columns=["y", *HOSTILE])


@pytest.fixture(scope="module")
def fits(frame):
    return {
        "<script>": cm.fit_linear(cm.Panel(frame), "y", HOSTILE),
        "=1+1": cm.fit_linear(cm.Panel(frame), "y / 1e6", HOSTILE[:1]),
    }


def test_text_and_markdown(fits):
    first = fits["<script>"]
    rows = [line.split() for line in cm.compare(fits).splitlines()]
    assert rows[2][:2] == ["intercept", f"{first.params['intercept']:.3f}"]
    assert rows[3][0] == f"({first.std_errors['intercept']:.3f})"
    assert "e-0" in rows[2][2]  # a small number is not printed as zero
    markdown = cm.compare(fits, format="markdown")
    assert "<script>" not in markdown
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines()[:-2]} == {4}


def test_user_text_stays_text_in_html(fits, tmp_path):
    fits["<script>"].report(tmp_path / "page.html")
    for page in (
        cm.compare(fits, format="html"),
        fits["<script>"]._repr_html_(),
        (tmp_path / "page.html").read_text(encoding="utf-8"),
    ):
        assert "<script>" not in page
        assert "&lt;script&gt;" in page
        assert "a_b &amp; 5%" in page


def test_user_text_stays_text_in_latex(fits, tmp_path):
    table = cm.compare(fits, tmp_path / "table.tex", stars=True)
    assert r"a\_b \& 5\%" in table
    assert r"\input" not in table
    if shutil.which("pdflatex") is None:
        pytest.skip("install pdflatex to compile the table")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )


def test_user_text_stays_text_in_spreadsheets(fits, frame, tmp_path):
    cm.compare(fits, tmp_path / "a.xlsx")
    cm.write_table(frame.assign(note="=1+1"), tmp_path / "b.xlsx")
    for name in ("a.xlsx", "b.xlsx"):
        cells = [cell for row in openpyxl.load_workbook(tmp_path / name).active for cell in row]
        assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    close(
        openpyxl.load_workbook(tmp_path / "a.xlsx").active["B2"].value,
        fits["<script>"].params["intercept"],
        1e-15,
    )
    cm.write_table(frame.assign(note="@SUM(A1)"), tmp_path / "c.csv")
    assert ",'=1+1," in (tmp_path / "c.csv").read_text(encoding="utf-8")
    assert ",@" not in (tmp_path / "c.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".csv.gz", ".dta", ".xlsx", ".parquet"])
def test_what_is_written_reads_back(tmp_path, suffix, fits):
    frame = pd.DataFrame(
        {
            "id": ["007", "007", "NA"],
            "quarter": pd.PeriodIndex(["2001Q4", "2002Q1", "2001Q4"], freq="Q"),
            "x": [-1 / 3, np.nan, 1e-9],
        }
    )
    cm.write_table(cm.Panel(frame, unit="id", time="quarter"), tmp_path / f"t{suffix}")
    back = cm.read_panel(tmp_path / f"t{suffix}", unit="id", time="quarter")
    assert back["id"].tolist() == frame["id"].tolist()
    close(back.eval("lag(x)"), [np.nan, -1 / 3, np.nan], 1e-15)
    cm.write_table(fits["=1+1"], tmp_path / f"r{suffix}")
    close(cm.read_panel(tmp_path / f"r{suffix}")["estimate"], fits["=1+1"].params, 1e-15)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "t.dta").write_text("old")
    with refuses("no infinity"):
        cm.write_table(pd.DataFrame({"x": [np.inf]}), tmp_path / "t.dta")
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [
        ("t.dta", "old")
    ]


def test_maketables(fits):
    table = maketables.ETable([fits["<script>"]]).df
    assert f"{fits['<script>'].params['intercept']:.3f}" in table.to_string()
    assert "40" in table.iloc[:, 0].tolist()


def test_plots_draw_their_numbers_on_the_given_axes():
    accounts, industries = (
        cm.simulate.firm_accounts(8, acquisitions=0.1, seed=1),
        cm.simulate.industries(seed=1),
    )
    stock, by_unit = (
        cm.replacement_value(accounts.panel, **accounts.arguments),
        cm.fit_lowpass(industries.panel, **industries.arguments, by_unit=True),
    )
    growth = pd.DataFrame({"measured": [1.0, 2], "adjusted": [2.0, 3], "lower": 0, "upper": 4})
    figure, axes = plt.subplots(6)
    assert (
        len(cm.plot.stocks(accounts.panel, stock, ax=axes[0]).collections[0].get_offsets())
        == (stock["event"] == "acquisition").sum()
    )
    close(cm.plot.gain([2], ax=axes[1]).lines[0].get_ydata(), np.ones(201))
    close(
        cm.plot.sigma_by_unit(by_unit, ax=axes[2]).lines[0].get_xdata(),
        by_unit.params.sort_values(),
    )
    close(
        cm.plot.efficiency({"$_$": cm.StraightLine(2)}, ages=2, ax=axes[3]).lines[0].get_ydata(),
        [1, 0.5, 0],
    )
    close(cm.plot.tfp(growth, ax=axes[4]).lines[1].get_ydata(), [2, 3])
    pieces = cm.ConfidenceSet("psi", "S set", 0.95, ((-np.inf, 0), (2, 3)))
    assert "<" in [line.get_marker() for line in cm.plot.confidence_set(pieces, ax=axes[5]).lines]
    figure.canvas.draw()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.290837, 0.035561], ["0.291", "0.036"]),
        ([12.346, 0.0999], ["12.35", "0.10"]),
        ([1234.4, 210.0], ["1234", "210"]),
        ([-0.0001, 0.5], ["0.00", "0.50"]),
        ([1.23456e-9, 1.2e-11], ["1.235e-09", "1.2e-11"]),
    ],
)
def test_an_estimate_has_the_digits_that_its_error_supports(values, expected):
    assert supported(values, values[1]) == expected


def test_frames_and_summaries_fit_a_terminal(us_industries):
    fit = cm.fit_lowpass(us_industries, **LOWPASS)
    grid = fit.grid()
    assert grid["warnings"].str.len().max() > 80
    for text in (repr(grid), repr(grid.round(2)), repr(fit.tidy()), fit.summary()):
        assert max(map(len, text.splitlines())) <= 80
    assert repr(grid).split()[:6] == ["sigma", "std_error", "nobs", "r2", "warnings", "status"]
    assert "std_error" in repr(fit.tidy()).splitlines()[0]


def test_a_doubtful_result_says_so_under_its_title():
    economy = cm.simulate.industries(seed=1)
    with quiet():
        weak = cm.fit_linear(
            economy.panel,
            "diff(capital)",
            [],
            endogenous=["diff(log(user_cost))"],
            instruments=["industry == 3"],
            cov_type="robust",
        )
        wrong = cm.fit_gmm(
            economy.panel,
            ["log(capital) - a"],
            start={"a": 0},
            instruments=["log(output)"],
            cov_type="robust",
        )
    assert weak.summary().splitlines()[1].startswith("CAUTION: the instruments are weak")
    assert wrong.summary().splitlines()[1].startswith("CAUTION: the J test rejects the model")
    assert (
        "CAUTION"
        not in cm.fit_linear(economy.panel, "diff(log(capital))", ["diff(log(output))"]).summary()
    )
