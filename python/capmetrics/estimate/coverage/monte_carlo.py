"""How an estimator behaves over many simulated samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import confidence, refuse
from capmetrics.data.economy import Economy
from capmetrics.errors import EstimationError
from capmetrics.estimate.executors import Outcomes, run_draws
from capmetrics.estimate.fitted import Fit, HasFit, fit_of
from capmetrics.estimate.inference import WALD
from capmetrics.estimate.intervals import wald_interval
from capmetrics.estimate.problem import STOPS
from capmetrics.report.frames import EstimateFrame


class _Record(NamedTuple):
    parameter: str
    interval: str
    truth: float
    estimate: float
    std_error: float
    covered: bool
    width: float


_Replication = tuple[list[_Record], float]  # one draw's records, and the p-value of its J test


@dataclass(frozen=True)
class _Replicate:
    simulate: Callable[..., Economy]
    fit: Callable[..., HasFit[Fit]]
    intervals: Mapping[str, Callable[[Any], Any]]
    level: float

    def __call__(self, rng: np.random.Generator) -> _Replication:
        economy = self.simulate(seed=rng)
        result = self.fit(economy.panel, **economy.arguments)
        fit = fit_of(result)
        if fit.failures:
            raise EstimationError(
                fit.failures[0].headline if fit.converged else str(STOPS[fit.estimate.stop])
            )
        names = [name for name in fit.parameters.names if name in economy.truth]
        if not names:
            refuse(
                "the economy's truth",
                f"name some parameter of the fit, {fit.parameters.names}",
                dict(economy.truth),
            )
        terms = fit.parameters.expressions
        found = [
            (WALD, wald_interval(fit, name, terms[name], self.level).interval) for name in names
        ]
        found += [(label, make(result)) for label, make in self.intervals.items()]
        params, errors, records = fit.params, fit.std_errors, []
        for label, interval in found:
            name = interval.parameter
            truth = economy.truth[name]
            records.append(
                _Record(
                    name,
                    label,
                    truth,
                    params[name],
                    errors[name],
                    truth in interval,
                    interval.width,
                )
            )
        test = fit.j_test
        return records, math.nan if test is None else test.pval


class MonteCarlo:
    """The outcome of `monte_carlo`.

    Attributes:
        draws: A row for each successful draw, parameter and kind of interval.
        failures: Why each failed draw failed, by its number. A fit whose `status` is "failed"
            counts as a failed draw.
        j_rejection: How often the J test rejected, at a size of 1 - level. NaN if the fit has no J test.
        level: The confidence level of the intervals, as a fraction.
    """

    def __init__(self, outcomes: Outcomes[_Replication], level: float) -> None:
        numbers = [number for number, (records, _) in outcomes.values.items() for _ in records]
        self.draws = pd.DataFrame(
            [record for records, _ in outcomes.values.values() for record in records],
            pd.Index(numbers, name="draw"),
        )
        self.failures, self.level = dict(outcomes.failures), level
        pvalues = [pvalue for _, pvalue in outcomes.values.values() if not math.isnan(pvalue)]
        self.j_rejection = float(np.less(pvalues, 1 - level).mean()) if pvalues else math.nan

    @property
    def table(self) -> pd.DataFrame:
        """By parameter and interval: bias, RMSE, coverage with its simulation error, and width."""
        draws = self.draws.assign(error=self.draws["estimate"] - self.draws["truth"])
        grouped = draws.assign(squared=draws["error"] ** 2).groupby(
            ["parameter", "interval"], sort=False
        )
        coverage = grouped["covered"].mean()
        return EstimateFrame(
            {
                "truth": grouped["truth"].mean(),
                "bias": grouped["error"].mean(),
                "median_bias": grouped["error"].median(),
                "rmse": grouped["squared"].mean() ** 0.5,
                "coverage": coverage,
                "coverage_error": (coverage * (1 - coverage) / grouped.size()) ** 0.5,
                "median_width": grouped["width"].median(),
            }
        )

    def __str__(self) -> str:
        lines = [
            f"{self.draws.index.nunique() + len(self.failures)} draws, {len(self.failures)} failed",
            self.table.round(4).to_string(),
        ]
        if not math.isnan(self.j_rejection):
            lines.append(
                f"The J test rejected at {1 - self.level:.0%} in {self.j_rejection:.1%} of the "
                "draws."
            )
        return "\n".join(lines)

    def __repr__(self) -> str:
        return str(self)


def replicate(
    simulate: Callable[..., Economy],
    fit: Callable[..., HasFit[Fit]],
    intervals: Mapping[str, Callable[[Any], Any]] | None,
    draws: int,
    level: float,
    seed: int,
    executor: Any,
    progress: bool | None,
) -> Outcomes[_Replication]:
    for name, function in (("simulate", simulate), ("fit", fit)):
        if not callable(function):
            refuse(name, "be a function", function)
    if intervals is not None and not (
        isinstance(intervals, Mapping) and all(map(callable, intervals.values()))
    ):
        refuse("intervals", "be a dict from names to functions of a result", intervals)
    return run_draws(
        _Replicate(simulate, fit, dict(intervals or {}), confidence(level)),
        draws,
        seed,
        executor,
        progress,
    )


def monte_carlo(
    simulate: Callable[..., Economy],
    fit: Callable[..., HasFit[Fit]],
    draws: int = 500,
    *,
    intervals: Mapping[str, Callable[[Any], Any]] | None = None,
    level: float = 0.95,
    seed: int = 0,
    executor: Any = None,
    progress: bool | None = None,
) -> MonteCarlo:
    """Simulate and fit many times, and measure bias, RMSE, coverage, width and the size of J.

    Coverage p over n draws has the simulation error sqrt(p (1 - p) / n).

    Args:
        simulate: Called as `simulate(seed=generator)`, and returns an `Economy`. Use
            `functools.partial` to set its other arguments.
        fit: Called as `fit(economy.panel, **economy.arguments)`.
        draws: How many samples.
        intervals: Further intervals to evaluate besides the Wald interval. Give a dict from each
            interval's name to a function that takes a result and returns a `ConfidenceSet`.
        level: The confidence level of the Wald intervals, as a fraction.
        seed: The seed of the random numbers. Each draw gets its own stream, so any executor gives
            the same answer.
        executor: As in `Result.bootstrap`.
        progress: As in `Result.bootstrap`.

    Returns:
        The `table` of those figures, each of the `draws`, and the `failures`.

    Examples:
        >>> study = cm.monte_carlo(cm.simulate.industries, cm.fit_lowpass, 20)
        >>> study.table.index.tolist()
        [('sigma', 'Wald interval')]
    """
    return MonteCarlo(
        replicate(simulate, fit, intervals, draws, level, seed, executor, progress), level
    )
