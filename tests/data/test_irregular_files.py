"""Files that are not one tidy table: marks, labels, mixed frequencies, and publishers' downloads."""

import numpy as np
import pandas as pd
import pytest
from support import close, panel, refuses, traced_memory, warns

import capmetrics as cm
from capmetrics.data.files import limits


def value(data, column, unit, time):
    frame = data.frame.astype({data.time: str})
    return frame.loc[(frame[data.unit] == unit) & (frame[data.time] == str(time)), column].item()


def test_whole_numbers_written_as_floats_identify_units(read):
    firms = read("firm,year,x\n1.0,2001,5\n2.0,2001,6\n", unit="firm", time="year")
    assert firms["firm"].tolist() == [1, 2]
    assert firms.eval("firm == '1.0'").tolist() == firms.eval("firm == 1").tolist() == [1, 0]
    other = panel(pd.DataFrame({"id": [2, 1], "year": 2001, "p": [20.0, 10.0]}))
    assert firms.join(other)["p"].tolist() == [10, 20]


@pytest.mark.parametrize("marked", ["2023p", "2023 (r)", "2023*", "2023 e", "2023 [1]"])
def test_a_year_with_a_mark_is_a_year(read, marked):
    data = read(f"firm,2021,2022,{marked}\na,1,2,3\n", unit="firm", time="year")
    assert data.frame.values.tolist() == [["a", 2021, 1], ["a", 2022, 2], ["a", 2023, 3]]
    assert marked in " ".join(data.notes)


def test_headers_of_a_variable_and_a_year(read):
    data = read(
        "firm,sales2020,sales2021,capex 2020,capex 2021\na,1,2,3,4\n", unit="firm", time="year"
    )
    assert data.frame.to_dict("list") == {
        "firm": ["a", "a"],
        "year": [2020, 2021],
        "sales": [1, 2],
        "capex": [3, 4],
    }


@pytest.mark.parametrize(
    "labels", ["Firm name,Year,Net sales\n", "Firm name,Year,Net sales\n,,USD m\n"]
)
def test_labels_under_the_header_are_descriptions(read, labels):
    data = read(f"firm,year,sales\n{labels}a,2001,1.5\na,2002,2.5\n", unit="firm", time="year")
    assert data["sales"].tolist() == [1.5, 2.5]
    assert data.descriptions["sales"].startswith("Net sales")


def test_marks_for_a_missing_value(read):
    text = "firm,year,x,y\n-999,2001,n.s.,-999.0\n-999,2002,2,3\n-999,2003,4,5\n"
    data = read(text, unit="firm", time="year", missing=["n.s.", -999])
    close(data.frame, [[-999, 2001, np.nan, np.nan], [-999, 2002, 2, 3], [-999, 2003, 4, 5]])
    assert "in 2 cells" in data.notes[-1]
    with refuses("missing="):
        read(text, unit="firm", time="year")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "parquet"])
def test_some_columns_are_those_of_the_whole_file(tmp_path, suffix):
    frame = pd.DataFrame(
        {"a": [1.5, 2.5], "id": [1, 2], "b": ["x", "y"], "year": 2001, "c": [3.0, -9]}
    )
    cm.write_table(frame, path := tmp_path / f"t.{suffix}")
    some = cm.read_panel(path, unit="id", time="year", columns=["C", "b"], missing=-9)
    assert sorted(some.columns) == ["b", "c", "id", "year"]
    close(some["c"], [3, np.nan])
    with refuses("'cc'"):
        cm.read_panel(path, unit="id", time="year", columns=["cc"])


def test_some_columns_of_a_parquet_file_that_is_too_large_to_read_whole(tmp_path, monkeypatch):
    items = np.random.default_rng(0).normal(size=(20_000, 100))
    frame = pd.DataFrame(items).add_prefix("item").assign(id=range(len(items)))
    frame.to_parquet(path := tmp_path / "t.parquet")
    cm.read_panel(path, unit="id", columns=["item7"])  # loads the modules
    monkeypatch.setattr(limits, "check_size", lambda size: None)
    monkeypatch.setattr(limits, "MAX_BYTES", items.nbytes // 8)
    with refuses("Name fewer of its columns"):
        cm.read_panel(path, unit="id")
    with traced_memory() as used:
        some = cm.read_panel(path, unit="id", columns=["item7"])
    assert used.peak < path.stat().st_size / 4
    close(some["item7"], items[:, 7])


def test_a_scale_that_varies_is_kept(read):
    text = "iso,code,Scale,2001,2002\nA,gdp,Millions,1,2\nB,gdp,Billions,3,4\n"
    with warns("Scale"):
        data = read(text, unit="iso", time="year", variable="code")
    (scale,) = (name for name in data.columns if "Scale" in name)
    assert data[scale].tolist() == ["Millions", "Millions", "Billions", "Billions"]


def test_a_join_counts_the_rows_with_no_match():
    firms = panel(pd.DataFrame({"id": [1, 2, 2], "year": [2001, 2001, 2002]}))
    with warns("2 rows.*no match.*2001"):
        firms.join(panel(pd.DataFrame({"id": [1], "year": 2001, "p": 1.0})))


@pytest.mark.parametrize("name", ["t.xls", "t.xlsx", "t.dta"])
def test_content_decides_the_format_and_a_repeated_name_gets_a_suffix(read, name):
    data = read("id\tx\tx\na\t1\t2\nb\t3\t4\n", name, unit="id")
    assert data.frame.to_dict("list") == {"id": ["a", "b"], "x": [1, 3], "x_2": [2, 4]}
    assert len(data.notes) == 2


def test_one_frequency_of_a_mixed_file(read):
    times = ["2001", "2001-Q1", "2001-Q2", "2001-Q3", "2002"]
    text = "REF_AREA,TIME_PERIOD,OBS_VALUE\n" + "".join(f"A,{t},{i}\n" for i, t in enumerate(times))
    keys = {"unit": "REF_AREA", "time": "TIME_PERIOD"}
    yearly = read(text, **keys, freq="Y")
    assert yearly["OBS_VALUE"].tolist() == [0, 4]
    assert "left out 3 rows of other frequencies" in yearly.notes
    assert read(text, **keys, freq="Q")["OBS_VALUE"].tolist() == [1, 2, 3]
    with refuses("freq="):
        read(text, **keys)


@pytest.mark.parametrize(
    ("file", "unit", "time", "variable", "cell"),
    [
        (
            "AMECO8.CSV",
            "CNTRY",
            "year",
            ["CODE", "TRN", "AGG", "UNIT", "REF"],
            ("OKND_1_0_0_0", "EU27", 1995, 26021.78),
        ),
        (
            "oecd_house.csv",
            "REF_AREA",
            "TIME_PERIOD",
            "MEASURE",
            ("HPI_YDH", "AUS", 2005, 88.1742083868035),
        ),
        ("sdg_08_10.tsv", "geo", "year", "unit", ("CLV10_EUR_HAB", "AT", 2000, 31710)),
        (
            "world_bank_bulk.csv",
            "Country Code",
            "year",
            "Indicator Code",
            ("NY.GDP.MKTP.KN", "ABW", 1986, 1676310877.05906),
        ),
    ],
)
def test_a_cell_of_a_publishers_download(data, file, unit, time, variable, cell):
    download = cm.read_panel(data / "official" / file, unit=unit, time=time, variable=variable)
    assert value(download, *cell[:3]) == cell[3]


def test_the_imfs_workbook_is_text(data):
    path = data / "official/WEOApr2024all_.xls"
    outlook = cm.read_panel(path, unit="ISO", time="year", variable="WEO Subject Code")
    raw = pd.read_csv(path, sep="\t", thousands=",", index_col="WEO Subject Code")
    close([value(outlook, code, "AFG", 2010) for code in raw.index], raw["2010"])
    assert "Billions" in outlook.descriptions["NGDP"]


def test_the_oecds_multiplier_is_kept_where_it_varies(data):
    path, keys = data / "official/oecd_gdp.csv", ["REF_AREA", "TIME_PERIOD"]
    with warns("UNIT_MULT"):
        gdp = cm.read_panel(path, unit=keys[0], time=keys[1], variable=["MEASURE", "UNIT_MEASURE"])
    assert value(gdp, "B1GQ_V_USD", "CIV", 2013) == 43228
    raw = pd.read_csv(path, keep_default_na=False).query("UNIT_MEASURE == 'XDC'").set_index(keys)
    gdp["whole"] = "B1GQ_V_XDC * 10 ** B1GQ_V_XDC_UNIT_MULT"
    close(
        gdp.frame.set_index(keys)["whole"][raw.index], raw["OBS_VALUE"] * 10.0 ** raw["UNIT_MULT"]
    )


def test_averages_below_the_quarters_are_noted(data):
    tfp = cm.read_panel(data / "official/quarterly_tfp.xlsx", time="date", sheet="quarterly")
    assert (len(tfp), str(tfp["date"].iloc[-1])) == (316, "2025Q4")
    close(tfp["dY"].iloc[1], 1.5024175493742575)
    assert "averages" in tfp.notes[-1]


def test_a_row_of_units_may_hold_only_dashes(read):
    data = read("firm,year,x,y\n,,-,-\na,2001,1,2\n", unit="firm", time="year")
    assert (len(data), len(data.notes)) == (1, 1)
