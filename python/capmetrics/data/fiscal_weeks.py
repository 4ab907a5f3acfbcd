"""Fiscal years of 52 or 53 weeks, and fiscal quarters of 13 or 14.

Such a period ends on a fixed day of the week, so its last day may fall just inside the next calendar
period. Read by the calendar, the year ends 2013-12-28 and 2015-01-03 would leave out 2014.
"""

import numpy as np
from numpy.typing import NDArray

_WEEKS = {12: (52, 53), 3: (13, 14)}  # the possible numbers of weeks, by the months between dates


def ending_months(
    days: NDArray[np.int64], units: NDArray[np.int64], period: int, spacing: int
) -> tuple[NDArray[np.int64], int]:
    """The month that each date stands for, and the number of dates that were moved to the previous month.

    A date in the first week of a period ends the period before. That rule applies only to a unit whose
    dates are whole weeks apart, and which the calendar would give a gap or a duplicate.

    Args:
        days: Each row's date, in days since 1970.
        units: Each row's unit.
        period: The months in a period.
        spacing: The months from one of a unit's dates to the next.
    """
    first_days = days.astype("M8[D]").astype("M8[M]")
    months = first_days.astype(np.int64)
    in_first_week = (days - first_days.astype("M8[D]").astype(np.int64) < 7) & (
        months % period == 0
    )
    if spacing not in _WEEKS or in_first_week.all() or not in_first_week.any():
        return months, 0
    order = np.lexsort((days, units))
    owners = units[order][1:]
    same_unit, steps = np.diff(units[order]) == 0, np.diff(days[order])
    follows = same_unit & np.isin(steps, 7 * np.array(_WEEKS[spacing]))

    def out_of_step(ends: NDArray[np.int64]) -> NDArray[np.int64]:
        return owners[follows & (np.diff(ends[order] // period) != spacing // period)]

    mended = np.setdiff1d(out_of_step(months), out_of_step(months - in_first_week))
    in_whole_weeks = np.setdiff1d(mended, owners[same_unit & (steps % 7 != 0)])
    moved = in_first_week & np.isin(units, in_whole_weeks)
    return months - moved, int(moved.sum())
