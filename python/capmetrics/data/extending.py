"""Adding empty rows after each unit's last row, in which a stock can be projected."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import refuse
from capmetrics.data.kinds import raw
from capmetrics.data.precision import keeping_integers
from capmetrics.data.store import Store

# The formats in which text, or a whole number, may give a period or a date.
_PERIOD_FORMATS = (
    "%Y",
    "%YQ%q",
    "%Yq%q",
    "%Y-Q%q",
    "%Y Q%q",
    "Q%q %Y",
    "%Y%q",
    "%Y-%m",
    "%YM%m",
    "%Ym%m",
    "%Y%m",
    "%b %Y",
)
_DATE_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d")


def _with_empty_rows(values: Any, sources: Any) -> Any:
    """Insert empty rows.

    `sources` gives each new row's position among the old rows, or -1 for an empty row.
    """
    is_boolean = isinstance(values, np.ndarray) and values.dtype == bool
    values = pd.array(values, "boolean") if is_boolean else keeping_integers(values)
    return pd.api.extensions.take(values, sources, allow_fill=True)


def _later_dates(dates: pd.Series, months: Any) -> pd.Series:
    """Move dates to the same day of a later month. If all are month ends, they stay month ends."""
    later, at_month_ends = dates.copy(), bool(dates.dt.is_month_end.all())
    for count, rows in dates.groupby(months).indices.items():
        if count:
            moved = dates.iloc[rows] + pd.DateOffset(months=int(count))
            later.iloc[rows] = moved + pd.offsets.MonthEnd(0) if at_month_ends else moved
    return later


def _later_times(store: Store, times: pd.Series, periods: Any, ahead: Any) -> pd.Series | None:
    """Advance `times`, whose period numbers are `periods`, by `ahead` periods, in the same format.

    Returns None if the format of the times is not recognised.
    """
    calendar = store.calendar
    months = ahead * round(12 * calendar.years_a_period)
    if isinstance(times.dtype, pd.PeriodDtype):
        ordinals = times.array.view(np.int64) + ahead * calendar.step
        return pd.Series(pd.arrays.PeriodArray(ordinals, dtype=times.dtype))
    if times.dtype.kind == "M":
        return _later_dates(times, months).astype(times.dtype)
    text = (times.astype(np.int64) if times.dtype.kind == "f" else times).astype(str)
    dtype = (
        times.dtype.categories.dtype
        if isinstance(times.dtype, pd.CategoricalDtype)
        else times.dtype
    )
    is_number = dtype.kind in "iuf"
    labels = calendar.labels(np.arange((periods + ahead).max() + 1))
    for spelling in _PERIOD_FORMATS:
        spelled = np.asarray(
            labels.astype(str)
            if calendar.freq is None
            else pd.PeriodIndex(labels).strftime(spelling)
        )
        if spelled[periods[0]] == text[0] and (spelled[periods] == text).all():
            later = pd.Series(spelled[periods + ahead])
            return pd.to_numeric(later) if is_number else later.astype(dtype)
    for spelling in _DATE_FORMATS:
        dates = pd.to_datetime(text, format=spelling, errors="coerce")
        if dates.notna().all():
            later = _later_dates(dates, months).dt.strftime(spelling)
            return pd.to_numeric(later) if is_number else later.astype(dtype)
    return None


def extend(store: Store, periods: int) -> Store:
    """The store in sorted order, with `periods` empty rows after each unit's last row."""
    store.need_time("extend")
    if not store.rows:
        return store
    old = store.layout
    offsets = old.offsets + periods * np.arange(old.units + 1)
    places = np.arange(offsets[-1]) - np.repeat(offsets[:-1] - old.offsets[:-1], np.diff(offsets))
    latest = np.minimum(places, np.repeat(old.offsets[1:] - 1, np.diff(offsets)))
    ahead = places - latest
    layout = _core.Panel(offsets, (old.periods[latest] + ahead).astype(np.int32))

    sources = np.where(ahead > 0, -1, latest)
    columns = {
        name: _with_empty_rows(values, sources) if periods else values
        for name, values in store.columns.items()
        if name != store.time
    }
    time_dtype = store.calendar.labels(old.periods[:1]).dtype
    if store.time in store.columns:
        times = pd.Series(store.columns[store.time].take(latest))
        try:
            later = _later_times(store, times, old.periods[latest], ahead)
        except (pd.errors.OutOfBoundsDatetime, OverflowError):
            refuse("periods", f"keep the dates within the range of {times.dtype}", periods)
        if later is not None:
            columns[store.time], time_dtype = raw(later), later.dtype
    else:
        last = store.calendar.labels(np.array([layout.span - 1]))
        holds_last = last.to_numpy().astype(store.time_dtype) == last
        time_dtype = store.time_dtype if holds_last.all() else time_dtype
    dtypes = dict(store.given_dtypes)
    if time_dtype != store.time_dtype:
        dtypes.pop(store.time, None)
    keys_in_index = [key for key in (store.unit, store.time) if key not in (None, *store.names)]
    return replace(
        store,
        layout=layout,
        index=pd.RangeIndex(layout.rows),
        order=None,
        inverse=None,
        names=(*keys_in_index, *store.names),
        columns=columns,
        time_dtype=time_dtype,
        given_dtypes=dtypes,
    )
