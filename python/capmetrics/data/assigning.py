"""Adding a column to a panel, or replacing one."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from capmetrics._arguments import refuse
from capmetrics._messages import warn
from capmetrics._names import in_another_case
from capmetrics.data.kinds import given_dtype
from capmetrics.data.store import Store, is_by_row
from capmetrics.data.syntax import names_in
from capmetrics.data.variables import Variable, values


def _names_read(store: Store, variable: Any) -> set[Hashable]:
    """The column names that a variable uses, as written. For a Series, only its own name is known."""
    if not isinstance(variable, str):
        return {variable.name} if isinstance(variable, pd.Series) else set()
    return {variable} if store.has(variable) else set(names_in(variable))


def _target(store: Store, name: str, read: set[Hashable]) -> Hashable:
    """The name of the column to write.

    The names of a file's columns match in any letter case. But in k = K / L, the two spellings mean
    two variables.
    """
    if store.resolve(name) == name or not store.any_case:
        return name
    twin = in_another_case(name, store.names)
    return name if twin is None or twin in read or str(twin).lower() != name.lower() else twin


def assign(store: Store, name: str, variable: Variable) -> Store:
    if not isinstance(name, str):
        refuse("a column's name", "be text", name)
    read = _names_read(store, variable)
    target = _target(store, name, read)
    if target in (store.unit, store.time):
        refuse("the column assigned", "not be the unit or the time; make a new Panel", target)
    dtype = given_dtype(variable)
    if isinstance(variable, str) and store.has(variable):
        column, dtype = store.column(variable), store.given_dtypes.get(store.resolve(variable))
    elif is_by_row(variable) or isinstance(variable, list | tuple | range):
        column = store.align(variable, name)
    else:
        column = values(store, variable, name)
    if target != name and not any(store.resolve(each) == target for each in read):
        warn(
            f"{name!r} replaces the column {target!r}, since the names of a file's columns match "
            "in any letter case. To keep both, choose another name. To replace it without this "
            f"warning, write {target!r}"
        )
    changed = store.with_columns({target: column})
    return replace(
        changed,
        given_dtypes={**changed.given_dtypes, target: dtype},
        descriptions={key: text for key, text in store.descriptions.items() if key != target},
        stata={key: own for key, own in store.stata.items() if key != target},
    )
