"""Plots of stocks and profiles."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import as_list, refuse
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.report.figures import as_times, labelled_axes, literal, whole_years

_MOST_UNITS = 8
ProfileByAge = Callable[[Any], Any]  # such as an Efficiency


def stocks(
    panel: Panel,
    stock: pd.Series | pd.DataFrame,
    *,
    units: Sequence[Any] | None = None,
    ax: Any = None,
) -> Any:
    """Stocks over time on a log scale, with the events and seeds of `replacement_value` marked.

    `units` are those to draw; by default the first eight.
    """
    store = store_of(panel)
    frame = stock if isinstance(stock, pd.DataFrame) else stock.to_frame("capital")
    columns = {name: np.asarray(store.align(frame[name], "stock")) for name in frame}
    chosen = store.unit_labels[:_MOST_UNITS] if units is None else pd.Index(as_list("units", units))
    if not chosen.isin(store.unit_labels).all():
        refuse("units", "be units of the panel", list(chosen[~chosen.isin(store.unit_labels)]))
    ax = labelled_axes(ax, str(store.time), "real capital stock")
    clock, owners, periods = (
        as_times(store.period_labels()),
        unit_codes(store.layout),
        store.layout.periods,
    )
    positions = store.unit_labels.get_indexer(chosen)
    for label, position in zip(chosen, positions, strict=True):
        path = np.full(len(clock), np.nan)  # so that a gap breaks the line
        path[periods[owners == position]] = columns["capital"][owners == position]
        ax.plot(clock, path, label=literal(label) if store.unit is not None else None)
    if "event" in columns:
        marks = {"acquisition": "^", "divestiture": "v", "seeded": "o"}
        for name, marker in marks.items():
            rows = np.isin(owners, positions) & (
                columns["seeded"] if name == "seeded" else columns["event"] == name
            )
            if rows.any():
                ax.scatter(
                    clock[periods[rows]],
                    columns["capital"][rows],
                    s=28,
                    c="black",
                    marker=marker,
                    label=name,
                    zorder=3,
                )
    ax.set_yscale("log")
    whole_years(ax, clock)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def efficiency(
    profiles: Sequence[ProfileByAge] | Mapping[str, ProfileByAge], *, ages: int = 30, ax: Any = None
) -> Any:
    """Efficiency profiles by age."""
    named = (
        profiles
        if isinstance(profiles, Mapping)
        else {repr(each): each for each in as_list("profiles", profiles)}
    )
    ax = labelled_axes(ax, "age (periods)", "efficiency")
    for name, profile in named.items():
        ax.plot(profile(np.arange(ages + 1)), marker=".", label=literal(name))
    ax.legend(fontsize="small", frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    return ax
