"""The functions of expressions by row, group and unit, and `collapse`, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from support import close, lagged, panel, printed, quiet, ragged, refuses, warns

import capmetrics as cm


def plants(seed):
    """Units change sector, and some rows have none."""
    frame = ragged(seed, "x", "w")
    rng = np.random.default_rng(seed)
    sector = rng.choice([10.0, 21.0, 35.0, np.nan], len(frame), p=[0.4, 0.3, 0.25, 0.05])
    return frame.assign(sector=sector, x=(frame["x"] - 1.07) * 100)


def winsorized(x):
    return x.clip(x.quantile(0.1), x.quantile(0.9))


def weighted_mean(rows):
    rows = rows.dropna(subset=["x", "w"])
    return np.average(rows["x"], weights=rows["w"]) if len(rows) else np.nan


STATISTICS = {
    "mean(x{})": lambda rows: rows["x"].mean(),
    "sum(x{})": lambda rows: rows["x"].sum(min_count=1),
    "count(x{})": lambda rows: rows["x"].count(),
    "sd(x{})": lambda rows: rows["x"].std(ddof=1),
    "median(x{})": lambda rows: rows["x"].median(),
    "quantile(x, 0.3{})": lambda rows: rows["x"].quantile(0.3),
    "min(x{})": lambda rows: rows["x"].min(),
    "max(x{})": lambda rows: rows["x"].max(),
    "mean(x, weights=w{})": weighted_mean,
}


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_functions_by_row(seed):
    frame = plants(seed)
    x, w, sector = frame["x"], frame["w"], frame["sector"]
    expected = {
        "sector // 10": sector // 10,
        "x % 3": x % 3,
        "floor(x)": np.floor(x),
        "min(x, w)": frame[["x", "w"]].min(axis=1, skipna=False),
        "max(x, 0)": x.clip(lower=0),
        "w if x > 0 else sector": w.where(x > 0, sector).where(x.notna()),
        "missing(x)": x.isna(),
        "fill(x, 0)": x.fillna(0),
        "fill(x, lag(x))": x.fillna(pd.Series(lagged(frame, x), frame.index)),
    }
    for text, values in expected.items():
        close(panel(frame).eval(text), values)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("keys", [[], ["year"], ["sector"], ["sector", "year"]])
def test_functions_by_group(seed, keys):
    frame = plants(seed)
    by = f", by=({', '.join(keys)},)" if keys else ""
    functions = {**STATISTICS, "winsorize(x, 0.1{})": lambda rows: winsorized(rows["x"])}
    for text, function in functions.items():
        expected = pd.Series(np.nan, frame.index)
        for _, rows in frame.groupby(keys) if keys else [(None, frame)]:
            expected[rows.index] = function(rows)
        close(panel(frame).eval(text.format(by)), expected, 1e-10)


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_functions_by_unit(seed):
    frame = plants(seed)
    then = frame[frame["year"] == 1997].set_index("id")["x"]
    close(panel(frame).eval("x / at(x, 1997)"), frame["x"] / frame["id"].map(then))
    expected = pd.Series(np.nan, frame.index)
    for _, rows in frame.sort_values("year").groupby("id"):
        by_year = rows.set_index("year")["x"].interpolate("index", limit_area="inside")
        expected[rows.index] = by_year.to_numpy()
    close(panel(frame).eval("interpolate(x)"), expected, 1e-10)


@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("by", [None, "sector"])
@pytest.mark.parametrize("over_time", [False, True])
def test_collapse(seed, by, over_time):
    frame = plants(seed)
    columns = {f"c{i}": text.format("") for i, text in enumerate(STATISTICS)}
    with quiet():
        cells = panel(frame).collapse(columns, by=by, over_time=over_time)
    assert (cells.unit, cells.time) == (by, None if over_time else "year")
    keys = [key for key in (cells.unit, cells.time) if key]
    groups = [rows for _, rows in frame.groupby(keys)] if keys else [frame]
    table = cells.frame.sort_values(keys)
    for name, function in zip(columns, STATISTICS.values(), strict=True):
        close(table[name], [function(rows) for rows in groups], 1e-10)
    if by:
        assert f"{frame['sector'].isna().sum()} rows whose group is missing" in cells.notes[-1]


def test_collapse_lags_inside_by_member_and_outside_by_group():
    frame = plants(5).fillna({"sector": 10})
    with warns("leaves out missing members"):
        cells = panel(frame).collapse(
            {"inside": "sum(lag(w))", "outside": "lag(sum(w))"}, by="sector"
        )
    frame["before"] = lagged(frame, frame["w"])
    totals = frame.groupby(["sector", "year"], as_index=False)[["w", "before"]].sum(min_count=1)
    close(cells["inside"], totals["before"])
    close(cells["outside"], lagged(totals.rename(columns={"sector": "id"}), totals["w"]))
    with refuses("inside a statistic"):
        panel(frame).collapse({"k": "w / sum(w)"}, by="sector")


def test_a_column_may_have_a_functions_name():
    assert cm.Panel(pd.DataFrame({"mean": [1, 3]})).eval("mean - mean(mean)").tolist() == [-1, 1]


def test_mistakes_get_a_clear_answer():
    data = panel(plants(2))
    with refuses("'sectr'.*'sector'"):
        data.eval("mean(x, by=sectr)")
    with refuses("0.05"):
        data.eval("winsorize(x, 5)")
    with refuses("parameter"):
        cm.fit_nonlinear(data, "x", "mean(a * w, by=year)", start={"a": 1})
    with refuses("one period of the panel"):
        data.eval("at(x, 1890)")
    with refuses("at least one row"):
        data.subset("year > 3000")


def test_selection_keeps_the_keys_and_the_callers_labels():
    frame = plants(3)
    data, late = panel(frame), frame["year"] >= 2000
    for chosen in (data.subset("year >= 2000"), data[late], data[late.to_numpy()]):
        pd.testing.assert_frame_equal(chosen.frame, frame[late])
        close(chosen.eval("lag(x)"), lagged(frame[late], frame["x"][late]))
    pd.testing.assert_frame_equal(data[["w"]].frame, frame[["id", "year", "w"]])
    pd.testing.assert_frame_equal(data.head(3), frame.head(3))
    with warns(f"left out {frame['x'].isna().sum()} rows"):
        assert len(data.subset("x > 0")) == (frame["x"] > 0).sum()


def test_polars_and_duckdb_take_a_panel_and_give_one():
    polars, duckdb = pytest.importorskip("polars"), pytest.importorskip("duckdb")
    frame = plants(2)
    data = panel(frame)
    close(polars.DataFrame(data)["x"].to_numpy(), frame["x"])
    close(duckdb.sql("select sum(x) from data").fetchall(), [[frame["x"].sum()]])
    close(panel(polars.from_pandas(frame).lazy())["x"], frame["x"])


def test_investment_and_q(data):
    """The values are pyfixest's."""
    firms = cm.read_panel(data / "tidy/us_firms.csv.gz", unit="firm", time="year")
    expected = {
        "q": [0.0015733, -0.0139866, 0.0476295],
        "winsorize(q, 0.01, by=year)": [0.0075385, -0.0135867, 0.0339656],
    }
    for q, coefficients in expected.items():
        regressors = [f"lag({q})", "lag(debt)", "lag(cash_flow)"]
        with quiet():
            fit = cm.fit_linear(firms, "investment_rate", regressors, effects=["firm", "year"])
        assert fit.nobs == 25604
        printed(fit.params, coefficients, 7)
