"""Ordinary units take a fast loop.

An irregular unit among them must be noticed, and must not affect its neighbours.
"""

import numpy as np
import pandas as pd
import pytest
import twins
from support import close, panel, quiet, refuses

import capmetrics as cm


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(3)
    sizes = rng.integers(1, 14, 90)
    frame = pd.DataFrame({"id": np.repeat(np.arange(90), sizes)})
    frame["year"] = frame.groupby("id").cumcount() + frame["id"] % 3

    def sometimes(value, otherwise):
        return np.where(rng.uniform(size=len(frame)) < 0.015, value, otherwise)

    frame["i"] = sometimes(np.nan, rng.uniform(1, 1.15, len(frame)))
    frame["i"] = frame["i"].mask(frame["id"].isin([7, 40]) & (frame["year"] == 3), 0)
    frame["p"] = sometimes(np.nan, rng.uniform(1, 1.1, len(frame)))
    growth = pd.Series(sometimes(1.5, sometimes(0.7, 1.02)))
    frame["gross"] = 20 * growth.groupby(frame["id"]).cumprod()
    frame = frame.assign(net=0.3 * frame["gross"], d=0.25, retired=0.0)
    return frame[sometimes(False, True)]


def stocks(data):
    flows = {"investment": "i", "deflator": "p"}
    return {
        "inventory": lambda: cm.perpetual_inventory(data, **flows, depreciation=0.25),
        "replacement": lambda: cm.replacement_value(
            data, **flows, depreciation=0.25, net_plant="net", gross_plant="gross"
        )["capital"],
        "vintage": lambda: cm.vintage_capital(
            data, **flows, efficiency=cm.Geometric(0.25), gamma=0.1, base_year=0
        ),
    }


TWINS = {
    "inventory": lambda unit: twins.inventory(unit, "end", "restart"),
    "replacement": lambda unit: twins.replacement(unit, [(1, "p", 0.25)], "start", "capital"),
    "vintage": lambda unit: twins.vintage(unit, cm.Geometric(0.25), 0.1, 0),
}


@pytest.mark.parametrize("name", TWINS)
def test_mixed_units_match_the_twin(frame, name):
    with quiet():
        found = stocks(panel(frame))[name]()
    close(found, twins.by_unit(frame, TWINS[name]), 1e-11)


@pytest.mark.parametrize(
    "argument", ["net_plant", "gross_plant", "retirements", "book_depreciation"]
)
@pytest.mark.parametrize("value", [np.inf, -np.inf])
@pytest.mark.parametrize("threshold", [0.1, np.inf])
@pytest.mark.parametrize("last_year", [3, 9], ids=["no gap", "a gap"])
def test_an_infinite_book_value_is_refused_on_every_path(argument, value, threshold, last_year):
    frame = pd.DataFrame({"id": 1, "year": [0, 1, 2, last_year], "i": 1.0, "p": 1.0, "usual": 5.0})
    frame["bad"] = [5, value, 5, 5]
    books = {"net_plant": "usual", "gross_plant": "usual", argument: "bad"}
    with refuses(f"{argument} must be finite.*year 1"):
        cm.replacement_value(
            panel(frame), "i", deflator="p", depreciation=0.1, threshold=threshold, **books
        )


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("year", [0, 3, 7])
@pytest.mark.parametrize(("column", "value"), [("p", 0), ("p", -1), ("p", np.inf), ("i", np.inf)])
def test_a_bad_value_is_found_in_any_row(name, year, column, value):
    frame = pd.DataFrame({"id": np.repeat(np.arange(40), 8), "year": np.tile(np.arange(8), 40)})
    frame = frame.assign(i=1.0, p=1.0, gross=20.0, net=6.0)
    frame.loc[8 * 21 + year, column] = value
    with refuses(f"must be .*finite.*id 21, year {year}"):
        stocks(panel(frame))[name]()
