"""Plots, in matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import as_list, optional, refuse
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.errors import DataError
from capmetrics.estimate.inference import ConfidenceSet, critical_value
from capmetrics.measure.efficiency import Efficiency
from capmetrics.measure.filters import lowpass_gain
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.models.maintenance.result import MaintenanceResult

__all__ = [
    "confidence_set",
    "depreciation",
    "efficiency",
    "gain",
    "gamma_profile",
    "sigma_by_unit",
    "sigma_grid",
    "stocks",
    "tfp",
]

_MOST_UNITS = 8


def _axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=_literal(xlabel), ylabel=_literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _literal(text: object) -> str:
    """matplotlib reads $...$ as mathematics, and hides a label that starts with an underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def _times(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _whole_years(ax: Any, index: pd.Index) -> None:
    if index.dtype.kind in "iu":
        ax.xaxis.get_major_locator().set_params(integer=True)


def _need(argument: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        refuse(argument, f"be a {kind.__name__}", type(value).__name__)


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
    ax = _axes(ax, str(store.time), "real capital stock")
    clock, owners, periods = (
        _times(store.period_labels()),
        unit_codes(store.layout),
        store.layout.periods,
    )
    positions = store.unit_labels.get_indexer(chosen)
    for label, position in zip(chosen, positions, strict=True):
        path = np.full(len(clock), np.nan)  # so that a gap breaks the line
        path[periods[owners == position]] = columns["capital"][owners == position]
        ax.plot(clock, path, label=_literal(label) if store.unit is not None else None)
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
    _whole_years(ax, clock)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def gain(
    cutoffs: Sequence[float] = (4, 8, math.inf), half_window: int = 3, *, ax: Any = None
) -> Any:
    """The low-pass filter's squared gain at each cutoff, which a dotted line marks."""
    ax = _axes(ax, "frequency (radians per period)", "squared gain")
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
    ax = _axes(ax, "cutoff (periods)", "sigma")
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
    _need("result", result, LowpassResult)
    if result._units is None:
        raise DataError("sigma_by_unit needs a fit with by_unit=True")
    table = (
        result.tidy(level)
        .iloc[: len(result._units)]
        .set_axis(result._units)
        .sort_values("estimate")
    )
    if ax is None:
        ax = _axes(None, "", "")
        ax.figure.set_figheight(max(4.8, 0.14 * len(table)))
    ax = _axes(ax, "sigma", str(result._units.name))
    ax.errorbar(
        table["estimate"],
        range(len(table)),
        xerr=table["upper"] - table["estimate"],
        fmt="o",
        markersize=3,
        linewidth=1,
    )
    ax.set_yticks(range(len(table)), [_literal(label) for label in table.index], fontsize="x-small")
    ax.axvline(1, color="gray", linestyle=":", linewidth=1)
    return ax


def gamma_profile(result: EmbodiedResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """The sum of squares over gamma, with the estimate and the level that bounds its interval."""
    _need("result", result, EmbodiedResult)
    ax = _axes(ax, "gamma", "sum of squared residuals")
    ax.plot(result.profile)
    ax.axhline(
        result._profile_limit(critical_value(level, result.df)),
        color="gray",
        linestyle=":",
        label=f"{level:.0%} profile interval",
    )
    ax.plot(
        result.params["gamma"], result._estimate.details["residual_squares"], "ko", label="estimate"
    )
    ax.legend(frameon=False)
    return ax


def efficiency(
    profiles: Sequence[Efficiency] | Mapping[str, Efficiency], *, ages: int = 30, ax: Any = None
) -> Any:
    """Efficiency profiles by age."""
    named = (
        profiles
        if isinstance(profiles, Mapping)
        else {repr(each): each for each in as_list("profiles", profiles)}
    )
    ax = _axes(ax, "age (periods)", "efficiency")
    for name, profile in named.items():
        ax.plot(profile(np.arange(ages + 1)), marker=".", label=_literal(name))
    ax.legend(fontsize="small", frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def depreciation(result: MaintenanceResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """The estimated depreciation rate with its band. In a panel, its mean in each period."""
    _need("result", result, MaintenanceResult)
    store, path = result._sample.store, result._path()
    codes = np.where(np.isnan(path.values), np.int32(-1), store.layout.periods)
    table = path.means(np.ones(store.rows), codes, store.layout.span).table(
        _times(store.period_labels()), level
    )
    ax = _axes(ax, str(store.time), "depreciation rate")
    ax.plot(table["estimate"], label="estimate")
    ax.fill_between(
        table.index, table["lower"], table["upper"], alpha=0.2, label=f"{level:.0%} Wald band"
    )
    _whole_years(ax, table.index)
    ax.legend(frameon=False)
    return ax


def tfp(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Measured and adjusted TFP growth, from a result's `aggregate_tfp`."""
    ax = _axes(ax, str(table.index.name or ""), "TFP growth")
    times = _times(table.index)
    ax.plot(times, table["measured"], color="gray", linestyle="--", label="measured")
    ax.plot(times, table["adjusted"], label="adjusted")
    ax.fill_between(times, table["lower"], table["upper"], alpha=0.2, label="band")
    _whole_years(ax, table.index)
    ax.legend(frameon=False)
    return ax


def confidence_set(sets: ConfidenceSet | Sequence[ConfidenceSet], *, ax: Any = None) -> Any:
    """Confidence sets, one above the other. An arrow marks an end that is unbounded."""
    drawn = [sets] if isinstance(sets, ConfidenceSet) else as_list("sets", sets)
    ends = [
        end for each in drawn for piece in each.pieces for end in piece if math.isfinite(end)
    ] or [0.0]
    margin = 0.15 * (max(ends) - min(ends)) or 1.0
    low, high = min(ends) - margin, max(ends) + margin
    ax = _axes(ax, ", ".join(dict.fromkeys(each.parameter for each in drawn)), "")
    for row, each in enumerate(drawn):
        if not each.pieces:
            ax.text((low + high) / 2, row, "empty", ha="center", va="center")
        for lower, upper in each.pieces:
            ax.plot(
                [max(lower, low), min(upper, high)],
                [row, row],
                color=f"C{row}",
                linewidth=3,
                solid_capstyle="butt",
            )
            for end, arrow in ((lower, "<"), (upper, ">")):
                ax.plot(
                    np.clip(end, low, high),
                    row,
                    marker="|" if math.isfinite(end) else arrow,
                    color=f"C{row}",
                    markersize=11,
                )
    ax.set_yticks(range(len(drawn)), [f"{each.level:.0%} {each.method}" for each in drawn])
    ax.set(xlim=(low - margin / 3, high + margin / 3), ylim=(len(drawn) - 0.5, -0.5))
    return ax
