"""The reported parameters, as expressions of the parameters that were estimated directly."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, in_order, number, refuse
from capmetrics._core import Expr, Op
from capmetrics._messages import shown, suggestion
from capmetrics._names import in_another_form
from capmetrics.data.algebra import column, parameter
from capmetrics.data.functions import Call
from capmetrics.data.parser import Parser
from capmetrics.data.store import Store
from capmetrics.data.syntax import RESERVED_WORDS
from capmetrics.errors import DataError

Bounds = Mapping[str, tuple[float | None, float | None]]
Terms = Mapping[str, Expr]  # expressions of the parameters, each under a name of its own

_UNBOUNDED = (-math.inf, math.inf)


def symbols(names: Sequence[str]) -> dict[str, Expr]:
    if len(set(names)) != len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise DataError(
            f"{repeated!r} appears twice, and so is collinear with itself; give it once"
        )
    return {name: parameter(position) for position, name in enumerate(names)}


def named_numbers(
    argument: str, given: Mapping[str, float] | None, known: Sequence[str]
) -> dict[str, float]:
    """Validate a user's dict of numbers by parameter."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        refuse(argument, "be a dict from parameters to numbers", given)
    return {
        known_name(argument, name, known): number(f"{argument}[{name!r}]", value)
        for name, value in given.items()
    }


def checked_bounds(bounds: Bounds | None, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Validate a user's dict of bounds by parameter. A side with no limit becomes infinite."""
    limits = {}
    if not isinstance(bounds, Mapping | None):
        refuse("bounds", "be a dict from parameters to (lower, upper)", bounds)
    for name, pair in (bounds or {}).items():
        argument = f"bounds[{known_name('bounds', name, names)!r}]"
        if len(in_order(argument, pair)) != 2:
            refuse(argument, "be (lower, upper), with None for no limit", pair)
        lower, upper = (
            side if end is None else number(argument, end, infinite=True)
            for end, side in zip(pair, _UNBOUNDED, strict=True)
        )
        if lower > upper:
            refuse(argument, "have its lower end first", pair)
        limits[name] = lower, upper
    return limits


def limits_of(
    names: Sequence[str], fixed: Mapping[str, float] | None, bounds: Bounds | None
) -> tuple[list[float], list[float]]:
    """Each parameter's lower and upper limit. The two limits of a fixed parameter are equal."""
    limits = dict.fromkeys(names, _UNBOUNDED) | checked_bounds(bounds, names)
    limits |= {name: (value, value) for name, value in named_numbers("fixed", fixed, names).items()}
    return [lower for lower, _ in limits.values()], [upper for _, upper in limits.values()]


def check_start_keys(store: Store, names: Sequence[str]) -> None:
    """Refuse keys of `start` that cannot name a parameter in a user's own equation."""
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            refuse("start", "have plain names as its keys", name)
        if name in RESERVED_WORDS:
            refuse(
                "start", "have no key that is reserved in expressions", name, "Rename the parameter"
            )
        if store.resolve(name) == name:
            refuse("start", "have no key that is also a column", name, "Rename the parameter")


def known_name(argument: str, name: str, known: Sequence[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise DataError(
            f"{argument} names the unknown parameter {shown(name)}. {suggestion(name, known)}"
        )
    return name


def delta(
    expressions: Sequence[Expr], values: Floats, cov: Floats, floor: Floats | None = None
) -> tuple[Floats, Floats]:
    """The delta method, with exact derivatives.

    A value or variance that is not finite becomes NaN, without affecting the other terms. A
    variance below the one that `floor` gives also becomes NaN.
    """
    # If every term is a plain parameter, index the covariance directly. That avoids matrix products
    # of cost k^3.
    if all(each.op_value == Op.parameter.value for each in expressions):
        at = [int(each.value) for each in expressions]
        found, covariance = values[at], cov[np.ix_(at, at)]
        smooth, least = np.isfinite(found), None if floor is None else np.diag(floor)[at]
    else:
        found, jacobian = _core.linearize(expressions, values)
        smooth = np.isfinite(found) & np.isfinite(jacobian).all(axis=1)
        jacobian[~smooth] = 0
        covariance = jacobian @ cov @ jacobian.T
        least = None if floor is None else ((jacobian @ floor) * jacobian).sum(axis=1)
    if least is not None:
        smooth &= ~(np.diag(covariance) < least)
    covariance[~smooth] = covariance[:, ~smooth] = np.nan
    return np.where(np.isfinite(found), found, np.nan), covariance


def parameters_in(expression: Expr) -> frozenset[int]:
    """The positions of the estimated parameters that an expression depends on."""
    if expression.op_value == Op.parameter.value:
        return frozenset([int(expression.value)])
    if not expression.has_parameter:
        return frozenset()
    return frozenset().union(*map(parameters_in, expression.operands))


def as_function(expression: Expr) -> Callable[[Floats], Floats]:
    """Turn an expression of one parameter into a function that takes an array of that parameter's values."""
    term = _on_columns(expression, {})

    def function(values: Floats) -> Floats:
        return _core.evaluate(_core.Panel.balanced(len(values), 1), [values], None, [term])[0]

    return function


def _on_columns(expression: Expr, used: dict[int, int]) -> Expr:
    """Replace each parameter in an expression by a column, and record each parameter's column in `used`."""
    if expression.op_value == Op.parameter.value:
        return column(used.setdefault(int(expression.value), len(used)))
    if not expression.has_parameter:
        return expression
    operands = [_on_columns(each, used) for each in expression.operands]
    return Expr(Op(expression.op_value), operands, expression.value)


def delta_by_draw(expression: Expr, values: Floats, covs: Floats) -> tuple[Floats, Floats]:
    """One expression's value and standard error in each draw, from each draw's `values` and `covs`."""
    used: dict[int, int] = {}
    terms = [_on_columns(expression, used)]
    at = np.array(list(used), np.intp)
    terms += [_on_columns(_core.derivative(expression, int(i)), used) for i in at]
    layout = _core.Panel(
        np.array([0, len(values)], np.intp), np.arange(len(values), dtype=np.int32)
    )
    found, *slopes = _core.evaluate(layout, [values[:, i].copy() for i in at], None, terms)
    gradient = np.reshape(slopes, (len(at), len(values))).T
    defined = np.isfinite(found)
    smooth = defined & np.isfinite(gradient).all(axis=1)
    gradient[~smooth] = 0
    variance = np.einsum("di,dij,dj->d", gradient, covs.take(at, 1).take(at, 2), gradient)
    return np.where(defined, found, np.nan), np.where(
        smooth, np.sqrt(np.maximum(variance, 0)), np.nan
    )


def standard_errors(cov: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diag(cov), 0))


class Scale(NamedTuple):
    """The sizes that are economically important, for a parameter that has no units."""

    negligible_gap: float  # the largest gap to a rival's estimate that is ignored
    widest_interval: float  # the widest 95% interval that counts as informative


ELASTICITY = Scale(0.05, 0.5)  # for sigma, and for output elasticities


@dataclass(frozen=True)
class Parameters:
    """The parameters that a result reports, the meaning of each in words, and which is the main parameter."""

    expressions: Mapping[str, Expr]
    meanings: Mapping[str, str] = field(default_factory=dict)
    main: str | None = None
    scales: Mapping[str, Scale] = field(default_factory=dict)
    first_slope: str | None = None  # replaces `main` in a regression that has no main parameter

    @property
    def names(self) -> list[str]:
        return list(self.expressions)

    @property
    def leading(self) -> str | None:
        return self.main or self.first_slope

    @cached_property
    def sources(self) -> dict[str, frozenset[int]]:
        """For each reported parameter, the estimated parameters that it depends on."""
        return {name: parameters_in(each) for name, each in self.expressions.items()}

    def resting_on(self, names: Sequence[str]) -> tuple[str, ...]:
        """The reported parameters that are among `names`, or are derived from one of `names`."""
        bases = {self.sources[name] for name in names if self.sources.get(name)}
        return tuple(
            name
            for name, own in self.sources.items()
            if name in names or any(base < own for base in bases)
        )

    def within(self, expression: Expr) -> list[str]:
        """The reported parameters that an expression is made of."""
        used = parameters_in(expression)
        return [name for name, own in self.sources.items() if own and own <= used]

    def meaning(self, name: str) -> str:
        return self.meanings.get(name, self.meanings.get(name.partition("[")[0], ""))

    def scale(self, name: str) -> Scale | None:
        return self.scales.get(name, self.scales.get(name.partition("[")[0]))

    def parse(self, text: str, argument: str) -> Expr:
        if not isinstance(text, str):
            refuse(argument, "be an expression of the parameters, as text", text)
        if text.strip() in self.expressions:
            return self.expressions[text.strip()]
        return Parser(text, self, argument).expr

    def restrictions(self, text: str) -> list[Expr]:
        """Turn the hypothesis `a = b = c` into differences that are zero if it holds.

        `a` alone means `a = 0`.
        """
        if not isinstance(text, str):
            refuse("a restriction", "be text such as 'sigma = 1'", text)
        if re.search(r"[<>!]", re.sub("`[^`]*`", "", text)):
            refuse("a restriction", "be an equality", text)
        outside_backticks = r"==?(?=[^`]*(?:`[^`]*`[^`]*)*$)"
        sides = [self.parse(side, "a restriction") for side in re.split(outside_backticks, text)]
        return [side - sides[-1] for side in sides[:-1]] or sides

    # The methods that the parser calls. These expressions have no columns, so backticks quote a
    # parameter's name.

    def lookup(self, name: str, quoted: bool, argument: str) -> Expr:
        if name not in self.expressions:
            name = in_another_form(name, self.expressions) or name
        return self.expressions[known_name(argument, name, self.names)]

    def compare_text(
        self, name: str, test: Callable[[Any, Any], Any], texts: list[str], argument: str
    ) -> NoReturn:
        refuse(argument, "hold no text", texts[0])

    def compare_whole(
        self, name: str, test: Callable[[Any, Any], Any], numbers: list[int], argument: str
    ) -> NoReturn:
        refuse(argument, "compare no parameter with an identifier", numbers[0])

    def allow_shift(self, argument: str) -> NoReturn:
        raise DataError(f"{argument} may hold only parameters, which have no lags")

    def inside(self, call: Call, argument: str) -> NoReturn:
        refuse(argument, "have no function that acts on data alone", call.text)

    def hint(self, text: str) -> str:
        return ""
