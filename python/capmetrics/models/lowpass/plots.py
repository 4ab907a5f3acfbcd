"""Plots of the filter and of sigma."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from capmetrics._arguments import as_list, need_type
from capmetrics.errors import DataError
from capmetrics.measure.filters import lowpass_gain
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.report.figures import Figure, labelled_axes, literal


def gain(
    cutoffs: Sequence[float] = (4, 8, math.inf), half_window: int = 3, *, ax: Any = None
) -> Any:
    """The low-pass filter's squared gain at each cutoff, which a dotted line marks."""
    ax = labelled_axes(ax, "frequency (radians per period)", "squared gain")
    for cutoff in as_list("cutoffs", cutoffs):
        (line,) = ax.plot(
            lowpass_gain(cutoff=cutoff, half_window=half_window)["squared_gain"],
            label=f"cutoff {cutoff:g}",
        )
        ax.axvline(2 * math.pi / cutoff, color=line.get_color(), linestyle=":", linewidth=1)
    ax.legend(frameon=False)
    return ax


def sigma_grid(grid: LowpassResult | pd.DataFrame, *, ax: Any = None) -> Any:
    """Sigma with two standard errors, over cutoff and window, from a result or its `grid()`."""
    table = grid.grid() if isinstance(grid, LowpassResult) else grid
    ax = labelled_axes(ax, "cutoff (periods)", "sigma")
    cutoffs, windows = (table.index.unique(level) for level in (0, 1))
    for i, window in enumerate(windows):
        own = table.xs(window, level=1)
        places = cutoffs.get_indexer(own.index) + 0.12 * (i - (len(windows) - 1) / 2)
        ax.errorbar(
            places,
            own["sigma"],
            2 * own["std_error"],
            marker="o",
            capsize=2,
            linewidth=1,
            label=f"half-window {window}",
        )
    ax.set_xticks(range(len(cutoffs)), [f"{cutoff:g}" for cutoff in cutoffs])
    ax.legend(frameon=False)
    return ax


def sigma_by_unit(result: LowpassResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """Each industry's sigma and interval, in order, from a fit with `by_unit=True`."""
    need_type("result", result, LowpassResult)
    if result._units is None:
        raise DataError("sigma_by_unit needs a fit with by_unit=True")
    table = (
        result.tidy(level)
        .iloc[: len(result._units)]
        .set_axis(result._units)
        .sort_values("estimate")
    )
    if ax is None:
        ax = labelled_axes(None, "", "")
        ax.figure.set_figheight(max(4.8, 0.14 * len(table)))
    ax = labelled_axes(ax, "sigma", str(result._units.name))
    ax.errorbar(
        table["estimate"],
        range(len(table)),
        xerr=table["upper"] - table["estimate"],
        fmt="o",
        markersize=3,
        linewidth=1,
    )
    ax.set_yticks(range(len(table)), [literal(label) for label in table.index], fontsize="x-small")
    ax.axvline(1, color="gray", linestyle=":", linewidth=1)
    return ax


def figures(result: LowpassResult) -> list[Figure]:
    given = result._call.arguments
    if result._units is None:
        first = Figure(
            "Sigma, with two standard errors, under other filters", partial(sigma_grid, result)
        )
    else:
        first = Figure(
            "Sigma by unit", partial(sigma_by_unit, result), max(4, 0.14 * len(result._units))
        )
    filter_gain = partial(gain, [given.get("cutoff", 8)], given.get("half_window", 3))
    return [first, Figure("The filter's gain", filter_gain, 3)]
