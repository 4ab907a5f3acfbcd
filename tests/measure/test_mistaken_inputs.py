"""Inputs to stocks, indexes and user costs that are easy to get wrong, and must be flagged."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import close, panel, printed, quiet, refuses, series, warns, warns_among_others

import capmetrics as cm

NAN = np.nan
stock = partial(cm.perpetual_inventory, investment="i", deflator=1, depreciation=0.1)
accounts = partial(
    cm.capital_accounts, investment="i", deflator=1, efficiency=cm.Hyperbolic(8), interest_rate=0.04
)
vintages = partial(
    cm.vintage_capital,
    investment="i",
    deflator=1,
    efficiency=cm.Geometric(0.1),
    gamma=0,
    base_year=2001,
)
cost = partial(
    cm.user_cost, asset_price=1, output_price=1, interest_rate=0.04, depreciation=0.1, tax_rate=0
)
INDEXES = {
    "tornqvist": cm.tornqvist,
    **{name: partial(cm.chain_index, formula=name) for name in ("fisher", "laspeyres", "paasche")},
}


@pytest.mark.parametrize(
    "build",
    [
        partial(stock, initial=100),
        partial(accounts, initial=100),
        vintages,
        partial(
            cm.replacement_value,
            investment="i",
            deflator=1,
            depreciation=0.05,
            net_plant=100,
            gross_plant=200,
        ),
        partial(
            cm.maintenance_ratios,
            investment="i",
            maintenance=1,
            profit=1,
            capital=100,
            capital_at="start",
            deflator=1,
        ),
        partial(
            cm.capital_services,
            capital={"a": 100},
            rental={"a": 1},
            investment={"a": "i"},
            depreciation={"a": 0.1},
        ),
    ],
)
def test_investment_signed_as_a_cash_flow(build):
    with warns("most investment.* is negative.*'-capex'"):
        build(series(i=[-10, -12, -9, -11]))
    build(series(i=[10, -1, 9, 11]))


def test_the_sign_is_seen_in_a_long_panel_whatever_its_shape():
    frame = pd.DataFrame({"id": np.arange(20480) // 10, "year": np.arange(20480) % 10})
    with warns_among_others("most investment is negative"):
        stock(panel(frame.assign(i=np.where(frame["year"] == 0, 1, -1))), initial=100)
    stock(panel(frame.assign(i=np.where(frame["year"] == 0, -1, 1))), initial=100)


@pytest.mark.parametrize("build", [stock, accounts, vintages])
def test_a_deflator_of_100_beside_a_stock_that_is_not_deflated(build):
    data = series(i=[10, 10, 10], p=100, book=100)
    with warns("base looks wrong"):
        build(data, deflator="p", initial="book")
    build(data, deflator="p", initial="book / p")
    build(data, deflator="p")
    build(data, deflator="p / 100", initial="100 * book")


def test_prices_with_different_bases():
    data = series(p=[99.0, 101], q=[1.0, 1.02])
    for asset, output in (("p", "q"), ("q", "p")):
        with warns("bases seem to differ"):
            cost(data, asset_price=asset, output_price=output)
    cost(data, asset_price="p", output_price="100 * q")


def test_a_firm_that_changes_its_currency(tmp_path):
    path = tmp_path / "firms.csv"
    rows = ["1,20001231,CAD", "1,20011231,USD", "2,20001231,CAD", "2,20011231,", "3,20001231,USD"]
    path.write_text(
        "gvkey,datadate,curcd,capx,ppegt,ppent\n" + "".join(f"{row},1,2,3\n" for row in rows)
    )
    with warns(r"changes within 1 firm, such as 000001 \(CAD to USD\)"):
        cm.sources.read_compustat(path)


def test_growth_by_row_falls_back_and_a_number_warns(us_manufacturing):
    frame = us_manufacturing.frame.query("year >= 1979 and sector == 29")
    data = cm.Panel(frame, unit="industry", time="year")
    with warns("seed_growth below minus half of depreciation.*falls back"):
        found = stock(
            data, investment="investment", depreciation=0.06, seed_growth="diff(log(output))"
        )
    printed(found[frame["industry"] == 2992].iloc[0], 1082.344, 3)
    with warns("likely far too large"):
        close(stock(series(i=[10.0]), seed_growth=-0.09), [10 * 0.91 / 0.01])


@pytest.mark.parametrize(
    "build",
    [
        stock,
        lambda *args, **options: accounts(
            *args, **options, efficiency=cm.Geometric(0.1), invested="end"
        )["net"],
    ],
)
def test_research_that_starts_late(build):
    late, never, early = (
        series(i=each) for each in ([0] * 6 + [10, 10], [0] * 3, [0, 0, 10, 0, 0, 5])
    )
    with warns_among_others("unseeded='zero'"):
        assert build(late).isna().any()
    close(build(late, unseeded="zero"), [0] * 6 + [10, 19])
    close(build(never, unseeded="zero"), [0] * 3)
    with quiet():
        close(build(early, unseeded="zero"), build(early))
    with refuses("unseeded must be one of"):
        build(late, unseeded=0)


@pytest.mark.parametrize(("life", "expected"), [(5, 500), (5.01, 501), (4.5, 450), (0.25, 25)])
def test_a_hundred_a_year_for_one_life(life, expected):
    data = series(i=[100] * 9)
    for profile in (cm.OneHossShay(life), cm.Hyperbolic(life, shape=1, spread=0)):
        close(
            accounts(data, efficiency=profile)[["gross", "productive"]], np.full((9, 2), expected)
        )
    close(accounts(data, efficiency=cm.StraightLine(life))["gross"], [expected] * 9)


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_starts_where_every_component_is_known(name):
    found = INDEXES[name](
        series(q=[NAN, 1, 2, 4], v=[5, 10, 20, 40]), quantities=["q"], values=["v"]
    )
    close(
        found[["quantity", "price", "direct_price"]].T,
        [[NAN, 10, 20, 40], [NAN, 1, 1, 1], [NAN, 1, 1, 1]],
    )


def test_so_do_capital_services():
    data = series(k=[1.0, 2, 4], rental=[NAN, 1, 1])
    found = cm.capital_services(
        data,
        capital={"a": "k"},
        rental={"a": "rental"},
        investment={"a": 1},
        depreciation={"a": 0.1},
    )
    close(found["capital"], [NAN, 2, 4])


@pytest.mark.parametrize("name", INDEXES)
def test_a_base(name):
    frame = pd.DataFrame(
        {"id": [1] * 5 + [2] * 2, "year": [1, 3, 4, 5, 6, 1, 2], "q": [9, 1, 2, 4, 8, 1, 1]}
    )
    with warns_among_others("1 unit lacks some component at the base, 5"):
        found = INDEXES[name](panel(frame), quantities=["q"], values=["q * year"], base=5)
    close(found["quantity"], [NAN, 5, 10, 20, 40, NAN, NAN])
    for column in ("price", "direct_price"):
        close(found[column], [NAN, 0.6, 0.8, 1, 1.2, NAN, NAN])
    with refuses("base must be one period of the panel, from 1 to 6"), quiet():
        INDEXES[name](panel(frame), quantities=["q"], values=["q"], base=2017)


@pytest.mark.parametrize("name", INDEXES)
@pytest.mark.parametrize("quantity", [-20, 20])
def test_a_negative_component_whose_price_alone_changes_moves_no_volume(name, quantity):
    with quiet():
        found = INDEXES[name](series(v=[-20, -40]), quantities=[100, quantity], values=[100, "v"])
    close(found["quantity"], [80, 80])
    close(found["price"], [1, 0.75])
    close(found["direct_price"], [1, 1 if name == "tornqvist" else 0.75])


def test_imports_count_in_a_chain_index_and_a_change_of_sign_does_not():
    data = series(a=[100, 110, 110], m=[-20, -30, 5], p=[1, 2, 2])
    parts = {"quantities": ["a", "m"], "values": ["a", "m * p"]}
    with warns("m has a quantity of zero or less, or a negative value, in 1 row"):
        found = cm.chain_index(data, **parts, formula="paasche")
    close(np.exp(found["growth"]), [NAN, (110 - 60) / (100 - 40), 1])
    with refuses("first at year 2002"):
        cm.chain_index(data, **parts, formula="fisher", nonpositive="error")


def test_an_input_that_enters_is_not_productivity():
    data = series(y=[100, 110], new=[0, 10])
    with quiet():
        parts = {"quantities": {"old": 100, "new": "new"}, "values": {"old": 100, "new": "new"}}
        close(cm.tfp_growth(data, output="y", **parts), [NAN, 0], atol=1e-15)
        close(
            cm.growth_accounts(data, output="y", **parts).iloc[1],
            np.log([1.1, 1, 1.1, 1]),
            atol=1e-15,
        )


def test_one_interest_rate_above_100_percent(data):
    world = cm.sources.read_pwt(data / "official/pwt1001.dta")
    with warns("interest_rate lies outside -0.5 to 1 in 1 row, as far as 1.09"):
        close(cost(world, interest_rate="irr"), world["irr + 0.1"])
    with refuses("interest_rate must be a fraction.*pass"):
        cost(world, interest_rate="100 * irr")
    with warns("in 1 row"):
        cm.allowance_value("expensing", interest_rate=world["irr"], timing="next_year")
    with warns("bond_yield lies outside"):
        cm.cost_of_funds(
            world,
            dividend_yield=0,
            growth=0,
            bond_yield="irr",
            tax_rate=0,
            expected_inflation=0,
            equity_share=0,
        )


@pytest.mark.parametrize(
    ("label", "rate"),
    [("1-4 units, additions", 0.0227), ("1-4 units, major repl", 0.0364), ("quipment", 0.15)],
)
def test_beas_residential_stocks(data, label, rate):
    sheets = {"k": "Net Stock (Fixed-Cost) ", "i": "Investment (Fixed-Cost)"}
    book = pd.read_excel(
        data / "official/detailresidential.xlsx", list(sheets.values()), header=5, engine="calamine"
    )
    stocks, flows = (book[sheet] for sheet in sheets.values())
    rows = stocks.index[stocks.iloc[:, 1].str.contains(label, na=False) & stocks.iloc[:, 0].notna()]
    assert len(rows)
    for row in rows:
        published, years = stocks.iloc[row, 2:].to_numpy(float), range(1925, 2018)
        own = series(years, k=published, i=flows.iloc[row, -len(years) :].to_numpy(float))
        close(stock(own, depreciation=rate, initial="k", invested="mid"), published, 0, 4)
