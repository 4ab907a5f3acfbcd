"""Plots of the sources of aggregate productivity, and of the dispersion of returns."""

from __future__ import annotations

from typing import Any

import pandas as pd

from capmetrics._arguments import refuse
from capmetrics.report.figures import (
    as_times,
    labelled_axes,
    legend_beside,
    literal,
    need_columns,
    stacked_bars,
    whole_years,
)

_TERMS = ("mean", "covariance", "within", "between", "cross", "entry", "exit")
_DISPERSIONS = {"sd_mrpk": "capital (MRPK)", "sd_mrpl": "labour (MRPL)", "sd_tfpr": "both (TFPR)"}
_MOST_LABELS = 12


def _of_one_group(table: pd.DataFrame, group: Any) -> tuple[pd.DataFrame, Any]:
    """Return one group's rows by period, and the group.

    The default group is the total, or else the first group.
    """
    if table.empty:
        refuse("table", "have at least one row to draw", table)
    if table.index.nlevels == 1:
        if group is not None:
            refuse("group", "be None for a table that was made without by", group)
        return table, None
    labels = table.index.droplevel(-1)
    known = labels.unique().tolist()
    if group is None:
        totals = [each for each in known if each in ("total", ("total",) * labels.nlevels)]
        group = (totals or known)[0]
    if not pd.api.types.is_hashable(group) or group not in known:
        refuse("group", f"be one of the table's, such as {known[0]!r}", group)
    rows = table[[each == group for each in labels]]
    return rows.droplevel(list(range(labels.nlevels))), group


def _titled(ax: Any, group: Any) -> Any:
    if group is not None:
        ax.set_title(literal(", ".join(map(str, group)) if isinstance(group, tuple) else group))
    return ax


def productivity_decomposition(table: pd.DataFrame, *, group: Any = None, ax: Any = None) -> Any:
    """The stacked terms of a productivity decomposition in each period, with a point for their total.

    A change is drawn in percent, since productivity is taken to be in logs.

    Args:
        table: What `cm.productivity_decomposition` returned.
        group: The group to draw, if the table was made with `by`. By default the first.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> table = cm.productivity_decomposition(
        ...     cm.simulate.producers(seed=1).panel,
        ...     productivity="log(output / labor)", weights="output", method="melitz_polanec",
        ... )
        >>> cm.plot.productivity_decomposition(table).get_ylabel()
        'change of log productivity, %'
    """
    need_columns("table", table, ["total"], "what cm.productivity_decomposition returns")
    rows, group = _of_one_group(table, group)
    is_change = "entry" in rows
    label = "change of log productivity, %" if is_change else "aggregate productivity"
    ax = labelled_axes(ax, str(rows.index.name or ""), label)
    terms = [name for name in _TERMS if name in rows]
    drawn = rows[[*terms, "total"]].reset_index(drop=True) * (100 if is_change else 1)
    stacked_bars(ax, drawn[terms], drawn["total"])
    shown = slice(None, None, len(rows) // _MOST_LABELS + 1)
    ax.set_xticks(drawn.index[shown], [literal(each) for each in rows.index[shown]])
    return _titled(ax, group)


def misallocation(table: pd.DataFrame, *, group: Any = None, ax: Any = None) -> Any:
    """The dispersion of the marginal revenue products of capital and labour, over time.

    Args:
        table: What `cm.misallocation` returned.
        group: The industry to draw, if the table was made with `by`. By default the total.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> table = cm.misallocation(
        ...     cm.simulate.producers(seed=1).panel, value_added="output", capital="capital",
        ...     wage_bill="labor", capital_share=1 / 3, demand_elasticity=3,
        ... )
        >>> len(cm.plot.misallocation(table).lines)
        3
    """
    need_columns("table", table, _DISPERSIONS, "what cm.misallocation returns")
    rows, group = _of_one_group(table, group)
    ax = labelled_axes(
        ax, str(rows.index.name or ""), "standard deviation of the log revenue product"
    )
    is_time = rows.index.dtype.kind in "iu" or isinstance(rows.index, pd.PeriodIndex)
    places = as_times(rows.index) if is_time else [literal(each) for each in rows.index]
    for name, label in _DISPERSIONS.items():
        ax.plot(places, rows[name], "o-" if is_time else "o", markersize=3, label=label)
    ax.set_ylim(bottom=0)
    whole_years(ax, rows.index)
    legend_beside(ax)
    return _titled(ax, group)
