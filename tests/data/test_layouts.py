"""What economists download, and cells that could be taken for something else."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import close, printed, refuses, warns

import capmetrics as cm


def texts(column):
    return column.fillna("absent").tolist()


def test_na_is_missing_where_it_cannot_be_a_name(read):
    from_r = read('"id","region","sic"\n1,"DE",0100\n2,NA,NA\n3,"NA",.\n')
    assert texts(from_r["region"]) == ["DE", "absent", "NA"]
    assert texts(from_r["sic"]) == ["0100", "absent", "absent"]
    assert texts(read("id,listed\n1,TRUE\n2,NA\n")["listed"]) == ["TRUE", "absent"]
    assert read("country,x\nDE,1\nNA,2\n", unit="country")["country"].tolist() == ["DE", "NA"]
    for ids in ('"a"\nNA', "1\nNA", "001\n002\nNA"):
        with refuses("has no id, but 'NA'"):
            read("id,x\n" + ids.replace("\n", ",1\n") + ",1\n", unit="id")


@pytest.mark.parametrize("form", ["{}/{:02}", "{}-{:02}", "FY{}/{:02}", "{}/20{:02}"])
def test_fiscal_years_are_years(read, form):
    years = [form.format(year, year - 1999) for year in (2009, 2010, 2011)]
    long = read("year,x\n" + "".join(f"{each},1\n" for each in years), time="year")
    wide = read(f"id,{','.join(years)}\na,1,2,3\n", unit="id", time="year")
    given = cm.Panel(pd.DataFrame({"year": years}), time="year")
    for panel in (long, wide, given):
        assert panel.eval("year + 0").tolist() == [2009, 2010, 2011]
        assert panel.notes == (f"read fiscal years by their first year, so {years[0]} is 2009",)


def test_months_stay_months(read):
    assert read("t,x\n2009/10,1\n", time="t", freq="M")["t"].dt.month.tolist() == [10]
    months = read("t,x\n2009/09,1\n2009/10,2\n", time="t")
    assert months.eval("t >= '2009/10'").tolist() == [0, 1]
    assert read("t,x\n2009-10,1\n2009-11,2\n", time="t")["t"].dt.month.tolist() == [10, 11]


@pytest.mark.parametrize("item", ["saleq", "other"])
def test_quarterly_compustat_is_refused(read, item):
    rows = "".join(f"1690,2001{day},5\n" for day in ("0630", "0930", "1231", "0331"))
    with refuses("quarterly"):
        read(f"gvkey,datadate,{item}\n{rows}", reader=cm.sources.read_compustat)


@pytest.mark.parametrize(
    "last", ["Source Energy,3,", "Beta Co,,,", "Notes Ltd,,..,", "#1 Auto,3,,"]
)
def test_a_last_row_that_only_looks_like_a_note_is_data(read, tmp_path, last):
    years = ["2001", "2002", "2003"][: last.count(",")]
    text = f"firm,{','.join(years)}\nAlpha{',1' * len(years)}\n{last}\n"
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append(
            [int(cell) if cell.isdigit() else cell or None for cell in line.split(",")]
        )
    book.save(tmp_path / "t.xlsx")
    keys = {"unit": "firm", "time": "year"}
    for panel in (
        read(text, **keys),
        cm.read_panel(tmp_path / "t.xlsx", **keys),
        read(text + "\nIn millions,,,\n", **keys),
    ):
        assert set(panel["firm"]) == {"Alpha", last.partition(",")[0]}


def test_the_world_banks_databank(data, read):
    panel = cm.read_panel(
        data / "official/world_bank_databank.xlsx", unit="Country Code", time="year"
    )
    printed(panel.frame.set_index(["Country Code", "year"])["value"]["ALB", 2000], 1126.68334, 5)
    export = read(
        "Country Code,Series Name,Series Code,2000 [YR2000],2001 [YR2001]\n"
        "IDN,GDP,NY.GDP,1389769900000000,16463220000000001\nIDN,People,SP.POP,..,2\n,,,,\n,,,,\n"
        "Data from database: World Development Indicators,,,,\nLast Updated: 07/01/2024,,,,\n",
        unit="Country Code",
        time="year",
        variable="Series Code",
    )
    close(export.frame[["NY.GDP", "SP.POP"]], [[1389769900000000, np.nan], [1.646322e16, 2]])


def test_the_world_banks_bulk_download(tmp_path):
    with zipfile.ZipFile(tmp_path / "API.zip", "w") as archive:
        archive.writestr("Metadata_Country_API.csv", "a,b\n1,2\n")
        archive.writestr(
            "API.csv",
            '\ufeff"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
            '"Country Name","Country Code","Indicator Name","Indicator Code","1960","1961",\n'
            '"Korea, Rep.","KOR","GDP","NY.GDP","","2.5",\n"Not classified","INX","GDP","NY.GDP","","",\n',
        )
    frame = cm.read_panel(
        tmp_path / "API.zip", unit="Country Code", time="year", variable="Indicator Code"
    ).frame
    close(frame["NY.GDP"], [np.nan, np.nan, np.nan, 2.5])
    assert frame["Country Name"].iloc[-1] == "Korea, Rep."


def test_long_amounts_are_numbers_and_longer_identifiers_stay_whole(read):
    frame = read(
        "a,b,id\n1234567890123456,9999999999999999,12345678901234567\n5,,12345678901234568\n"
    ).frame
    assert frame.iloc[0].tolist() == [1234567890123456, 9999999999999999, "12345678901234567"]


def test_a_daily_fred_series_is_averaged(data):
    path = data / "official/DGS10.csv"
    yearly = cm.sources.read_fred(path, freq="Y").frame.set_index("date")["dgs10"]
    printed(yearly["2019-01-01"], 2.1414, 4)
    assert yearly.isna().tolist() == [False] * (len(yearly) - 1) + [True]
    daily = pd.read_csv(path, index_col=0, parse_dates=True)["DGS10"]
    close(cm.sources.read_fred(path, freq="M")["dgs10"][:-1], daily.resample("MS").mean()[:-1])
    with refuses("daily or weekly.*freq"):
        cm.sources.read_fred(path)


@pytest.mark.parametrize("step", ["W-FRI", "MS"])
def test_an_average_over_part_of_a_period_is_missing(read, step):
    days = pd.date_range("2001-02-01", "2002-08-31", freq=step)
    series = pd.Series(np.arange(len(days), dtype=float), days.rename("DATE"), name="X")
    expected = series.resample("QS").mean()
    expected.iloc[[0, -1]] = np.nan
    close(read(series.to_csv(), reader=cm.sources.read_fred, freq="Q")["x"], expected)


def test_weeks_are_refused_by_name(read, tmp_path):
    with refuses("weekly"):
        read("t,x\n2001w1,1\n2001w2,1\n", time="t")
    weeks = pd.DataFrame({"t": pd.date_range("2001-01-01", periods=3, freq="7D")})
    weeks.to_stata(tmp_path / "t.dta", convert_dates={"t": "tw"})
    with refuses("weekly"):
        cm.read_panel(tmp_path / "t.dta", time="t")


def test_eurostats_tsv(read):
    text = (
        "freq,unit,geo\\TIME_PERIOD\t2020 \t2021 \n"
        "A,CP,DE\t12.5 p\t: \nA,CP,FR\t: c\t1.234 bep\nA,CLV,DE\t7 \t: @C\nA,CLV,FR\t8 \t-9 p\n"
    )
    panel = read(text, "t.tsv", unit="geo", time="year", variable="unit")
    close(panel.frame[["CP", "CLV"]], [[12.5, 7], [np.nan, np.nan], [np.nan, 8], [1.234, -9]])
    assert panel.notes == ("5 values had Eurostat's flags: 2 p, 1 c, 1 bep, 1 @C",)
    assert read(text, "t.tsv", unit=["geo", "unit"], time="year")["geo_unit"].nunique() == 4
    with refuses(r"differ in \['unit'\]"):
        read(text, "t.tsv", unit="geo", time="year")
    assert read("geo\\time\t2020\nDE\t7\n", "t.tsv", time="2020")["2020"].tolist() == [7]
    assert read("geo\\time\t2020\nDE\t7 p\n", "t.tsv", unit="geo", time="t")["value"].tolist() == [
        7
    ]
    mixed = "freq,geo\\TIME_PERIOD\t2020 \t2020-Q1 \t2020-Q2 \nA,DE\t3 \t: \t: \nQ,DE\t: \t1 \t2 \n"
    assert read(mixed, "t.tsv", unit="geo", time="t", freq="Q")["value"].tolist() == [1, 2]
    with refuses("which of the file's frequencies"):
        read(mixed, "t.tsv", unit="geo", time="t")


SDMX = (
    "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,Reference area,TRANSACTION,Transaction,PRICE_BASE,"
    "TIME_PERIOD,Time period,OBS_VALUE,Observation value,OBS_STATUS,UNIT_MULT\n"
) + "".join(
    f"DATAFLOW,OECD:X(1.0),I,{area},Land {area},{item},Item {item},V,{year},,{value},,{status},6\n"
    for area, item, year, value, status in [
        ("DE", "P51G", 2020, 1.5, "A"),
        ("DE", "B1G", 2020, 9, "A"),
        ("NA", "P51G", 2021, 2.5, "P"),
    ]
)
SDMX_KEYS = {"unit": "REF_AREA", "time": "TIME_PERIOD"}


def test_sdmx_csv(read):
    panel = read(SDMX, **SDMX_KEYS, variable="TRANSACTION")
    close(panel.frame[["P51G", "B1G"]], [[1.5, 9], [2.5, np.nan]])
    assert panel["Reference area"].tolist() == ["Land DE", "Land NA"]
    assert panel.descriptions["B1G"] == "UNIT_MULT 6"
    assert "the values are flagged in OBS_STATUS: 2 A, 1 P" in panel.notes
    with refuses("differ in .'TRANSACTION'"):
        read(SDMX, **SDMX_KEYS)
    with refuses("variable names the unknown column 'TRANSACTON'"):
        read(SDMX, **SDMX_KEYS, variable="TRANSACTON")
    both = SDMX + SDMX.splitlines()[1].replace(",V,", ",L,")
    with refuses("also differ in .'PRICE_BASE'"):
        read(both, **SDMX_KEYS, variable="TRANSACTION")
    assert "P51G_L" in read(both, **SDMX_KEYS, variable=["TRANSACTION", "PRICE_BASE"])
    with warns("P51G is not in the same units"):
        read(SDMX.replace("P,6", "P,9"), **SDMX_KEYS, variable="TRANSACTION")


def test_sound_files_are_not_called_damaged(read, tmp_path):
    export = read("gvkey,datadate,firm\n1690,20011231,Apple\n", reader=cm.sources.read_compustat)
    assert export["firm_in_file"].tolist() == ["Apple"]
    pd.DataFrame({"id": [1, 2], "tags": [["a", "b"], []]}).to_parquet(tmp_path / "t.parquet")
    assert list(cm.read_panel(tmp_path / "t.parquet", unit="id")["tags"][0]) == ["a", "b"]
    pyreadstat.write_xport(pd.DataFrame({"name": ["Muller"]}), str(tmp_path / "t.xpt"))
    pd.DataFrame({"name": ["Muller"]}).to_stata(tmp_path / "t.dta")
    for path in (tmp_path / "t.xpt", tmp_path / "t.dta"):
        path.write_bytes(path.read_bytes().replace(b"Muller", "Łódź A".encode("cp1250")))
        assert cm.read_panel(path, encoding="cp1250")["name"].tolist() == ["Łódź A"]


def test_a_sheets_size_is_that_of_its_filled_cells(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for row in range(1, 3101):
        book.active.cell(row, 1, "x" if row == 1 else row)
        book.active.cell(row, 16384).number_format = "0.00"
    book.save(path)
    assert cm.read_panel(path)["x"].tolist() == list(range(2, 3101))
    book.active.cell(1_000_000, 16384, 1)
    book.save(path)
    with refuses("more than the limit"):
        cm.read_panel(path)


def test_a_workbooks_long_whole_numbers_keep_their_digits(tmp_path):
    pd.DataFrame({"id": [111, 112]}).to_excel(tmp_path / "short.xlsx", index=False)
    with (
        zipfile.ZipFile(tmp_path / "short.xlsx") as short,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w") as long,
    ):
        for name in short.namelist():
            long.writestr(name, re.sub(b"<v>11", b"<v>1000000000000000", short.read(name)))
    assert cm.read_panel(tmp_path / "t.xlsx", unit="id")["id"].tolist() == [10**16 + 1, 10**16 + 2]


def test_a_unit_too_long_for_an_integer_stays_text(read):
    assert read(f"id,x\n{10**20},1\n2,1\n", unit="id")["id"].tolist() == [str(10**20), "2"]
