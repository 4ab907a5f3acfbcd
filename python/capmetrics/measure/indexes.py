"""Chained indexes of volumes and prices."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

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


def read_components(terms: Terms, quantities: Any, values: Any) -> list[tuple[str, Expr, Expr]]:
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


class _Link(NamedTuple):
    """One component from a period to the next. Its values are 0 where it is left out."""

    value: Expr
    previous: Expr
    growth: Expr  # of its log quantity


def tornqvist_growth(links: Sequence[_Link]) -> Expr:
    now, before = total(each.value for each in links), total(each.previous for each in links)
    return total((each.value / now + each.previous / before) / 2 * each.growth for each in links)


def _laspeyres(links: Sequence[_Link]) -> Expr:
    return log(
        total(each.previous * exp(each.growth) for each in links)
        / total(each.previous for each in links)
    )


def _paasche(links: Sequence[_Link]) -> Expr:
    return log(
        total(each.value for each in links) / total(each.value / exp(each.growth) for each in links)
    )


_Formula = Callable[[Sequence[_Link]], Expr]
_FORMULAS: dict[str, _Formula] = {
    "fisher": lambda links: (_laspeyres(links) + _paasche(links)) / 2,
    "laspeyres": _laspeyres,
    "paasche": _paasche,
}


def read_links(
    terms: Terms, components: list[tuple[str, Expr, Expr]], nonpositive: str
) -> list[_Link]:
    """Applies the rule for unusable components."""
    choice("nonpositive", nonpositive, ("exclude", "missing", "error"))
    terms.store.need_neighbors("an index")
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
        parts.append(_Link(usable * value, usable * lag(value), fill(diff(log(quantity)), 0)))
    return parts


def _turnover(components: list[tuple[str, Expr, Expr]], links: Sequence[_Link]) -> Expr:
    """The log growth of volume from components that enter or leave.

    They have no price to compare, so they are valued at the price change of those that stay.
    """
    now, before = [], []
    for _, quantity, value in components:
        absent = apply(Op.less_equal, quantity, 0) * apply(
            Op.equal, apply(Op.sign, quantity), apply(Op.sign, value)
        )
        moves = apply(Op.either, absent, lag(absent))
        now.append(moves * value)
        before.append(moves * lag(value))
    return log(1 + total(now) / total(each.value for each in links)) - log(
        1 + total(before) / total(each.previous for each in links)
    )


def chain_levels(terms: Terms, growth: Expr, level: Expr) -> Expr:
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


def _index(
    panel: Panel, quantities: Components, values: Components, formula: _Formula, nonpositive: str
) -> pd.DataFrame:
    terms = Terms(panel)
    components = read_components(terms, quantities, values)
    links = read_links(terms, components, nonpositive)
    growth = formula(links) + _turnover(components, links)
    worth = total(value for _, _, value in components)
    quantity = chain_levels(terms, growth, worth)
    with collecting(silent=True):  # the same rows have been counted for the quantities
        prices = [
            (name, fill(only_if(value / q, less(0, q)), 0 * q), value)
            for name, q, value in components
        ]
        direct = chain_levels(
            terms,
            formula(read_links(terms, prices, nonpositive.replace("error", "exclude"))),
            1 + 0 * worth,
        )
    return terms.frame(
        {"growth": growth, "quantity": quantity, "price": worth / quantity, "direct_price": direct}
    )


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
            A component whose quantity and value are both zero, or both negative, has left or not
            yet entered. Under "exclude" its change in value counts as volume, and moves no price.

    Returns:
        `growth`; `quantity`, in the prices of each unit's first period; `price`, which is total
        value over that; and `direct_price`, the Tornqvist index of prices. Both prices start at 1.

    Examples:
        >>> frame = pd.DataFrame({"year": [1, 2], "a": [1, 4], "b": [1, 1]})
        >>> index = cm.tornqvist(cm.Panel(frame, time="year"), quantities=["a", "b"], values=[5, 5])
        >>> index["quantity"].round(6).tolist()
        [10.0, 20.0]
    """
    return _index(panel, quantities, values, tornqvist_growth, nonpositive)


def chain_index(
    panel: Panel,
    *,
    quantities: Components,
    values: Components,
    formula: str,
    nonpositive: str = "exclude",
) -> pd.DataFrame:
    """Chained volumes and prices of several components, such as assets or industries.

    With V in current prices, the Laspeyres link is sum V_{t-1} (Q_t / Q_{t-1}) / sum V_{t-1}, the
    Paasche link is sum V_t / sum V_t (Q_{t-1} / Q_t), and Fisher's is their geometric mean.

    Args:
        panel: The data, with a column for each component.
        quantities: Each component's quantity or quantity index, as a list or a dict.
        values: Each component's value in current prices, likewise.
        formula: "fisher", "laspeyres" or "paasche".
        nonpositive: As in `tornqvist`.

    Returns:
        The columns of `tornqvist`. `price` is total value over the volume, so a Laspeyres volume
        has a Paasche `price`; `direct_price` applies `formula` to the components' prices.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "a": [1, 4], "b": [1, 1]}), time="year")
        >>> index = cm.chain_index(panel, quantities=["a", "b"], values=[5, 5], formula="laspeyres")
        >>> index["quantity"].round(6).tolist()
        [10.0, 25.0]
    """
    return _index(
        panel, quantities, values, _FORMULAS[choice("formula", formula, _FORMULAS)], nonpositive
    )
