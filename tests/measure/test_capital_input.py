"""Capital input, as EU KLEMS computes it."""

import numpy as np
import pandas as pd
import pytest
from support import close, panel, printed, quiet, refuses, series, warns, warns_among_others

import capmetrics as cm

NAN = np.nan
ASSETS = (
    "computers",
    "communications",
    "software",
    "transport",
    "machinery",
    "structures",
    "dwellings",
    "rd",
    "other_ipp",
)
TWO = {
    "capital": {"a": "ka", "b": "kb"},
    "asset_price": {"a": "pa", "b": "pb"},
    "depreciation": {"a": 0.3, "b": "db"},
    "capital_income": "income",
}


def economy(**changes):
    columns = {
        "ka": [10.0, 12, 15, 16, 20, 22],
        "kb": 90.0,
        "pa": 0.95 ** np.arange(6),
        "pb": 1.03 ** np.arange(6),
        "db": 0.05,
        "income": 18.0,
    }
    return series(**columns | changes)


def test_against_the_formulas():
    data = economy()
    frame, found = data.frame, cm.capital_input(data, **TWO)
    k, p = frame[["ka", "kb"]].to_numpy(), frame[["pa", "pb"]].to_numpy()
    wear = [0.3, 0.05] - np.diff(np.log(p), axis=0, prepend=NAN)
    rate = (18 - (p * k * wear).sum(1)) / (p * k).sum(1)
    rentals = p * (rate[:, None] + wear)
    shares = rentals * k / 18
    growth = [NAN, *((shares[1:] + shares[:-1]) / 2 * np.diff(np.log(k), axis=0)).sum(1)]
    quantity = np.r_[NAN, 18 * np.exp(np.r_[0, np.cumsum(growth[2:])])]
    assert list(found) == ["growth", "quantity", "price", "rate_of_return", "rental_a", "rental_b"]
    close(found, np.column_stack([growth, quantity, 18 / quantity, rate, rentals]))
    close(cm.capital_input(data, **TWO, base=2004)["price"][3], 1)


@pytest.fixture(scope="module")
def klems(data):
    with quiet():
        capital, output = (
            cm.sources.read_euklems(data / f"official/US_{name}_17i.xlsx")
            for name in ("capital", "output")
        )
        return capital.join(output[["capital_cost", "capital_quantity"]])


def by_asset(text):
    return {asset: text.format(asset) for asset in ASSETS}


@pytest.mark.slow
def test_the_published_index_of_eu_klems(klems):
    with quiet():
        found = cm.capital_input(
            klems,
            capital=by_asset("real_stock_{}"),
            asset_price=by_asset("investment_price_{} / 100"),
            depreciation=by_asset("depreciation_{}"),
            capital_income="capital_cost",
        )
    miss = (found["growth"] - klems.eval("diff(log(capital_quantity))"))[
        klems["year"] >= 1999
    ].abs()
    by_industry = (
        miss[~klems["is_aggregate"].astype(bool)].groupby(klems["industry"]).agg(["max", "count"])
    )
    exact = by_industry[by_industry["max"] < 1e-12]
    assert (len(exact), exact["count"].sum()) == (26, 442)
    assert set(by_industry.index[by_industry["max"] >= 1e-12]) == {"26-27", "D-E", "49-52", "M-N"}
    latest = found[(klems["industry"] == "28") & (klems["year"] == 2015)]
    printed(latest[["growth", "rate_of_return"]], [[0.012450, 0.140759]])


def test_prices_of_100_are_warned_of():
    data = economy(pa=100.0, pb=100.0)
    with warns_among_others("divide asset_price by 100"):
        cm.capital_input(data, **TWO)
    with warns("divide asset_price by 100"):
        cm.ex_post_return(data, **TWO, capital_gains=True)
    monthly = data.frame.assign(
        year=pd.period_range("2001", periods=6, freq="M"), pa=1.0, pb=1.0, income=0.9, db=0.004
    )
    cm.capital_input(cm.Panel(monthly, time="year"), **TWO | {"depreciation": "db"})


def test_an_absent_asset_needs_no_price():
    alone = cm.capital_input(
        economy(), capital={"a": "ka"}, asset_price="pa", depreciation=0.3, capital_income="income"
    )
    for stocks in (0.0, NAN, [0, NAN, 0, 0, NAN, 0]):
        found = cm.capital_input(economy(kb=stocks, pb=[0, NAN, -1, 0, 0, 0], db=NAN), **TWO)
        close(found[alone.columns], alone)
        close(found["rental_b"], [NAN, 0, 0, 0, 0, 0])


def test_an_asset_that_enters_has_no_inflation_yet():
    found = cm.capital_input(
        economy(kb=[0, 0, 0, 50, 50, 0], pb=[NAN, NAN, NAN, 1.2, 1.3, NAN]), **TWO
    )
    close(found["rental_b"][3], 1.2 * (found["rate_of_return"][3] + 0.05))
    assert found["growth"][2:].notna().all() and found["rental_b"][5] == 0


@pytest.mark.parametrize(
    ("column", "value", "name", "rows"),
    [
        ("pb", NAN, "asset_price[b]", [2, 3]),
        ("pb", 0, "asset_price[b]", [2, 3]),
        ("kb", -1, "capital[b]", [2]),
        ("kb", NAN, "capital[b]", [2]),
        ("db", NAN, "depreciation[b]", [2]),
    ],
)
def test_a_bad_value_costs_its_rows_and_is_named(column, value, name, rows):
    frame, sound = economy().frame, cm.capital_input(economy(), **TWO)
    frame.loc[2, column] = value
    with warns_among_others(name):
        found = cm.capital_input(cm.Panel(frame, time="year"), **TWO)
    assert found.index[found["rate_of_return"].isna()].tolist() == [0, *rows]
    assert found.loc[rows].isna().all(axis=None) and found["quantity"][2:].isna().all()
    close(found["growth"][5], sound["growth"][5])


def test_the_floor_is_counted_and_leaves_the_return_alone():
    data = economy(income=[18, 18, -5, 18, 18, 18])
    with warns("1 lower rental, of b"):
        found = cm.capital_input(data, **TWO)
    with warns("min_rental=0.01"):
        higher = cm.capital_input(data, **TWO, min_rental=0.01)
    assert (found["rental_b"][2], higher["rental_b"][2]) == (1e-4, 0.01) and found[
        "rate_of_return"
    ][2] < 0
    close(higher["rate_of_return"], found["rate_of_return"])


def test_units_in_any_order_and_slips():
    frames = [economy().frame.assign(id=1), economy(kb=NAN).frame.assign(id=2)]
    both = pd.concat(frames, ignore_index=True).sample(frac=1, random_state=0)
    close(
        cm.capital_input(panel(both), **TWO).sort_index(),
        pd.concat(cm.capital_input(panel(each), **TWO) for each in frames),
    )
    for change, message in (
        ({"min_rental": -1}, "min_rental must be 0 or more"),
        ({"capital": "ka"}, "capital must be a dict"),
        ({"asset_price": {"a": "pa"}}, "same assets"),
        ({"depreciation": 5}, "depreciation"),
    ):
        with refuses(message):
            cm.capital_input(economy(), **TWO | change)
