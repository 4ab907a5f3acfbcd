"""A linear fit, and the wild bootstrap that serves it where a few clusters carry it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import confidence
from capmetrics._core import Expr
from capmetrics._messages import listed
from capmetrics.estimate.fitted import Fit, Linearized, Terms
from capmetrics.estimate.inference import ConfidenceSet, Recommendation
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.parameters import parameters_in

_WILD = "wild interval"


def is_linear(term: Expr) -> bool:
    """Whether a term is a constant plus a weighted sum of coefficients."""
    return not any(_core.derivative(term, i).has_parameter for i in parameters_in(term))


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearFit(Fit):
    problem: Design
    estimate: LeastSquares

    @property
    def leading(self) -> str:
        """The main parameter; or else the first endogenous regressor, or the first regressor."""
        design = self.problem
        slopes = [
            each.name
            for each in (*design.endogenous, *design.exogenous)
            if each.name != "intercept"
        ]
        return self.parameters.main or (slopes or design.names)[0]

    @property
    def focus(self) -> str | None:
        return self.leading if self.leading in self.reported_weights else self.parameters.main

    def linearized(self) -> Linearized:
        return Linearized(self.problem.within(self.estimate))

    def why_no_wild(self) -> str:
        if self.problem.endogenous:
            return "is defined for least squares, not for 2SLS"
        return "" if self.dependence.second_clusters is None else "needs one-way clusters"

    def wild(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        """The wild interval of each term. The terms must be linear, and have errors."""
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
            name: terms[name] for name in self.with_few_clusters(terms) if is_linear(terms[name])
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
            return f"The wild interval {self.why_no_wild()}, so try each way alone"
        terms = self.parameters.expressions
        others = [name for name in self.with_few_clusters(terms) if not is_linear(terms[name])]
        lacking = f". There is none for {listed(others)}" if others else ""
        return f"Use the wild interval, which recommended_interval() gives{lacking}"

    def rival_intervals(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        """Name the wild interval itself, since a simulated sample with enough clusters would not use it."""
        if (
            self.with_few_clusters({name: self.parameters.expressions[name]})
            and not self.why_no_wild()
        ):
            return {_WILD: methodcaller("wild_interval", name, level)}
        return super().rival_intervals(name, level)

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if len(self.problem.endogenous) > 1:
            yield (
                "The first-stage F is the least of Sanderson and Windmeijer's conditional ones, "
                "which ask what the instruments say about each regressor beyond the others."
            )
