"""Capital in efficiency units, when each vintage is better than the last."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, flag, number, refuse
from capmetrics._messages import FindingHandler, counted, warn
from capmetrics._records import Vintages
from capmetrics.data.algebra import less, only_if
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.presence import every_column, split_at_first_data
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable, compact, values
from capmetrics.measure.efficiency import Efficiency, decay_of
from capmetrics.measure.stock_options import OFF_BASE, check_sign


def read_vintages(
    store: Store,
    investment: Variable,
    deflator: Variable,
    efficiency: Efficiency,
    initial: Variable | None,
    half_year: bool,
    layout: _core.Panel,
    on_finding: FindingHandler = warn,
) -> Vintages:
    """Read investment by vintage. Each unit of `layout` is one history of investment."""
    store.need_neighbors("vintage capital", allow_single=True)
    prices = compact(store, deflator, "deflator", on_finding)
    flows = compact(store, investment, "investment", on_finding)
    check_sign(flows, on_finding=on_finding)
    if initial is not None:
        firsts, stocks = layout.offsets[:-1], values(store, initial, "initial", on_finding)
        if _core.is_off_base(layout, flows, prices, stocks):
            on_finding(OFF_BASE)
        flows = np.broadcast_to(flows, store.rows).copy()
        flows[firsts] = stocks[firsts]
        if (flows[firsts] < 0).any():
            refuse("initial", "be a stock of 0 or more", np.nanmin(flows[firsts]))
        if prices.size > 1 or (prices != 1).any():  # the initial stock is real already
            prices = np.broadcast_to(prices, flows.shape).copy()
            prices[firsts] = 1
    return Vintages(flows, prices, decay_of(efficiency, store), flag("half_year", half_year))


def average_vintage(store: Store, layout: _core.Panel, vintages: Vintages) -> tuple[Floats, Floats]:
    """Return the stock at gamma = 0, and its mean vintage in periods since the panel's first period."""
    with store.naming_rows():
        stock, weighted, _ = _core.vintage_capital(layout, vintages, 0.0, 0.0, True)
    scope = Scope(store)
    level = scope.data(stock)
    return stock, scope.evaluate(only_if(scope.data(weighted) / level, less(0, level)))[0]


def _histories(store: Store, investment: Variable, initial: Variable | None) -> _core.Panel:
    columns = every_column(store, {"investment": investment, "initial": initial})
    return split_at_first_data(store, columns)


def _build(
    store: Store,
    layout: _core.Panel,
    vintages: Vintages,
    gamma: float,
    base_year: Any,
    derivative: bool,
) -> tuple[Floats, Floats]:
    base = store.calendar.position(base_year, "base_year")
    with store.naming_rows():
        stock, slope, broken = _core.vintage_capital(
            layout, vintages, number("gamma", gamma), base, derivative
        )
    # Empty rows before a unit's first data do not count as a gap.
    if layout.units > store.layout.units:
        is_empty_start = ~np.isin(layout.offsets[1:], store.layout.offsets)
        broken -= int(np.isnan(stock[layout.offsets[1:] - 1])[is_empty_start].sum())
        before_data = np.repeat(is_empty_start, np.diff(layout.offsets))
        stock[before_data] = np.nan
        if derivative:
            slope[before_data] = np.nan
    if broken:
        warn(
            f"the investment history of {counted(broken, 'unit')} has a gap, after which the "
            "stock is missing"
        )
    return stock, slope


def vintage_capital(
    panel: Panel,
    investment: Variable,
    *,
    deflator: Variable,
    efficiency: Efficiency,
    gamma: float,
    base_year: Any,
    initial: Variable | None = None,
    half_year: bool = False,
) -> pd.Series:
    """The stock at work during each period, in efficiency units of the base year.

    J_t = sum over s >= 1 of I_{t-s} D(s) (1 + gamma)^(t - s - base_year), with I real investment.
    It is 0 in a unit's first period, and missing after a gap.

    Args:
        panel: The data, with each unit's whole history.
        investment: In current prices.
        deflator: A price index with no quality adjustment, or 1 for real data.
        efficiency: Physical decay D alone, without obsolescence.
        gamma: The growth of quality from one vintage to the next, as a fraction.
        base_year: The vintage whose quality is 1. It only rescales the stock.
        initial: A real stock that replaces the first period's investment.
        half_year: Let half of each period's investment work in that period.

    Returns:
        J in each row.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [0, 1, 2], "capex": 10.0}), time="year")
        >>> cm.vintage_capital(
        ...     panel, "capex", deflator=1, efficiency=cm.Geometric(0.5), gamma=0.1, base_year=0
        ... ).round(6).tolist()
        [0.0, 5.0, 8.0]
    """
    store = store_of(panel)
    layout = _histories(store, investment, initial)
    vintages = read_vintages(store, investment, deflator, efficiency, initial, half_year, layout)
    return store.series(_build(store, layout, vintages, gamma, base_year, False)[0], "capital")


def vintage_details(
    panel: Panel,
    investment: Variable,
    *,
    deflator: Variable,
    efficiency: Efficiency,
    gamma: float,
    base_year: Any,
    initial: Variable | None = None,
    half_year: bool = False,
) -> pd.DataFrame:
    """`vintage_capital`, with its exact derivative in gamma and its average vintage.

    Args:
        panel: The data, with each unit's whole history.
        investment: In current prices.
        deflator: A price index with no quality adjustment, or 1 for real data.
        efficiency: Physical decay D alone.
        gamma: The growth of quality by vintage, as a fraction.
        base_year: The vintage whose quality is 1.
        initial: A real stock that replaces the first period's investment.
        half_year: Let half of each period's investment work in that period.

    Returns:
        The columns `capital`, `derivative` and `average_vintage`. The last is the mean of t - s
        weighted by I D, in periods from the panel's first, and does not depend on gamma.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [0, 1, 2], "capex": 10.0}), time="year")
        >>> cm.vintage_details(
        ...     panel, "capex", deflator=1, efficiency=cm.OneHossShay(9), gamma=0, base_year=0
        ... )["average_vintage"].tolist()
        [nan, 0.0, 0.5]
    """
    store = store_of(panel)
    layout = _histories(store, investment, initial)
    vintages = read_vintages(store, investment, deflator, efficiency, initial, half_year, layout)
    stock, slope = _build(store, layout, vintages, gamma, base_year, True)
    mean = average_vintage(store, layout, vintages)[1]
    return store.frame({"capital": stock, "derivative": slope, "average_vintage": mean})
