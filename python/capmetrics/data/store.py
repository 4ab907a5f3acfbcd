"""The Store: a panel's columns, sorted by unit and period.

Every function behind the public Panel works on one.
"""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, is_foreign_column, refuse
from capmetrics._messages import shown, suggestion
from capmetrics._names import in_another_case, in_another_form
from capmetrics.data.calendar import Calendar
from capmetrics.data.kinds import as_given, plain, raw
from capmetrics.data.precision import keeping_integers
from capmetrics.errors import DataError


def reorder(values: Any, positions: Codes | None) -> Any:
    """The given rows of a NumPy or pandas array, always as a new array."""
    if positions is None:
        return values.copy()
    if isinstance(values, np.ndarray) and values.dtype in (np.float64, np.int64):
        # The kernel copies eight-byte values without interpreting them, so it serves any such
        # dtype.
        bits = np.ascontiguousarray(values).view(np.float64)
        return _core.gather(bits, positions).view(values.dtype)
    return values.take(positions)


def as_floats(values: Any, argument: str) -> Floats:
    """A plain column's numbers as contiguous floats, with NaN for any kind of missing. Text is an error."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return np.ascontiguousarray(values, np.float64)
    column = pd.Series(values, copy=False)
    if column.dtype.kind in "mMc":
        refuse(argument, "hold real numbers", str(column.dtype))
    if column.dtype.kind not in "fiub":
        original = column.astype(object)
        column = pd.to_numeric(original, errors="coerce")
        text = (column.isna() & original.notna()).to_numpy()
        if text.any():
            error = DataError(
                f"{argument} must hold numbers; received {shown(original[text].iloc[0])}"
            )
            error._row = int(text.argmax())
            raise error
    return np.ascontiguousarray(column.to_numpy(np.float64, na_value=np.nan))


def is_by_row(value: object) -> bool:
    """Whether a value is a Series, an array, or anything else that NumPy can read as a vector."""
    return hasattr(value, "__array__") and getattr(value, "ndim", 1) != 0


def _shape(values: Any) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:  # a list of lists whose lengths differ
        return ()


def unit_codes(layout: _core.Panel) -> Codes:
    return np.repeat(np.arange(layout.units, dtype=np.int32), np.diff(layout.offsets))


@dataclass(frozen=True)
class StataColumn:
    """A column's value labels and time format from a Stata file, kept for writing the file back."""

    clock: str | None = None  # the format of its times, such as "tq"
    value_labels: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Store:
    """A panel's columns in sorted order. A store never changes, so a result can keep its own."""

    layout: _core.Panel
    calendar: Calendar
    unit: Hashable | None
    time: Hashable | None
    unit_labels: pd.Index
    index: pd.Index  # the index of the caller's frame, in the caller's order
    order: Codes | None  # the caller's position of each sorted row; None if already sorted
    inverse: Codes | None
    names: tuple[Hashable, ...]  # the columns of .frame
    columns: Mapping[Hashable, Any]  # plain arrays; a key that the layout can restore is left out
    time_dtype: Any = np.int64
    # The dtypes in which to return columns.
    given_dtypes: Mapping[Hashable, Any] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    stata: Mapping[str, StataColumn] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    any_case: bool = False  # whether names match in any letter case, as they do for a file
    source: str | None = None  # the name of the file that the panel was read from

    @property
    def rows(self) -> int:
        return self.layout.rows

    def resolve(self, name: Any) -> Any:
        """The column that a name means, or None."""
        if name in self.columns or name in (self.unit, self.time):
            return name
        if not isinstance(name, str):
            return None
        found = in_another_form(name, dict.fromkeys((*self.names, self.unit, self.time)))
        return in_another_case(name, self.names) if found is None and self.any_case else found

    def has(self, name: object) -> bool:
        return self.resolve(name) is not None

    def known_names(self) -> list[Hashable]:
        """The keys and the columns, from which an error message suggests a name."""
        return [each for each in (self.unit, self.time, *self.names) if each is not None]

    def column(self, name: Hashable, argument: str = "the expression") -> Any:
        if self.resolve(name) in self.columns:
            return self.columns[self.resolve(name)]
        if not self.has(name):
            raise DataError(
                f"{argument} names the unknown column {shown(name)}. "
                f"{suggestion(name, self.known_names())}"
            )
        if self.resolve(name) == self.unit:
            return raw(pd.Series(self.unit_labels.repeat(np.diff(self.layout.offsets))))
        return raw(pd.Series(self.calendar.labels(self.layout.periods)).astype(self.time_dtype))

    def given_column(self, name: Hashable) -> Any:
        """A column in the dtype in which the caller gave it."""
        return as_given(self.column(name, "the key"), self.given_dtypes.get(self.resolve(name)))

    def numbers(self, name: Hashable, argument: str) -> Floats:
        if self.time is not None and self.resolve(name) == self.time:
            return _core.gather(self.calendar.numbers(self.layout.span), self.layout.periods)
        values = self.column(name, argument)
        if isinstance(values, np.ndarray) and values.dtype == np.float64:
            # A column of a reshaped file may be strided.
            return np.require(values, requirements=["C", "A"])
        with self.naming_rows():
            return as_floats(values, f"{argument} (column {name!r})")

    def align(self, values: Any, argument: str) -> Any:
        """Put a column in the store's sorted order.

        A Series is matched by index, and other columns by position.
        """
        if not isinstance(values, pd.Series):
            shape = (len(values),) if is_foreign_column(values) else _shape(values)
            if shape != (self.rows,):
                refuse(argument, f"hold one value for each of {self.rows} rows", shape or values)
        column = plain(values)
        if isinstance(values, pd.Series) and not values.index.equals(self.index):
            if not (values.index.is_unique and self.index.is_unique):
                refuse(argument, "have the panel's own index, since labels repeat", "another index")
            if self.rows and not self.index.isin(values.index).any():
                refuse(argument, "share index labels with the panel", list(values.index[:3]))
            column = plain(pd.Series(keeping_integers(column), values.index).reindex(self.index))
        return reorder(column, self.order)

    def restore(self, values: Any) -> Any:
        """Put sorted values back in the caller's row order. `values` may be returned without a copy."""
        return values if self.inverse is None else reorder(values, self.inverse)

    def series(self, values: Any, name: Hashable = None) -> pd.Series:
        restored = self.restore(values)
        dtype = object if restored.dtype == object else None
        return pd.Series(restored, index=self.index.view(), name=name, dtype=dtype, copy=False)

    def frame(self, columns: Mapping[Any, Any]) -> pd.DataFrame:
        parts = {name: self.series(values) for name, values in columns.items()}
        return pd.DataFrame(parts, index=self.index.view(), copy=False)

    def with_columns(self, columns: Mapping[Any, Any]) -> "Store":
        names = (*self.names, *(name for name in columns if name not in self.names))
        dtypes = {name: each for name, each in self.given_dtypes.items() if name not in columns}
        return replace(self, names=names, columns={**self.columns, **columns}, given_dtypes=dtypes)

    def reading_notes(self) -> tuple[str, ...]:
        """The lines of a report that give the file's name, and what the reader left out of the file."""
        return (f"The data are from {self.source}.", *self.notes) if self.source else self.notes

    def period_labels(self) -> pd.Index:
        return self.calendar.labels(np.arange(self.layout.span)).rename(self.time)

    def locate(self, row: int) -> str:
        parts = []
        if self.unit is not None:
            unit = np.searchsorted(self.layout.offsets, row, side="right") - 1
            parts.append(f"{self.unit} {self.unit_labels[unit]}")
        if self.time is not None:
            parts.append(
                f"{self.time} {self.calendar.labels(self.layout.periods[row : row + 1])[0]}"
            )
        return ", ".join(parts) or f"row {self.index[row]}"

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """If the enclosed code raises an error about a row position, add that row's unit and period."""
        try:
            yield
        except DataError as error:
            if error._row < 0:
                raise
            raise DataError(f"{error} (at {self.locate(error._row)})") from None

    def need_time(self, purpose: str) -> None:
        if self.time is None:
            raise DataError(f"{purpose} needs a panel with time, but this is a cross-section")

    def need_neighbors(self, purpose: str, *, allow_single: bool = False) -> None:
        """Refuse a panel in which no two rows are in consecutive periods, since its time step is
        probably wrong.
        """
        self.need_time(purpose)
        if self.rows == 0 or self.layout.has_neighbors():
            return
        if self.layout.longest_unit == 1:
            if allow_single:
                return
            raise DataError(
                f"{purpose} needs adjacent periods, but every unit has one row; check step"
            )
        steps = np.diff(self.layout.periods)[np.diff(unit_codes(self.layout)) == 0]
        step = int(np.gcd.reduce(steps)) * self.calendar.step
        raise DataError(
            f"{purpose} needs adjacent periods, but no two are {self.calendar.step} apart in any "
            f"unit. Make the Panel with the right step, such as step={step}"
        )
