"""A linear fit. If a few clusters dominate the estimate, it also has a wild bootstrap interval."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import confidence
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics.estimate.checks.records import Outcome
from capmetrics.estimate.few_clusters import with_few_clusters
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import ConfidenceSet, Recommendation
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.linear.diagnosis import FirstStage, doubts_of_errors
from capmetrics.estimate.linearized import LinearizedRegression
from capmetrics.estimate.parameters import Terms, parameters_in

_WILD = "wild interval"


def is_linear(term: Expr) -> bool:
    """Whether a term is a constant plus a weighted sum of coefficients."""
    return not any(_core.derivative(term, i).has_parameter for i in parameters_in(term))


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearFit(Fit):
    problem: Design
    estimate: LeastSquares
    first_stage: FirstStage | None = None

    def linearize(self) -> LinearizedRegression:
        return LinearizedRegression(self.problem, self.estimate, slice(None))

    def quick_checks(self) -> Iterator[Outcome]:
        yield from doubts_of_errors(self.estimate, self.problem.names)
        if self.first_stage is not None:
            yield from self.first_stage.checks()
        yield from super().quick_checks()

    def why_no_wild(self) -> str:
        if self.problem.endogenous:
            return "is defined for least squares, not for 2SLS"
        return "" if self.dependence.second_clusters is None else "needs one-way clusters"

    def wild(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        """The wild bootstrap interval of each term.

        The terms must be linear, and have standard errors.
        """
        origin = np.zeros(len(self.estimate.values))
        constants, combinations = _core.linearize(list(terms.values()), origin)
        design = replace(self.problem, dependence=self.dependence)
        tests = _core.wild_tests(
            design.layout, design, combinations.T, -constants, confidence(level)
        )
        found = {}
        for name, constant, test in zip(terms, constants.tolist(), tests, strict=True):
            pieces = tuple((lower + constant, upper + constant) for lower, upper in test.pieces)
            found[name] = Recommendation(ConfidenceSet(name, _WILD, level, pieces), test.pvalue)
        return found

    def better_intervals(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        if self.why_no_wild():
            return {}
        few = {
            name: terms[name] for name in with_few_clusters(self, terms) if is_linear(terms[name])
        }
        return self.wild(few, level) if few else {}

    def remedy_for_few_clusters(self) -> str:
        if self.problem.endogenous:
            safer = (
                "use more clusters"
                if self.dependence.kind == "jackknife"
                else "cov_type='jackknife' is safer"
            )
            return f"The wild interval {self.why_no_wild()}; {safer}"
        if self.why_no_wild():
            return f"The wild interval {self.why_no_wild()}, so cluster by each of the two groupings in turn"
        terms = self.parameters.expressions
        others = [name for name in with_few_clusters(self, terms) if not is_linear(terms[name])]
        lacking = f". There is none for {listed(others)}" if others else ""
        return f"Report the wild interval, which the table shows and recommended_interval() gives{lacking}"

    def intervals_to_simulate(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        """Ask for the wild interval explicitly.

        A simulated sample may have enough effective clusters, and would then recommend another
        interval.
        """
        if (
            with_few_clusters(self, {name: self.parameters.expressions[name]})
            and not self.why_no_wild()
        ):
            return {_WILD: methodcaller("wild_interval", name, level)}
        return {}

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        yield from super().notes(doubts)
        if len(self.problem.endogenous) > 1:
            yield (
                "The first-stage F is the smallest of Sanderson and Windmeijer's conditional F "
                "statistics. Each measures how well the instruments predict one endogenous "
                "regressor, given the others."
            )
