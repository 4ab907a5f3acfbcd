"""Whatever a user gives for a variable, as numbers on the panel's rows."""

import difflib
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, number, refuse
from capmetrics._core import Expr
from capmetrics._messages import counted, warn
from capmetrics.data.algebra import Term, as_expr, column, parameter
from capmetrics.data.parser import Parser
from capmetrics.data.store import Store, as_floats, unit_codes
from capmetrics.errors import DataError

Variable: TypeAlias = str | float | pd.Series | np.ndarray
"""A column's name, an expression, a number, a Series (aligned by index) or an array."""


class Scope:
    """The columns and parameters that a set of expressions refers to."""

    def __init__(self, store: Store, parameters: Iterable[str] = ()) -> None:
        self.store = store
        self.columns: list[Floats] = []
        self.named: dict[str, Floats] = {}  # the panel's columns that were read
        self.logs: list[tuple[str, Expr]] = []
        self.used_parameters: set[str] = set()
        self.has_shift = False
        self.parameters = {name: position for position, name in enumerate(parameters)}
        self._positions: dict[int, Expr] = {}

    def extended(self) -> "Scope":
        """A copy to which more columns may be added."""
        copy = Scope(self.store, self.parameters)
        copy.columns = list(self.columns)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_positions": {}}  # addresses mean nothing in another process

    def data(self, values: Floats) -> Expr:
        if id(values) not in self._positions:
            self._positions[id(values)] = column(len(self.columns))
            self.columns.append(values)
        return self._positions[id(values)]

    def lookup(self, name: str, quoted: bool, argument: str) -> Expr:
        if not quoted and name in self.parameters:
            self.used_parameters.add(name)
            return parameter(self.parameters[name])
        if name not in self.named:
            if self.parameters and not self.store.has(name):
                argument += ", whose parameters are the keys of start,"
            self.named[name] = self.store.numbers(name, argument)
        return self.data(self.named[name])

    def compare_text(
        self, name: str, test: Callable[[Any, Any], Any], text: str, argument: str
    ) -> Expr:
        store = self.store
        if store.time is not None and store.resolve(name) == store.time:
            # A year in a quarterly panel is a range: == is inside it, and > is after its end.
            first, last = store.calendar.window(text, text, argument)
            periods = store.layout.periods
            side = (periods > last).astype(np.int8) - (periods < first)
            return self.data(test(side, 0).astype(np.float64))
        codes, labels = pd.factorize(store.column(name, argument))
        if pd.Index(np.asarray(labels)).dtype.kind in "iufb":
            refuse(argument, f"compare the numbers in {name!r} with a number, not text", text)
        outcomes = [float(test(str(label), text)) for label in labels]
        return self.data(np.array([*outcomes, np.nan])[codes])

    def allow_shift(self, argument: str) -> None:
        self.has_shift = True
        self.store.need_neighbors(f"a lag, lead or difference in {argument}")

    def hint(self, text: str) -> str:
        nearest = difflib.get_close_matches(text[:200], map(str, self.store.names), n=1)
        return f" (did you mean the column {nearest[0]!r}?)" if nearest else ""

    def read(self, variable: Variable, argument: str) -> Expr:
        if isinstance(variable, str):
            if self.store.has(variable):
                return self.lookup(variable, True, argument)
            parser = Parser(variable, self, argument)
            self.logs += [entry for entry in parser.logs if not entry[1].has_parameter]
            return parser.expr
        if isinstance(variable, Real):
            return Expr(number(argument, variable))
        return self.data(_array(self.store, variable, argument))

    def evaluate(self, *terms: Term, parameters: Floats | None = None) -> list[Floats]:
        return _core.evaluate(
            self.store.layout, self.columns, parameters, [as_expr(term) for term in terms]
        )

    def spoiled(self) -> dict[str, Mask]:
        """By operand, the rows that are missing because it is zero or negative under a log."""
        found: dict[str, Mask] = {}
        for text, expr in self.logs:
            rows = self.evaluate(expr)[0] == 1
            if rows.any():
                found[text] = rows | found.get(text, False)
        return found

    def warn_of_logs(self) -> None:
        for text, rows in self.spoiled().items():
            warn(
                f"{text} is zero or negative under a log, which leaves "
                f"{counted(rows.sum(), 'row')} missing"
            )


def _array(store: Store, variable: Any, argument: str) -> Floats:
    if not isinstance(variable, pd.Series | np.ndarray | list | tuple):
        refuse(argument, "be a column name, an expression, a number or a Series", variable)
    with store.naming_rows():
        return as_floats(store.align(variable, argument), argument)


def evaluate(store: Store, variable: Variable, argument: str) -> tuple[Floats, Scope]:
    """One value a row. The array may be the panel's own, so it must not be changed."""
    scope = Scope(store)
    if isinstance(variable, str) and store.has(variable):
        return store.numbers(variable, argument), scope
    return scope.evaluate(scope.read(variable, argument))[0], scope


def values(store: Store, variable: Variable, argument: str) -> Floats:
    found, scope = evaluate(store, variable, argument)
    scope.warn_of_logs()
    return found


def compact(store: Store, variable: Variable, argument: str) -> Floats:
    """Like `values`, but a number stays a single value, which the kernels repeat."""
    if isinstance(variable, Real):
        return np.array([number(argument, variable)])
    return values(store, variable, argument)


def _factorize(keys: Any) -> tuple[Codes, Any]:
    """Whole numbers in a short range, as most industry codes are, need no hashing."""
    if isinstance(keys, np.ndarray) and keys.dtype == np.int64:
        codes, distinct = _core.rank_keys(np.require(keys, requirements=["C", "A"]))
        if distinct.size:
            return codes, distinct
    codes, labels = pd.factorize(keys, sort=True)
    return codes.astype(np.int32), labels


def groups(store: Store, variable: Variable, argument: str) -> tuple[Codes, pd.Index]:
    """Codes from 0 for a grouping variable, -1 where it is missing, and their labels."""
    if isinstance(variable, str) and variable == store.unit:
        return unit_codes(store.layout), store.unit_labels
    if isinstance(variable, str) and variable == store.time:
        return store.layout.periods, store.period_labels()
    if isinstance(variable, str):
        found = store.column(variable) if store.has(variable) else values(store, variable, argument)
    elif isinstance(variable, pd.Series | np.ndarray):
        found = store.align(variable, argument)
    else:
        raise DataError(f"{argument} must be one column or expression; received {variable!r}")
    codes, labels = _factorize(found)
    return codes, pd.Index(labels, name=label(variable, argument))


def label(variable: Any, otherwise: str) -> str:
    """What to call a variable in a table."""
    name = variable if isinstance(variable, str) else getattr(variable, "name", None)
    return otherwise if name is None else str(name)
