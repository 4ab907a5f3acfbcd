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
    """The data behind a result. A Fit can be built, copied and pickled anywhere.

    A model gives its assumptions and its rivals as fields. A kind of estimator, or a model with
    checks of its own, subclasses Fit and overrides the methods below.
    """

    title: str
    sample: Sample
    remarks: tuple[str, ...] = ()
    # What must be true but cannot be checked, in one sentence each.
    assumptions: tuple[str, ...] = ()
    rivals: Sequence[Any] = ()  # each a Rival of checks/rivals.py
    effects: tuple[str, ...] = ()  # the names of the absorbed effects
    resampling: tuple[str, ...] = ("units", "wild", "block")  # the bootstraps that are valid
    # A function that makes the report's figures from the result.
    figures: Callable[[Any], list[Figure]] | None = None
    # A function that builds the coverage simulator from this fit.
    coverage_simulator: Callable[[Any, Mapping[str, Codes]], CoverageSimulator] | None = None
    origin: Origin = field(default_factory=Origin)

    # The methods that the checks call.

    is_in_levels: ClassVar[bool] = True  # False for a model of growth rates, which cannot trend

    @property
    def dependence(self) -> Dependence:
        return self.problem.dependence

    def linearize(self) -> Linearization | None:
        """The linear approximation of the fit at its estimate, which gives each row's influence.

        It may raise an exception, and the checks that need it are then skipped.
        """
        return None

    def influence(self, slopes: Floats) -> RowInfluence | None:
        """Each row's influence, for an estimator that computes it without a linearization."""
        return None

    def why_no_influence_checks(self) -> str:
        """The reason for skipping the checks of a standard error, if there is one."""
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

    # The checks of this kind of fit. The checks that every fit gets are in verdict.py.

    def quick_checks(self) -> Iterator[Outcome]:
        """The checks that run when the fit is made.

        They issue warnings. No other check can make a fit fail.
        """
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
        """Rewrite a doubt in terms of this fit's reported parameters, including derived ones."""
        return replace(doubt, parameters=self.parameters.resting_on(doubt.parameters))

    @cached_property
    def quick_outcomes(self) -> tuple[Finding | Check, ...]:
        return tuple(dict.fromkeys([*self.sample.findings, *self.quick_checks()]))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Everything that the fit warns about: the findings on its sample, and then the doubts of its quick
        checks.
        """
        return tuple(each for each in self.quick_outcomes if not isinstance(each, Check))

    @cached_property
    def failures(self) -> tuple[Doubt, ...]:
        doubts = (self.restate(each) for each in self.quick_outcomes if isinstance(each, Doubt))
        return tuple(each for each in doubts if each.fatal)

    # The methods that summaries and reports call.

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
        """This estimator's own interval, for each term whose Wald interval is too short."""
        return {}

    def intervals_to_simulate(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        """This estimator's own intervals for `check_coverage`, as a dict from a name to a function of a
        result.
        """
        return {}

    def remedy_for_few_clusters(self) -> str:
        if self.estimate.df is None:
            return "Report the small-sample interval, which the table shows and recommended_interval() gives"
        return "Compare with bootstrap(), or use more clusters"

    def by_horizon(self, level: float) -> pd.DataFrame | None:
        """The main parameter at each horizon, with its recommended interval, if the model has horizons."""
        return None


FitT = TypeVar("FitT", bound=Fit, covariant=True)
AnyFit = TypeVar("AnyFit", bound=Fit)


def once_per_fit(function: Callable[[AnyFit], T]) -> Callable[[AnyFit], T]:
    """Cache a function's value in the fit that it was computed from, as `cached_property` does."""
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
