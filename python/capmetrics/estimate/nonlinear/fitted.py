"""A nonlinear fit, and the checks that compare the minima reached from its starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from capmetrics._doubts import Doubt
from capmetrics._messages import counted, listed
from capmetrics._records import Solution
from capmetrics.estimate.checks.records import Outcome, passes
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import chi2_critical
from capmetrics.estimate.linear.diagnosis import doubts_of_errors
from capmetrics.estimate.linearized import LinearizedRegression
from capmetrics.estimate.moment_checks import at_bounds
from capmetrics.estimate.nonlinear.minima import Minimum, is_lower
from capmetrics.estimate.nonlinear.problem import CurveProblem, NonlinearEstimate
from capmetrics.estimate.parameters import standard_errors


@dataclass(frozen=True, kw_only=True, eq=False)
class NonlinearFit(Fit):
    problem: CurveProblem
    estimate: NonlinearEstimate
    solutions: list[Solution]  # one for each start
    minima: list[Minimum]
    rounding: float  # the sum of squares that rounding error alone would leave

    def linearize(self) -> LinearizedRegression:
        estimate = self.estimate
        design = self.problem.regression_at(estimate.values, estimate.estimated)
        # The checks need to know how the outcome differs across units, so give them the outcome and
        # not the residuals.
        design = replace(design, outcome=self.problem.design.outcome)
        return LinearizedRegression(design, estimate.regression, estimate.estimated)

    def _place(self, solution: Solution) -> str:
        pairs = zip(self.problem.names, solution.parameters, strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)

    def _disagreement(self) -> Iterator[Doubt]:
        """Find another minimum that is far from the estimate, and that a likelihood-ratio test does not
        reject.
        """
        best = self.minima[0].solution
        count = int(self.estimate.estimated.sum())
        slack = (
            best.objective / (self.nobs - count) * chi2_critical(0.95, max(count, 1))
            + self.rounding
        )
        for other, _ in self.minima[1:]:
            apart = abs(other.parameters - best.parameters) > 2 * standard_errors(self.estimate.cov)
            if other.objective - best.objective <= slack and apart.any():
                yield Doubt(
                    "several_minima",
                    "the starts disagree, and another minimum fits about as well",
                    f"the sum of squares is {best.objective:.6g} here, and {other.objective:.6g} at "
                    f"{self._place(other)}",
                    "See minima, and use bounds to exclude any minimum that makes no economic "
                    "sense",
                    tuple(compress(self.problem.names, apart)),
                )
                return

    def quick_checks(self) -> Iterator[Outcome]:
        yield from super().quick_checks()
        names, estimate, solver = self.problem.names, self.estimate, self.problem.solver
        yield from doubts_of_errors(estimate.regression, list(compress(names, estimate.estimated)))
        yield from at_bounds(names, estimate.values, solver.lower, solver.upper)
        if unidentified := tuple(compress(names, estimate.unidentified)):
            yield Doubt(
                "not_identified",
                f"{listed(unidentified)} {'is' if len(unidentified) == 1 else 'are'} not identified",
                "at the estimate the sum of squares is flat in some direction, so other values fit as well",
                "Fix a parameter with fixed=, simplify the model, or try other starts",
                unidentified,
                fatal=True,
            )
        elif self.minima:
            yield passes("not_identified", "The sum of squares rises in every direction.")
            if len(self.solutions) > 1:
                yield passes("several_minima", "No other minimum fits about as well.")
            yield from self._disagreement()
            lowest = min(self.solutions, key=lambda each: each.objective)
            if is_lower(lowest, self.minima[0].solution, self.rounding):
                yield Doubt(
                    "local_minimum",
                    "the fit stopped at a local minimum",
                    f"a start that did not converge reached the lower sum of squares "
                    f"{lowest.objective:.6g}, at {self._place(lowest)}",
                    "Start from those values with a higher max_iterations, or exclude them with "
                    "bounds",
                )

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        stops, count = np.array([each.stop for each in self.solutions]), len(self.solutions)
        skipped = int((stops == "bad_start").sum())
        if count == 1:
            yield "There was one start. Lists of values in start= search for lower minima."
        elif len(self.minima) == 1:
            yield f"{self.minima[0].starts} of the {count} starts reached this minimum, the only one found."
        elif self.minima and all(each.kind != "several_minima" for each in doubts):
            yield (
                f"The starts disagree: they reached {len(self.minima)} minima. This is the lowest, "
                f"from {self.minima[0].starts} of the {count}: see minima."
            )
        if skipped:
            yield f"{counted(skipped, 'start')} skipped, where the model cannot be evaluated."
        if count > 1 and (lost := count - skipped - int((stops == "converged").sum())):
            yield f"{counted(lost, 'start')} did not converge."
        yield from super().notes(doubts)
