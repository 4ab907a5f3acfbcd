"""Fitting a group with a user's function that ignores `where`, and so needs a panel of its own.

That panel holds the units that have a row in the group. A function such as `winsorize` still covers
the whole panel, as it does in every other fit.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, is_foreign_column
from capmetrics.data.panel import Panel, panel_of, store_of
from capmetrics.data.selection import some_rows, whole_units
from capmetrics.data.store import Store, reorder
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.group_mask import Group, GroupMask
from capmetrics.estimate.reader import SharedReader
from capmetrics.estimate.recorded_call import RecordedCall, map_arguments
from capmetrics.estimate.result import Result


class _SomeUnits(Panel):
    """Some units of a panel. A column that is assigned to it is assigned to the whole panel too."""

    __slots__ = ("rows", "whole")

    def __init__(self, whole: Store, rows: Codes) -> None:
        self._store, self.whole, self.rows = some_rows(whole, rows), panel_of(whole), rows

    def from_whole(self, value: Any) -> Any:
        """Cut a Series or an array with a value for each row of the whole panel down to these units."""
        if isinstance(value, pd.Series | np.ndarray) or is_foreign_column(value):
            # Some Series, such as start values, do not have a value for each row.
            with suppress(DataError):
                own = reorder(store_of(self.whole).align(value, "an argument"), self.rows)
                return self._store.series(own, getattr(value, "name", None))
        return value

    def to_whole(self, value: Any) -> Any:
        """Spread values of these units over the whole panel, with missing values in the other units."""
        if isinstance(value, pd.Series | np.ndarray) or is_foreign_column(value):
            with suppress(DataError):
                own, whole = self._store.align(value, "an argument"), store_of(self.whole)
                sources = np.full(whole.rows, -1, np.intp)
                sources[self.rows] = np.arange(len(self.rows))
                spread = pd.api.extensions.take(own, sources, allow_fill=True)
                return whole.series(spread, getattr(value, "name", None))
        return value

    def eval(self, expression: Variable) -> pd.Series:
        if not isinstance(expression, str):
            return super().eval(expression)
        return self.from_whole(self.whole.eval(expression))

    def __setitem__(self, name: str, variable: Variable) -> None:
        if isinstance(variable, str):
            self.whole[name] = variable
            super().__setitem__(name, self.from_whole(self.whole[name]))
        else:
            super().__setitem__(name, variable)
            self.whole[name] = self.to_whole(self[name])


def _on_whole_panel(call: RecordedCall, panel: _SomeUnits, group: Group) -> Result:
    """Repeat the fit on the whole panel, with `where` choosing the units, so that the rows line up."""
    whole, arguments = store_of(panel.whole), map_arguments(dict(call.arguments), panel.to_whole)
    own = arguments.pop("where", None)
    allowed = None if own is None else values(whole, own, "where")[panel.rows]
    where = GroupMask(group._replace(rows=panel.rows, allowed=allowed))
    return call.function(panel.whole, **arguments, where=where)


class UnitsFit(NamedTuple):
    result: Any
    holds_other_rows: bool
    uses_where: bool


def fit_whole_units(
    function: Callable[..., Any],
    group: Group,
    arguments: tuple[Any, ...],
    options: Mapping[str, Any],
) -> UnitsFit:
    rows = whole_units(group.reader.store, group.rows)
    panel = _SomeUnits(group.reader.store, rows)
    positions = np.searchsorted(rows, group.rows).astype(np.int32)
    where = GroupMask(group._replace(reader=SharedReader(store_of(panel)), rows=positions))
    arguments, options = map_arguments((arguments, dict(options)), panel.from_whole)
    result = function(panel, *arguments, **options, where=where)
    is_whole_group = len(rows) == len(group.rows) and (
        group.allowed is None or (group.allowed == 1).all()
    )
    if not isinstance(result, Result):
        return UnitsFit(result, False, where.is_used)
    fit = fit_of(result)
    uses_where = where.is_used and (fit.sample.is_restricted or fit.sample.store.rows < len(rows))
    if uses_where:
        return UnitsFit(result, False, True)
    if fit.origin.call.store is store_of(panel) and not fit.origin.steps:
        result = _on_whole_panel(fit.origin.call, panel, group)
    return UnitsFit(result, not is_whole_group, False)
