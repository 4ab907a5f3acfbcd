"""Labels, derived rows, and tables for documents."""

import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import close, fails, quiet, refuses

import capmetrics as cm

LONG_RUN = {"Long run": "x / (1 - `lag(y)`)"}
AWKWARD = "\N{GREEK SMALL LETTER SIGMA} & 5% of a_b"


@cache
def fits(units=200):
    rng, shape = np.random.default_rng(0), (units, 8)
    x, y = rng.normal(size=(2, *shape))
    for t in range(1, 8):
        y[:, t] += 0.5 * y[:, t - 1] + 0.3 * x[:, t]
    unit, year = np.indices(shape).reshape(2, -1)
    frame = pd.DataFrame({"id": unit, "year": year, "x": x.ravel(), "y": y.ravel()})
    panel = cm.Panel(frame.assign(z=frame["x"]), unit="id", time="year")
    models = {"Static": ["z"], "Dynamic": ["x", "lag(y)"]}
    return {name: cm.fit_linear(panel, "y", each) for name, each in models.items()}


def rows_of(results=None, **options):
    """The cells of each labelled row of a comparison."""
    lines = cm.compare(results or fits(), format="markdown", **options).splitlines()[2:]
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    return {row[0]: row[1:] for row in cells if row[0]}


def test_parameters_with_one_label_share_a_row():
    rows = rows_of(labels={"x": "Price", "z": "Price"})
    assert list(rows)[:3] == ["intercept", "Price", "lag(y)"]
    slopes = [fits()["Static"].params["z"], fits()["Dynamic"].params["x"]]
    assert [cell.split()[0] for cell in rows["Price"]] == [f"{slope:.3f}" for slope in slopes]
    for name in ("Price", "x"):
        assert (
            rows_of(labels={"x": "Price", "z": "Price"}, parameters=[name])["Price"]
            == rows["Price"]
        )


def test_a_derived_row_is_empty_where_a_parameter_is_lacking():
    params = fits()["Dynamic"].params
    rows = rows_of(derived=LONG_RUN, stars=True)
    assert rows["Long run"] == ["", f"{params['x'] / (1 - params['lag(y)']):.3f}" + r"\*" * 3]
    assert list(rows_of(derived=LONG_RUN, parameters=["Long run", "x"]))[:2] == ["Long run", "x"]
    found = fits()["Dynamic"].derive(LONG_RUN["Long run"])
    assert f"[{found.lower:.3f}, {found.upper:.3f}]" in cm.compare(
        fits(), derived=LONG_RUN, intervals=True
    )


def test_a_derived_row_follows_the_recommended_interval_and_the_doubts():
    economy = cm.simulate.industries(4, seed=1)
    fit = cm.fit_lowpass(economy.panel, **economy.arguments)
    options = {"derived": {"Gap": "1 - sigma"}, "labels": {"sigma": "Elasticity"}, "stars": True}
    ends = [fit.derive("1 - sigma", level) for level in (0.9, 0.95, 0.99)]
    stars = sum(not each.lower <= 0 <= each.upper for each in ends)
    assert rows_of([fit], **options)["Gap"] == [
        f"{ends[0].estimate:.3f}" + r"\*" * stars + r" \[a\]"
    ]
    assert f"{ends[1].upper:.3f}] for Gap" in cm.compare([fit], **options)


def test_a_footnote_calls_a_parameter_by_its_label():
    economy = cm.simulate.industries(seed=1)
    fit = cm.fit_lowpass(economy.panel, **economy.arguments, cutoff=2)
    assert "sigma" not in cm.compare([fit], labels={"sigma": "Elasticity"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"lag(x)": "A"}}, "labels names the unknown parameter 'lag.x.'"),
        (
            {"labels": {"x": "A", "lag(y)": "A"}},
            "'x' and 'lag.y.' of one result both have the label",
        ),
        ({"labels": {"x": "intercept"}}, "both have the label 'intercept'"),
        ({"labels": ["x"]}, "labels must be a dict from text to text"),
        ({"derived": {"A": "w + 1"}}, "derived..A.. names the unknown parameter 'w'"),
        ({"derived": {"A": "x / z"}}, "use parameters that at least one result has together"),
        ({"derived": {"x": "2 * x"}}, "both have the label 'x'"),
    ],
)
def test_a_label_or_a_derived_row_that_cannot_be_is_refused(options, message):
    with refuses(message):
        cm.compare(fits(), **options)


def written(table, path, **options):
    cm.write_table(table, path, **options)
    return path.read_text(encoding="utf-8")


def test_any_frame_goes_to_markdown(tmp_path):
    frame = pd.DataFrame(
        {"n": [1, 20], "mean": [0.126, np.nan], "least": [1e-9, -np.inf], "name": ["a|b", None]},
        pd.Index([0.05, 0.125], name="rate"),
    )
    assert written(frame, tmp_path / "t.md", digits=2).splitlines() == [
        "| rate | n | mean | least | name |",
        "|:--|--:|--:|--:|:--|",
        r"| 0.05 | 1 | 0.13 | 1.0e-09 | a\|b |",
        "| 0.125 | 20 |  | \N{MINUS SIGN}\N{INFINITY} |  |",
    ]


def test_digits_leave_a_data_file_at_full_precision(tmp_path):
    assert written(pd.DataFrame({"x": [1 / 3]}), tmp_path / "t.csv", digits=1) == f"x\n{1 / 3}\n"


def test_text_stays_text_in_html(tmp_path):
    page = written(pd.DataFrame({"<b>": ["<script>"]}, ["<i>"]), tmp_path / "t.html")
    assert "&lt;script&gt;" in page and not any(tag in page for tag in ("<b>", "<i>", "<script>"))


def tables_with_doubts():
    economy = cm.simulate.industries(4, seed=1)
    fit = cm.fit_lowpass(economy.panel, **economy.arguments)
    assets = cm.Panel(pd.DataFrame({"k": [1.0]}))
    yield from (fit, fit.grid((4, 8), (3,)))
    yield cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry > 0")
    yield cm.tax_reform(assets, before=0.2, after=0.18, capital="k", sigma=fit.derive("sigma"))


@pytest.mark.parametrize("suffix", ["tex", "md", "html"])
def test_a_verdict_goes_into_the_document(suffix, tmp_path):
    with quiet():
        for table in tables_with_doubts():
            assert "few effective clusters" in written(table, tmp_path / f"t.{suffix}")


def test_a_table_of_100000_rows_is_refused_for_latex_alone(tmp_path):
    frame = pd.DataFrame({"x": np.arange(100_000)})
    with refuses("at most 10000 rows; received 100000. Summarize"):
        cm.write_table(frame, tmp_path / "t.tex")
    assert not list(tmp_path.iterdir())
    assert written(frame, tmp_path / "t.md").count("\n") == 100_002


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_table_of_each_kind_compiles(tmp_path):
    labelled = pd.DataFrame(
        {AWKWARD: np.linspace(-1, 1, 200)}, [f"[{i}] {AWKWARD}" for i in range(200)]
    )
    with quiet():
        tables = [*tables_with_doubts(), labelled, labelled.head(), labelled[AWKWARD].head()]
        parts = [written(table, tmp_path / "part.tex") for table in tables]
    parts.append(cm.compare(fits(), format="latex", labels={"x": AWKWARD}, derived=LONG_RUN))
    opening = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "all.tex").write_text("\n\n".join([opening, *parts, r"\end{document}"]), "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "all"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:]
    assert b"Overfull \\vbox" not in done.stdout  # no table runs off the foot of its page


def reform(sigma, **options):
    assets = cm.Panel(pd.DataFrame({"k": [1.0]}))
    return cm.tax_reform(assets, before=0.2, after=0.1, capital="k", sigma=sigma, **options)


def test_a_reform_takes_a_derived_elasticity():
    fit = fits()["Dynamic"]
    for sigma in (fit.derive(LONG_RUN["Long run"]), fit.bootstrap(99).derive(LONG_RUN["Long run"])):
        expected = 2 ** np.array([sigma.estimate, sigma.lower, sigma.upper]) - 1
        close(reform(sigma).table.loc["total", ["capital", "lower", "upper"]], expected, 1e-9)
    assert "reverse its sign" in reform(fit.derive("-x")).doubts[0].remedy
    with refuses("level must be that of the interval of sigma, which is 0.9;"):
        reform(fit.derive("x", 0.9))
    assert "90% interval" in reform(fit.derive("x", 0.9), level=0.9).summary()


def test_a_derived_elasticity_brings_its_verdict():
    few = fits(4)["Dynamic"]
    assert reform(few.derive("x")).doubts == reform(few.bootstrap(99).derive("x")).doubts != ()
    with quiet():
        panel = cm.Panel(pd.DataFrame({"x": np.arange(1.0, 9), "y": np.arange(1.0, 9) ** 2}))
        failed = cm.fit_nonlinear(
            panel, "y", "a * x ** b", start={"a": 9, "b": 0.1}, max_iterations=1
        )
    with fails("needs a fit that has not failed"):
        reform(failed.derive("b"))
