"""The `where=` that `fit_by` gives each group's fit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from capmetrics._arguments import Codes, Floats
from capmetrics.data.store import Store
from capmetrics.estimate.reader import SharedReader


class Group(NamedTuple):
    """Some rows of a panel, and the reader that all of the panel's groups share."""

    reader: SharedReader
    rows: Codes  # in the panel's sorted order
    allowed: Floats | None  # the value of the user's own `where` in each of `rows`
    condition: str  # the same choice of rows, as an expression

    def mask(self) -> Floats:
        """A value for each row of the panel, in the user's order."""
        store = self.reader.store
        mask = np.zeros(store.rows)
        places = self.rows if store.order is None else store.order[self.rows]
        mask[places] = 1 if self.allowed is None else self.allowed
        return mask


class GroupMask(NDArrayOperatorsMixin):
    """An array that is 1 in a group's rows and 0 in the others.

    A fit reads the group's rows directly, without the array. The array is as long as the panel, so
    it is built only if a user's own function computes with it.
    """

    ndim = 1

    def __init__(self, group: Group) -> None:
        self._group = group
        self._array: Floats | None = None
        self.is_used = False

    def group_in(self, store: Store) -> Group | None:
        """Return the group, or None if the fit must read this mask as an ordinary array.

        That is so if the array has been built, since the user may then have changed it. It is also
        so if `store` has other rows than the group's panel.
        """
        self.is_used = True
        own = self._group.reader.store
        is_same = store.layout is own.layout and store.order is own.order
        return self._group if is_same and self._array is None else None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        self.is_used = True
        if self._array is None:
            self._array = self._group.mask()
        return np.array(self._array, dtype) if copy else np.asarray(self._array, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        def plain(value: Any) -> Any:
            return np.asarray(value) if isinstance(value, GroupMask) else value

        if "out" in options:
            options["out"] = tuple(map(plain, options["out"]))
        return getattr(ufunc, method)(*map(plain, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __len__(self) -> int:
        return self._group.reader.store.rows

    def __iter__(self) -> Any:
        return iter(np.asarray(self))

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[key] = value

    def __repr__(self) -> str:
        return repr(self._group.condition)


def group_of(where: object, store: Store) -> Group | None:
    """The group that a fit's `where` stands for, if it came from `fit_by`."""
    return where.group_in(store) if isinstance(where, GroupMask) else None
