from functools import partial

import numpy as np
import pandas as pd
import pytest
from ccc import calcfunctions as ccc
from support import close, panel, printed, refuses, series, warns

import capmetrics as cm

RATES = np.array([0.01, 0.06, 0.15])
cost = partial(
    cm.user_cost, asset_price=1, output_price=1, interest_rate=0.04, depreciation=0.1, tax_rate=0
)


@pytest.mark.parametrize("life", [3, 7, 27.5])
@pytest.mark.parametrize("bonus", [0, 0.5, 1])
def test_allowances_agree_with_the_cost_of_capital_calculator(life, bonus):
    value = partial(
        cm.allowance_value, interest_rate=RATES, life=life, bonus=bonus, timing="continuous"
    )
    close(value("straight_line"), ccc.sl(life, bonus, RATES))
    for factor in (1.5, 2):
        close(value("declining_balance", factor=factor), ccc.dbsl(life, factor, bonus, RATES))


def test_the_cost_of_capital_agrees_with_the_cost_of_capital_calculator():
    found = cost(
        series(r=RATES), interest_rate="r - 0.02", tax_rate=0.35, allowances=0.8, credit=0.07
    )
    expected = ccc.eq_coc(
        delta=0.1, z=0.8, w=0, u=0.35, u_d=0.35, inv_tax_credit=0.07, psi=0, nu=1, pi=0.02, r=RATES
    )
    close(found - 0.1, expected)


def test_the_half_year_rule_gives_the_five_year_macrs_table():
    table = [0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576]
    expected = [
        sum(share / (1 + rate) ** year for year, share in enumerate(table)) for rate in RATES
    ]
    close(
        cm.allowance_value("declining_balance", life=5, interest_rate=RATES, timing="half_year"),
        expected,
    )
    close(
        cm.allowance_value("schedule", schedule=table, interest_rate=RATES, timing="half_year"),
        expected,
    )


@pytest.mark.parametrize("timing", ["continuous", "full_year", "next_year"])
def test_an_even_schedule_is_a_straight_line_and_no_interest_gives_one(timing):
    rates = pd.Series([0, *RATES], list("abcd"))
    line = cm.allowance_value("straight_line", life=4, interest_rate=rates, timing=timing)
    pd.testing.assert_series_equal(
        cm.allowance_value("schedule", schedule=[0.25] * 4, interest_rate=rates, timing=timing),
        line,
    )
    close(line["a"], 1)
    close(
        cm.allowance_value("expensing", interest_rate=0.25, timing=timing),
        0.8 if timing == "next_year" else 1,
    )


def test_full_expensing_makes_the_tax_neutral():
    close(cost(series(t=[0, 0.35]), tax_rate="t", allowances=1), [0.14, 0.14])


def test_capital_gains_subtract_inflation_once():
    data = series(pi=[1, 1.1], py=[1, 1.1])
    close(cost(data, asset_price="pi", output_price="py", capital_gains="real"), [0.14, np.nan])
    close(
        cost(data, asset_price="pi", output_price="py", capital_gains="nominal"),
        [0.14 - 0.9 * 0.1, np.nan],
    )


def test_assets_are_weighted_by_their_shares():
    found = cost(
        series(p=[2, np.nan], s=[0.25, 0]),
        asset_price={"a": "p", "b": 1},
        depreciation={"a": 0.3, "b": 0.1},
        shares={"a": "s", "b": "1 - s"},
    )
    close(found, [0.25 * 0.68 + 0.75 * 0.14, 0.14])


def test_rates_are_fractions_and_a_tax_needs_its_allowances():
    with refuses("tax_rate.*pass 0.35"):
        cost(series(x=[1]), tax_rate=35, allowances=0)
    with refuses("allowances must be given"):
        cost(series(x=[1]), tax_rate=0.35)
    with warns("zero or negative in 1 row"):
        cost(series(x=[1]), interest_rate=-0.2)


def test_the_cost_of_funds():
    found = cm.cost_of_funds(
        series(x=[1]),
        dividend_yield=0.04,
        growth=0.024,
        bond_yield=0.1,
        tax_rate=0.46,
        expected_inflation=0.05,
        equity_share=0.67,
    )
    printed(found, [0.67 * 0.064 + 0.33 * 0.004], 12)


def test_at_the_ex_post_return_rentals_exhaust_income():
    data = series(p=[1, 1.05, 1.2], q=[2, 1.9, 1.7], income=[40, 44, 50])
    prices, rates, stocks = {"a": "p", "b": "q"}, {"a": 0.05, "b": 0.3}, {"a": 100, "b": 20}
    taxes = {"tax_rate": 0.3, "allowances": 0.6}
    data["r"] = cm.ex_post_return(
        data,
        capital_income="income",
        capital=stocks,
        asset_price=prices,
        depreciation=rates,
        capital_gains=True,
        **taxes,
    )
    rentals = sum(
        stocks[a]
        * cost(
            data,
            asset_price=prices[a],
            depreciation=rates[a],
            interest_rate="r",
            capital_gains="nominal",
            **taxes,
        )
        for a in stocks
    )
    close(rentals, [40, 44, np.nan])


@pytest.mark.parametrize("year_end", ["month", "date"])
def test_fiscal_years_weight_each_quarter_by_its_months(year_end):
    quarters = cm.Panel(
        pd.DataFrame({"q": pd.period_range("2000Q1", periods=9, freq="Q"), "r": np.arange(9.0)}),
        time="q",
    )
    dates = pd.to_datetime(["2001-12-31", "2001-08-31", "2002-01-31", "2002-05-31"])
    firms = panel(pd.DataFrame({"id": range(4), "year": 2001, "month": dates.month, "date": dates}))
    with warns("in 1 row"):
        found = cm.fiscal_year_average(firms, quarters, "r", year_end=year_end)
    close(
        found, [5.5, (2 + 3 * (3 + 4 + 5) + 2 * 6) / 12, (2 * 4 + 3 * (5 + 6 + 7) + 8) / 12, np.nan]
    )
