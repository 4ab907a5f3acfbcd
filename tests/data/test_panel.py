import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import close, lagged, panel, ragged, refuses, series, warns

import capmetrics as cm

NAN = np.nan


def test_lags_follow_the_calendar_even_if_every_unit_lacks_the_year():
    data = series([1, 2, 4], x=[10.0, 20.0, 40.0])
    close(data.eval("lag(x)"), [NAN, 10, NAN])
    close(data.eval("diff(x)"), [NAN, 10, NAN])
    close(data.eval("lag(x, 2)"), [NAN, NAN, 20])
    close(data.eval("lead(x, 2)"), [NAN, 40, NAN])


def test_lag_and_diff_commute():
    data = series(x=[1.0, 4, 9, 16])
    close(data.eval("lag(diff(x))"), [NAN, NAN, 3, 5])
    close(data.eval("diff(lag(x))"), [NAN, NAN, 3, 5])


@pytest.mark.parametrize("seed", range(2, 8))
@pytest.mark.parametrize(
    "identify",
    [lambda i: i, lambda i: i * 10**15 - 7, lambda i: "u" + i.astype(str), lambda i: i + 0.5],
)
@pytest.mark.parametrize("spread", [0, 300])
def test_shifts_match_a_lookup_by_key(seed, identify, spread):
    frame = ragged(seed, "x")
    frame["year"] += spread * frame["id"]  # far apart, the units take the sparse sort
    frame["id"] = identify(frame["id"])
    for periods in (1, 3, 100):
        close(panel(frame).eval(f"lag(x, {periods})"), lagged(frame, frame["x"], periods))
        close(panel(frame).eval(f"lead(x, {periods})"), lagged(frame, frame["x"], -periods))


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_the_panel_and_the_callers_frame_never_affect_each_other(order):
    frame = ragged(3, "x").assign(name="a", kind=pd.Categorical(["u"] * len(ragged(3))))
    frame = frame.sort_values(["id", "year"]) if order == "sorted" else frame
    frame.index = [f"row {i % 50}" for i in range(len(frame))]
    original, data = frame.copy(deep=True), panel(frame)
    data["y"] = "x + 1"
    for found in (data["x"], data.eval("x"), data.frame):
        found.iloc[0:1] = found.iloc[1:2].to_numpy()
    pd.testing.assert_frame_equal(frame, original)
    frame.iloc[:, 2] = 0.0
    pd.testing.assert_frame_equal(data.frame.drop(columns="y"), original)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([2000, 2005, 2015], {"step": 5}),
        ([2001.0, 2002.0, 2004.0], {}),
        (pd.PeriodIndex(["2001Q4", "2002Q1", "2002Q3"], freq="Q"), {}),
        (pd.PeriodIndex(["2001-12", "2002-01", "2002-03"], freq="M"), {}),
        (pd.PeriodIndex(["2001", "2002", "2004"], freq="Y"), {}),
        (pd.to_datetime(["2001-12-31", "2002-12-31", "2004-12-31"]), {}),
        (pd.to_datetime(["2001-12-31", "2002-03-31", "2002-09-30"]), {}),
        (pd.to_datetime(["2001-06-30", "2002-09-30", "2004-12-31"]), {"freq": "Y"}),
        (["2001Q4", "2002q1", "2002-Q3"], {}),
        (["FY2001", "FY2002", "FY2004"], {}),
        ([200112, 200201, 200203], {"freq": "M"}),
        ([20011231, 20021231, 20041231], {"freq": "Y"}),
    ],
)
def test_every_kind_of_time(times, options):
    frame = pd.DataFrame({"t": times, "x": [1.0, 2, 3]})
    data = cm.Panel(frame, time="t", **options)
    close(data.eval("lag(x)"), [NAN, 1, NAN])
    pd.testing.assert_frame_equal(data.frame, frame)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([2001.5, 2002], {}, "whole numbers"),
        ([2001, NAN], {}, "must not be missing"),
        ([2000, 2003], {"step": 5}, "multiple of step=5"),
        ([0, 10**12], {}, "10 million periods"),
        (pd.to_datetime(["2001-06-30", "2002-09-30"]), {}, "freq"),
        ([200112, 200201], {}, "freq must be 'M'"),
        (["2001", "2001Q1"], {}, "not mix"),
        (["03/04/2001", "05/06/2002"], {}, "day_first"),
        (["soon", "later"], {}, "'soon'"),
    ],
)
def test_bad_times_are_named(times, options, message):
    with refuses(message):
        cm.Panel(pd.DataFrame({"t": times}), time="t", **options)


def test_a_lag_without_adjacent_periods_suggests_the_step():
    with refuses("step=5"):
        series([2000, 2005, 2010], x=[1, 2, 3]).eval("lag(x)")
    with refuses("cross-section"):
        cm.Panel(pd.DataFrame({"x": [1, 2]})).eval("lag(x)")


@pytest.mark.parametrize("years", [[2001, 2001, 2002], [2002, 2001, 2001], [2001, 9000, 2001]])
def test_a_repeated_key_is_listed(years):
    with refuses(r"first \(001690, 2001\)"):
        panel(pd.DataFrame({"id": "001690", "year": years}))


def test_a_two_level_index_supplies_the_keys():
    frame = ragged(4, "x")
    indexed = frame.set_index(["id", "year"])
    found = cm.Panel(indexed).eval("lag(x) + 0 * year")
    assert found.index.equals(indexed.index)
    close(found, lagged(frame, frame["x"]))


def test_assignment_aligns_by_index_and_refuses_the_keys():
    frame = ragged(5, "x")
    data = panel(frame)
    data["y"] = frame["x"].sort_index()
    close(data["y"], frame["x"])
    with refuses("not be the unit or the time"):
        data["year"] = 1
    with refuses("share index labels"):
        data["z"] = pd.Series([1.0], ["elsewhere"])
    with refuses("one value for each"):
        data["z"] = np.ones(3)


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_polars_and_arrow(table):
    data = panel(table({"id": ["b", "a", "a"], "year": [1, 2, 1], "x": [1, None, 3]}))
    close(data.eval("lag(x)"), [NAN, 3, NAN])


def test_nullable_columns_and_pickling():
    frame = pd.DataFrame(
        {
            "id": pd.array([2, 1, 1], "Int64"),
            "year": pd.array([1, 2, 1], "Int32"),
            "x": pd.array([None, 2, 3], "Float32"),
        }
    )
    data = pickle.loads(pickle.dumps(panel(frame)))
    close(data.eval("x + lag(x)"), [NAN, 5, NAN])
    pd.testing.assert_frame_equal(data.frame, frame)


def test_a_finer_series_is_averaged_over_complete_periods_only():
    months = pd.DataFrame(
        {"month": pd.period_range("2001-01", periods=18, freq="M"), "oil": np.arange(18.0)}
    )
    with warns("1 row found no complete period"):
        close(series(x=[1, 2]).join(cm.Panel(months, time="month"))["oil"], [5.5, NAN])


def test_joining_by_industry_and_refusing_a_clash():
    firms = panel(pd.DataFrame({"id": [1, 2], "year": 2001, "industry": ["b", "a"], "p": 0}))
    prices = pd.DataFrame({"id": ["a", "b"], "year": 2001, "q": [1.0, 2.0]})
    close(firms.join(panel(prices), on="industry")["q"], [2, 1])
    with refuses("both panels have a column 'p'"):
        firms.join(panel(prices.rename(columns={"q": "p"})), on="industry")


def test_a_time_that_is_not_valid_unicode_is_refused_like_any_other():
    frame = pd.DataFrame({"t": pd.Series(["2001", "20\udc2d"], dtype=object)})
    with refuses("must be a time such as 2001"):
        cm.Panel(frame, time="t")
