"""Tornqvist indexes, capital services and productivity."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, as_list, by_asset, choice, indexed, refuse
from capmetrics._core import Expr, Op
from capmetrics._messages import collecting, counted, warn
from capmetrics.data.algebra import apply, diff, exp, fill, lag, less, log, only_if, total
from capmetrics.data.panel import Panel
from capmetrics.data.variables import Variable, label
from capmetrics.errors import DataError
from capmetrics.measure.terms import Terms

Components: TypeAlias = Mapping[str, Variable] | Sequence[Variable]


def _components(terms: Terms, quantities: Any, values: Any) -> list[tuple[str, Expr, Expr]]:
    if isinstance(quantities, Mapping) and isinstance(values, Mapping):
        pairs = [
            (str(key), *given.values())
            for key, given in by_asset(quantities=quantities, values=values).items()
        ]
    else:
        first, second = as_list("quantities", quantities), as_list("values", values)
        if not first or len(first) != len(second):
            refuse(
                "values",
                f"have one entry for each of the {len(first)} quantities, and at least one",
                len(second),
            )
        pairs = [
            (label(q, str(i)), q, v) for i, (q, v) in enumerate(zip(first, second, strict=True))
        ]
    return [
        (
            name,
            terms.amount(quantity, indexed("quantities", name)),
            terms.amount(value, indexed("values", name)),
        )
        for name, quantity, value in pairs
    ]


def _growth(terms: Terms, components: list[tuple[str, Expr, Expr]], nonpositive: str) -> Expr:
    """The sum of mean share times log growth, under the rule for unusable components."""
    choice("nonpositive", nonpositive, ("exclude", "missing", "error"))
    terms.store.need_neighbors("a Tornqvist index")
    parts = []
    for name, quantity, value in components:
        bad = apply(Op.either, apply(Op.less_equal, quantity, 0), less(value, 0)) + 0 * (
            quantity + value
        )
        rows = terms.evaluate(bad)[0] == 1
        if rows.any():
            problem = (
                f"{name} has a quantity of zero or less, or a negative value, in "
                f"{counted(rows.sum(), 'row')}"
            )
            if nonpositive == "error":
                raise DataError(f"{problem}, first at {terms.store.locate(int(rows.argmax()))}")
            outcome = "it is left out of" if nonpositive == "exclude" else "growth is missing in"
            warn(f"{problem}; {outcome} the links that touch those rows")
        usable = (1 - bad) * (1 - lag(bad))
        if nonpositive == "missing":
            usable = only_if(1, usable)
        parts.append((usable * value, usable * lag(value), fill(diff(log(quantity)), 0)))
    now, before = total(part[0] for part in parts), total(part[1] for part in parts)
    return total(
        (value / now + previous / before) / 2 * growth for value, previous, growth in parts
    )


def _chain(terms: Terms, growth: Expr, level: Expr) -> Expr:
    """Levels that start from `level`, in each unit's first row that has one."""
    store = terms.store
    steps, levels = terms.evaluate(growth, level)
    known = np.flatnonzero(~np.isnan(levels)).astype(np.int32)
    layout = store.layout.subset(known)
    logs: Floats = np.full(store.rows, np.nan)
    logs[known] = _core.running_total(layout, steps[known])
    broken = np.isnan(logs[known[layout.offsets[1:] - 1]]).sum()
    if broken:
        warn(
            f"the chain of {counted(broken, 'unit')} breaks at a gap or a missing value; levels "
            "are missing from there on"
        )
    levels[known] = np.repeat(levels[known[layout.offsets[:-1]]], np.diff(layout.offsets))
    return terms.data(levels) * exp(terms.data(logs))


def tornqvist(
    panel: Panel, *, quantities: Components, values: Components, nonpositive: str = "exclude"
) -> pd.DataFrame:
    """Tornqvist quantity and price indexes of several components.

    Log growth of the quantity is sum_j (s_jt + s_j,t-1) / 2 * diff(log q_j), with s the shares of
    value. The price's growth weights the components' prices, value / quantity, in the same way.

    Args:
        panel: The data.
        quantities: Each component's quantity or quantity index, as a list or a dict.
        values: Each component's value in current prices, likewise.
        nonpositive: For a quantity of zero or less, or a negative value: "exclude" leaves that
            component out of the links that touch the row and rescales the other shares; "missing"
            makes those links missing; "error" refuses. The first two count the rows in a warning.

    Returns:
        `growth`; `quantity`, in the prices of each unit's first period; `price`, which is total
        value over that; and `direct_price`, the Tornqvist index of prices. Both prices start at 1.

    Examples:
        >>> frame = pd.DataFrame({"year": [1, 2], "a": [1, 4], "b": [1, 1]})
        >>> index = cm.tornqvist(cm.Panel(frame, time="year"), quantities=["a", "b"], values=[5, 5])
        >>> index["quantity"].round(6).tolist()
        [10.0, 20.0]
    """
    terms = Terms(panel)
    components = _components(terms, quantities, values)
    growth = _growth(terms, components, nonpositive)
    worth = total(value for _, _, value in components)
    quantity = _chain(terms, growth, worth)
    with collecting(silent=True):  # the same rows have been counted for the quantities
        prices = [
            (name, fill(only_if(value / q, less(0, q)), 0 * q), value)
            for name, q, value in components
        ]
        direct = _chain(
            terms, _growth(terms, prices, nonpositive.replace("error", "exclude")), 1 + 0 * worth
        )
    return terms.frame(
        {"growth": growth, "quantity": quantity, "price": worth / quantity, "direct_price": direct}
    )


def tfp_growth(
    panel: Panel,
    *,
    output: Variable,
    quantities: Components,
    values: Components,
    nonpositive: str = "exclude",
) -> pd.Series:
    """Log growth of total factor productivity: diff(log output) less the inputs' Tornqvist growth.

    Shares are of total input cost, so they sum to 1. The result is a fraction per period.

    Args:
        panel: The data.
        output: Real output or its quantity index.
        quantities: Each input's quantity or quantity index.
        values: Each input's cost in current prices.
        nonpositive: As in `tornqvist`.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "y": [1, 2], "l": [1, 2]}), time="year")
        >>> cm.tfp_growth(panel, output="y", quantities=["l"], values=[1]).tolist()
        [nan, 0.0]
    """
    terms = Terms(panel)
    produced = terms.amount(output, "output")
    terms.logs.append(("output", apply(Op.less_equal, produced, 0)))
    terms.warn_of_logs()
    inputs = _growth(terms, _components(terms, quantities, values), nonpositive)
    return terms.series(diff(log(produced)) - inputs, "tfp_growth")


def capital_services(
    panel: Panel,
    *,
    capital: Mapping[str, Variable],
    rental: Mapping[str, Variable],
    investment: Mapping[str, Variable],
    depreciation: Mapping[str, Variable],
) -> pd.DataFrame:
    """Aggregate capital weighted by rentals, with the investment and depreciation that match it.

    With w_j the shares of rental_j * K_j, aggregate depreciation is sum_j w_j d_j and aggregate
    investment is K * sum_j w_j I_j / K_j, so that K_{t+1} = I_t + (1 - d_t) K_t holds for the
    aggregate as it does for each asset.

    Args:
        panel: The data.
        capital: By asset, the real stock at the start of the period. Lag an end-of-period stock.
        rental: By asset, the user cost in current prices.
        investment: By asset, real investment.
        depreciation: By asset, a fraction per period.

    Returns:
        `capital` and `investment`, in the units of the first period's total stock;
        `depreciation`; `rental`, which is total rentals over `capital`; and `tornqvist_growth`,
        the log growth of services with the shares of both periods.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "ict": [10, 12]}), time="year")
        >>> cm.capital_services(
        ...     panel, capital={"ict": "ict", "other": 30}, rental={"ict": 0.3, "other": 0.1},
        ...     investment={"ict": 5, "other": 3}, depreciation={"ict": 0.3, "other": 0.1},
        ... )["capital"].round(6).tolist()
        [40.0, 44.0]
    """
    terms = Terms(panel)
    assets = by_asset(
        capital=capital, rental=rental, investment=investment, depreciation=depreciation
    )
    stocks = {
        asset: terms.price(given["capital"], indexed("capital", asset))
        for asset, given in assets.items()
    }
    rentals = {
        a: stocks[a] * terms.price(given["rental"], indexed("rental", a))
        for a, given in assets.items()
    }
    weights = {asset: value / total(rentals.values()) for asset, value in rentals.items()}
    symmetric = _growth(terms, [(str(a), stocks[a], rentals[a]) for a in assets], "error")
    level = _chain(
        terms,
        log(total(lag(weights[a] / stocks[a]) * stocks[a] for a in assets)),
        total(stocks.values()),
    )
    rate = total(
        weights[a] * terms.amount(assets[a]["investment"], indexed("investment", a)) / stocks[a]
        for a in assets
    )
    wear = total(
        weights[a] * terms.rate(assets[a]["depreciation"], indexed("depreciation", a))
        for a in assets
    )
    return terms.frame(
        {
            "capital": level,
            "investment": level * rate,
            "depreciation": wear,
            "rental": total(rentals.values()) / level,
            "tornqvist_growth": symmetric,
        }
    )
