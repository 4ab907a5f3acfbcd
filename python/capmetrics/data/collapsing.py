"""`Panel.collapse`: aggregating the units of a panel into a panel of groups.

A cell is one group in one period.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats, refuse
from capmetrics._core import Expr
from capmetrics._messages import FindingHandler, counted, label, silenced, warn, without_repeats
from capmetrics._names import numbered_repeats
from capmetrics.data import functions
from capmetrics.data.functions import Call
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.keys import build_store
from capmetrics.data.kinds import raw
from capmetrics.data.layouts.reshape import joined
from capmetrics.data.parser import Logs
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope


class _Cells(Scope):
    """Resolves the names outside any statistic, where an expression has one value for each cell."""

    def __init__(
        self, cells: Store, members: Store, codes: Codes, by: str, on_finding: FindingHandler
    ) -> None:
        super().__init__(cells, on_finding=on_finding)
        self.members, self.on_finding = members, on_finding
        self.by = by  # the text of a by= argument that groups the rows into these cells
        self.codes = codes  # the cell of each row of the original panel, or -1

    def lookup(self, name: str, quoted: bool, argument: str) -> Expr:
        if not self.store.has(name):
            self.members.column(name, argument)  # raises if the column is unknown
            rule = "have each column inside a statistic, such as sum(x) or mean(x)"
            refuse(argument, rule, name)
        return super().lookup(name, quoted, argument)

    def inside(self, call: Call, argument: str) -> Scope:
        return _Members(self, call) if call.name in functions.STATISTICS else self


class _Members(Scope):
    """Resolves the names inside an outermost statistic, where an expression has a value for each row."""

    def __init__(self, cells: _Cells, outermost: Call) -> None:
        super().__init__(cells.members, on_finding=cells.on_finding)
        self._cells, self._outermost = cells, outermost

    def group_codes(self, call: Call, argument: str) -> Codes:
        if call is self._outermost and not call.by:
            return self._cells.codes
        return super().group_codes(call, argument)

    def _warn_of_whole_panel(self, call: Call) -> None:
        cells = self._cells
        if call.name in functions.STATISTICS and call.by is None and cells.store.rows > 1:
            cells.on_finding(
                f"{call.text} inside {self._outermost.text} covers the whole panel, and not one group in "
                f"one period. For a value in each group and period, give it by={cells.by}. For "
                "one value in the whole panel, give it by=()"
            )

    def _warn_of_partial_sums(self, call: Call, operand: Expr) -> None:
        cells, absent = self._cells, np.isnan(self.view(operand))
        with_missing, with_known = (
            np.bincount(cells.codes[rows & (cells.codes >= 0)], minlength=cells.store.rows) > 0
            for rows in (absent, ~absent)
        )
        if (partial := with_missing & with_known).any():
            cells.on_finding(
                f"{call.text} leaves out missing members in {counted(partial.sum(), 'cell')}, first at "
                f"{cells.store.locate(int(partial.argmax()))}, so those totals cover fewer rows than "
                "the others. Use fill(x, 0) if missing means zero, or else interpolate(x) or subset()"
            )

    def compute(
        self, call: Call, operands: list[Expr], logs: Logs, argument: str
    ) -> tuple[Expr, Logs]:
        if call is not self._outermost:
            self._warn_of_whole_panel(call)
            return super().compute(call, operands, logs, argument)
        if call.name == "sum":
            self._warn_of_partial_sums(call, operands[0])
        used = self._cells.codes >= 0
        codes, found = (
            self._cells.codes[used],
            self.call_values(call, operands, logs, argument)[used],
        )
        by_cell: Floats = np.empty(self._cells.store.rows)
        by_cell[codes] = found
        if not np.array_equal(by_cell[codes], found, equal_nan=True):
            refuse(
                argument,
                "give one value for each group and period, so its by= must not define smaller "
                "groups",
                call.text,
            )
        return self._cells.data(by_cell), []


def _groupings(store: Store, by: Grouping | None, keeps_time: bool) -> tuple[Any, ...]:
    given = () if by is None else tuple(by) if isinstance(by, tuple | list) else (by,)
    if not keeps_time:
        return given
    return tuple(
        each for each in given if not (isinstance(each, str) and store.resolve(each) == store.time)
    )


def _cells_of(store: Store, by: Grouping | None, over_time: bool) -> tuple[Store, Codes]:
    """Return a store with the keys of each cell, and the cell that each of the panel's rows is in."""
    time: Hashable | None = None if over_time else store.time
    groupings = _groupings(store, by, time is not None)
    if not groupings and time is None:
        return build_store(pd.DataFrame(index=[0]), None, None, 1, None), np.zeros(
            store.rows, np.int32
        )
    names: list[Any] = numbered_repeats((label(each, "group") for each in groupings), [time])
    periods = () if time is None else (store.layout.periods.astype(np.int64),)
    codes, labels = groups(store, (*groupings, *map(store.restore, periods)), "by")
    frame = pd.DataFrame({name: labels.get_level_values(i) for i, name in enumerate(names)})
    for name, column in frame.items():  # an expression gives floats, even for whole-number codes
        if column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < 2**53)).all():
            frame[name] = column.astype(np.int64)
    unit = "_".join(names) or None
    if len(names) > 1:
        (unit,) = numbered_repeats([unit], [time])
        frame[unit] = joined(frame, names, "by")
    if time is not None:
        frame[time] = raw(pd.Series(store.calendar.labels(labels.get_level_values(-1).to_numpy())))
    with silenced():  # the groups' labels have been checked above
        cells = build_store(frame, unit, time, 1 if time is None else store.calendar.step, None)
    places = np.arange(cells.rows, dtype=np.int32) if cells.inverse is None else cells.inverse
    return replace(cells, any_case=store.any_case), np.append(places, np.int32(-1))[codes]


def _as_written(store: Store, grouping: Any) -> str:
    text = label(grouping, "group")
    return f"`{text}`" if store.has(text) and not text.isidentifier() else text


def collapse(
    store: Store, columns: Mapping[str, str], by: Grouping | None, over_time: bool
) -> Store:
    if not (isinstance(columns, Mapping) and columns):
        refuse("columns", "be a dict such as {'capital': 'sum(capital)'}", columns)
    cells, codes = _cells_of(store, by, over_time)
    if not cells.rows:
        refuse("by", "be known in at least one row", by)
    keys = [*_groupings(store, by, cells.time is not None), *filter(None, [cells.time])]
    by_cell = f"({', '.join(_as_written(store, each) for each in keys)})"
    collapsed, on_finding = {}, without_repeats()
    for name, text in columns.items():
        argument = f"columns[{name!r}]"
        if not (isinstance(name, str) and isinstance(text, str)):
            refuse(argument, "be a name with an expression, such as 'sum(capital)'", text)
        if name in cells.names:
            refuse("columns", "not have the name of a group or of the time", name)
        scope = _Cells(cells, store, codes, by_cell, on_finding)
        (collapsed[name],) = scope.evaluate(
            scope.read(f"`{text}`" if store.has(text) else text, argument)
        )
        scope.warn_of_logs()
    notes = store.notes
    if left_out := int(np.count_nonzero(codes < 0)):
        notes += (f"collapse left out {counted(left_out, 'row')} whose group is missing",)
        warn(notes[-1])
    return replace(cells.with_columns(collapsed), notes=notes, source=store.source)
