"""Plots of the filter and of sigma."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import as_list, need_type, refuse
from capmetrics._doubts import verdict_line
from capmetrics.errors import DataError
from capmetrics.estimate.fitted import fit_of
from capmetrics.measure.filters import hp_gain, lowpass_gain
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.report.figures import (
    Figure,
    interval_bars,
    labelled_axes,
    legend_beside,
    literal,
    need_columns,
    show_verdict,
    zero_line,
)


def gain(
    cutoffs: Sequence[float] = (4, 8, math.inf),
    half_window: int = 3,
    *,
    smoothing: float | None = None,
    ax: Any = None,
) -> Any:
    """The low-pass filter's squared gain at each cutoff, which a dotted line marks.

    Args:
        cutoffs: The shortest cycles that are kept, in periods.
        half_window: How many periods the filter reaches to each side.
        smoothing: If given, the squared gain of `hp_trend` with that smoothing is drawn too.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> ax = cm.plot.gain([4, 8], smoothing=6.25)
    """
    ax = labelled_axes(ax, "frequency (radians per period)", "squared gain")
    for cutoff in as_list("cutoffs", cutoffs):
        (line,) = ax.plot(
            lowpass_gain(cutoff=cutoff, half_window=half_window)["squared_gain"],
            label=f"cutoff {cutoff:g}",
        )
        ax.axvline(2 * math.pi / cutoff, color=line.get_color(), linestyle=":", linewidth=1)
    if smoothing is not None:
        frequencies = np.linspace(0, np.pi, 801)
        squared_gain = hp_gain(frequencies, smoothing) ** 2
        ax.plot(frequencies, squared_gain, "k--", label=f"Hodrick-Prescott, {smoothing:g}")
    if not ax.lines:
        refuse("cutoffs", "hold at least one cutoff", cutoffs)
    legend_beside(ax)
    return ax


def _interval_ends(grid: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The ends of each interval. If the table has no ends, use two standard errors on each side."""
    if "recommended_lower" in grid:
        return grid["recommended_lower"], grid["recommended_upper"]
    return grid["sigma"] - 2 * grid["std_error"], grid["sigma"] + 2 * grid["std_error"]


def sigma_grid(grid: LowpassResult | pd.DataFrame, *, ax: Any = None) -> Any:
    """Sigma with its recommended 95% interval, over cutoff and window, from a result or its `grid()`.

    Args:
        grid: A result of `fit_lowpass`, or the table of its `grid()`.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
        >>> ax = cm.plot.sigma_grid(fit.grid([2, 8], [3]))
    """
    table = grid.grid() if isinstance(grid, LowpassResult) else grid
    need_columns("grid", table, ["sigma"], "a low-pass fit, or its grid()")
    ax = labelled_axes(ax, "cutoff (periods)", "sigma")
    cutoffs, windows = (table.index.unique(level) for level in (0, 1))
    for i, window in enumerate(windows):
        own = table.xs(window, level=1)
        places = cutoffs.get_indexer(own.index) + 0.12 * (i - (len(windows) - 1) / 2)
        (line,) = ax.plot(
            places, own["sigma"], marker="o", linewidth=1, label=f"half-window {window}"
        )
        interval_bars(ax, places, *_interval_ends(own), color=line.get_color())
        doubtful = (own["status"] != "ok").to_numpy() if "status" in own else []
        ax.plot(
            places[doubtful], own["sigma"].to_numpy()[doubtful], "o", color="white", markersize=3.5
        )
    zero_line(ax)
    ax.set_xticks(range(len(cutoffs)), [f"{cutoff:g}" for cutoff in cutoffs])
    legend_beside(ax)
    doubts = "; ".join(dict.fromkeys(filter(None, table.get("doubts", ()))))
    return show_verdict(ax, doubts and f"Caution at the hollow points: {doubts}.")


def sigma_by_unit(result: LowpassResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """Each industry's sigma and interval, in order, from a fit with `by_unit=True`.

    Args:
        result: A result of `fit_lowpass`.
        level: The confidence level, as a fraction.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments, by_unit=True)
        >>> ax = cm.plot.sigma_by_unit(fit)
    """
    need_type("result", result, LowpassResult)
    units = fit_of(result).units
    if units is None:
        raise DataError("sigma_by_unit needs a fit with by_unit=True")
    table = (
        result.tidy(level, recommended=True)
        .iloc[: len(units)]
        .set_axis(units)
        .sort_values("estimate")
    )
    if ax is None:
        ax = labelled_axes(None, "", "")
        ax.figure.set_figheight(max(4.8, 0.14 * len(table)))
    ax = labelled_axes(ax, "sigma", str(units.name))
    ax.plot(table["estimate"], range(len(table)), "o", markersize=3)
    interval_bars(ax, range(len(table)), *_interval_ends(table), color="C0", across=True)
    ax.set_yticks(range(len(table)), [literal(label) for label in table.index], fontsize="x-small")
    ax.axvline(1, color="gray", linestyle=":", linewidth=1)
    zero_line(ax, across=True)
    return show_verdict(ax, verdict_line(result.doubts))


def figures(result: LowpassResult) -> list[Figure]:
    fit = fit_of(result)
    given = fit.origin.call.arguments
    if fit.units is None:
        caption = "Sigma, with its recommended interval, under other filters"
        first = Figure(caption, partial(sigma_grid, result))
    else:
        first = Figure(
            "Sigma by unit", partial(sigma_by_unit, result), max(4, 0.14 * len(fit.units))
        )
    filter_gain = partial(gain, [given.get("cutoff", 8)], given.get("half_window", 3))
    return [first, Figure("The filter's gain", filter_gain, 3)]
