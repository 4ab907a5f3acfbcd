"""Averages over fiscal years."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from capmetrics._arguments import refuse
from capmetrics._messages import counted, label, warn
from capmetrics.data.calendar import to_ordinals
from capmetrics.data.joining import Lookup, month_spans
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable, finite_values, values


def fiscal_year_average(
    panel: Panel,
    series: Panel,
    variable: Variable,
    *,
    year_end: Variable,
    on: Hashable | None = None,
) -> pd.Series:
    """Average a quarterly or monthly variable over the twelve months of each row's fiscal year.

    A quarter counts for each of its months that falls inside. The result is in the variable's
    units, and is missing if any of the twelve months is missing.

    Args:
        panel: Yearly data.
        series: The quarterly or monthly data: one series, or a panel by industry, say.
        variable: What to average, in `series`.
        year_end: A column of the dates on which fiscal years end. Or the month, 1 to 12, with
            Compustat's rule that a year ending in January to May is dated by the year before.
        on: The column of `panel` that holds the unit of `series`.

    Returns:
        A value for each row of the panel.

    Examples:
        >>> rates = pd.DataFrame({"quarter": ["2000Q3", "2000Q4", "2001Q1", "2001Q2"], "r": [1, 2, 3, 4]})
        >>> firm = cm.Panel(pd.DataFrame({"year": [2001]}), time="year")
        >>> cm.fiscal_year_average(firm, cm.Panel(rates, time="quarter"), "r", year_end=6).tolist()
        [2.5]
    """
    store, source = store_of(panel), store_of(series, "series")
    lookup = Lookup(store, source, on)
    decembers, months = month_spans(store)
    if months != 12:
        refuse("panel", "be yearly", store.calendar.freq)
    ends = (
        pd.Series(store.column(year_end))
        if isinstance(year_end, str) and store.has(year_end)
        else None
    )
    if ends is not None and ends.dtype.kind not in "iuf":
        known = ends.notna().to_numpy()
        last = decembers.copy()
        units = unit_codes(store.layout).astype(np.int64)[known]
        last[known] = to_ordinals(ends[known].rename(year_end), units, "M", spacing=12).ordinals
    else:
        month = values(store, year_end, "year_end")
        known = ~np.isnan(month)
        bad = known & ~np.isin(month, np.arange(1, 13))
        if bad.any():
            refuse("year_end", "be a month from 1 to 12, or a column of dates", month[bad][0])
        whole = np.where(known, month, 12).astype(np.int64)
        last = decembers - 12 + whole + np.where(whole <= 5, 12, 0)
    mean = lookup.mean([finite_values(source, variable, "variable")], last, 12)[0]
    mean[~known] = np.nan
    if np.isnan(mean).any():
        warn(
            "series does not cover the whole fiscal year in "
            f"{counted(np.isnan(mean).sum(), 'row')}, where the average is missing"
        )
    return store.series(mean, label(variable, "average"))
