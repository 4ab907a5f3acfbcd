"""Chained indexes of volumes and prices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import (
    Codes,
    Floats,
    by_asset,
    choice,
    in_order,
    indexed,
    refuse,
)
from capmetrics._choices import Nonpositive
from capmetrics._core import Expr, Op
from capmetrics._messages import counted, label, silenced, warn
from capmetrics.data.algebra import (
    Term,
    apply,
    as_expr,
    diff,
    exp,
    fill,
    lag,
    lead,
    less,
    log,
    only_if,
    total,
)
from capmetrics.data.panel import Panel
from capmetrics.data.store import Store, unit_codes
from capmetrics.data.variables import Variable
from capmetrics.errors import DataError
from capmetrics.measure.terms import Terms

Components: TypeAlias = Mapping[str, Variable] | Sequence[Variable]
Component: TypeAlias = tuple[str, Expr, Expr]  # a component's name, quantity and value


def read_components(terms: Terms, quantities: Any, values: Any) -> list[Component]:
    if isinstance(quantities, Mapping) and isinstance(values, Mapping):
        pairs = [
            (str(key), *given.values())
            for key, given in by_asset(quantities=quantities, values=values).items()
        ]
    else:
        first, second = in_order("quantities", quantities), in_order("values", values)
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
    """One component's data in two adjacent periods. Its values are 0 where the component is left out."""

    value: Expr
    previous: Expr
    growth: Expr  # the change in the component's log quantity


def mean_shares(links: Sequence[_Link]) -> list[Expr]:
    now, before = total(each.value for each in links), total(each.previous for each in links)
    return [(each.value / now + each.previous / before) / 2 for each in links]


def tornqvist_growth(links: Sequence[_Link]) -> Expr:
    return total(share * each.growth for share, each in zip(mean_shares(links), links, strict=True))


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


def _both(first: Term, second: Term) -> Expr:
    """Whether both conditions hold. Unlike `and`, the result is missing where either condition is missing."""
    return as_expr(first) * second


def read_links(
    terms: Terms, components: list[Component], nonpositive: str, *, signed: bool = False
) -> list[_Link]:
    """Read each component's links between periods, and apply the rule for unusable components.

    With `signed`, a component whose value is negative in both periods, such as imports, is usable.
    """
    choice("nonpositive", nonpositive, ("exclude", "missing", "error"))
    terms.store.need_neighbors("an index")
    parts = []
    for name, quantity, value in components:
        positive = _both(less(0, quantity), apply(Op.less_equal, 0, value))
        usable, bad = _both(positive, lag(positive)), 1 - positive
        if signed:
            negative = _both(less(value, 0), apply(Op.not_equal, quantity, 0))
            same_sign = less(0, apply(Op.sign, quantity) * lag(apply(Op.sign, quantity)))
            usable = usable + _both(_both(negative, lag(negative)), same_sign)
            bad = bad - _both(negative, _both(fill(usable, 1), fill(lead(usable), 1)))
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
        if nonpositive == "missing":
            usable = only_if(1, usable)
        growth = fill(diff(log(apply(Op.abs, quantity))), 0)
        parts.append(_Link(usable * value, usable * lag(value), growth))
    return parts


def turnover(components: list[Component], links: Sequence[_Link]) -> list[Expr]:
    """Each component's part in the log growth of volume that comes from entry and exit.

    A component that is zero in either period has no price change of its own. It gets the price
    change of the components that are present in both periods.
    """

    def parts(values: list[Expr], staying: Expr) -> list[Expr]:
        moved = total(values)
        return [fill(each / moved, 0) * log(1 + moved / staying) for each in values]

    now, before = [], []
    for _, quantity, value in components:
        absent = _both(apply(Op.equal, quantity, 0), apply(Op.equal, value, 0))
        moves = apply(Op.either, absent, lag(absent))
        now.append(moves * value)
        before.append(moves * lag(value))
    entries = parts(now, total(each.value for each in links))
    exits = parts(before, total(each.previous for each in links))
    return [gain - loss for gain, loss in zip(entries, exits, strict=True)]


def known_where(level: Term, *needed: Expr) -> Expr:
    """`level` in the rows where all of `needed` are known, and missing in the other rows."""
    return level + 0 * total(needed)


def _anchors(store: Store, known: Codes, layout: _core.Panel, base: Any) -> Codes:
    """Each unit's row at `base`, or -1 if it has none. `layout` holds only the `known` rows."""
    if base is None:
        return layout.offsets[:-1].astype(np.int32)
    first, last = store.calendar.window(base, base, "base")
    if first != last or not 0 <= first < store.layout.span:
        ends = store.period_labels()[[0, -1]] if store.rows else ["", ""]
        refuse("base", f"be one period of the panel, from {ends[0]} to {ends[1]}", base)
    at_base = np.flatnonzero(store.layout.periods[known] == first)
    anchors = np.full(layout.units, -1, np.int32)
    anchors[unit_codes(layout)[at_base]] = at_base
    if lacking := store.layout.units - len(at_base):
        warn(
            f"{counted(lacking, 'unit')} lack{'s' if lacking == 1 else ''} some component at the "
            f"base, {base}, so the levels are missing there. Choose another base"
        )
    return anchors


def chain_levels(terms: Terms, growth: Expr, level: Expr, base: Any = None) -> Expr:
    """Chain growth rates into levels.

    The levels equal `level` at `base`, or else in each unit's first complete row.
    """
    store = terms.store
    steps, levels = terms.evaluate(growth, level)
    known = np.flatnonzero(~np.isnan(levels)).astype(np.int32)
    layout, steps = store.layout.subset(known), steps[known]
    anchors = np.repeat(_anchors(store, known, layout, base), np.diff(layout.offsets))
    # The running totals must continue past a gap, since the base period may lie beyond the gap.
    places = np.arange(layout.rows) - np.repeat(layout.offsets[:-1], np.diff(layout.offsets))
    gapless = _core.Panel(layout.offsets, places.astype(np.int32))
    logs = _core.running_total(gapless, np.where(np.isnan(steps), 0, steps))
    breaks = _core.running_total(gapless, np.isnan(steps).astype(np.float64))
    linked = (anchors >= 0) & (breaks == breaks[anchors])
    if broken := len(np.unique(anchors[~linked & (anchors >= 0)])):
        warn(
            f"the chain of {counted(broken, 'unit')} breaks at a gap or a missing value; levels "
            f"are missing {'from there on' if base is None else 'beyond it, as seen from the base'}"
        )
    changes: Floats = np.full(store.rows, np.nan)
    changes[known] = np.where(linked, logs - logs[anchors], np.nan)
    levels[known] = levels[known][anchors]
    return terms.data(levels) * exp(terms.data(changes))


def _price(quantity: Expr, value: Expr) -> Expr:
    """Value divided by quantity.

    If the quantity is 0, or is negative while the value is not, the price is set to 0 to mark it as
    unusable.
    """
    has_price = apply(Op.either, less(0, quantity), _both(less(quantity, 0), less(value, 0)))
    return fill(only_if(apply(Op.abs, value / quantity), has_price), 0 * quantity)


def _level(components: list[Component]) -> Expr:
    """The total value, in the rows that have every quantity."""
    worth = total(value for _, _, value in components)
    return known_where(worth, *(quantity for _, quantity, _ in components))


def quantity_index(
    terms: Terms, components: list[Component], links: Sequence[_Link], formula: _Formula, base: Any
) -> dict[str, Expr]:
    """The quantity index's growth and level, and the price index that they imply."""
    growth = formula(links) + total(turnover(components, links))
    quantity = chain_levels(terms, growth, _level(components), base)
    worth = total(value for _, _, value in components)
    return {"growth": growth, "quantity": quantity, "price": worth / quantity}


def _index(
    panel: Panel,
    quantities: Components,
    values: Components,
    formula: _Formula,
    nonpositive: str,
    base: Any,
) -> pd.DataFrame:
    terms, signed = Terms(panel), formula is not tornqvist_growth
    components = read_components(terms, quantities, values)
    links = read_links(terms, components, nonpositive, signed=signed)
    index = quantity_index(terms, components, links, formula, base)
    with silenced():  # the same rows have been counted for the quantities
        prices = [(name, _price(q, value), value) for name, q, value in components]
        lenient = "exclude" if nonpositive == "error" else nonpositive
        inflation = formula(read_links(terms, prices, lenient, signed=signed))
        direct = chain_levels(terms, inflation, known_where(1, _level(components)), base)
    return terms.frame({**index, "direct_price": direct})


def tornqvist(
    panel: Panel,
    *,
    quantities: Components,
    values: Components,
    nonpositive: Nonpositive = "exclude",
    base: Any = None,
) -> pd.DataFrame:
    """Tornqvist quantity and price indexes of several components.

    Log growth of the quantity is sum_j (s_jt + s_j,t-1) / 2 * diff(log q_j), with s the shares of
    value. The price's growth weights the components' prices, value / quantity, in the same way.

    Args:
        panel: The data.
        quantities: Each component's quantity or quantity index, as a list or a dict.
        values: Each component's value in current prices, likewise.
        nonpositive: For a quantity of zero or less, or a negative value: "exclude" leaves that
            component out of the growth rates into and out of the row, and rescales the other
            shares; "missing" makes those growth rates missing; "error" refuses. The first two count
            the rows in a warning. A component whose quantity and value are both zero has left or
            not yet entered. Under "exclude" its change in value counts as volume, and moves no
            price.
        base: The time at which the prices are 1 and the quantity equals the value. A unit without
            data at that time has no levels, and a warning counts such units. By default, each
            unit's first period in which every component is known.

    Returns:
        `growth`, in logs; `quantity`, in the prices of the base; `price`, which is total value over
        `quantity`; and `direct_price`, the Tornqvist index of prices.

    Examples:
        >>> frame = pd.DataFrame({"year": [1, 2], "a": [1, 4], "b": [1, 1]})
        >>> index = cm.tornqvist(cm.Panel(frame, time="year"), quantities=["a", "b"], values=[5, 5])
        >>> index["quantity"].round(6).tolist()
        [10.0, 20.0]
    """
    return _index(panel, quantities, values, tornqvist_growth, nonpositive, base)


def chain_index(
    panel: Panel,
    *,
    quantities: Components,
    values: Components,
    formula: Literal["fisher", "laspeyres", "paasche"],
    nonpositive: Nonpositive = "exclude",
    base: Any = None,
) -> pd.DataFrame:
    """Chained volumes and prices of several components, such as assets or industries.

    With V in current prices, the Laspeyres link is sum V_{t-1} (Q_t / Q_{t-1}) / sum V_{t-1}, the
    Paasche link is sum V_t / sum V_t (Q_{t-1} / Q_t), and Fisher's is their geometric mean.

    Args:
        panel: The data, with a column for each component.
        quantities: Each component's quantity or quantity index, as a list or a dict.
        values: Each component's value in current prices, likewise.
        formula: "fisher", "laspeyres" or "paasche".
        nonpositive: As in `tornqvist`, but these formulas hold for a component whose value is
            negative in both periods, such as imports, and so keep it.
        base: As in `tornqvist`.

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
        panel,
        quantities,
        values,
        _FORMULAS[choice("formula", formula, _FORMULAS)],
        nonpositive,
        base,
    )
