"""Evaluating a variable argument, in any of its forms, as one number for each row of the panel."""

import difflib
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, number, refuse
from capmetrics._core import Expr
from capmetrics._messages import FindingHandler, counted, shown, suggestion, warn, without_repeats
from capmetrics._names import in_another_form
from capmetrics.data import comparisons, functions
from capmetrics.data.algebra import Term, as_expr, column, parameter
from capmetrics.data.codes import codes_of
from capmetrics.data.functions import Call
from capmetrics.data.parser import Logs, Parser
from capmetrics.data.precision import EXACT_LIMIT, rounding_errors
from capmetrics.data.store import Store, as_floats, is_by_row
from capmetrics.errors import DataError

Variable: TypeAlias = str | float | pd.Series | np.ndarray
"""A column's name, an expression, a number, a Series (aligned by index) or an array."""


class Scope:
    """The columns and parameters that a set of expressions refers to."""

    def __init__(
        self, store: Store, parameters: Iterable[str] = (), on_finding: FindingHandler = warn
    ) -> None:
        self.store, self._on_finding = store, without_repeats(on_finding)
        self.columns: list[Floats] = []
        self.named: dict[str, Floats] = {}  # the panel's columns that were read
        self.computed: dict[str, Floats] = {}  # the results of functions of data, by their text
        self.logs: Logs = []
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
        # This cache is keyed by memory addresses, which are not valid in another process.
        return {**vars(self), "_positions": {}, "_on_finding": warn}

    def data(self, values: Floats) -> Expr:
        if id(values) not in self._positions:
            self._positions[id(values)] = column(len(self.columns))
            self.columns.append(values)
        return self._positions[id(values)]

    def _parameter_named(self, name: str) -> str | None:
        if name in self.parameters:
            return name
        if not self.parameters or self.store.resolve(name) == name:
            return None
        return in_another_form(name, self.parameters)

    def lookup(self, name: str, quoted: bool, argument: str) -> Expr:
        if not quoted and (own := self._parameter_named(name)) is not None:
            self.used_parameters.add(own)
            return parameter(self.parameters[own])
        if name not in self.named:
            if self.parameters and not self.store.has(name):
                raise DataError(
                    f"{argument} uses {shown(name)}, which is neither a column nor a key of start. "
                    f"{suggestion(name, [*self.store.known_names(), *self.parameters])}"
                )
            self.named[name] = self.store.numbers(name, argument)
        return self.data(self.named[name])

    def compare_text(
        self, name: str, test: Callable[[Any, Any], Any], texts: list[str], argument: str
    ) -> Expr:
        return self.data(comparisons.with_texts(self.store, name, test, texts, argument))

    def compare_whole(
        self, name: str, test: Callable[[Any, Any], Any], numbers: list[int], argument: str
    ) -> Expr:
        return self.data(comparisons.with_long_numbers(self.store, name, test, numbers, argument))

    def refuse_rounded(self, names: Iterable[str], argument: str) -> None:
        """Refuse a column of identifiers if two different values would be equal as doubles."""
        for name in names:
            numbers = self.named.get(name)
            if numbers is None or not (abs(numbers) >= EXACT_LIMIT).any():
                continue
            if pd.Series(numbers).nunique() < pd.Series(self.store.column(name)).nunique():
                refuse(
                    argument,
                    f"not compute with {name!r}, whose whole numbers are too long to stay distinct",
                    name,
                    "Use the column as it is, or make a new one in pandas",
                )

    def allow_shift(self, argument: str) -> None:
        self.has_shift = True
        self.store.need_neighbors(f"a lag, lead or difference in {argument}")

    def hint(self, text: str) -> str:
        nearest = difflib.get_close_matches(text[:200], map(str, self.store.names), n=1)
        return f" (did you mean the column {nearest[0]!r}?)" if nearest else ""

    def inside(self, call: Call, argument: str) -> "Scope":
        return self

    def presence(self, name: str, quoted: bool, argument: str) -> Expr:
        if not quoted and name in self.parameters:
            return self.lookup(name, quoted, argument)
        return self.data(np.where(pd.isna(self.store.column(name, argument)), np.nan, 1.0))

    def group_codes(self, call: Call, argument: str) -> Codes:
        if not call.by:
            return np.zeros(self.store.rows, np.int32)
        by = call.by if len(call.by) > 1 else call.by[0]
        return codes_of(self.store, by, f"by in {argument}", grouping_values, self._on_finding)[0]

    def call_values(self, call: Call, operands: list[Expr], logs: Logs, argument: str) -> Floats:
        arrays = self.evaluate(*operands)
        with np.errstate(all="ignore"):
            if call.name in functions.BY_ROW:
                return functions.BY_ROW[call.name](*arrays)
            if call.name in functions.BY_UNIT:
                found, skipped = functions.by_unit(call, arrays[0], self.store, argument)
            else:
                codes = self.group_codes(call, argument)
                found, skipped = functions.by_group(call, arrays, codes, argument)
        if skipped:
            self._on_finding(
                f"{call.text} skips {counted(skipped, 'infinite value')}, which would make its result "
                "infinite. Look for a division by zero"
            )
        for text, rows in logs:
            if call.name in functions.STATISTICS and (count := np.sum(self.evaluate(rows)[0] == 1)):
                self._on_finding(
                    f"{text} is zero or negative under a log, so {call.text} skips "
                    f"{counted(count, 'row')}"
                )
        return found

    def compute(
        self, call: Call, operands: list[Expr], logs: Logs, argument: str
    ) -> tuple[Expr, Logs]:
        found = np.ascontiguousarray(self.call_values(call, operands, logs, argument))
        self.computed[call.text] = found
        if not logs or call.name in functions.STATISTICS:
            return self.data(found), []
        absent = self.data(np.isnan(found).astype(np.float64))
        return self.data(found), [(text, rows * absent) for text, rows in logs]

    def parse(self, text: str, argument: str) -> Parser:
        parser = Parser(text, self, argument)
        self.logs += [entry for entry in parser.logs if not entry[1].has_parameter]
        self.refuse_rounded(parser.equated, argument)
        self._warn_of_hidden_infinities(parser)
        return parser

    def _warn_of_hidden_infinities(self, parser: Parser) -> None:
        """Warn where an infinite value leaves a finite result, as it does in a denominator."""
        for name in sorted(parser.amounts & self.named.keys()):
            numbers = self.named[name]
            if not (infinite := np.isinf(numbers)).any():
                continue
            if not parser.expr.has_parameter:
                blanked = np.where(infinite, np.nan, numbers)
                columns = [blanked if each is numbers else each for each in self.columns]
                (without,) = _core.evaluate(self.store.layout, columns, None, [parser.expr])
                if not (np.isfinite(self.evaluate(parser.expr)[0]) & np.isnan(without)).any():
                    continue
            self._on_finding(infinite_values(self.store, name, infinite))

    def read(self, variable: Variable, argument: str) -> Expr:
        if isinstance(variable, str):
            if self.store.has(variable):
                return self.lookup(variable, True, argument)
            return self.parse(variable, argument).expr
        if isinstance(variable, Real):
            return Expr(number(argument, variable))
        return self.data(_array(self.store, variable, argument))

    def evaluate(self, *terms: Term, parameters: Floats | None = None) -> list[Floats]:
        return _core.evaluate(
            self.store.layout, self.columns, parameters, [as_expr(term) for term in terms]
        )

    def view(self, term: Expr) -> Floats:
        """Return a term's values without copying a plain column. Do not change the array."""
        is_column = term.op_value == _core.Op.column.value
        return self.columns[int(term.value)] if is_column else self.evaluate(term)[0]

    def rounding(self, term: Expr) -> Floats | None:
        """The rounding error that single-precision columns cause in a term, or None if it uses none."""
        errors = rounding_errors(self.store.layout, self.columns, [term], None)
        return errors[0] if errors else None

    def nonpositive_under_logs(self) -> dict[str, Mask]:
        """For each operand of a log, the rows in which that operand is zero or negative."""
        found: dict[str, Mask] = {}
        for text, expr in self.logs:
            rows = self.evaluate(expr)[0] == 1
            if rows.any():
                found[text] = rows | found.get(text, False)
        return found

    def warn_of_logs(self) -> None:
        for text, rows in self.nonpositive_under_logs().items():
            self._on_finding(
                f"{text} is zero or negative under a log, which leaves "
                f"{counted(rows.sum(), 'row')} missing"
            )


def infinite_values(store: Store, name: str, infinite: Mask) -> str:
    return (
        f"{name} is infinite in {counted(infinite.sum(), 'row')}, first at "
        f"{store.locate(int(infinite.argmax()))}. Correct those values, or make them missing"
    )


def _array(store: Store, variable: Any, argument: str) -> Floats:
    if not (isinstance(variable, list | tuple | np.ndarray) or is_by_row(variable)):
        refuse(argument, "be a column name, an expression, a number or a Series", variable)
    with store.naming_rows():
        return as_floats(store.align(variable, argument), argument)


def evaluate(
    store: Store, variable: Variable, argument: str, on_finding: FindingHandler = warn
) -> tuple[Floats, Scope, Expr]:
    """Return one value for each row. The array may be the panel's own column, so do not change it."""
    scope = Scope(store, on_finding=on_finding)
    expression = scope.read(variable, argument)
    is_column = isinstance(variable, str) and store.has(variable)
    return scope.columns[0] if is_column else scope.evaluate(expression)[0], scope, expression


def values(
    store: Store, variable: Variable, argument: str, on_finding: FindingHandler = warn
) -> Floats:
    found, scope, _ = evaluate(store, variable, argument, on_finding)
    scope.warn_of_logs()
    return found


def finite_values(
    store: Store, variable: Variable, argument: str, on_finding: FindingHandler = warn
) -> Floats:
    """Evaluate a variable and refuse infinite values.

    Use this where one infinite value would spoil the results in other rows.
    """
    found = values(store, variable, argument, on_finding)
    if (infinite := np.isinf(found)).any():
        row = int(infinite.argmax())
        refuse(argument, "be finite or missing", found[row], f"It is at {store.locate(row)}")
    return found


def grouping_values(store: Store, text: str, argument: str, on_finding: FindingHandler) -> Floats:
    """Evaluate a grouping. Reject 'firm + year', which is R's syntax and here would add the identifiers."""
    scope = Scope(store, on_finding=on_finding)
    parser = scope.parse(text, argument)
    scope.refuse_rounded(parser.amounts, argument)
    scope.warn_of_logs()
    (found,) = scope.evaluate(parser.expr)
    terms = scope.named | scope.computed
    names = [name for name in terms if name in parser.amounts]
    if len(names) < 2:
        return found
    parts = pd.DataFrame({name: terms[name] for name in names})[~np.isnan(found)]
    # Allow a form such as industry * 10000 + year, which gives each combination its own group.
    if parser.has_multiple and len(parts.drop_duplicates()) == pd.Series(found).nunique():
        return found
    refuse(
        argument,
        "not do arithmetic on several columns, which would put unrelated rows in one group",
        text,
        f"Give a list, {names}, for separate effects or two-way clusters, and a tuple, "
        f"{tuple(names)}, for their combinations. If you do mean the arithmetic, assign it to a "
        "column first",
    )


def compact(
    store: Store, variable: Variable, argument: str, on_finding: FindingHandler = warn
) -> Floats:
    """Evaluate a variable as `values` does, but leave a number as one value, which the kernels repeat."""
    if isinstance(variable, Real):
        return np.array([number(argument, variable)])
    return values(store, variable, argument, on_finding)
