"""Telling a unit's own rows from the empty ones that fill a file out to a rectangle."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Mask
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable


def columns_behind(store: Store, variables: Mapping[str, Variable | None]) -> list[Any]:
    """The columns that these variables read, without the keys. Each variable is under its argument's name.

    Columns are judged in place of expressions, since a lag has a value in an empty row.
    """
    scope, columns = Scope(store, tell=lambda _: None), []
    for argument, variable in variables.items():
        if variable is None or isinstance(variable, Real):
            continue
        term = scope.read(variable, argument)
        if not isinstance(variable, str):
            columns.append(scope.view(term))
    keys = (store.unit, store.time)
    return columns + [own for name, own in scope.named.items() if store.resolve(name) not in keys]


def every_column(store: Store, variables: Mapping[str, Variable | None]) -> list[Any]:
    """All of a panel's columns but the keys, and those behind some variables."""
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
    """A quick test of a few rows, which spares a pass over all of them."""
    return not columns or any(not pd.isna(column[rows]).any() for column in columns)


def split_at_first_data(store: Store, columns: Sequence[Any]) -> _core.Panel:
    """The layout in which the empty rows that come before a unit's first data form a unit of their own."""
    layout, firsts = store.layout, store.layout.offsets[:-1]
    if not store.rows or all_hold_data(columns, firsts):
        return layout
    places = np.where(holds_data(store, columns), np.arange(store.rows), store.rows)
    return _core.Panel(
        np.union1d(layout.offsets, np.minimum.reduceat(places, firsts)), layout.periods
    )
