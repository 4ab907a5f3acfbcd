"""Empty rows after each unit's last, for every kind of time."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import close, panel, quiet, ragged, refuses

import capmetrics as cm

QUARTERS = pd.period_range("2001Q2", periods=6, freq="Q")
MONTHS = pd.period_range("2003-09", periods=6, freq="M")
DAYS = [datetime.date(2001 + i, 6, 30) for i in range(6)]
# The first three times are given, and the rest must follow.
TIMES = {
    "years": (np.arange(2001, 2007), {}),
    "floats": (np.arange(2001.0, 2007), {}),
    "nullable": (pd.array(range(2001, 2007), "Int16"), {}),
    "five-yearly": (np.arange(1990, 2020, 5), {"step": 5}),
    "years as text": ([str(each) for each in range(2001, 2007)], {}),
    "annual periods": (pd.period_range("2001", periods=6, freq="Y-JUN"), {}),
    "quarters": (QUARTERS, {}),
    "half-years": (pd.period_range("2001Q1", periods=12, freq="Q")[::2], {"step": 2}),
    "weeks": (pd.period_range("2001-01-01", periods=6, freq="W"), {}),
    "quarters as text": (QUARTERS.strftime("%Y-Q%q"), {}),
    "months as text": (MONTHS.strftime("%YM%m"), {}),
    "packed months": (MONTHS.strftime("%Y%m").astype(int), {"freq": "M"}),
    "packed dates": (MONTHS.end_time.strftime("%Y%m%d").astype(int), {"freq": "M"}),
    "dates as text": (QUARTERS.start_time.strftime("%Y-%m-%d"), {}),
    "first days": (QUARTERS.start_time, {}),
    "last days": (MONTHS.end_time.normalize(), {}),
    "with a time zone": (MONTHS.start_time.tz_localize("Europe/Paris"), {}),
    "Python's dates": (DAYS, {}),
    "Arrow's dates": (pd.array(DAYS, pd.ArrowDtype(pa.date32())), {}),
}


@pytest.mark.parametrize(("times", "options"), TIMES.values(), ids=TIMES)
def test_new_times_are_written_as_the_old_ones_are(times, options):
    whole = pd.DataFrame({"t": times, "x": np.arange(6.0)})
    longer = cm.Panel(whole[:3], time="t", **options).extend(3)
    pd.testing.assert_series_equal(longer["t"], whole["t"])
    close(longer.eval("lag(x, 3)"), [np.nan] * 3 + [0, 1, 2])
    close(longer.eval("t + 0"), cm.Panel(whole, time="t", **options).eval("t + 0"))


def test_times_that_cannot_keep_their_form():
    with quiet():
        fiscal = cm.Panel(pd.DataFrame({"t": ["2008/09", "2009/10"]}), time="t")
    assert np.diff(fiscal.extend(2)["t"]).tolist() == [1, 1, 1]
    small = cm.Panel(pd.DataFrame({"t": np.array([126, 127], np.int8)}), time="t")
    assert small.extend(1)["t"].tolist() == [126, 127, 128]
    classes = cm.Panel(pd.DataFrame({"t": pd.Categorical(["2001Q3", "2001Q4"])}), time="t")
    assert classes.extend(1)["t"].tolist() == ["2001Q3", "2001Q4", "2002Q1"]


@pytest.mark.parametrize("periods", [0, 2])
@pytest.mark.parametrize("seed", range(4))
def test_each_unit_goes_on_from_its_own_last_row(seed, periods):
    frame = ragged(seed, "x")
    last = frame.groupby("id", as_index=False)["year"].max()
    parts = [frame, *(last.assign(year=last["year"] + i + 1) for i in range(periods))]
    expected = pd.concat(parts).sort_values(["id", "year"], ignore_index=True)
    pd.testing.assert_frame_equal(
        panel(frame).extend(periods).frame, expected, check_index_type=False
    )


def test_other_columns_keep_their_values():
    frame = pd.DataFrame(
        {
            "t": [1, 2],
            "flag": [True, False],
            "code": [2**60 + 1, 3],
            "name": ["a", "b"],
            "kind": pd.Categorical(["u", "v"]),
        }
    )
    longer = cm.Panel(frame, time="t").extend(1)
    assert longer.frame[:2].to_dict("list") == frame.to_dict("list")
    assert longer.frame.iloc[2, 1:].isna().all()
    close(longer.eval("flag + 1"), [2, 1, np.nan])


def test_keys_that_were_the_index_become_columns():
    frame = pd.DataFrame({"firm": "a", "year": [2001], "x": 1.0}).set_index(["firm", "year"])
    longer = cm.Panel(frame).extend(1).frame
    assert longer[["firm", "year"]].to_numpy().tolist() == [["a", 2001], ["a", 2002]]


def test_bad_arguments_are_refused():
    dates = pd.DataFrame({"t": pd.to_datetime(["2001", "2002"]).as_unit("ns")})
    with refuses("periods must keep the dates within"):
        cm.Panel(dates, time="t").extend(500)
    for periods in (-1, 1.5, "2"):
        with refuses("periods must"):
            panel(ragged(2)).extend(periods)
    with refuses("extend needs a panel with time"):
        cm.Panel(pd.DataFrame({"x": [1]})).extend(1)
