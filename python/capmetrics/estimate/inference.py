"""Tests and confidence sets. SciPy is imported when first needed, since it is slow to load."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from capmetrics._arguments import Floats, confidence
from capmetrics.errors import EstimationError


def critical_value(level: float, df: float | None) -> float:
    """The two-sided critical value of t(df), or of the normal."""
    from scipy import special

    upper = (1 + confidence(level)) / 2
    return float(special.ndtri(upper) if df is None else special.stdtrit(df, upper))


def chi2_critical(level: float, df: int) -> float:
    from scipy import special

    return float(special.chdtri(df, 1 - confidence(level)))


def two_sided(statistics: Floats, df: Floats | int | None) -> Floats:
    from scipy import special

    tails = special.ndtr(-abs(statistics)) if df is None else special.stdtr(df, -abs(statistics))
    return np.asarray(2 * tails)


def p_is(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 0.0001 else f"p = {pvalue:.4f}"


@dataclass(frozen=True)
class HypothesisTest:
    """A statistic that is chi-square(`df`) under `null`, or F(`df`, `df_denominator`).

    `stat` and `pval` are NaN where the test is undefined, and `note` then says why.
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
        if math.isnan(self.pval):
            return f"{self.null}: undefined, because {self.note or 'its variance is'}"
        law = (
            f"chi2({self.df})"
            if self.df_denominator is None
            else f"F({self.df}, {self.df_denominator})"
        )
        return f"{self.null}: {law} = {self.stat:.4f}, {p_is(self.pval)}"


def wald(null: str, values: Floats, cov: Floats, df: int | None) -> HypothesisTest:
    """The test that all of `values` are zero."""
    count = len(values)
    if not (np.isfinite(values).all() and np.isfinite(cov).all()):
        return HypothesisTest(null, math.nan, count, df, "a parameter or its error is undefined")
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
class Quantity:
    """An estimate with its standard error and the ends of its interval."""

    estimate: float
    std_error: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return self.estimate


@dataclass(frozen=True)
class ConfidenceSet:
    """The values of a parameter that a test does not reject: empty, in pieces or unbounded.

    `value in a_set` says whether it holds a value.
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


def accepted_pieces(
    grid: Floats, excess: Floats, excess_at: Callable[[float], float], ends: tuple[float, float]
) -> tuple[tuple[float, float], ...]:
    """Where a statistic is at most its critical value, from its excess over that on a rising grid.

    A piece that reaches the end of the grid is taken to run on to `ends`.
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
