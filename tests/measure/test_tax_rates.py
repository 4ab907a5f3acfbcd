"""Allowances and effective rates, against the Tax Foundation and the Oxford Centre for Business Taxation."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import close, printed, quiet, refuses, series, warns

import capmetrics as cm

NAN = np.nan
value = partial(cm.allowance_value, interest_rate=0.075, timing="full_year")
rates = partial(
    cm.effective_tax_rates,
    tax_rate=0.3,
    allowances=0.7,
    depreciation=0.1,
    interest_rate=0.05,
    inflation=0.02,
)
# By asset, how the file's columns begin: for its type, the rates a and b, and their years n and m.
RULES = {
    "buildings": ("taxdepbuildtype", "taxdeprbuild", "taxdeprbuildtime"),
    "machines": ("taxdepmachtype", "taxdeprmach", "taxdepmachtime"),
    "intangibles": ("taxdepintangibltype", "taxdeprintangibl", "taxdepintangibltime"),
}
EXACT = "ARG BRA CHE CHL CHN DEU DNK EST IDN IND KOR MEX POL ROU SVN SWE UKR ZAF".split()


def rules_of(law, asset):
    kind, rate, years = RULES[asset]
    columns = [kind, f"{rate}db", f"{rate}sl", f"{years}db", f"{years}sl"]
    return law[columns].set_axis(["type", "a", "b", "n", "m"], axis=1)


def test_rates_multipliers_and_first_years():
    printed(value("declining_balance", rate=0.25), 0.826923)
    close(value("expensing", multiplier=1.3), 1.3)
    close(value("straight_line", rate=np.array([0, 0.25])), [0, value("straight_line", life=4)])
    close(
        value("declining_balance", rate=0.2, first_year=0.4, bonus=0.5),
        0.5 + 0.5 * (0.4 + 0.6 * 0.2 / 0.275),
    )
    close(
        value("straight_line", life=3, first_year=0.5),
        value("schedule", schedule=[0.5, 0.25, 0.25]),
    )


@pytest.mark.parametrize("timing", ["full_year", "half_year", "next_year", "continuous"])
def test_a_balance_that_never_switches_is_the_limit_of_long_lives(timing):
    found = value("declining_balance", rate=0.01, interest_rate=0.075, timing=timing)
    close(found, value("declining_balance", life=1000, factor=10, timing=timing), 1e-12)


def test_a_table_of_assets_takes_one_call():
    table = pd.DataFrame(
        {
            "method": [
                "straight_line",
                "declining_balance",
                "declining_balance",
                "expensing",
                "schedule",
                None,
                "straight_line",
            ],
            "life": [10, 5, NAN, -1, 3, 5, NAN],
            "rate": [NAN, NAN, 0.2, 7, NAN, NAN, NAN],
            "factor": [200, 1.5, NAN, NAN, NAN, NAN, NAN],
        },
        list("abcdefg"),
    )
    found = value(**dict(table.items()), schedule=[0.6, 0.4])
    alone = [
        value("straight_line", life=10),
        value("declining_balance", life=5, factor=1.5),
        0.2 * 1.075 / 0.275,
    ]
    close(found, [*alone, 1, 0.6 + 0.4 / 1.075, NAN, NAN])
    assert found.index.equals(table.index)
    with refuses("life must not be given with rate.*at row b"):
        value(
            table["method"],
            life=table["life"],
            rate=table["rate"].mask(table.index == "b", 0.1),
            schedule=[1],
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 0.2, "life": 5}, "life must not be given with rate"),
        ({}, "life must be given"),
        ({"rate": 25}, "pass 0.25"),
        ({"rate": 0.2, "multiplier": 130}, "1.3 for 130%"),
        ({"rate": 0.2, "first_year": 40}, "first_year.*pass 0.40"),
        ({"rate": 0.2, "first_year": 0.4, "timing": "half_year"}, "full_year"),
        ({"rate": 0.02, "interest_rate": -0.03}, "above minus the rate"),
    ],
)
def test_bad_allowances(options, message):
    with refuses(message):
        value("declining_balance", **options)


@pytest.mark.parametrize("asset", RULES)
def test_the_tax_foundations_present_values(data, asset):
    published = pd.read_csv(data / "official/npv_all_years.csv").drop(columns="country")
    law = pd.read_csv(data / "official/cost_recovery_data.csv").merge(
        published, left_on=["country", "year"], right_on=["iso_3", "year"]
    )
    overridden_from = {"EST": 2000, "LVA": 2018, "CHL": 2020}
    if asset == "machines":
        overridden_from |= {"CAN": 2018, "GBR": 2021, "USA": 0}
    law = law[~(law["year"] >= law["country"].map(overridden_from))]
    rules = rules_of(law, asset)
    whole_life = (rules["type"] == "SL") & (
        (1 / rules["b"]).sub((1 / rules["b"]).round()).abs() < 1e-9
    )
    found = value(
        rules["type"]
        .map({"DB": "declining_balance", "initialDB": "declining_balance"})
        .mask(whole_life, "straight_line"),
        rate=rules["a"].where(rules["type"] == "DB", rules["b"]),
        first_year=rules["a"].where(rules["type"] == "initialDB"),
        interest_rate=np.where(law["country"].isin(["ISR", "MEX"]), 0.055, 0.075),
    ).dropna()
    assert len(found) > 400
    close(found, law[f"{asset}_cost_recovery"][found.index], 1e-12)
    if asset == "machines":
        printed(found[law.eval("country == 'GBR' and year == 2017")], [0.758824])


def oxford_allowances(rule, interest):
    """The present value, and the first allowance."""
    discounted = partial(value, interest_rate=interest)
    if rule["type"] == "DB":
        return discounted("declining_balance", rate=rule["a"]), rule["a"]
    if rule["type"] == "initialDB":
        return discounted("declining_balance", rate=rule["b"], first_year=rule["a"]), rule["a"]

    def annuity(years):
        return (1 - (1 + interest) ** -years) * (1 + interest) / interest

    if rule["type"] == "SL":
        return rule["b"] * annuity(rule["m"]), rule["b"]
    later = rule["b"] * annuity(rule["m"]) / (1 + interest) ** rule["n"]
    if rule["type"] == "SL2":
        return rule["a"] * annuity(rule["n"]) + later, rule["a"]
    if rule["type"] == "DB or SL":
        left = (1 - rule["a"]) / (1 + interest)
        return rule["a"] * (1 - left ** rule["n"]) / (1 - left) + later, rule["a"]
    return NAN, NAN


def test_the_oxford_effective_rates(data):
    law = pd.read_csv(data / "official/cost_recovery_data.csv").dropna(subset="EATR")
    allowances, first = {"inventories": 0}, {"inventories": 0}
    for asset in RULES:
        found = [
            oxford_allowances(rule, 1.05 * 1.025 - 1) for _, rule in rules_of(law, asset).iterrows()
        ]
        allowances[asset], first[asset] = np.transpose(found)
    assets = [*RULES, "inventories"]
    with quiet():
        found = rates(
            cm.Panel(law),
            tax_rate="total",
            allowances=allowances,
            first_allowance=first,
            depreciation=dict(zip(assets, [0.031, 0.175, 0.1535, 0], strict=True)),
            shares=dict(zip(assets, [0.24, 0.256, 0.087, 0.417], strict=True)),
            inflation=0.025,
            debt_share=0.35,
            inflation_taxed={
                **dict.fromkeys(RULES, 0),
                "inventories": law["inventoryval"].map({"FIFO": 1, "average": 0.5, "LIFO": 0}),
            },
        )
    agree = (found[["eatr", "emtr"]] - law[["EATR", "EMTR"]].to_numpy()).abs().lt(1e-4).all(axis=1)
    assert agree[law["country"].isin(EXACT)].all() and agree.sum() >= 707 and len(law) == 1030
    uk = found[law.eval("country == 'GBR' and year == 2012")]
    close(uk[["eatr", "emtr"]], [[0.247955, 0.222543]], 0, 1e-4)


def test_no_tax_and_expensing():
    data = series(r=[0.01, 0.05], prices=[0.3, -0.01])
    options = {"interest_rate": "r", "inflation": "prices"}
    untaxed = rates(
        data, **options, tax_rate=0, debt_share=0.4, first_allowance=0.2, inflation_taxed=1
    )
    close(untaxed, [[0.01, 0, 0], [0.05, 0, 0]], atol=1e-13)
    close(rates(data, **options, allowances=1)["cost_of_capital"], data["r"])
    hall_jorgenson = cm.user_cost(
        data,
        asset_price=1,
        output_price=1,
        interest_rate="r",
        depreciation=0.1,
        tax_rate=0.3,
        allowances=0.7,
    )
    close(rates(data, **options)["cost_of_capital"], hall_jorgenson - 0.1)


def test_a_cost_of_capital_that_is_not_positive_and_bad_input():
    with warns("zero or negative in 1 row"):
        found = rates(series(z=[0.7, 2]), allowances="z")
    assert found.isna().to_numpy().tolist() == [[False] * 3, [False, True, False]]
    for options, message in (
        ({"tax_rate": 30}, "pass 0.30"),
        ({"inflation": 2.5}, "pass 0.025"),
        ({"profit_rate": 20}, "pass 0.20"),
        ({"profit_rate": 0}, "be positive"),
        ({"debt_share": 0.35}, "first_allowance must be given"),
        ({"allowances": {"a": 1, "b": 0}, "shares": {"a": 0.5, "b": 0.2}}, "sum to 1"),
    ):
        with refuses(message):
            rates(series(x=[1]), **options)
