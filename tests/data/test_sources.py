import csv

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import close, printed, quiet, refuses, warns

import capmetrics as cm

CAPITAL = ["capital_it", "capital_software", "capital_rd", "capital_art", "capital_other"]


def tidy(panel):
    return panel.frame.set_index([panel.unit, panel.time])


def test_nber_ces(data):
    panel = cm.sources.read_nber_ces(data / "official/sic5811.dta")
    raw = pyreadstat.read_dta(str(data / "official/sic5811.dta"))[0].dropna(subset="vship")
    assert panel.notes == ("left out 110 blank rows",)
    close(
        panel.frame[["industry", "year", "shipments", "capital", "investment_price"]],
        raw[["sic", "year", "vship", "cap", "piinv"]],
    )
    assert "millions of dollars of 1987" in panel.descriptions["capital"]


def test_penn_world_table_stocks_are_reproduced(data):
    frame = cm.sources.read_pwt(data / "official/pwt91_capital_detail.dta").frame
    raw = pyreadstat.read_dta(str(data / "official/pwt91_capital_detail.dta"))[0]
    close(frame[["stock_transport", "investment_price_machinery"]], raw[["Nc_TraEq", "Ip_Mach"]])
    panel = cm.Panel(frame.dropna(subset="stock_transport"), unit="country", time="year")
    published = "stock_transport / stock_price_transport"
    stock = cm.perpetual_inventory(
        panel,
        "investment_transport",
        deflator="investment_price_transport",
        depreciation=0.189,
        invested="mid",
        initial=published,
    )
    assert stock.count() == 9959
    close(stock, panel.eval(published), 1e-6)


def test_published_tfp_growth_comes_from_the_official_workbook(data):
    path = data / "official/industry-production-account-capital.xlsx"
    panel = cm.sources.read_bea_bls(path)
    raw = pd.read_excel(path, "Integrated TFP Index", header=1, index_col=0, nrows=63)
    close(tidy(panel)["tfp"].unstack().loc[raw.index], raw)
    inputs = [*CAPITAL, "labor_college", "labor_noncollege", "energy", "materials", "services"]
    growth = cm.tfp_growth(
        panel,
        output="gross_output_quantity",
        quantities=[f"{x}_quantity" for x in inputs],
        values=[f"{x}_cost" for x in inputs],
    )
    assert growth.count() == 63 * 26
    close(growth, panel.eval("diff(log(tfp))"), 0, 5e-4)


def test_the_lowpass_reference_comes_from_the_official_workbook(data):
    path = data / "official/industry-production-account-experimental.xlsx"
    panel = cm.sources.read_bea_bls(path)
    close(panel["capital_rd_cost"], pd.read_excel(path, "1963-2016", header=1)["vkRD."])
    assert cm.sources.read_bea_bls(path, sheet="1947-1963")["year"].min() == 1947
    index = cm.tornqvist(
        panel, quantities=[f"{x}_quantity" for x in CAPITAL], values=[f"{x}_cost" for x in CAPITAL]
    )
    panel["capital"], panel["capital_price"] = index["quantity"], index["price"]
    fit = cm.fit_lowpass(
        panel,
        ratio="capital / gross_output_quantity",
        relative_price="capital_price * gross_output_quantity / gross_output",
        where="industry <= 61",
    )
    assert fit.nobs == 2867
    printed([fit.params["sigma"], fit.std_errors["sigma"], fit.r2], [0.290837, 0.035561, 0.368169])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "sheet", "code", "column"),
    [
        ("US_capital_17i.xlsx", "I_IT", "code", "investment_computers"),
        ("US_output_17i.xlsx", "VA", "code", "value_added"),
        ("DE_capital accounts.xlsx", "K_GFCF", "nace_r2_code", "stock_total"),
        ("DE_national accounts.xlsx", "GO_CP", "nace_r2_code", "gross_output"),
        ("uk_output_09I.xls", "GO", "code", "gross_output"),
    ],
)
def test_eu_klems_and_its_parts_add_up_once(data, file, sheet, code, column):
    panel = cm.sources.read_euklems(data / "official" / file)
    raw = (
        pd.read_excel(data / "official" / file, sheet, dtype={code: str})
        .set_index(code)
        .filter(regex=r"\d{4}$")
    )
    table = tidy(panel)
    close(table[column].unstack().loc[raw.index], raw)
    assert "millions" in panel.descriptions[column]
    year = table.xs(2005, level="year")
    close(year.loc[~year["is_aggregate"], column].sum(), year.loc["TOT", column], 2e-3)
    with refuses("not is_aggregate"):
        cm.domar_aggregate(panel, 0.01, gross_output=column, value_added=column)


def test_statistics_canada(data):
    panel = cm.sources.read_statcan(data / "official/18100164.csv")
    with open(data / "official/18100164.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    close(panel["value"], [float(row["VALUE"].replace("..", "") or "nan") for row in rows])
    assert panel["time"].dtype == "period[Q-DEC]"
    assert panel.frame.query("geo == 'Canada'")["is_aggregate"].all()
    assert not panel["is_aggregate"].all()


def test_statistics_canada_with_members_as_columns(tmp_path):
    lines = [
        "REF_DATE,GEO,Capital and repair expenditures,North American Industry Classification "
        "System (NAICS),UOM,SCALAR_FACTOR,VALUE"
    ]
    industries = ["All Industries", "Manufacturing [31-33]", "Paper [322]", "Utilities [22]"]
    kinds = {"Capital expenditures": 10, "Repair expenditures": 3}
    lines += [
        f"2020,Canada,{kind},{name},Dollars,millions,{value + i}"
        for kind, value in kinds.items()
        for i, name in enumerate(industries)
    ]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    panel = cm.sources.read_statcan(tmp_path / "t.csv", variables="Capital and repair expenditures")
    assert panel["repair_expenditures"].tolist() == [3, 4, 5, 6]
    assert panel["is_aggregate"].tolist() == [True, True, False, False]
    assert panel.descriptions["capital_expenditures"] == "Dollars, millions"
    (tmp_path / "t.csv").write_text("\n".join([*lines, "Total,,,,,,64"]))
    assert "1 line of averages, totals" in cm.sources.read_statcan(tmp_path / "t.csv").notes[0]
    (tmp_path / "t.csv").write_text("\n".join([*lines, "2020,,,,,,64"]))
    with refuses("data row 9, dated 2020"):
        cm.sources.read_statcan(tmp_path / "t.csv")


def test_fred_joins_a_yearly_panel(data):
    oil = cm.sources.read_fred(data / "official/WTISPLC.csv", name="oil")
    raw = pd.read_csv(data / "official/WTISPLC.csv")
    with warns("1 row found no complete period"):
        joined = cm.Panel(pd.DataFrame({"year": [1974, 2018]}), time="year").join(oil)
    close(joined["oil"], [raw.loc[raw["DATE"].str.startswith("1974"), "WTISPLC"].mean(), np.nan])


def test_another_release_is_found_by_content(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Energy Compensation"
    for row in (
        ["Energy (Millions of dollars)"],
        [],
        [None, "Revised"],
        [None, "Industry", 2030, 2031],
        [None, "Farms", 1.5, "..."],
        ["Note: none"],
    ):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    close(
        cm.sources.read_bea_bls(tmp_path / "t.xlsx").frame[["year", "energy_cost"]],
        [[2030, 1.5], [2031, np.nan]],
    )
    with refuses("not an EU KLEMS release"):
        cm.sources.read_euklems(tmp_path / "t.xlsx")


COMPUSTAT = """CAPX,indfmt,DataDate,datafmt,consol,GVKEY,ppegt,ppent,ppevr,tic
1,INDL,20001231,STD,C,001690,10,5,,NA
2,FS,20001231,STD,C,001690,10,5,,NA
3,INDL,20001231,SUMM_STD,C,001690,10,5,,NA
4,INDL,20010630,STD,C,001690,10,5,,NA
5,INDL,20020331,STD,C,001690,10,5,,NA
6,INDL,20020630,STD,C,012141,10,5,,MSFT
"""


@pytest.mark.parametrize("iso", [False, True])
def test_compustat_resolves_repeated_firm_years_and_counts_them(tmp_path, iso):
    frame = pd.DataFrame(list(csv.DictReader(COMPUSTAT.splitlines())))
    if iso:
        frame["DataDate"] = pd.to_datetime(frame["DataDate"]).dt.strftime("%Y-%m-%d")
    frame.to_csv(tmp_path / "t.csv", index=False)
    with warns("1 row whose indfmt is not INDL; 1 row whose datafmt is not STD; 1 row superseded"):
        panel = cm.sources.read_compustat(tmp_path / "t.csv")
    assert panel.frame[["firm", "year", "capex", "tic"]].to_numpy().tolist() == [
        ["001690", 2000, 1, "NA"],
        ["001690", 2001, 5, "NA"],
        ["012141", 2002, 6, "MSFT"],
    ]
    with quiet():
        assert cm.sources.read_compustat(tmp_path / "t.csv", filters={"indfmt": "FS"})[
            "capex"
        ].tolist() == [2]


def test_a_fred_export_that_a_spreadsheet_saved_again(tmp_path):
    path = tmp_path / "oil.csv"
    path.write_text("DATE;OIL\n01/01/2001;1,170\n01/02/2001;1,250\n")
    panel = cm.sources.read_fred(path, decimal=",", day_first=True)
    close(panel.eval("diff(oil)"), [np.nan, 0.08])
    path.write_text("DATE,OIL\n36892,1.17\n36923,1.25\n")
    with refuses("day number"):
        cm.sources.read_fred(path)


def test_a_source_reader_takes_an_encoding_and_a_decimal_mark(tmp_path):
    path = tmp_path / "funda.csv"
    path.write_bytes("gvkey;datadate;conm;capx;year\n1690;20011231;Łódź;1,234;7\n".encode("cp1250"))
    found = cm.sources.read_compustat(path, encoding="cp1250", decimal=",").frame.iloc[0]
    assert found[["conm", "capex", "year", "year_in_file"]].tolist() == ["Łódź", 1.234, 2001, 7]
