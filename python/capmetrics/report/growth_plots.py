"""The plot of growth accounts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from capmetrics._arguments import as_list, refuse
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.report.figures import (
    labelled_axes,
    literal,
    need_columns,
    stacked_bars,
    unit_positions,
)

_MOST_LABELS = 12


def growth_accounts(
    panel: Panel,
    accounts: pd.DataFrame,
    *,
    unit: Any = None,
    units: Sequence[Any] | None = None,
    ax: Any = None,
) -> Any:
    """Stacked contributions to growth, with a point for the growth of output.

    Args:
        panel: The data that the accounts were made from.
        accounts: From `cm.growth_accounts`.
        unit: The unit to draw, with a bar for each period. By default the first.
        units: Draw these units instead, with a bar for each unit's mean over its complete periods.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> panel = cm.simulate.producers(3, seed=1).panel
        >>> accounts = cm.growth_accounts(
        ...     panel, output="output", quantities=["capital", "labor"], values=[0.3, 0.7]
        ... )
        >>> cm.plot.growth_accounts(panel, accounts).get_ylabel()
        'log growth, % a period'
    """
    store = store_of(panel)
    need_columns("accounts", accounts, ["output", "tfp"], "the frame from cm.growth_accounts")
    if unit is not None and units is not None:
        refuse("unit", "not be given with units", unit)
    chosen = as_list("units", units) if unit is None else [unit]
    positions = unit_positions(store, chosen, "unit" if units is None else "units")
    owners = unit_codes(store.layout)
    table = 100 * pd.DataFrame({name: store.align(accounts[name], "accounts") for name in accounts})
    if units is None:
        own = owners == positions[0]
        table = table[own].set_axis(store.layout.periods[own]).dropna()
        labels = store.period_labels()[table.index]
    else:
        table = table.dropna().groupby(pd.Series(owners)).mean().reindex(positions)
        table, labels = table.reset_index(drop=True), store.unit_labels[positions]
    ax = labelled_axes(ax, str(store.time) if units is None else "", "log growth, % a period")
    stacked_bars(ax, table.drop(columns="output"), table["output"])
    shown = slice(None, None, len(table) // _MOST_LABELS + 1 if units is None else 1)
    ax.set_xticks(table.index[shown], [literal(label) for label in labels[shown]])
    return ax
