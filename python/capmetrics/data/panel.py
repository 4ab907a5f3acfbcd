"""The public Panel."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, overload

import numpy as np
import pandas as pd

from capmetrics._arguments import flag, refuse, whole
from capmetrics._choices import Frequency
from capmetrics._messages import label
from capmetrics.data.assigning import assign
from capmetrics.data.collapsing import collapse
from capmetrics.data.describing import describe
from capmetrics.data.display import as_arrow, as_html, first_rows, shape
from capmetrics.data.extending import extend
from capmetrics.data.groups import Grouping
from capmetrics.data.joining import join_stores
from capmetrics.data.keys import build_store
from capmetrics.data.kinds import as_frame, plain
from capmetrics.data.selection import rows_where, select_columns, subset
from capmetrics.data.store import Store, is_by_row
from capmetrics.data.variables import Variable, values


class Panel:
    """Data by unit and period, sorted and checked once.

    A panel holds its own copy of the data, so later changes to `frame` do not affect it. Every
    column that is computed from the panel has the frame's own index and row order.

    Args:
        frame: A pandas, Polars, DuckDB or Arrow table, in any row order. A two-level index supplies
            `unit` and `time` when neither is given.
        unit: The column that identifies firms, plants or industries. Use None for a single series.
        time: The column of whole numbers, pandas Periods, dates, or text such as `2001Q3`. Use None
            for a cross-section.
        step: How far apart consecutive periods are: 5 for five-yearly data. Rates, lags and ages
            are per period.
        freq: "Y", "Q" or "M". It is needed for dates, unless their spacing shows the frequency.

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
        freq: Frequency | None = None,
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

        Args:
            expression: Text such as `"diff(log(sales))"`, a column's name, or a number.

        Returns:
            Floats on the frame's own index. A condition is 1 or 0.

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

    def join(self, other: Panel | pd.DataFrame, *, on: Hashable | None = None) -> Panel:
        """A new panel with the columns of `other` added, matched by time, and also by unit if `other` has
        units.

        A finer series, such as a monthly price beside yearly data, is averaged over each period,
        and is missing where the period is not complete. A table with no time, such as a rate for each
        industry, is matched by `on` alone. Columns that both sides have must agree.

        Args:
            other: One series, a panel, or a table with no time and one row for each key. That table
                may be a Panel or a DataFrame.
            on: The column of this panel that holds the other panel's unit. By default, this panel's unit.
                A table that has no unit must have a column of this name too.

        Returns:
            The joined panel, which has the same rows as this panel. A warning counts the rows that
            found no match.

        Examples:
            >>> firms = pd.DataFrame({"firm": ["a", "b"], "year": [2001, 2002]})
            >>> prices = cm.Panel(pd.DataFrame({"year": [2001, 2002], "p": [1.0, 1.1]}), time="year")
            >>> cm.Panel(firms, unit="firm", time="year").join(prices)["p"].tolist()
            [1.0, 1.1]
            >>> rates = pd.DataFrame({"firm": ["b", "a"], "rate": [0.2, 0.1]})
            >>> cm.Panel(firms, unit="firm", time="year").join(rates)["rate"].tolist()
            [0.1, 0.2]
        """
        table = Panel(other) if isinstance(other, pd.DataFrame) else other
        return panel_of(join_stores(self._store, store_of(table, "other"), on))

    def subset(self, condition: Variable) -> Panel:
        """The rows where a condition holds, as a new panel with the same keys and index labels.

        Lags in the new panel cannot reach the rows that were left out. To restrict a fit and keep
        its lags, give it `where`. Rows where the condition is missing are left out, with a warning.

        Args:
            condition: An expression such as `"year >= 1990"`, or true and false for each row.

        Returns:
            The panel, which is never empty.

        Examples:
            >>> panel = cm.Panel(pd.DataFrame({"year": [2001, 2002, 2003]}), time="year")
            >>> panel.subset("year > 2001")
            <Panel: 2 rows, 1 column, 'year' from 2002 to 2003>
        """
        return panel_of(subset(self._store, *rows_where(self._store, condition, "condition")))

    def extend(self, periods: int) -> Panel:
        """A new panel with empty rows after each unit's last, in which a stock can be projected.

        The new times have the same format as the existing times. If that format cannot be
        continued, as with the text `2009/10`, the whole time column is converted to plain years or
        periods.

        Args:
            periods: How many rows to add to each unit. They hold only the unit and the time.

        Returns:
            The panel, sorted by unit and time, with a fresh index from 0.

        Examples:
            >>> panel = cm.Panel(pd.DataFrame({"year": [2001, 2002], "x": [1.0, 2.0]}), time="year")
            >>> panel.extend(1).frame.to_dict("list")
            {'year': [2001, 2002, 2003], 'x': [1.0, 2.0, nan]}
        """
        return panel_of(extend(self._store, whole("periods", periods, 0, 100_000)))

    def head(self, n: int = 5) -> pd.DataFrame:
        """The first rows, in the original order.

        Args:
            n: The number of rows.

        Returns:
            A DataFrame with every column.

        Examples:
            >>> cm.Panel(pd.DataFrame({"x": [1, 2, 3]})).head(2)["x"].tolist()
            [1, 2]
        """
        return first_rows(self._store, whole("n", n, 0))

    def describe(self, variables: Sequence[Variable] | Variable | None = None) -> pd.DataFrame:
        """A table of summary statistics. Missing values are skipped, and infinite ones with a warning.

        Args:
            variables: Columns or expressions. By default every column of numbers but the unit and
                the time.

        Returns:
            A row for each variable: the `count` of its values, their `mean`, `sd` (which divides by
            n - 1), `min`, `median` and `max`, and the number of `units` that have a value.

        Examples:
            >>> frame = pd.DataFrame({"firm": [1, 1, 2], "year": [2001, 2002, 2001], "x": [1, 2, 3]})
            >>> cm.Panel(frame, unit="firm", time="year").describe().loc["x"].tolist()
            [3.0, 2.0, 1.0, 1.0, 2.0, 3.0, 2.0]
        """
        return describe(self._store, variables)

    def collapse(
        self, columns: Mapping[str, str], *, by: Grouping | None = None, over_time: bool = False
    ) -> Panel:
        """A panel of groups by time, such as sectors from plants.

        The outermost statistics of each expression (`sum`, `mean`, `count`, `sd`, `median`,
        `quantile`, `min`, `max`, `corr`) are taken over the rows of one group in one period, and skip
        missing values. The rest of the expression is computed on the new panel, so `diff(log(sum(x)))` is
        the growth of a group's total.

        Args:
            columns: Each new column's name and expression.
            by: The groups: a column, an expression, or a tuple of them. None gives one series.
            over_time: Pool the periods too, which gives one row for each group.

        Returns:
            The panel, whose unit is `by`. Rows whose group is missing are counted in its `notes`.

        Examples:
            >>> frame = pd.DataFrame({"plant": [1, 2, 3], "year": 2001, "sector": [7, 7, 8], "k": [1, 2, 4]})
            >>> plants = cm.Panel(frame, unit="plant", time="year")
            >>> plants.collapse({"k": "sum(k)"}, by="sector")["k"].tolist()
            [3.0, 4.0]
        """
        return panel_of(collapse(self._store, columns, by, flag("over_time", over_time)))

    def _own(self, name: Hashable) -> Any:
        column = self._store.given_column(name)
        return column.copy() if self._store.inverse is None else column

    @overload
    def __getitem__(self, name: Hashable) -> pd.Series: ...
    @overload
    def __getitem__(self, name: list[Any] | pd.Series | np.ndarray) -> Panel: ...
    def __getitem__(self, name: Any) -> Any:
        """Get a Series by name or expression. A list of names, or a mask of rows, gives a Panel."""
        if isinstance(name, list) or is_by_row(name):
            is_flat = isinstance(name, list) or getattr(name, "ndim", 1) == 1
            kind = pd.api.types.infer_dtype(plain(name)) if is_flat and len(name) else "boolean"
            kind = "empty" if isinstance(name, list) and not name else kind
            is_mask = kind == "boolean" or (
                kind != "string" and not isinstance(name, list | pd.Index)
            )
            if is_mask:
                return panel_of(subset(self._store, *rows_where(self._store, name, "the mask")))
            return panel_of(
                select_columns(self._store, list(plain(name)) if is_by_row(name) else name)
            )
        if isinstance(name, slice) or not isinstance(name, Hashable):
            refuse("a panel's key", "be a name, an expression, a list of them or a mask", name)
        if isinstance(name, str) and not self._store.has(name):
            return self.eval(name)
        return self._store.series(self._own(name), name)

    def __setitem__(self, name: str, variable: Variable) -> None:
        """Add or replace a column. A pandas Series aligns by index, and text is an expression."""
        self._store = assign(self._store, name, variable)

    def __contains__(self, name: Hashable) -> bool:
        return self._store.has(name)

    def __iter__(self) -> Any:
        return iter(self._store.names)

    def __len__(self) -> int:
        return self._store.rows

    def __repr__(self) -> str:
        return f"<Panel: {shape(self._store)}>"

    def _repr_html_(self) -> str:
        return as_html(self._store)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Arrow's stream interface, by which Polars, DuckDB and pyarrow take the data."""
        return as_arrow(self._store).__arrow_c_stream__(requested_schema)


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
