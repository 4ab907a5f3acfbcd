"""Checking a frame's keys and sorting it, once."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import refuse, whole
from capmetrics._messages import counted, shown, suggestion, warn
from capmetrics._names import lookalike_labels
from capmetrics.data.calendar import Calendar, Ordinals, Times, to_ordinals
from capmetrics.data.kinds import given_dtype, plain, plain_series, raw
from capmetrics.data.precision import rounded_identifiers
from capmetrics.data.store import Store, reorder
from capmetrics.data.timetext import fiscal_notes
from capmetrics.errors import DataError


def _key(frame: pd.DataFrame, name: Hashable, argument: str, level: int | None) -> pd.Series:
    if level is not None:
        column = pd.Series(frame.index.get_level_values(level), name=name)
    elif name in frame.columns:
        column = frame[name]
    elif name in frame.index.names:
        column = pd.Series(frame.index.get_level_values(frame.index.names.index(name)))
    else:
        raise DataError(
            f"{argument} names the unknown column {shown(name)}. {suggestion(name, frame.columns)}"
        )
    column = plain_series(column)
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"):
        absent = column.isna().to_numpy()
        if absent.any():
            raise DataError(
                f"{argument} ({name!r}) must not be missing, but is in "
                f"{counted(absent.sum(), 'row')}, first at index "
                f"{shown(frame.index[absent.argmax()])}"
            )
    return column


def _unit_ordinals(column: pd.Series) -> Ordinals:
    if column.dtype.kind == "i":
        return np.ascontiguousarray(column.to_numpy(np.int64))
    try:
        return pd.factorize(column, sort=True)[0].astype(np.int64, copy=False)
    except TypeError:
        refuse(f"unit ({column.name!r})", "hold numbers or text", column.iloc[0])


def _duplicates(units: Ordinals, times: Ordinals, keys: list[pd.Series]) -> DataError | None:
    repeated = np.flatnonzero(pd.DataFrame({"unit": units, "time": times}).duplicated())
    if not repeated.size:
        return None
    first = ["(" + ", ".join(str(key.iloc[row]) for key in keys) + ")" for row in repeated[:5]]
    names = " and ".join(repr(key.name) for key in keys)
    if not pd.DataFrame({i: raw(key) for i, key in enumerate(keys)}).duplicated().any():
        return DataError(
            f"{names} must identify each row, but the times are finer than a period, as daily or weekly "
            f"dates are: {counted(repeated.size, 'duplicate')}, first {first[0]}. Average them to months, "
            "quarters or years first, as cm.sources.read_fred does when it is given freq"
        )
    return DataError(
        f"{names} must identify each row, but there are {counted(repeated.size, 'duplicate')}, "
        f"first {', '.join(first)}"
    )


def build_store(
    frame: pd.DataFrame, unit: Any, time: Any, step: object, freq: object, *, copy: bool = True
) -> Store:
    """Check a frame's keys, and sort it. Without `copy`, the store may share the frame's memory."""
    step = whole("step", step, 1)
    for argument, name in (("unit", unit), ("time", time)):
        if not isinstance(name, Hashable):
            refuse(argument, "name one column", name)
    if not frame.columns.is_unique:
        refuse("frame", "name each column once", list(frame.columns[frame.columns.duplicated()]))
    from_index = unit is None and time is None and frame.index.nlevels == 2
    if from_index:
        unit, time = frame.index.names[0] or "unit", frame.index.names[1] or "time"
    if unit is not None and unit == time:
        refuse("unit and time", "be different columns", unit)
    if time is None and (step != 1 or freq is not None):
        refuse("time", "be given with step or freq", None)

    rows = len(frame)
    keys = []
    if unit is None:
        units = np.arange(rows, dtype=np.int64) if time is None else np.zeros(rows, np.int64)
    else:
        keys.append(_key(frame, unit, "unit", 0 if from_index else None))
        units = _unit_ordinals(keys[0])
    if time is None:
        times, counts_in, notes = Times(np.zeros(rows, np.int64), None, [])
    else:
        keys.append(_key(frame, time, "time", 1 if from_index else None))
        times, counts_in, notes = to_ordinals(keys[-1], units, freq)
        if rows and not counts_in:
            notes += fiscal_notes(keys[-1].iloc[0])
    try:
        layout, origin, order = _core.sort_panel(units, times, step)
    except DataError as error:
        raise _duplicates(units, times, keys) or error from None

    columns = {name: plain(column) for name, column in frame.items() if name not in (unit, time)}
    if copy or order is not None:
        columns = {name: reorder(values, order) for name, values in columns.items()}
    if time is not None and (keys[-1].dtype.kind not in "iuf" or freq is not None):
        columns[time] = reorder(raw(keys[-1]), order)
    firsts = layout.offsets[:-1] if order is None else order[layout.offsets[:-1]]
    labels = (
        pd.RangeIndex(layout.units) if unit is None else pd.Index(keys[0].take(firsts), name=unit)
    )
    for doubt in rounded_identifiers(labels, "unit"):
        warn(doubt)
    for warning in lookalike_labels(labels, repr(unit)):
        warn(warning)
    return Store(
        layout=layout,
        calendar=Calendar(origin, step, counts_in),
        unit=unit,
        time=time,
        unit_labels=labels,
        index=frame.index.copy(deep=True),
        order=order,
        inverse=None if order is None else _core.invert_order(order),
        names=tuple(frame.columns),
        columns=columns,
        notes=tuple(notes),
        given_dtypes={
            name: dtype
            for name, column in frame.items()
            if (dtype := given_dtype(column)) is not None
        },
        time_dtype=None if time is None else keys[-1].dtype,
    )
