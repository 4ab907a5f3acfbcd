"""Tests and confidence sets. SciPy is imported when first needed, since it is slow to load."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from capmetrics._arguments import Floats, confidence
from capmetrics._doubts import Doubt, Status, status_of, verdict_line
from capmetrics.errors import EstimationError
from capmetrics.report.summary import supported

WALD = "Wald interval"


def critical_value(level: float, df: float | None) -> float:
    """The two-sided critical value of t(df), or of the normal."""
    from scipy import special

    upper = (1 + confidence(level)) / 2
    return float(special.ndtri(upper) if df is None else special.stdtrit(df, upper))


def chi2_critical(level: float, df: int) -> float:
    from scipy import special

    return float(special.chdtri(df, 1 - confidence(level)))


def two_sided(statistics: Floats, df: Floats | float | None) -> Floats:
    from scipy import special

    tails = special.ndtr(-abs(statistics)) if df is None else special.stdtr(df, -abs(statistics))
    return np.asarray(2 * tails)


def p_is(pvalue: float, digits: int | None = None) -> str:
    """Format a p-value with four decimals, or with `digits` significant digits."""
    if digits is not None:
        return f"p = {pvalue:.{digits}g}"
    return "p < 0.0001" if pvalue < 0.0001 else f"p = {pvalue:.4f}"


class HasDoubts:
    """A value that carries a verdict. The verdict is not a dataclass field, so equality ignores it.

    The checks behind the verdict run when it is first wanted. A simulation that makes an interval
    in each draw therefore never runs them.
    """

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The doubts of the fit that concern this value."""
        if callable(found := vars(self).get("_doubts", ())):
            found = vars(self)["_doubts"] = found()
        return tuple(found)

    @property
    def status(self) -> Status:
        """The verdict that follows from `doubts`: "ok", "caution" or "failed"."""
        return status_of(self.doubts)

    def __getstate__(self) -> dict[str, Any]:
        """Put the doubts themselves in a pickle or a copy, so that the copy need not hold the whole
        fit.
        """
        return {**vars(self), "_doubts": self.doubts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _doubts=state.get("_doubts", state.get("doubts", ())))

    def _with_verdict(self, text: str) -> str:
        return f"{text}. {verdict_line(self.doubts)}" if self.doubts else text


J = TypeVar("J", bound=HasDoubts)


def attach_doubts(value: J, doubts: Callable[[], tuple[Doubt, ...]]) -> J:
    """Copy a test, a quantity or a set. The copy calls `doubts` when its verdict is first wanted."""
    marked = object.__new__(type(value))
    vars(marked).update(vars(value), _doubts=doubts)
    return marked


@dataclass(frozen=True)
class HypothesisTest(HasDoubts):
    """A statistic that is chi-square(`df`) under `null`, or F(`df`, `df_denominator`).

    `stat` and `pval` are NaN where the test is undefined, and `note` then says why. `doubts` are
    those of the fit that concern the test.
    """

    null: str
    stat: float
    df: int
    df_denominator: int | None = None
    note: str = ""

    @property
    def pval(self) -> float:
        """The probability of a larger statistic under the null."""
        from scipy import special

        if self.df == 0:
            return math.nan
        if self.df_denominator is None:
            return float(special.chdtrc(self.df, max(self.stat, 0)))
        return float(special.fdtrc(self.df, self.df_denominator, self.stat))

    def __str__(self) -> str:
        tested = f'Test of the hypothesis "{self.null}"'
        if math.isnan(self.pval):
            return f"{tested}: undefined, because {self.note or 'its variance is undefined'}"
        law = (
            f"chi2({self.df})"
            if self.df_denominator is None
            else f"F({self.df}, {self.df_denominator})"
        )
        outcome = "rejected" if self.pval < 0.05 else "not rejected"
        return f"{tested}: {law} = {self.stat:.4f}, {p_is(self.pval)}, so it is {outcome} at 5%"

    def __repr__(self) -> str:
        return self._with_verdict(str(self))


def wald(null: str, values: Floats, cov: Floats, df: int | None) -> HypothesisTest:
    """The test that all of `values` are zero."""
    count = len(values)
    if not (np.isfinite(values).all() and np.isfinite(cov).all()):
        return HypothesisTest(
            null, math.nan, count, df, "a parameter or its standard error is undefined"
        )
    scale = np.sqrt(np.maximum(np.diag(cov), 0))
    if not scale.all() or np.linalg.eigvalsh(cov / np.outer(scale, scale))[0] < 1e-12:
        raise EstimationError(
            f"cannot test {null}: some of the {count} restrictions repeat others or hold only "
            "fixed parameters, or there are too few clusters for so many"
        )
    statistic = float(
        values / scale @ np.linalg.solve(cov / np.outer(scale, scale), values / scale)
    )
    return HypothesisTest(null, statistic if df is None else statistic / count, count, df)


@dataclass(frozen=True)
class Quantity(HasDoubts):
    """An estimate with its standard error and the ends of its interval. `float()` gives the estimate.

    Attributes:
        estimate: The value at the fit's estimates.
        std_error: The standard error, by the delta method.
        lower: The lower end of the interval.
        upper: The upper end of the interval.
        method: The kind of interval, which is the Wald interval unless the fit recommends another.
        doubts: The fit's doubts that concern this quantity.
    """

    estimate: float
    std_error: float
    lower: float
    upper: float
    method = WALD

    def __float__(self) -> float:
        return self.estimate

    def __repr__(self) -> str:
        numbers = (self.estimate, self.std_error, self.lower, self.upper)
        estimate, error, lower, upper = supported(numbers, self.std_error)
        text = f"{estimate} (standard error {error}; {self.method} [{lower}, {upper}])"
        return f"{text} {verdict_line(self.doubts)}".rstrip()


def quantity_by(
    method: str, level: float, estimate: float, std_error: float, ends: tuple[float, float]
) -> Quantity:
    """Make a quantity whose ends come from the named kind of interval, at the given level."""
    quantity = Quantity(estimate, std_error, *ends)
    vars(quantity).update(method=method, _level=level)
    return quantity


def level_of(quantity: Quantity) -> float | None:
    """The confidence level of the quantity's interval, or None for a quantity that a user built."""
    return vars(quantity).get("_level")


@dataclass(frozen=True)
class ConfidenceSet(HasDoubts):
    """The values of a parameter that a test does not reject: empty, in pieces or unbounded.

    `value in a_set` says whether the set contains the value.

    Attributes:
        parameter: The parameter's name.
        method: The kind of set, such as "wild interval".
        level: The confidence level, as a fraction.
        pieces: The (lower, upper) ends of each piece, in rising order.
        doubts: The fit's doubts that concern the parameter.
    """

    parameter: str
    method: str
    level: float
    pieces: tuple[tuple[float, float], ...]

    @property
    def is_bounded(self) -> bool:
        """Whether every piece has two finite ends."""
        return math.isfinite(self.width)

    @property
    def width(self) -> float:
        """The total length of the pieces."""
        return float(sum(upper - lower for lower, upper in self.pieces))

    def __contains__(self, value: float) -> bool:
        return any(lower <= value <= upper for lower, upper in self.pieces)

    def __str__(self) -> str:
        pieces = " and ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in self.pieces)
        return f"{100 * self.level:g}% {self.method} for {self.parameter}: {pieces or 'empty'}"

    def __repr__(self) -> str:
        return self._with_verdict(str(self))


def around(found: ConfidenceSet, estimate: float) -> ConfidenceSet:
    """A copy of a set that remembers the point estimate, which a plot of the set marks."""
    marked = object.__new__(ConfidenceSet)
    vars(marked).update(vars(found), _estimate=float(estimate))
    return marked


def estimate_of(found: ConfidenceSet) -> float:
    """The point estimate that `around` gave the set, or NaN."""
    return vars(found).get("_estimate", math.nan)


def outer_ends(found: ConfidenceSet) -> tuple[float, float]:
    """The lowest and highest value in a set, or NaN for an empty set."""
    return (found.pieces[0][0], found.pieces[-1][1]) if found.pieces else (math.nan, math.nan)


class Recommendation(NamedTuple):
    """The interval to report for one quantity, and the matching p-value for a test against zero."""

    interval: ConfidenceSet
    pvalue: float
    is_wald: bool = False


def t_interval(
    name: str, method: str, level: float, estimate: float, error: float, df: float | None
) -> Recommendation:
    """The estimate plus and minus a critical value of t(df) times the standard error."""
    margin = critical_value(level, df) * error
    statistic = estimate / error if error > 0 else math.nan
    return Recommendation(
        ConfidenceSet(name, method, level, ((float(estimate - margin), float(estimate + margin)),)),
        float(two_sided(np.array(statistic), df)),
    )


def accepted_pieces(
    grid: Floats, excess: Floats, excess_at: Callable[[float], float], ends: tuple[float, float]
) -> tuple[tuple[float, float], ...]:
    """Find the intervals in which a statistic is at most its critical value.

    `excess` is the statistic minus the critical value, on a rising grid. An interval that reaches
    an end of the grid is extended to the matching value in `ends`.
    """
    from scipy.optimize import brentq

    inside = excess <= 0
    edges = [ends[0]] if inside[0] else []
    for left, right in pairwise(range(len(grid))):
        if inside[left] == inside[right]:
            continue
        known = {grid[left]: excess[left], grid[right]: excess[right]}

        def bounded(value: float, known: dict[float, float] = known) -> float:
            found = known[value] if value in known else excess_at(value)
            return min(found, 1e300) if not math.isnan(found) else 1e300

        edges.append(
            brentq(
                bounded, grid[left], grid[right], xtol=1e-9 * (grid[right] - grid[left]), disp=False
            )
        )
    if inside[-1]:
        edges.append(ends[1])
    return tuple(
        (float(lower), float(upper)) for lower, upper in zip(edges[::2], edges[1::2], strict=True)
    )
