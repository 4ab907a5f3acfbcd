"""Converting a user's time column to whole-number periods, and back."""

import datetime
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capmetrics._arguments import Floats, number, refuse
from capmetrics._messages import counted
from capmetrics.data.fiscal_weeks import ending_months
from capmetrics.data.timetext import parse_times

Ordinals = NDArray[np.int64]

_MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}
_FREQUENCIES = {
    "Y": ("y", "a", "ye", "ys", "year", "yearly", "annual"),
    "Q": ("q", "qe", "qs", "quarter", "quarterly"),
    "M": ("m", "me", "ms", "month", "monthly"),
}


@dataclass(frozen=True)
class Calendar:
    """The times that a panel's periods stand for.

    Period p is the time `origin + p * step`: a plain number, or a pandas Period's ordinal.
    """

    origin: int = 0
    step: int = 1
    freq: str | None = None

    def _ordinals(self, periods: NDArray[Any]) -> NDArray[np.int64]:
        return self.origin + self.step * periods.astype(np.int64)

    def labels(self, periods: NDArray[Any]) -> pd.Index:
        ordinals = self._ordinals(periods)
        if self.freq is None:
            return pd.Index(ordinals, copy=False)
        return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(self.freq)))

    def numbers(self, span: int) -> Floats:
        """The numeric value of each period in an expression. A quarter is a year plus a fraction."""
        if self.freq is None:
            return self._ordinals(np.arange(span)).astype(np.float64)
        labels = pd.PeriodIndex(self.labels(np.arange(span)))
        return np.asarray(labels.year + (labels.month - 1) // self._months() * self._months() / 12)

    def _months(self) -> int:
        return _MONTHS_IN.get((self.freq or "Y")[0], 1)

    @property
    def years_a_period(self) -> float:
        """The length of one period in years. Times that are plain numbers count as years."""
        return self.step * self._months() / 12

    def position(self, label: Any, argument: str, *, end: bool = False) -> float:
        """Convert a time to a period number.

        A time that spans several periods, such as a year in a quarterly panel, gives its first or
        last period.
        """
        if self.freq is None:
            if isinstance(label, str):
                label = parse_times([label], argument)[0].year
            time = number(argument, getattr(label, "year", label))
            return (time - self.origin) / self.step
        if isinstance(label, pd.Period | datetime.date):
            period = label if isinstance(label, pd.Period) else pd.Period(label, "D")
        else:
            moment = parse_times([str(label)], argument, monthly=True)[0]
            period = pd.Period(year=moment.year, month=moment.month, freq="M")
            period = period.asfreq(moment.precision.replace("D", "M"))
        return (
            period.asfreq(self.freq, "end" if end else "start").ordinal - self.origin
        ) / self.step

    def window(self, first: Any, last: Any, argument: str) -> tuple[int, int]:
        """The first and last period between two times, including both."""
        start, stop = self.position(first, argument), self.position(last, argument, end=True)
        if start > stop:
            refuse(
                argument, "each run from an earlier to a later time, not reversed", (first, last)
            )
        return math.ceil(start), math.floor(stop)


def frequency(freq: object) -> str | None:
    for code, spellings in _FREQUENCIES.items():
        if isinstance(freq, str) and freq.lower() in spellings:
            return code
    if freq is not None:
        refuse("freq", "be 'Y', 'Q' or 'M'", freq)
    return None


def _spacing(months: Ordinals, units: Ordinals, name: str) -> str:
    """The frequency of the dates, if their spacing within units shows it unambiguously."""
    order = np.lexsort((months, units))
    steps = np.diff(months[order])[np.diff(units[order]) == 0]
    if steps.size and not steps.any():
        return "M"  # several dates share a month, and the check for duplicates will report them
    steps = steps[steps > 0]
    if steps.size:
        usual = int(np.bincount(steps).argmax())
        for code, length in _MONTHS_IN.items():
            fits = usual % 12 == 0 if code == "Y" else usual == length
            if fits and np.ptp(months % length) == 0:
                return code
    refuse(
        "freq",
        f"be given, because the spacing of the dates in {name!r} does not show the frequency",
        None,
        "Pass freq='Y', 'Q' or 'M'",
    )


class Times(NamedTuple):
    """A column of times as whole numbers."""

    ordinals: Ordinals
    freq: str | None  # the pandas frequency of the ordinals; None for plain numbers
    notes: list[str]


def _from_months(months: Ordinals, freq: str) -> Times:
    ordinals = months // _MONTHS_IN[freq]
    return Times(ordinals + 1970, None, []) if freq == "Y" else Times(ordinals, freq, [])


def _from_days(
    days: Ordinals, units: Ordinals, freq: str | None, name: object, spacing: int | None
) -> Times:
    freq = freq or _spacing(days.astype("M8[D]").astype("M8[M]").astype(np.int64), units, str(name))
    months, moved = ending_months(days, units, _MONTHS_IN[freq], spacing or _MONTHS_IN[freq])
    times = _from_months(months, freq)
    if moved:
        times.notes.append(
            f"read {counted(moved, 'date')} in the first week of a period as the end of the period "
            "before, since those units' dates are whole weeks apart, as in a year of 52 or 53 weeks"
        )
    return times


def _days_of(months: Ordinals, days_of_month: Any) -> Ordinals:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64) + days_of_month - 1


def _from_numbers(
    column: pd.Series, units: Ordinals, freq: str | None, spacing: int | None
) -> Times:
    if column.dtype.kind == "f":
        values = column.to_numpy(np.float64)
        broken = ~(np.abs(values) < 2**53) | (values != np.floor(values))
        if broken.any():
            refuse(
                f"time ({column.name!r})", "hold whole numbers, Periods or dates", values[broken][0]
            )
    times = np.ascontiguousarray(column.to_numpy(np.int64))
    if not times.size or not 18_001 <= times[0] <= 22_001_231:
        return Times(times, None, [])
    # As plain numbers, the months 200112 and 200201 would be 89 periods apart. So dates that are
    # packed into a number are unpacked, or refused.
    for scale, parts, code in ((10, 4, "Q"), (100, 12, "M"), (10_000, 12, "D")):
        years, within = times // scale, times % scale // (100 if code == "D" else 1)
        if years.min() < 1800 or years.max() > 2200 or within.min() < 1 or within.max() > parts:
            continue
        if freq is None and np.ptp(years) == 0 and code != "D":
            break
        if freq is None or (code != "D" and freq != code):
            wanted = "'Y', 'Q' or 'M'" if code == "D" else repr(code)
            refuse("freq", f"be {wanted}, since {column.name!r} holds dates like {times[0]}", freq)
        months = 12 * (years - 1970) + (within - 1) * (12 // parts)
        if code != "D":
            return _from_months(months, freq)
        # Some files write 00 or 99 for an unknown day, which must not move the date out of its month.
        days = np.clip(_days_of(months, times % 100), _days_of(months, 1), _days_of(months + 1, 0))
        return _from_days(days, units, freq, column.name, spacing)
    return Times(times, None, [])


def to_ordinals(
    column: pd.Series, units: Ordinals, freq: object, *, spacing: int | None = None
) -> Times:
    """Read a plain column as times.

    `spacing` is the number of months between a unit's dates, if they are not one period apart.
    """
    wanted = frequency(freq)
    if isinstance(column.dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(column)
        own = "Y" if periods.freqstr.lstrip("0123456789")[0] in "YA" else periods.freqstr
        if wanted not in (None, own[0]):
            refuse("freq", f"agree with the Periods in {column.name!r}, {own}", freq)
        if own == "Y":
            return Times(periods.year.to_numpy(np.int64), None, [])
        return Times(np.array(periods.array.view(np.int64)), own, [])
    if column.dtype.kind in "iuf":
        return _from_numbers(column, units, wanted, spacing)
    if column.dtype.kind == "M":
        days = column.dt.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
        return _from_days(days, units, wanted, column.name, spacing)
    argument = f"time ({column.name!r})"
    try:
        codes, distinct = pd.factorize(column.to_numpy() if column.dtype == object else column)
    except TypeError:
        refuse(argument, "hold whole numbers, Periods or dates", column.iloc[0])
    moments = parse_times([str(value) for value in distinct], argument, monthly=wanted == "M")
    months = np.array([moment.months for moment in moments], np.int64)
    precision = moments[0].precision if moments else "Y"
    if precision == "D":
        days = _days_of(months, np.array([moment.day for moment in moments]))
        return _from_days(days[codes], units, wanted, column.name, spacing)
    if _MONTHS_IN[wanted or precision] < _MONTHS_IN[precision]:
        refuse("freq", f"not be finer than the times in {column.name!r}", freq)
    return _from_months(months[codes], wanted or precision)
