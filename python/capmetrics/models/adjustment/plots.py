"""The plot of adjusted TFP growth."""

from __future__ import annotations

from typing import Any

import pandas as pd

from capmetrics.report.figures import (
    as_times,
    in_percent,
    labelled_axes,
    legend_beside,
    need_columns,
    show_verdict,
    whole_years,
    zero_line,
)


def tfp(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Measured and adjusted TFP growth, from a result's `aggregate_tfp`.

    Args:
        table: What `aggregate_tfp` returned.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.adjustment_costs(seed=1)
        >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
        >>> ax = cm.plot.tfp(fit.aggregate_tfp(0.01, gross_output="output", value_added="output / 2"))
    """
    need_columns(
        "table", table, ["measured", "adjusted", "lower", "upper"], "what aggregate_tfp returns"
    )
    ax = labelled_axes(ax, str(table.index.name or ""), "TFP growth, % a period")
    in_percent(ax.yaxis)
    times = as_times(table.index)
    ax.plot(times, table["measured"], color="gray", linestyle="--", label="measured")
    ax.plot(times, table["adjusted"], label="adjusted")
    ax.fill_between(times, table["lower"], table["upper"], alpha=0.2, label="interval")
    zero_line(ax)
    whole_years(ax, table.index)
    legend_beside(ax)
    return show_verdict(ax, table.attrs.get("verdict", ""))
