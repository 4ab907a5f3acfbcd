"""Compiling text to an expression.

Python's `ast` parses the text, and only a short list of forms is allowed.
"""

import ast
import operator
from collections.abc import Callable
from typing import Any, NoReturn, Protocol

from capmetrics._core import Expr, Op
from capmetrics._messages import shown, suggestion
from capmetrics.data import signatures
from capmetrics.data.algebra import apply, diff, fill, lag
from capmetrics.data.functions import Call
from capmetrics.data.precision import EXACT_LIMIT
from capmetrics.data.syntax import MAX_DEPTH, MAX_LENGTH, Syntax

_ARITHMETIC = {
    ast.Add: Op.add,
    ast.Sub: Op.subtract,
    ast.Mult: Op.multiply,
    ast.Div: Op.divide,
    ast.Pow: Op.power,
}
_WHOLE_DIVISIONS = {ast.FloorDiv: "//", ast.Mod: "%"}
_FUNCTIONS = {"log": Op.log, "exp": Op.exp, "sqrt": Op.sqrt, "abs": Op.abs}
_SHIFTS = ("lag", "lead", "diff")
_EVERY_FUNCTION = (*_FUNCTIONS, *_SHIFTS, *signatures.NAMES)
# For each comparison: the operation, whether its operands are swapped, and the equivalent test for
# text.
_COMPARISONS: dict[type, tuple[Op, bool, Callable[[Any, Any], Any]]] = {
    ast.Lt: (Op.less, False, operator.lt),
    ast.LtE: (Op.less_equal, False, operator.le),
    ast.Gt: (Op.less, True, operator.gt),
    ast.GtE: (Op.less_equal, True, operator.ge),
    ast.Eq: (Op.equal, False, operator.eq),
    ast.NotEq: (Op.not_equal, False, operator.ne),
}
Logs = list[tuple[str, Expr]]


class Names(Protocol):
    """Resolves the names in an expression."""

    def lookup(self, name: str, quoted: bool, argument: str) -> Expr: ...
    def compare_text(
        self, name: str, test: Callable[[Any, Any], Any], texts: list[str], argument: str
    ) -> Expr:
        """Whether a column passes a comparison with any of the texts. Only `==` takes several texts."""

    def compare_whole(
        self, name: str, test: Callable[[Any, Any], Any], numbers: list[int], argument: str
    ) -> Expr:
        """Compare a column with whole numbers that are too long for a double, as `compare_text` does for
        text.
        """

    def allow_shift(self, argument: str) -> None: ...
    def hint(self, text: str) -> str: ...
    def inside(self, call: Call, argument: str) -> "DataNames":
        """The Names to use for the operands of a function that acts only on data."""


class DataNames(Names, Protocol):
    """Resolves names to the columns of a panel."""

    def presence(self, name: str, quoted: bool, argument: str) -> Expr:
        """An expression that is missing where the column is missing. The column may hold text."""

    def compute(
        self, call: Call, operands: list[Expr], logs: Logs, argument: str
    ) -> tuple[Expr, Logs]:
        """Return the call's result, and the logs among its operands that make the result missing."""


class Parser:
    """Parses one expression.

    After parsing, three attributes describe it. `logs` has an entry for each logarithm of data: the
    operand's text, and an expression that is 1 where the operand is zero or negative. `amounts` has
    the terms that are not inside a condition. `equated` has the names that are tested for equality.
    """

    def __init__(self, text: str, names: Names, argument: str) -> None:
        self._names, self._argument = names, argument
        self._syntax = Syntax(text, argument)
        self._source = self._syntax.source
        self._visits = 0
        self.logs: Logs = []
        self.amounts: set[str] = set()
        self.equated: set[str] = set()
        self.has_multiple = False  # whether something is multiplied or divided by a number
        tree = self._syntax.tree()
        if tree is None:
            self._refuse(
                "must be a column or a valid expression, with backticks around a name that has "
                f"spaces or symbols{names.hint(text)}"
            )
        self.expr = self._visit(tree, 0)

    def _refuse(self, problem: str) -> NoReturn:
        self._syntax.refuse(problem)

    def _condition(self, node: ast.expr, depth: int, *, is_equated: bool = False) -> Expr:
        outside, self.amounts = self.amounts, set()
        found = self._visit(node, depth)
        if is_equated:
            self.equated |= self.amounts
        self.amounts = outside
        return found

    def _visit(self, node: ast.expr, depth: int) -> Expr:
        if depth > MAX_DEPTH:
            self._refuse(f"must nest at most {MAX_DEPTH} deep")
        self._visits += 1
        # The middle of a < b < c is parsed twice, so nested chains multiply the work.
        if self._visits > 2 * MAX_LENGTH:
            self._refuse("must nest fewer chained comparisons")
        depth += 1
        match node:
            case ast.Constant(value=int() | float() as value):
                if abs(value) > 1.7e308:
                    self._refuse("must hold finite numbers")
                return Expr(float(value))
            case ast.Name():
                self.amounts.add(name := self._source(node))
                return self._names.lookup(name, self._syntax.is_quoted(node), self._argument)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                scales = isinstance(op, ast.Mult | ast.Div) and ast.Constant in (
                    type(left),
                    type(right),
                )
                self.has_multiple = self.has_multiple or scales
                return apply(
                    _ARITHMETIC[type(op)], self._visit(left, depth), self._visit(right, depth)
                )
            case ast.BinOp(left, op, right) if type(op) in _WHOLE_DIVISIONS:
                call = Call(_WHOLE_DIVISIONS[type(op)], self._source(node))
                return self._data_call(call, [left, right], depth)
            case ast.IfExp(condition, chosen, otherwise):
                call = Call("if", self._source(node))
                return self._data_call(call, [chosen, condition, otherwise], depth)
            case ast.Call(func=ast.Name(id=name)) if name in signatures.NAMES:
                bound = signatures.bind(name, node, self._source, self._refuse)
                return self._data_call(bound.call, bound.operands, depth)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._visit(operand, depth)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._visit(operand, depth)
            case ast.UnaryOp(ast.Not(), operand):
                return apply(Op.equal, self._condition(operand, depth), 0)
            case ast.BoolOp(op, values):
                joined = Op.both if isinstance(op, ast.And) else Op.either
                return _join(joined, [self._condition(value, depth) for value in values])
            case ast.Compare(left, ops, comparators):
                links = zip([left, *comparators], ops, comparators, strict=False)
                return _join(Op.both, [self._compare(*link, depth) for link in links])
            case ast.Call(func=ast.Name() as function, args=arguments, keywords=[]):
                return self._call(self._source(function), arguments, depth)
        self._refuse(
            "may hold only numbers, names, + - * / // % **, comparisons, and, or, not, if with "
            "else, and the functions " + ", ".join(_EVERY_FUNCTION)
        )

    def _data_call(self, call: Call, nodes: list[ast.expr], depth: int) -> Expr:
        """Compute a function of data immediately, and put its result in the expression as a column."""
        outer, amounts, known = self._names, self.amounts, len(self.logs)
        inner = outer.inside(call, self._argument)
        self._names, self.amounts = inner, set()
        match nodes:
            case [ast.Name() as name] if call.name in ("missing", "count"):
                quoted = self._syntax.is_quoted(name)
                operands = [inner.presence(self._source(name), quoted, self._argument)]
            case _:
                operands = [self._visit(each, depth) for each in nodes]
        if any(each.has_parameter for each in operands):
            self._refuse(
                f"must have no parameter inside {shown(call.text)}, which acts on data alone and "
                "has no derivative"
            )
        if call.name in _WHOLE_DIVISIONS.values():
            self.equated |= self.amounts
        self._names, self.amounts = outer, amounts | {call.text}
        result, self.logs[known:] = inner.compute(call, operands, self.logs[known:], self._argument)
        return result

    def _membership(self, name: ast.Name, members: list[ast.expr], depth: int) -> Expr:
        """Compile `x in [...]`. All texts are looked up in one pass, and so are all long whole numbers."""
        texts, long_numbers, tests = [], [], []
        for member in members:
            match member:
                case ast.Constant(value=str() as text):
                    texts.append(text)
                case ast.Constant(value=int() as whole) if EXACT_LIMIT <= whole < 2**64:
                    long_numbers.append(whole)
                case _:
                    tests.append(self._compare(name, ast.Eq(), member, depth))
        column = self._source(name)
        if texts:
            tests.append(self._names.compare_text(column, operator.eq, texts, self._argument))
        if long_numbers:
            tests.append(
                self._names.compare_whole(column, operator.eq, long_numbers, self._argument)
            )
        return _join(Op.either, tests)

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr, depth: int) -> Expr:
        if (
            isinstance(op, ast.In | ast.NotIn)
            and isinstance(right, ast.List | ast.Tuple)
            and right.elts
        ):
            if not isinstance(left, ast.Name):
                self._refuse("must have a column to the left of 'in'")
            found = self._membership(left, right.elts, depth)
            return found if isinstance(op, ast.In) else apply(Op.equal, found, 0)
        if type(op) not in _COMPARISONS:
            self._refuse("must compare with <, <=, >, >=, ==, != or 'in' and a list")
        code, swapped, test = _COMPARISONS[type(op)]
        match left, right:
            case ast.Name(), ast.Constant(value=str() as text):
                return self._names.compare_text(self._source(left), test, [text], self._argument)
            case ast.Constant(value=str() as text), ast.Name():
                return self._names.compare_text(
                    self._source(right), lambda a, b: test(b, a), [text], self._argument
                )
            case ast.Name(), ast.Constant(value=int() as whole) if EXACT_LIMIT <= whole < 2**64:
                return self._names.compare_whole(self._source(left), test, [whole], self._argument)
            case ast.Constant(value=int() as whole), ast.Name() if EXACT_LIMIT <= whole < 2**64:
                return self._names.compare_whole(
                    self._source(right), lambda a, b: test(b, a), [whole], self._argument
                )
        is_equated = code in (Op.equal, Op.not_equal)
        operands = [self._condition(each, depth, is_equated=is_equated) for each in (left, right)]
        return apply(code, *operands[:: -1 if swapped else 1])

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Expr:
        if name in _FUNCTIONS:
            if len(arguments) != 1:
                self._refuse(f"must give {name} one argument")
            operand = self._visit(arguments[0], depth)
            if name == "log":
                self.logs.append((self._source(arguments[0]), apply(Op.less_equal, operand, 0)))
            return apply(_FUNCTIONS[name], operand)
        if name not in _SHIFTS:
            self._refuse(
                f"calls the unknown function {shown(name)}. "
                f"{suggestion(name, _EVERY_FUNCTION)[:-1]}"
            )
        periods = self._periods(name, arguments)
        self._names.allow_shift(self._argument)
        known = len(self.logs)
        operand = self._visit(arguments[0], depth)
        for position, (text, nonpositive) in enumerate(self.logs[known:], known):
            moved = lag(nonpositive, periods)
            self.logs[position] = (
                text,
                apply(Op.either, fill(nonpositive, 0), moved) if name == "diff" else moved,
            )
        return diff(operand, periods) if name == "diff" else lag(operand, periods)

    def _periods(self, name: str, arguments: list[ast.expr]) -> int:
        match arguments:
            case [_]:
                periods = 1
            case [_, ast.Constant(value=int() as periods)] if periods < 10**7:
                pass
            case _:
                self._refuse(
                    f"must call {name}(x) or {name}(x, k), with k a whole number of 0 or more"
                )
        return -periods if name == "lead" else periods


def _join(op: Op, parts: list[Expr]) -> Expr:
    if len(parts) == 1:
        return parts[0]
    return apply(op, _join(op, parts[: len(parts) // 2]), _join(op, parts[len(parts) // 2 :]))
