"""Distinguishing a unit's own rows from the empty rows that fill a file out to a rectangle."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Mask
from capmetrics.data.store import Store, is_by_row, reorder
from capmetrics.data.syntax import names_in
from capmetrics.data.variables import Variable


def columns_behind(store: Store, variables: Mapping[str, Variable | None]) -> list[Any]:
    """The columns that these variables read, except the keys. `variables` is a dict by argument name.

    Whether a row is empty is decided from columns and not from expressions, because a lag can have
    a value in an empty row.
    """
    keys, columns = (None, store.unit, store.time), []
    for argument, variable in variables.items():
        if isinstance(variable, str):
            names = [variable] if store.has(variable) else names_in(variable)
            columns += [store.column(name) for name in names if store.resolve(name) not in keys]
        elif is_by_row(variable) or isinstance(variable, list | tuple):
            columns.append(store.align(variable, argument))
    return columns


def every_column(store: Store, variables: Mapping[str, Variable | None]) -> list[Any]:
    """All of a panel's columns except the keys, and the columns that the given variables read."""
    own = [values for name, values in store.columns.items() if name != store.time]
    return columns_behind(store, variables) + own


def holds_data(store: Store, columns: Sequence[Any]) -> Mask:
    """Whether each row has a value in some of these columns. With no columns, every row counts."""
    is_empty = np.full(store.rows, bool(columns))
    for column in columns:
        if is_empty.any():
            is_empty &= pd.isna(column)
    return ~is_empty


def all_hold_data(columns: Sequence[Any], rows: Any) -> bool:
    """Whether one column has a value in all of `rows`. This quick test avoids a pass over the panel."""
    positions = rows.astype(np.int32)
    return not columns or any(not pd.isna(reorder(column, positions)).any() for column in columns)


def split_at_first_data(store: Store, columns: Sequence[Any]) -> _core.Panel:
    """Split each unit that starts with empty rows in two: the empty rows, and the remaining rows.

    Returns the new layout.
    """
    layout, firsts = store.layout, store.layout.offsets[:-1]
    if not store.rows or all_hold_data(columns, firsts):
        return layout
    places = np.where(holds_data(store, columns), np.arange(store.rows), store.rows)
    return _core.Panel(
        np.union1d(layout.offsets, np.minimum.reduceat(places, firsts)), layout.periods
    )
