"""Summary statistics, running totals, correlations, and joining a table that has no time."""

import numpy as np
import pandas as pd
import pytest
from support import close, panel, ragged, refuses, series, warns

import capmetrics as cm

nan = np.nan


@pytest.mark.parametrize("seed", [2, 3])
def test_describe_agrees_with_pandas(seed):
    frame = ragged(seed, "x", "y", missing=0.5).assign(name="text")
    table = panel(frame).describe()
    expected = frame[["x", "y"]].agg(["count", "mean", "std", "min", "median", "max"]).T
    assert table.index.tolist() == ["x", "y"]
    close(table.drop(columns="units"), expected)
    assert table.loc["x", "units"] == frame.dropna(subset="x")["id"].nunique()
    close(panel(frame).describe("log(x)")["mean"], [np.log(frame["x"]).mean()])


def test_describe_counts_what_it_skips():
    with warns("skips 1 infinite value of x"):
        table = series(x=[1, np.inf, 3], y=[nan] * 3).describe()
    close(table[["count", "mean", "units"]], [[2, 2, 1], [0, nan, 0]])
    with refuses("must hold numbers"):
        series(x=["a"]).describe(["x"])


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_corr_agrees_with_pandas(seed):
    frame = ragged(seed, "x", "y", missing=0.2)
    by_year = {year: own["x"].corr(own["y"], min_periods=2) for year, own in frame.groupby("year")}
    close(panel(frame).eval("corr(x, y, by=year)"), frame["year"].map(by_year), 1e-9)
    close(panel(frame).collapse({"r": "corr(x, y)"})["r"], list(by_year.values()), 1e-9)


def test_corr_of_a_constant_is_missing_and_units_do_not_matter():
    data = series(x=[0.1] * 3, y=[1.0, 2, 4])
    assert data.eval("corr(x, y)").isna().all()
    close(data.eval("corr(1e200 * y, -1e-200 * y)"), [-1] * 3)
    with refuses(r"corr\(x, y\)"):
        data.eval("corr(x)")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("name", "step"), [("cumsum", np.add), ("cumprod", np.multiply)])
def test_running_totals_stop_at_the_first_gap(seed, name, step):
    frame, expected = ragged(seed, "x"), {}
    for _, own in frame.sort_values("year").groupby("id"):
        total, last = None, None
        for row in own.itertuples():
            if total is not None:
                total = step(total, row.x) if row.year == last + 1 else nan
            elif not np.isnan(row.x):
                total = row.x
            expected[row.Index], last = nan if total is None else total, row.year
    close(panel(frame).eval(f"{name}(x)"), [expected[index] for index in frame.index])


def test_an_infinite_value_ends_a_running_total():
    with warns("skips 1 infinite value"):
        close(series(x=[nan, 1, 2, np.inf, 3]).eval("cumsum(x)"), [nan, 1, 3, nan, nan])


FIRMS = pd.DataFrame({"id": [1, 1, 2, 3], "year": [2001, 2002, 2001, 2001], "industry": [*"aabb"]})
RATES = pd.DataFrame({"industry": ["c", "b", "a"], "rate": [0.3, 0.2, 0.1], "code": [3, 2, 1]})


@pytest.mark.parametrize(
    "table",
    [
        RATES,
        RATES.set_index("industry"),
        cm.Panel(RATES),
        cm.Panel(RATES, unit="industry"),
        cm.Panel(RATES.rename(columns={"industry": "sic"}), unit="sic"),
    ],
)
@pytest.mark.parametrize("firms", [panel(FIRMS), cm.Panel(FIRMS)])
def test_a_table_with_no_time_is_joined_many_rows_to_one(firms, table):
    joined = firms.join(table, on="industry").frame
    pd.testing.assert_frame_equal(joined, FIRMS.merge(RATES), check_dtype=False)


def test_rows_without_a_match_are_counted():
    with warns("2 rows found no match .* industry a"):
        close(panel(FIRMS).join(RATES[:2], on="industry")["rate"], [nan, nan, 0.2, 0.2])


@pytest.mark.parametrize(
    ("table", "on", "message"),
    [
        (pd.concat([RATES, RATES[1:2]]), "industry", r"must identify each row.* first \(b\)"),
        (RATES.assign(industry=["a", None, "b"]), "industry", "must not be missing"),
        (RATES, None, "on must be a column of the other table too; received 'id'"),
        (
            RATES.assign(industry=[1, 2, 3]),
            "industry",
            "Is one key text and the other key a number",
        ),
        (RATES.assign(year=2001), "industry", "both panels have a column 'year'"),
    ],
)
def test_a_table_that_cannot_be_matched_is_refused(table, on, message):
    with refuses(message):
        panel(FIRMS).join(table, on=on)
