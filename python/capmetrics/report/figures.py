"""What every plot shares. matplotlib is imported only when one is drawn."""

import textwrap
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import optional, refuse
from capmetrics.data.store import Store


class Figure(NamedTuple):
    """One plot of a report."""

    caption: str
    draw: Callable[..., Any]  # takes `ax`
    height: float = 4  # in inches


def need_columns(argument: str, table: Any, columns: Iterable[str], origin: str) -> None:
    """Refuse anything but a DataFrame with these columns.

    `origin` names the function that returns such a table.
    """
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table):
        refuse(argument, f"be {origin}", table)


def unit_positions(store: Store, units: list[Any], argument: str) -> Any:
    """The positions of some units among the panel's units. An empty list means the first unit."""
    if not store.rows:
        refuse("panel", "have at least one row to draw", "an empty panel")
    for label in units:
        if not isinstance(label, Hashable) or label not in store.unit_labels:
            refuse(
                argument,
                "be units of the panel" if argument == "units" else "be a unit of the panel",
                label,
            )
    return store.unit_labels.get_indexer(units) if units else np.zeros(1, np.intp)


def labelled_axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_beside(ax: Any) -> None:
    """Put the legend to the right of the axes, where it covers no data."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def zero_line(ax: Any, *, across: bool = False) -> None:
    """Draw a line at zero. The line is vertical if `across` is true, and otherwise horizontal."""
    (ax.axvline if across else ax.axhline)(0, color="black", linewidth=0.5)


def in_percent(axis: Any) -> None:
    """Label an axis of fractions in percent. The data stay fractions, so a user can add to the plot."""
    ticker = optional("matplotlib.ticker", "plot", "Plotting")
    axis.set_major_formatter(ticker.PercentFormatter(xmax=1))


def stacked_bars(ax: Any, terms: pd.DataFrame, total: pd.Series) -> None:
    """A bar at each place of the index, with positive terms above zero and negative ones below it."""
    above, below = np.zeros((2, len(terms)))
    for name, column in terms.items():
        heights = column.fillna(0).to_numpy()
        ax.bar(
            terms.index, heights, bottom=np.where(heights < 0, below, above), label=literal(name)
        )
        above, below = above + np.maximum(heights, 0), below + np.minimum(heights, 0)
    ax.plot(total, "ko", markersize=3, label=literal(total.name))
    zero_line(ax)
    ax.use_sticky_edges = False
    legend_beside(ax)


def show_verdict(ax: Any, verdict: str) -> Any:
    """Write a verdict above the axes, so that it is published with the plot. Returns the axes."""
    if verdict:
        ax.set_title(
            literal(textwrap.fill(verdict, 90)), loc="left", fontsize="small", color="#b34700"
        )
    return ax


def interval_bars(
    ax: Any, places: Any, lower: Any, upper: Any, *, color: Any, across: bool = False
) -> None:
    """Draw a bar for each interval.

    An unbounded end is drawn as an arrow that extends beyond the other bars.
    """
    ends = np.array([lower, upper], float)
    finite = ends[np.isfinite(ends)]
    low, high = (finite.min(), finite.max()) if finite.size else (-1.0, 1.0)
    margin = 0.15 * (high - low) or 1.0
    shown = np.clip(ends, low - margin, high + margin)
    (ax.hlines if across else ax.vlines)(places, *shown, color=color, linewidth=1)
    for own, tip, arrow in zip(ends, shown, "<>" if across else "v^", strict=True):
        if (unbounded := np.isinf(own)).any():
            points = np.asarray(places)[unbounded], tip[unbounded]
            colors = color if isinstance(color, str) else list(np.asarray(color)[unbounded])
            ax.scatter(*(points[::-1] if across else points), marker=arrow, color=colors, s=15)


def literal(text: object) -> str:
    """Escape a label. matplotlib reads $...$ as mathematics, and hides labels that start with _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def as_times(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def whole_years(ax: Any, index: pd.Index) -> None:
    if index.dtype.kind in "iu":
        ax.xaxis.get_major_locator().set_params(integer=True)
