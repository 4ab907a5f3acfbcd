"""Selecting some of a panel's rows or columns into a new store."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, refuse
from capmetrics._messages import counted, shown, warn
from capmetrics.data.store import Store, reorder
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError


def _keys_of_rows(store: Store, rows: Codes) -> Store:
    """Cut a store's layout, labels and order down to these sorted rows. The columns are left as they are."""
    layout = store.layout.subset(rows)
    units = np.searchsorted(store.layout.offsets, rows[layout.offsets[:-1]], side="right") - 1
    places, order, inverse = rows, None, None
    if store.order is not None:
        inverse = np.argsort(store.order[rows]).astype(np.int32)
        places, order = store.order[rows][inverse], _core.invert_order(inverse)
    return replace(
        store,
        layout=layout,
        unit_labels=store.unit_labels[units],
        index=store.index[places],
        order=order,
        inverse=inverse,
    )


def whole_units(store: Store, rows: Codes) -> Codes:
    """All the rows of the units that have one of these sorted rows. Lags and stocks need those other rows."""
    offsets = store.layout.offsets
    units = pd.unique(np.searchsorted(offsets, rows, side="right") - 1)
    sizes = offsets[units + 1] - offsets[units]
    shifts = np.repeat(offsets[units] - np.cumsum(sizes) + sizes, sizes)
    return (np.arange(sizes.sum()) + shifts).astype(np.int32)


def some_rows(store: Store, rows: Codes) -> Store:
    """A new store that has only these sorted rows, with the same calendar."""
    columns = {name: reorder(column, rows) for name, column in store.columns.items()}
    return replace(_keys_of_rows(store, rows), columns=columns)


def rows_where(store: Store, condition: Variable, argument: str) -> tuple[Codes, tuple[str, ...]]:
    """The sorted rows where a condition holds, and a note if the condition is missing in some rows."""
    holds = values(store, condition, argument)
    unknown = np.isnan(holds)
    if (other := ~unknown & (holds != 0) & (holds != 1)).any():
        refuse(argument, "be true or false in each row, as 'year >= 1990' is", holds[other][0])
    rows = np.flatnonzero(holds == 1).astype(np.int32)
    if not rows.size:
        raise DataError(
            f"{argument} must hold in at least one row, but {shown(condition)} is false in "
            f"{counted(store.rows - unknown.sum(), 'row')} and missing in {unknown.sum()}"
        )
    if not unknown.any():
        return rows, ()
    note = f"left out {counted(unknown.sum(), 'row')} where {shown(condition)} is missing"
    warn(note)
    return rows, (note,)


def subset(store: Store, rows: Codes, notes: tuple[str, ...] = ()) -> Store:
    kept = some_rows(store, rows)
    first, calendar = int(kept.layout.periods.min()), store.calendar
    return replace(
        kept,
        layout=_core.Panel(kept.layout.offsets, kept.layout.periods - np.int32(first)),
        calendar=replace(calendar, origin=calendar.origin + first * calendar.step),
        notes=(*store.notes, *notes),
    )


def select_columns(store: Store, wanted: Sequence[Hashable]) -> Store:
    """Keep these columns and the keys. Text that names no column is evaluated as an expression."""
    chosen: dict[Any, Any] = {}
    for name in wanted:
        if isinstance(name, str) and not store.has(name):
            chosen[name] = values(store, name, "the list of columns")
        else:
            chosen[store.resolve(name)] = store.column(name, "the list of columns")
    keys = [name for name in store.names if name in (store.unit, store.time)]
    names = tuple(dict.fromkeys([*keys, *chosen]))
    columns = {name: each for name, each in chosen.items() if name not in (store.unit, store.time)}
    if store.time in store.columns:  # keep the original dates, which the periods cannot restore
        columns[store.time] = store.columns[store.time]
    return replace(
        store,
        names=names,
        columns=columns,
        descriptions={name: text for name, text in store.descriptions.items() if name in names},
        stata={name: about for name, about in store.stata.items() if name in names},
    )
