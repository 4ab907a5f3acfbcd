"""Columns of any library or dtype, on their way into a panel and out to a file."""

import datetime
import signal
import subprocess
import sys
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import close, quiet, refuses, series, warns

import capmetrics as cm

ARROW_TEXT = pd.ArrowDtype(pa.string())
FORMATS = [".csv", ".dta", ".xlsx", ".parquet"]


def test_decimals_in_parquet_are_numbers(tmp_path):
    amounts = [Decimal(each) for each in ("10.00", "-999.00", "12.00", "11.00")]
    pq.write_table(pa.table({"x": amounts}), tmp_path / "t.parquet")
    read = cm.read_panel(tmp_path / "t.parquet", missing=-999)
    assert read["x"].mean() == 11
    cm.write_table(pd.DataFrame({"x": amounts}), tmp_path / "t.dta")
    assert pd.read_stata(tmp_path / "t.dta")["x"].tolist() == [10, -999, 12, 11]
    cm.write_table(pd.DataFrame({"x": amounts}), tmp_path / "t.parquet")
    assert pq.read_table(tmp_path / "t.parquet")["x"].to_pylist() == amounts


def test_long_identifiers_in_decimals_stay_distinct():
    ids = [Decimal(2**60 + each) for each in range(3)]
    assert cm.Panel(pa.table({"id": ids}), unit="id")["id"].tolist() == ids
    longer = [Decimal(10**25 + each) for each in range(3)]
    assert cm.Panel(pa.table({"id": longer}), unit="id")["id"].tolist() == [*map(str, longer)]


@pytest.mark.parametrize("dtype", [ARROW_TEXT, "string", "category", object])
def test_text_of_any_dtype_stays_text(dtype, tmp_path):
    frame = pd.DataFrame({"name": pd.Series(["=1+1", None], dtype=dtype), "x": [1, 2]})
    cm.write_table(frame, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "name,x\n'=1+1,1\n,2\n"
    cm.write_table(frame, tmp_path / "t.dta")
    assert pd.read_stata(tmp_path / "t.dta")["name"].tolist() == ["=1+1", ""]


def every_kind():
    days = [datetime.date(2001, 12, 31), datetime.date(2002, 12, 31), None]
    return pd.DataFrame(
        {
            "whole": pd.array([1, None, 3], "Int16"),
            "real": pd.array([1.5, None, 3], "Float64"),
            "truth": pd.array([True, None, False], "boolean"),
            "arrow_whole": pd.array([1, None, 3], "int64[pyarrow]"),
            "arrow_truth": pd.array([True, None, False], "bool[pyarrow]"),
            "arrow_text": pd.array(["a", None, "b"], ARROW_TEXT),
            "arrow_day": pd.array(days, pd.ArrowDtype(pa.date32())),
            "day": days,
            "zoned": pd.to_datetime(days).tz_localize("Asia/Tokyo"),
            "bin": pd.qcut([1.0, 2.0, np.nan], 2),
            "span": pd.interval_range(0, 3),
            "coded": pd.Categorical([20, None, 10]),
            "sparse": pd.arrays.SparseArray([0.0, 1.0, 0.0]),
            "text": pd.array(["a", None, "b"], "string"),
        }
    )


def test_a_panel_hands_each_column_back_as_it_was_given():
    frame = every_kind().assign(year=[2003, 2001, 2002])
    pd.testing.assert_frame_equal(cm.Panel(frame, time="year").frame, frame)
    assert cm.Panel(frame, time="year").extend(1).frame["whole"].dtype == "Int16"


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("wrap", [lambda frame: frame, cm.Panel])
def test_every_kind_is_written_in_every_format(suffix, wrap, tmp_path):
    cm.write_table(wrap(every_kind().assign(mixed=[1, "a", None])), tmp_path / f"t{suffix}")
    with quiet():
        back = cm.read_panel(tmp_path / f"t{suffix}", text_columns=["mixed"])
    for name, values in {"whole": [1, np.nan, 3], "coded": [20, np.nan, 10]}.items():
        close(back.eval(name), values)
    assert back["bin"].iloc[1] == "(1.5, 2.0]"
    for name in ("arrow_day", "day", "zoned"):
        assert str(back[name].iloc[0])[:10] == "2001-12-31"


def test_a_date_is_compared_with_text_whatever_its_dtype():
    dated = cm.Panel(every_kind())
    for name in ("arrow_day", "day", "zoned"):
        close(dated.eval(f"{name} <= '2001-12-31'"), [1, 0, np.nan])


def test_polars_keeps_the_local_date_of_a_time_zone():
    polars = pytest.importorskip("polars")
    new_years = pd.to_datetime(["2001", "2002"]).tz_localize("Asia/Tokyo")
    table = polars.from_pandas(pd.DataFrame({"day": new_years}))
    assert cm.Panel(table, time="day").eval("day").tolist() == [2001, 2002]


def test_a_polars_series_is_a_variable_and_a_mask():
    polars = pytest.importorskip("polars")
    data = series(x=[0.0, 1, 2, 3, 4], y=[1.0, 3, 5, 7, 9.5])
    outcome, x = polars.Series("y", [1, 3, 5, 7, None]), polars.Series(data["x"].to_numpy())
    with quiet():
        close(cm.fit_linear(data, outcome, x).params, [1, 2])
    assert data[x > 2]["year"].tolist() == data.subset(x > 2)["year"].tolist() == [2004, 2005]
    with refuses("outcome.* must hold one value for each of 5 rows"):
        cm.fit_linear(data, x[:3].alias(""), ["x"])


def test_dates_before_1900_go_to_excel_as_text(tmp_path):
    days = pd.DataFrame({"day": pd.to_datetime(["1850-12-31", "1900-01-31", "1950-12-31"])})
    cm.write_table(days, tmp_path / "t.xlsx")
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]]
    assert cells == ["day", "1850-12-31", "1900-01-31", datetime.datetime(1950, 12, 31)]


@pytest.mark.parametrize("by", ["status", "parameter", "estimate"])
def test_groups_named_as_one_of_our_columns_are_written(by, tmp_path):
    frame = pd.DataFrame({by: [7, 8] * 20, "y": np.arange(40.0) % 7})
    cm.write_table(cm.fit_by(cm.fit_linear, cm.Panel(frame), "y", by=by), tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table[f"{by}_2"].tolist() == [7, 8]
    close(table["estimate"], frame.groupby(by)["y"].mean())


def test_an_index_that_is_also_a_column(tmp_path):
    frame = pd.DataFrame({"year": [2001, 2002], "x": [1.0, 2.0]})
    frame.set_index("year", drop=False).to_parquet(tmp_path / "t.parquet", index=True)
    pd.testing.assert_frame_equal(cm.read_panel(tmp_path / "t.parquet", time="year").frame, frame)
    cm.write_table(frame.set_axis(pd.Index([5, 6], name="x")), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[:2] == ["x_2,year,x", "5,2001,1.0"]


def test_a_name_that_stata_must_shorten_keeps_its_label_and_its_format(tmp_path):
    names = [f"{'investment_price_of_intellectual_'}{asset}" for asset in ("software", "research")]
    frame = pd.DataFrame(
        {names[0]: [1.0], names[1]: pd.period_range("2001Q1", periods=1, freq="Q")}
    )
    with warns("valid Stata"):
        cm.write_table(frame, tmp_path / "t.dta")
    with pd.read_stata(tmp_path / "t.dta", iterator=True) as reader:
        assert list(reader.variable_labels().values()) == names


def test_the_labels_of_eu_klems_survive_stata(data, tmp_path):
    with quiet():
        accounts = cm.sources.read_euklems(data / "official/DE_capital accounts.xlsx")
        cm.write_table(accounts, tmp_path / "t.dta")
    with pd.read_stata(tmp_path / "t.dta", iterator=True) as reader:
        labels = list(reader.variable_labels().values())
    assert max(map(len, accounts.columns)) > 32
    assert labels == [accounts.descriptions.get(name, name)[:80] for name in accounts.columns]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_write_ended_by_sigterm_leaves_nothing_behind(tmp_path):
    script = """
import os, signal, time
from capmetrics.data.files.writing import replacing
with replacing("table.csv") as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(30)
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False)
    assert (ended.returncode, list(tmp_path.iterdir())) == (-signal.SIGTERM, [])
