"""The public Panel."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import refuse
from capmetrics._messages import counted
from capmetrics.data.joining import join_stores
from capmetrics.data.keys import as_frame, build_store
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, label, values


class Panel:
    """Data by unit and period, sorted and checked once.

    It holds its own copy, so later changes to `frame` do not reach it. Whatever is computed from
    it lines up with the frame's own index and row order.

    Args:
        frame: A pandas, Polars or Arrow table, in any row order. A two-level index supplies
            `unit` and `time` when neither is given.
        unit: The column that identifies firms, plants or industries. None is one series.
        time: The column of whole numbers, pandas Periods, dates, or text such as `2001Q3`. None
            is a cross-section.
        step: How far apart consecutive periods are: 5 for five-yearly data. Rates, lags and ages
            are per period.
        freq: "Y", "Q" or "M". Dates need it unless their spacing leaves no doubt.

    Examples:
        >>> frame = pd.DataFrame({"year": [2001, 2002, 2004], "x": [1.0, 3.0, 9.0]})
        >>> cm.Panel(frame, time="year").eval("diff(x)").tolist()
        [nan, 2.0, nan]
    """

    __slots__ = ("_store",)

    def __init__(
        self,
        frame: Any,
        *,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        step: int = 1,
        freq: str | None = None,
    ) -> None:
        self._store = build_store(as_frame(frame), unit, time, step, freq)

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the data in the original row order. To add a column, assign to the panel."""
        store = self._store
        return store.frame({name: self._own(name) for name in store.names})

    @property
    def unit(self) -> Hashable | None:
        """The name of the unit column."""
        return self._store.unit

    @property
    def time(self) -> Hashable | None:
        """The name of the time column."""
        return self._store.time

    @property
    def columns(self) -> list[Hashable]:
        """The names of the columns."""
        return list(self._store.names)

    @property
    def descriptions(self) -> Mapping[str, str]:
        """What each column holds and in which units, where the source says."""
        return MappingProxyType(dict(self._store.descriptions))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader left out of the file, with counts."""
        return self._store.notes

    def eval(self, expression: Variable) -> pd.Series:
        """Evaluate an expression in every row. Lags, leads and differences follow the calendar.

        Examples:
            >>> panel = cm.Panel(pd.DataFrame({"gross plant": [2e6, 3e6]}))
            >>> panel.eval("`gross plant` / 1e6").tolist()
            [2.0, 3.0]
        """
        store = self._store
        found = values(store, expression, "the expression")
        if store.inverse is None and isinstance(expression, str) and store.has(expression):
            found = found.copy()
        return store.series(found, label(expression, "value"))

    def join(self, other: "Panel", *, on: Hashable | None = None) -> "Panel":
        """A new panel with the columns of `other` added, matched by time and by its unit, if any.

        A finer series, such as a monthly price beside yearly data, is averaged over each period,
        and is missing where the period is not complete. Columns that both panels have must agree.

        Args:
            other: One series, or a panel.
            on: The column here that holds the other panel's unit. By default, this panel's unit.

        Examples:
            >>> firms = pd.DataFrame({"firm": ["a", "b"], "year": [2001, 2002]})
            >>> prices = cm.Panel(pd.DataFrame({"year": [2001, 2002], "p": [1.0, 1.1]}), time="year")
            >>> cm.Panel(firms, unit="firm", time="year").join(prices)["p"].tolist()
            [1.0, 1.1]
        """
        return panel_of(join_stores(self._store, store_of(other, "other"), on))

    def _own(self, name: Hashable) -> Any:
        column = self._store.column(name, "the key")
        return column.copy() if self._store.inverse is None else column

    def __getitem__(self, name: Hashable) -> pd.Series:
        """A column, or else an expression."""
        if isinstance(name, str) and not self._store.has(name):
            return self.eval(name)
        return self._store.series(self._own(name), name)

    def __setitem__(self, name: str, variable: Variable) -> None:
        """Add or replace a column. A Series aligns by index, and text is an expression."""
        store = self._store
        if not isinstance(name, str):
            refuse("a column's name", "be text", name)
        name = store.resolve(name) or name
        if name in (store.unit, store.time):
            refuse("the column assigned", "not be the unit or the time; make a new Panel", name)
        if isinstance(variable, str) and store.has(variable):
            column = store.column(variable)
        elif np.ndim(variable) == 0:
            column = values(store, variable, name)
        else:
            column = store.align(variable, name)
        kept = {key: text for key, text in store.descriptions.items() if key != name}
        stata = {key: own for key, own in store.stata.items() if key != name}
        self._store = replace(store.with_columns({name: column}), descriptions=kept, stata=stata)

    def __contains__(self, name: Hashable) -> bool:
        return self._store.has(name)

    def __iter__(self) -> Any:
        return iter(self._store.names)

    def __len__(self) -> int:
        return self._store.rows

    def __repr__(self) -> str:
        store = self._store
        shape = [counted(store.rows, "row"), counted(len(store.names), "column")]
        if store.unit is not None:
            shape.append(f"{counted(store.layout.units, 'unit')} by {store.unit!r}")
        if store.time is not None and store.rows:
            first, last = store.calendar.labels(np.array([0, store.layout.span - 1]))
            shape.append(f"{store.time!r} from {first} to {last}")
        return f"<Panel: {', '.join(shape)}>"


def store_of(panel: object, argument: str = "panel") -> Store:
    if not isinstance(panel, Panel):
        refuse(
            argument,
            "be a Panel",
            type(panel).__name__,
            "Make one with cm.Panel(frame, unit=..., time=...)",
        )
    return panel._store


def panel_of(store: Store) -> Panel:
    panel = object.__new__(Panel)
    panel._store = store
    return panel
