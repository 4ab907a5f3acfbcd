"""Aggregating growth over industries, and computing the growth of each industry's customers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, fraction, need_type, number_array, refuse
from capmetrics._messages import counted, warn
from capmetrics.data.algebra import lag, lead
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.presence import every_column, holds_data
from capmetrics.data.store import Store, unit_codes
from capmetrics.data.variables import Scope, Variable, finite_values, values


def _warn_of_turnover(layout: _core.Panel, included: Mask, stays: Mask, goes_on: Mask) -> None:
    if not included.any():
        return
    periods = layout.periods[included]
    entries = int((~stays[included] & (periods > periods.min())).sum())
    exits = int((~goes_on[included] & (periods < periods.max())).sum())
    if entries or exits:
        warn(
            f"units enter {counted(entries, 'time')} and exit {counted(exits, 'time')}; each "
            "period's Domar weights cover only the units that are present in both that period "
            "and the one before"
        )


def domar_weights(
    store: Store, gross_output: Variable, value_added: Variable, where: Variable | None
) -> tuple[Floats, Codes]:
    """Return gross output over total value added, averaged over two periods, and which units are in both
    periods.
    """
    store.need_neighbors("Domar weights")
    included = (
        np.ones(store.rows, bool) if where is None else np.abs(values(store, where, "where")) > 0
    )
    columns = every_column(store, {"gross_output": gross_output, "value_added": value_added})
    included &= holds_data(store, columns)
    if store.has("is_aggregate") and store.numbers("is_aggregate", "panel")[included].any():
        refuse(
            "where",
            "leave out the aggregates that overlap their parts",
            where,
            'Pass where="not is_aggregate"',
        )
    scope, periods = Scope(store), store.layout.periods
    inside = scope.data(included.astype(np.float64))
    stays, goes_on = (
        each == 1 for each in scope.evaluate(inside * lag(inside), inside * lead(inside))
    )
    _warn_of_turnover(store.layout, included, stays, goes_on)
    codes = np.where(stays, periods, np.int32(-1))
    added = scope.data(finite_values(store, value_added, "value_added"))
    now, before = (
        scope.data(_core.group_sums(each, codes, store.layout.span)[periods])
        for each in scope.evaluate(added, lag(added))
    )
    output = scope.data(finite_values(store, gross_output, "gross_output"))
    (weights,) = scope.evaluate((output / now + lag(output) / before) / 2)
    return np.where(stays, weights, np.nan), codes


def domar_aggregate(
    panel: Panel,
    growth: Variable,
    *,
    gross_output: Variable,
    value_added: Variable,
    where: Variable | None = None,
) -> pd.Series:
    """Aggregate industries' TFP growth: the sum of growth times gross output over total value added.

    The weights are averaged over the two periods of each growth rate, and sum to more than 1.
    Both periods' weights cover the industries that are in both, and a warning counts entries and
    exits. A period is missing if one of those industries lacks a value in it. A row that holds
    only its keys counts as absent.

    Args:
        panel: The data, by industry.
        growth: Gross-output TFP growth, in any units. The result has the same units.
        gross_output: In current prices.
        value_added: In current prices.
        where: The industries that make up the aggregate.

    Returns:
        A value for each period, as a fraction.

    Examples:
        >>> frame = pd.DataFrame({"industry": [1, 1, 2, 2], "year": [1, 2, 1, 2]})
        >>> panel = cm.Panel(frame, unit="industry", time="year")
        >>> cm.domar_aggregate(panel, 0.01, gross_output=2, value_added=1).tolist()
        [nan, 0.02]
    """
    store = store_of(panel)
    weights, codes = domar_weights(store, gross_output, value_added, where)
    return pd.Series(
        weighted_by_period(store, finite_values(store, growth, "growth"), weights, codes),
        store.period_labels(),
        name="growth",
    )


def weighted_by_period(store: Store, numbers: Floats, weights: Floats, codes: Codes) -> Floats:
    scope = Scope(store)
    span = store.layout.span
    sums = _core.group_sums(
        scope.evaluate(scope.data(numbers) * scope.data(weights))[0], codes, span
    )
    return np.where(np.bincount(codes[codes >= 0], minlength=span) > 0, sums, np.nan)


def _table_of_numbers(argument: str, table: pd.DataFrame) -> pd.DataFrame:
    need_type(argument, table, pd.DataFrame)
    return pd.DataFrame(number_array(argument, table), table.index, table.columns)


def downstream_demand(
    panel: Panel,
    growth: Variable,
    *,
    sales: pd.DataFrame,
    final_growth: pd.DataFrame | None = None,
    max_input_share: float | None = None,
) -> pd.Series:
    """A demand instrument: the growth of an industry's buyers, weighted by its sales to them.

    d_it = sum over buyers j other than i of sales_ij / output_i * growth_jt, where output_i is the
    total of row i. The result is in the units of `growth`.

    Args:
        panel: The data, by industry.
        growth: Each industry's growth of output or activity.
        sales: An input-output table, with a row for each seller and a column for each buyer:
            industries and kinds of final demand.
        final_growth: The growth of each kind of final demand, a column each, indexed by time.
        max_input_share: Leave out buying industries for which the seller is more than this
            fraction of their purchases. Sakellaris and Wilson use 0.05.

    Returns:
        A value for each row of the panel.

    Examples:
        >>> frame = pd.DataFrame({"industry": ["a", "b"], "year": 1, "dy": [0.02, 0.04]})
        >>> table = pd.DataFrame([[5, 5], [10, 0]], index=["a", "b"], columns=["a", "b"])
        >>> cm.downstream_demand(cm.Panel(frame, unit="industry", time="year"), "dy", sales=table).tolist()
        [0.02, 0.02]
    """
    store = store_of(panel)
    store.need_time("downstream_demand")
    units = store.unit_labels
    if not isinstance(sales, pd.DataFrame) or not (
        sales.index.is_unique and sales.columns.is_unique
    ):
        refuse("sales", "be a DataFrame that lists each seller and each buyer once", sales)
    sales = _table_of_numbers("sales", sales)
    if (unusable := ~(np.isfinite(sales) & (sales >= 0)).to_numpy()).any():
        refuse(
            "sales", "hold numbers of 0 or more, with none missing", sales.to_numpy()[unusable][0]
        )
    if not units.isin(sales.index).all():
        refuse(
            "sales",
            "have a row for every unit of the panel",
            f"none for {units[~units.isin(sales.index)][0]}",
        )
    finals = (
        pd.DataFrame() if final_growth is None else _table_of_numbers("final_growth", final_growth)
    )
    if np.isinf(finals.to_numpy()).any():
        refuse("final_growth", "be finite or missing", np.inf)
    unknown = [
        buyer for buyer in sales.columns if buyer not in units and buyer not in finals.columns
    ]
    if unknown:
        refuse(
            "sales", "have as buyers only units of the panel and columns of final_growth", unknown
        )

    weights = sales.div(sales.sum(axis=1), axis=0)
    if max_input_share is not None:
        dependent = sales / sales.sum(axis=0) > fraction("max_input_share", max_input_share)
        weights = weights.mask(dependent & sales.columns.isin(units), 0.0)
    buyers = [*units, *finals.columns]
    matrix = weights.reindex(index=units, columns=buyers, fill_value=0.0).to_numpy(
        np.float64, copy=True
    )
    np.fill_diagonal(matrix, 0)
    rows, periods = unit_codes(store.layout), store.layout.periods
    activity = np.full((len(buyers), store.layout.span), np.nan)
    activity[rows, periods] = finite_values(store, growth, "growth")
    activity[len(units) :] = finals.reindex(store.period_labels()).to_numpy(np.float64).T
    demand = matrix @ np.nan_to_num(activity, nan=0.0)
    demand[(matrix != 0) @ np.isnan(activity)] = np.nan
    found = demand[rows, periods]
    lost = (np.isnan(found) & ~np.isnan(activity[rows, periods])).sum()
    if lost:
        warn(
            f"the growth of some buyer is missing in {counted(lost, 'row')}, and so is the "
            "instrument"
        )
    return store.series(found, "downstream_demand")
