"""The plot of estimated depreciation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from capmetrics._arguments import need_type
from capmetrics._doubts import verdict_line
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.inference import WALD, outer_ends
from capmetrics.estimate.plots import interval_figures
from capmetrics.estimate.rowwise import Rowwise
from capmetrics.estimate.verdict import recommended_set
from capmetrics.models.maintenance.result import MaintenanceResult
from capmetrics.report.figures import (
    Figure,
    as_times,
    in_percent,
    labelled_axes,
    legend_beside,
    show_verdict,
    whole_years,
)

_BAND_POINTS = 21
_FARTHEST = 1e6  # stands for an unbounded gamma


def depreciation(result: MaintenanceResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """The estimated depreciation rate with its recommended band. In a panel, its mean in each period.

    Args:
        result: A result of `fit_maintenance`.
        level: The confidence level, as a fraction.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.maintenance(100, seed=1)
        >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
        >>> ax = cm.plot.depreciation(fit)
    """
    need_type("result", result, MaintenanceResult)
    fit = fit_of(result)
    store, path = fit.sample.store, fit.path()
    usable = ~np.isnan(path.values) & fit.sample.in_selected_unit()
    codes = np.where(usable, store.layout.periods, np.int32(-1))

    def by_period(rates: Rowwise) -> Rowwise:
        return rates.means(np.ones(store.rows), codes, store.layout.span)

    table = by_period(path).table(as_times(store.period_labels()), level)
    band, method = (table["lower"], table["upper"]), WALD
    if "gamma" in fit.firm.names and (found := recommended_set(fit, "gamma", level)).method != WALD:
        # Depreciation depends only on gamma, so its band is its range over the interval of gamma.
        least, most = np.clip(outer_ends(found), -_FARTHEST, _FARTHEST)
        gammas = np.linspace(least, most, _BAND_POINTS)
        points = (np.array([gamma, *fit.estimate.values[1:]]) for gamma in gammas)
        rates = (fit.scope.evaluate(fit.rate, parameters=each)[0] for each in points)
        paths = np.array([by_period(Rowwise(each, [], fit.estimate)).values for each in rates])
        band, method = (paths.min(axis=0), paths.max(axis=0)), found.method
    ax = labelled_axes(ax, str(store.time), "depreciation rate, % a period")
    in_percent(ax.yaxis)
    ax.plot(table["estimate"], label="estimate")
    ax.fill_between(table.index, *band, alpha=0.2, label=f"{level:.0%} {method}")
    whole_years(ax, table.index)
    legend_beside(ax)
    return show_verdict(ax, verdict_line(result.doubts))


def figures(result: MaintenanceResult) -> list[Figure]:
    return [
        Figure("Depreciation", partial(depreciation, result)),
        *interval_figures(fit_of(result)),
    ]
