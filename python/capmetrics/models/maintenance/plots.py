"""The plot of estimated depreciation."""

from functools import partial
from typing import Any

import numpy as np

from capmetrics._arguments import need_type
from capmetrics.models.maintenance.result import MaintenanceResult
from capmetrics.report.figures import Figure, as_times, labelled_axes, whole_years


def depreciation(result: MaintenanceResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """The estimated depreciation rate with its band. In a panel, its mean in each period."""
    need_type("result", result, MaintenanceResult)
    store, path = result._sample.store, result._path()
    codes = np.where(
        np.isnan(path.values) | ~result._sample.in_selected_unit(),
        np.int32(-1),
        store.layout.periods,
    )
    table = path.means(np.ones(store.rows), codes, store.layout.span).table(
        as_times(store.period_labels()), level
    )
    ax = labelled_axes(ax, str(store.time), "depreciation rate")
    ax.plot(table["estimate"], label="estimate")
    ax.fill_between(
        table.index, table["lower"], table["upper"], alpha=0.2, label=f"{level:.0%} Wald band"
    )
    whole_years(ax, table.index)
    ax.legend(frameon=False)
    return ax


def figures(result: MaintenanceResult) -> list[Figure]:
    return [Figure("Depreciation", partial(depreciation, result)), *result._interval_figures()]
