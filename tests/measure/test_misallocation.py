"""Hsieh and Klenow's measures of misallocation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from support import close, panel, printed, quiet, refuses, warns, warns_among_others

import capmetrics as cm

AMOUNTS = {"value_added": "r", "capital": "k", "wage_bill": "w"}


def measure(frame, capital_share=1 / 3, demand_elasticity=3, **options):
    given = panel(frame) if "year" in frame else cm.Panel(frame)
    return cm.misallocation(
        given,
        **AMOUNTS,
        capital_share=capital_share,
        demand_elasticity=demand_elasticity,
        **options,
    )


def plants(count, seed=0, spread=0.3):
    logs = np.random.default_rng(seed).normal(0, spread, (count, 3))
    return pd.DataFrame(np.exp(logs), columns=list("rkw"))


def test_two_plants():
    with warns("one plant makes up over a quarter"):
        row = measure(pd.DataFrame({"r": 1, "k": [1, 3], "w": 1}), 0.5, trim=0).iloc[0]
    shown = ["gain", "capital_gain", "sd_mrpk", "largest_share"]
    printed(row[shown], [0.154701, 0.115355, 0.776836, 0.75])


def test_the_reference_values_for_colombia(data):
    food = cm.read_panel(data / "tidy/colombia_plants.csv", unit="plant", time="year")
    five = cm.read_panel(data / "tidy/gnr_colombia.csv.gz", unit="plant", time="year")
    for name in ("output", "labor", "capital", "materials_share"):
        five[name] = f"exp(log_{name})"
    arguments = {
        **{"value_added": "output * (1 - materials_share)", "capital": "capital"},
        **{"wage_bill": "labor", "capital_share": 1 / 3, "demand_elasticity": 3},
    }
    with quiet():
        one, each = (
            cm.misallocation(food, **arguments),
            cm.misallocation(five, **arguments, by="industry"),
        )
    printed(one.loc[1981], [847, 1.174433, 0.729972, 0.640160, 0.804531, 0.194440, 0.058246])
    total = [2632, 1.097837, 0.602801, 0.562630, 0.585946, 0.169466, 0.174014]
    printed(each.loc[("total", 1981)], total)
    assert sum(each.attrs["sample"].values()) == len(five)


@pytest.mark.parametrize(("share", "elasticity"), [(1 / 3, 3), (0.6, 5), (0.2, 1.5)])
def test_both_gains_are_numerical_maxima_of_ces_output(share, elasticity):
    frame, power = plants(6), (elasticity - 1) / elasticity
    revenue, capital, labor = frame.to_numpy().T
    productivity = revenue ** (1 / power) / (capital**share * labor ** (1 - share))

    def output(k, n):
        return np.sum((productivity * k**share * n ** (1 - share)) ** power) ** (1 / power)

    def gain(moves_labor):
        def loss(point):
            k = capital.sum() * special.softmax(point[:6])
            n = labor.sum() * special.softmax(point[6:]) if moves_labor else labor
            return 1 - output(k, n) / output(capital, labor)

        return -optimize.minimize(loss, np.zeros(12), tol=1e-10).fun

    with quiet():
        row = measure(frame, share, elasticity, trim=0).iloc[0]
    close(row[["gain", "capital_gain"]], [gain(True), gain(False)], 1e-7)


def twin(year, e, trim):
    def relative(rows):
        r, k, w = (rows[name] / rows.groupby("g")[name].transform("sum") for name in "rkw")
        return r, r / k, r / w, (r / k) ** rows["a"] * (r / w) ** (1 - rows["a"])

    s, _, _, tfpr = relative(year)
    raised = (tfpr * s ** (1 / (e - 1))) ** (e - 1)
    logs = np.log(tfpr), np.log(raised / raised.groupby(year["g"]).transform("mean"))
    inside = [each.between(*each.quantile([trim, 1 - trim])) for each in logs]
    for _, cell in year[inside[0] & inside[1]].groupby("g"):
        s, *products = relative(cell)
        h, terms = cell["a"].iloc[0] * (e - 1) / e, s * products[2] ** (e - 1)
        yield [
            len(cell),
            *(np.log(each).std() for each in products),
            terms.sum() ** (1 / (e - 1)) - 1,
            (s @ products[0] ** (h / (1 - h))) ** ((1 - h) * e / (e - 1)) - 1,
            terms.max() / terms.sum(),
        ]


@pytest.mark.parametrize("trim", [0, 0.01, 0.1])
def test_it_agrees_with_pandas_and_counts_every_row(trim):
    frame = plants(1500).assign(id=np.arange(1500) // 5, year=2001 + np.arange(1500) % 5)
    frame = frame.eval("g = id % 3").eval("a = 0.2 + 0.1 * g").sample(frac=0.9, random_state=0)
    frame.iloc[:4, 0], frame.iloc[4:7, 1] = -1, np.nan
    with warns_among_others(
        "3 rows where capital is missing, 4 rows where value_added is zero or negative"
    ):
        table = measure(frame, "a", 4, by="g", trim=trim)
    assert sum(table.attrs["sample"].values()) == len(frame)
    for year, rows in frame.dropna().query("r > 0").groupby("year"):
        close(table.xs(year, level="year").drop("total"), list(twin(rows, 4, trim)), 1e-10)


def test_noise_counts_as_misallocation():
    """Efficient plants whose log value added has normal noise of 0.3 show a gain of exp(1.5 * 0.09) - 1."""
    frame = plants(200_000).assign(k=1.0, w=1.0)
    close(measure(frame, trim=0)["gain"], np.expm1(1.5 * 0.09), 0.02)


def test_a_cell_with_one_plant_has_only_its_count():
    frame = plants(41).assign(g=[0] * 40 + [1])
    with warns_among_others("under two plants are left in 1 cell"):
        table = measure(frame, by="g", trim=0)
    close(table.loc[1], [1, *[np.nan] * 6])
    close(table.loc["total"], table.loc[0])
    assert table.attrs["sample"] == {"used": 40, "alone in its cell": 1}


def test_bad_input_gets_a_clear_message():
    frame = plants(40)
    with refuses("capital_share must .*between 0 and 1"):
        measure(frame, capital_share=1)
    with refuses("demand_elasticity must be .*above 1"):
        measure(frame, demand_elasticity=1)
    with refuses("capital_share must be the same for all plants of an industry"):
        measure(frame.assign(a=np.linspace(0.2, 0.4, 40)), "a")
