"""A fit as plain data. Its verdict, intervals and tables are functions of that data, in other modules."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, TypeVar

import pandas as pd

from capmetrics._arguments import Codes, Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import Finding
from capmetrics._records import RowInfluence
from capmetrics.estimate import moment_checks
from capmetrics.estimate.checks.records import Check, Outcome, passes
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.inference import HypothesisTest, Recommendation
from capmetrics.estimate.linearized import Linearization
from capmetrics.estimate.parameters import Parameters, Terms, delta, standard_errors
from capmetrics.estimate.problem import STOPS, Estimate, Problem
from capmetrics.estimate.recorded_call import Origin
from capmetrics.estimate.sample import Sample
from capmetrics.report.figures import Figure

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates:
    """The numbers of a fit."""

    problem: Problem
    estimate: Estimate
    parameters: Parameters

    @property
    def converged(self) -> bool:
        return self.estimate.stop == "converged"

    @property
    def nobs(self) -> int:
        return self.problem.layout.rows

    @property
    def df(self) -> int | None:
        return self.estimate.df

    def degrees(self, name: str) -> float | None:
        """The degrees of freedom of one parameter's Wald interval."""
        return self.estimate.df

    def delta(self, expressions: list[Expr]) -> tuple[Floats, Floats]:
        return delta(expressions, self.estimate.values, self.estimate.cov, self.estimate.floor)

    @cached_property
    def reported(self) -> tuple[Floats, Floats]:
        """The values of the reported parameters, and their covariance."""
        return self.delta(list(self.parameters.expressions.values()))

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.reported[0], self.parameters.names, name="estimate", copy=True)

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(standard_errors(self.reported[1]), self.parameters.names, name="std_error")


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Estimates):
    """What a result is made from. It can be built, copied and pickled anywhere.

    A model gives its assumptions and its rivals as fields. A kind of estimator, or a model with
    checks of its own, subclasses this and overrides the methods below.
    """

    title: str
    sample: Sample
    remarks: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()  # what no check can see, a sentence each
    rivals: Sequence[Any] = ()  # each a Rival of checks/rivals.py
    effects: tuple[str, ...] = ()  # the absorbed ones, by name
    resampling: tuple[str, ...] = ("units", "wild", "block")  # the bootstraps that are valid
    # Makes the report's figures from the result.
    figures: Callable[[Any], list[Figure]] | None = None
    # Builds the simulator from this fit.
    coverage_simulator: Callable[[Any, Mapping[str, Codes]], CoverageSimulator] | None = None
    origin: Origin = field(default_factory=Origin)

    # What the checks ask of an estimator.

    is_in_levels: ClassVar[bool] = True  # False for a model of growth rates, which cannot trend

    @property
    def dependence(self) -> Dependence:
        return self.problem.dependence

    def linearize(self) -> Linearization | None:
        """The linear approximation of the fit at its estimate, which gives each row's influence.

        May raise.
        """
        return None

    def influence(self, slopes: Floats) -> RowInfluence | None:
        """Each row's influence, from an estimator that has it although it has no linearization."""
        return None

    def why_no_influence_checks(self) -> str:
        """The reason for skipping the checks of a standard error, or nothing if they apply."""
        return "" if self.dependence.second_clusters is None else "the clusters are two-way"

    @property
    def moment_count(self) -> moment_checks.MomentCount | None:
        """The counts of moments and parameters, or None for a fit without moment conditions."""
        return None

    @property
    def j_test(self) -> HypothesisTest | None:
        return None

    @property
    def first_stage_f(self) -> float:
        return self.estimate.statistics.get("first_stage_f", math.nan)

    # The checks of this kind of fit. Those that every fit gets are in verdict.py.

    def quick_checks(self) -> Iterator[Outcome]:
        """The checks that run when the fit is made. They issue warnings, and only they can be fatal."""
        if (count := self.moment_count) is not None:
            yield from count.checks()
        if not self.converged:
            cause, remedy = STOPS[self.estimate.stop]
            remedy = remedy[0].upper() + remedy[1:]
            yield Doubt("not_converged", "the fit did not converge", cause, remedy, fatal=True)
        elif self.estimate.is_iterative:
            yield passes("not_converged", "The solver reached a minimum.")

    def later_checks(self) -> Iterator[Outcome]:
        """The checks that run once, when the verdict is first needed. They issue no warning."""
        if self.converged:
            yield from moment_checks.check_j(self.j_test, self.moment_count)

    def restate(self, doubt: Doubt) -> Doubt:
        """A doubt as this fit reports it: about its reported parameters, derived ones included."""
        return replace(doubt, parameters=self.parameters.resting_on(doubt.parameters))

    @cached_property
    def quick_outcomes(self) -> tuple[Finding | Check, ...]:
        return tuple(dict.fromkeys([*self.sample.findings, *self.quick_checks()]))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What the fit warns of: the findings of its sample, and then its own quick doubts."""
        return tuple(each for each in self.quick_outcomes if not isinstance(each, Check))

    @cached_property
    def failures(self) -> tuple[Doubt, ...]:
        doubts = (self.restate(each) for each in self.quick_outcomes if isinstance(each, Doubt))
        return tuple(each for each in doubts if each.fatal)

    # What the reports ask of a model.

    def failure_heading(self) -> str:
        return "No estimate" if self.converged else "Not converged"

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        """Findings that a reader should know and that no doubt already states."""
        if (count := self.moment_count) is not None:
            test = self.j_test
            yield from moment_checks.j_notes(test, count, doubts, converged=self.converged)
            yield from moment_checks.advice_on_hac(self.problem, test, count.moments)
        yield from self.remarks

    def better_intervals(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        """For each term whose Wald interval covers too little, this estimator's own better one."""
        return {}

    def intervals_to_simulate(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        """This estimator's own intervals for `check_coverage`: by name, a function of a result."""
        return {}

    def remedy_for_few_clusters(self) -> str:
        if self.estimate.df is None:
            return "Report the small-sample interval, which the table shows and recommended_interval() gives"
        return "Compare with bootstrap(), or use more clusters"

    def by_horizon(self, level: float) -> pd.DataFrame | None:
        """How the main parameter builds up over time, with its recommended band, if the fit says."""
        return None


FitT = TypeVar("FitT", bound=Fit, covariant=True)
AnyFit = TypeVar("AnyFit", bound=Fit)


def once_per_fit(function: Callable[[AnyFit], T]) -> Callable[[AnyFit], T]:
    """Keep a function's value in the fit that it was computed from, as `cached_property` does."""
    key = f"_{function.__name__}"

    @functools.wraps(function)
    def remembered(fit: AnyFit) -> T:
        if key not in vars(fit):
            vars(fit)[key] = function(fit)
        return vars(fit)[key]

    return remembered


class HasFit(Protocol[FitT]):
    @property
    def _fit(self) -> FitT: ...


def fit_of(result: HasFit[FitT]) -> FitT:
    """The fit behind a result."""
    return result._fit
