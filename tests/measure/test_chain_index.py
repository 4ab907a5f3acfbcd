from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import close, lagged, panel, quiet, ragged, refuses, series, warns_among_others

import capmetrics as cm

FORMULAS = ["fisher", "laspeyres", "paasche"]
INDEXES = {
    "tornqvist": cm.tornqvist,
    **{name: partial(cm.chain_index, formula=name) for name in FORMULAS},
}


@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.parametrize("formula", FORMULAS)
def test_links_are_the_textbook_ratios_of_prices_times_quantities(seed, formula):
    frame = ragged(seed, "a", "b", "pa", "pb", missing=0, gaps=0.03)
    with quiet():
        found = cm.chain_index(
            panel(frame), quantities=["a", "b"], values=["a * pa", "b * pb"], formula=formula
        )

    def cost(price_lag, quantity_lag):
        return sum(
            lagged(frame, frame[f"p{q}"], price_lag) * lagged(frame, frame[q], quantity_lag)
            for q in "ab"
        )

    def link(laspeyres, paasche):
        return {"laspeyres": laspeyres, "paasche": paasche}.get(
            formula, np.sqrt(laspeyres * paasche)
        )

    close(np.exp(found["growth"]), link(cost(1, 0) / cost(1, 1), cost(0, 0) / cost(0, 1)))
    chained = found["quantity"].notna().to_numpy()
    close((found["price"] * found["quantity"])[chained], cost(0, 0)[chained])
    prices = found["direct_price"] / lagged(frame, found["direct_price"])
    close(prices[chained], link(cost(0, 1) / cost(1, 1), cost(0, 0) / cost(1, 0))[chained])


@pytest.mark.parametrize("name", INDEXES)
@pytest.mark.parametrize("newcomer", [[0, 0, 5, 6], [5, 6, 0, 0], [5, 0, 0, 2], [0, -1, -2, 0]])
@pytest.mark.parametrize("inflation", [0, 0.1])
def test_a_component_that_enters_or_leaves_moves_no_price(name, newcomer, inflation):
    data = series(a=[12, 13, 12, 15], b=newcomer, p=(1 + inflation) ** np.arange(4))
    with warns_among_others("b has a quantity of zero or less"):
        found = INDEXES[name](data, quantities=["a", "b"], values=["a * p", "2 * b * p"])
    if name == "tornqvist" and min(newcomer) < 0:
        return close(found["direct_price"], data["p"])  # its volume leaves a negative component out
    # Between periods that hold both components, a Tornqvist volume is only an approximation.
    tolerance = 1e-4 if name == "tornqvist" else 1e-12
    close(found["price"], data["p"], tolerance)
    close(found["direct_price"], data["p"])
    close(found["quantity"], data["a + 2 * b"], tolerance)


def test_beas_total_investment_is_the_fisher_index_of_its_three_kinds(data):
    sheets = [f"FAAt30{table}{kind}-A" for table in "78" for kind in ("E", "S", "I", "ESI")]
    book = pd.read_excel(data / "official/Section3All_xls.xlsx", sheets, header=7, nrows=1)
    bea = series(**{name[6:-2]: sheet.iloc[0, 3:].to_numpy(float) for name, sheet in book.items()})
    parts = {"quantities": ["8E", "8S", "8I"], "values": ["7E", "7S", "7I"]}
    published = bea["8ESI"] / bea["8ESI"].shift()
    misses = {
        name: (np.exp(INDEXES[name](bea, **parts)["growth"]) / published - 1).abs().dropna()
        for name in FORMULAS
    }
    assert len(misses["fisher"]) == 71
    assert misses["fisher"].max() < 1.5e-4 < 9e-4 < misses["laspeyres"].max()


def test_an_unknown_formula():
    with refuses("formula must be one of 'fisher'"):
        cm.chain_index(series(a=[1, 2]), quantities=["a"], values=["a"], formula="walsh")
