"""Files as statistical offices and companies write them: labels, footers, dashes, codes and weeks."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import close, quiet, refuses, warns

import capmetrics as cm

WEEK_ENDS = ["2012-12-29", "2013-12-28", "2015-01-03", "2016-01-02", "2016-12-31"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_rows_of_labels_that_hold_digits(read):
    text = "sasdate,GDPC1,PCECC96\nfactors,1,0\ntransform,5,5\n3/1/1959,3352.1,2039\n6/1/1959,3427.7,2070\n"
    fred = read(text, time="sasdate", day_first=False)
    assert fred["GDPC1"].tolist() == [3352.1, 3427.7]
    assert fred.descriptions["PCECC96"] == "factors: 0; transform: 5"
    labels = ["CDID,NPQT", "PreUnit,£", "Unit,m", "Release Date,09-01-2019", "Important Notes,"]
    text = "\n".join(["Title,Investment", *labels, "2016,5", "2017,6", "2016 Q1,1", ""])
    for time, name in (("Title", "Investment"), ("CDID", "NPQT")):
        ons = read(text, time=time, freq="Y")
        assert ons[name].tolist() == [5, 6]
        assert "Release Date: 09-01-2019" in ons.descriptions[name]


def test_a_first_row_with_a_mistyped_time_is_no_label(read):
    with refuses("20O1"):
        read("year,x\n20O1,1\n2002,2\n", time="year")
    with refuses("unknown"):
        read("year,firm,x\nunknown,a,1\n2002,a,2\n", unit="firm", time="year")


def test_workbooks_with_descriptions_and_other_sheets(tmp_path):
    series = [["observation_date", "GDPA"], ["2001-01-01", 1.5], ["2002-01-01", 2.5]]
    top = [["FRED Graph Observations"], ["Federal Reserve Economic Data"], []]
    top += [["GDPA", "Gross Domestic Product, Billions of Dollars"], [], ["Frequency: Annual"]]
    for sheets in ({"FRED Graph": top + series}, {"README": top, "Annual": series}):
        path = workbook(tmp_path / "fred.xlsx", **sheets)
        assert cm.sources.read_fred(path)["gdpa"].tolist() == [1.5, 2.5]
    with refuses("say which sheet"):
        cm.sources.read_fred(workbook(path, README=top, Annual=series, Monthly=series))
    legend = [["Variable name", "Definition"], ["countrycode", "ISO code"], ["year", "Year"]]
    table = [["countrycode", "country", "year", "rgdpna"], ["ABW", "Aruba", 2001, 7.5]]
    pwt = cm.sources.read_pwt(workbook(path, Info=[["PWT"]], Legend=legend, Data=table))
    assert pwt["rgdpna"].tolist() == [7.5]
    assert len(cm.read_panel(workbook(path, Info=[["PWT"]], Data=table), unit="country")) == 1


@pytest.mark.parametrize("note", ["数据来源\uff1a某局", "注\uff1a初步核算", "Source\uff1aNBS"])
def test_a_footer_with_a_full_width_colon(note, read, tmp_path):
    rows = [["地区", "2023年", "2024年"], ["北京市", 1, 2], ["天津市", 3, 4], [note]]
    keys = {"unit": "地区", "time": "year"}
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for found in (read(text, **keys), cm.read_panel(workbook(tmp_path / "t.xlsx", a=rows), **keys)):
        assert found.frame.sort_values("value")["year"].tolist() == [2023, 2024] * 2
        assert found.notes == ("left out 1 line of notes below the data",)


def test_chinas_provinces(data):
    path = data / "official/china_nbs_provinces_gbk.csv"
    provinces = cm.read_panel(path, unit="地区", time="year", encoding="gbk")
    assert len(provinces) == 31 * 19
    assert provinces.subset("地区 == '北京市' and year == 2024")["value"].item() == 49670.2


@pytest.mark.parametrize(
    "header",
    [
        [[None, 2001, 2002], ["Industry"]],
        [["Industry"], [None, 2001, 2002]],
        [["Industry", "Year"], [None, 2001, 2002]],
    ],
)
def test_a_header_on_two_rows(header, read, tmp_path):
    rows = [["Investment"], *header, ["Food", 1, 2], ["Oil", 3, 4]]
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in rows)
    keys = {"unit": "Industry", "time": "year"}
    for found in (read(text, **keys), cm.read_panel(workbook(tmp_path / "t.xlsx", a=rows), **keys)):
        assert found.subset("Industry == 'Oil' and year == 2002")["value"].item() == 4
        assert (len(found), found.notes) == (4, ("left out 1 line above the header",))


def test_a_sheet_is_not_blamed_for_a_separator(tmp_path):
    path = workbook(tmp_path / "t.xlsx", a=[["Industry"], ["Food", 1, 2], ["Oil", 3, 4]])
    with refuses("Give every column a name"):
        cm.read_panel(path, unit="Industry")


def test_dashes_are_counted(read):
    amounts = read("year;x;name\n2001;10,5;-\n2002;-;a\n2003;12,5;b\n2004;\u2013;c\n", time="year")
    close(amounts["x"], [10.5, np.nan, 12.5, np.nan])
    assert amounts.notes[0].startswith("read a dash as missing in 2 cells of x.")
    assert "dash" not in read("x\n1\n-\n", missing="-").notes[0]


def test_the_dashes_of_genesis(data):
    path = data / "official/genesis_81000-0001_flat.zip"
    dashes = (pd.read_csv(path, sep=";", dtype=str)["value"] == "-").sum()
    assert f"read a dash as missing in {dashes} cells of value" in cm.read_panel(path).notes[0]


def test_a_missing_mark_with_a_decimal_comma(read):
    close(read("a;x\n1;-99,90\n2;1,5\n", missing=["-99,9"])["x"], [np.nan, 1.5])


def test_a_labelled_code_among_amounts(tmp_path):
    frame = pd.DataFrame({"capex": [120, -9, 45, 80], "sex": [1, 2, 1, -9], "mood": [1, 2, 3, 5]})
    labels = {
        "capex": {-9: "Don't know"},
        "sex": {1: "male", 2: "female", -9: "Refused"},
        "mood": {1: "low", 5: "high"},
    }
    frame.to_stata(path := tmp_path / "t.dta", value_labels=labels, write_index=False)
    with warns(r"""amounts: -9 \("Don't know"\) in capex\. .*missing=\[-9\]"""):
        cm.read_panel(path)
    close(cm.read_panel(path, missing=-9)["capex"], [120, np.nan, 45, 80])
    cm.read_panel(path, columns=["mood"])
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), variable_value_labels=labels)
    with warns("in capex"):
        cm.read_panel(tmp_path / "t.sav")


@pytest.mark.parametrize(
    "form", [list, pd.to_datetime, lambda days: [int(day.replace("-", "")) for day in days]]
)
def test_years_of_52_or_53_weeks(form):
    firsts = ["2013-01-01", "2014-01-01", "2015-01-01"]
    frame = pd.DataFrame({"firm": [1] * 5 + [2] * 3, "end": form([*WEEK_ENDS, *firsts])})
    firms = cm.Panel(frame, unit="firm", time="end", freq="Y")
    assert firms.eval("end").tolist() == [*range(2012, 2017), 2013, 2014, 2015]
    assert firms.notes[0].startswith("read 2 dates in the first week")


def test_quarters_of_13_or_14_weeks_and_dates_that_the_calendar_reads_well():
    def times(days, freq):
        return cm.Panel(pd.DataFrame({"t": days}), time="t", freq=freq).eval("t").tolist()

    assert times(["2014-09-27", "2015-01-03", "2015-04-04"], "Q") == [2014.5, 2014.75, 2015]
    assert times(["2016-01-01", "2016-04-01", "2016-07-01"], "Q") == [2016, 2016.25, 2016.5]
    assert times(["2015-01-03", "2016-01-02"], "Y") == [2015, 2016]
    assert times(["2013-12-31", "2015-01-02"], "Y") == [2013, 2015]


def test_a_fiscal_year_of_53_weeks_ends_in_december():
    months = pd.period_range("2012-01", "2017-12", freq="M")
    prices = cm.Panel(pd.DataFrame({"month": months, "p": months.year}), time="month")
    firm = cm.Panel(pd.DataFrame({"year": range(2012, 2017), "end": WEEK_ENDS}), time="year")
    close(cm.fiscal_year_average(firm, prices, "p", year_end="end"), range(2012, 2017))


def test_the_advice_on_ameco_leads_to_one_column_for_each_variable(data):
    path, keys = data / "official/AMECO8.CSV", {"unit": "CNTRY", "time": "year"}
    with pytest.raises(cm.DataError) as refusal, quiet():
        cm.read_panel(path, **keys)
    assert "SERIES" not in str(refusal.value).partition("They differ in")[2]
    ameco = cm.read_panel(path, **keys, variable=["CODE", "TRN", "AGG", "UNIT", "REF"])
    assert len(ameco.columns) < 30


@pytest.mark.parametrize(("release", "name"), [(2011, "sic5811.dta"), (2018, "5818v1_s1987.dta")])
def test_nber_ces_is_fetched_over_https(release, name, monkeypatch, tmp_path):
    asked = []

    def downloader(**_):
        def fetch(address, path, _pooch):
            asked.append(address)
            pd.DataFrame({"sic": [2011], "year": [1958], "vship": [1.5]}).to_stata(path)

        return fetch

    monkeypatch.setattr("pooch.HTTPDownloader", downloader)
    assert cm.sources.read_nber_ces(release=release, cache=tmp_path)["shipments"].item() == 1.5
    assert asked[0].startswith("https://data.nber.org/") and asked[0].endswith(name)
