"""A fit's estimates and doubts. Every output is a view of these."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import methodcaller
from typing import Any, NamedTuple, Protocol, TypeVar

import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, confidence
from capmetrics._core import Expr, Op
from capmetrics._doubts import Doubt, concerning
from capmetrics._messages import warn
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate import moment_checks
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.few_clusters import (
    FEW_CLUSTERS,
    FEW_PERIODS,
    ClusterWeights,
    cluster_weights,
    few_clusters,
    few_periods,
)
from capmetrics.estimate.inference import (
    WALD,
    ConfidenceSet,
    HypothesisTest,
    Quantity,
    Recommendation,
    carrying,
    critical_value,
    outer_ends,
    t_interval,
    wald,
)
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.parameters import (
    Parameters,
    as_function,
    delta,
    parameters_in,
    standard_errors,
)
from capmetrics.estimate.problem import STOPS, Estimate, Problem
from capmetrics.estimate.ranges import mapped
from capmetrics.estimate.recorded_call import Origin, current_origin
from capmetrics.estimate.sample import Sample
from capmetrics.report.figures import Figure

Terms = Mapping[str, Expr]  # expressions of the parameters, each under a name of its own


class Linearized(NamedTuple):
    """The regression that a fit amounts to near its estimate."""

    design: Design
    estimated: Mask | slice = slice(None)  # the parameters that are its coefficients


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """What a result is made from, and what its plots and its coverage world are given.

    A kind of estimator, or a model, subclasses it to add its own data, checks and notes. Every fit
    with clusters, or with a `moment_count`, gets the checks for those from here.
    """

    title: str
    problem: Problem
    estimate: Estimate
    parameters: Parameters
    sample: Sample
    remarks: tuple[str, ...] = ()
    effects: tuple[str, ...] = ()  # the absorbed ones, by name
    resampling: tuple[str, ...] = ("units", "wild", "block")  # the bootstraps that are valid
    figures: Callable[[Any], list[Figure]] | None = None  # from its result
    coverage_world: Callable[[Any, Mapping[str, Codes]], CoverageWorld] | None = None  # from itself
    origin: Origin = field(init=False)

    def __post_init__(self) -> None:
        for doubt in self.quick_checks():
            warn(doubt)
        object.__setattr__(self, "origin", current_origin())

    # The estimates.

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

    @property
    def focus(self) -> str | None:
        """The parameter that is meant where none is named."""
        return self.parameters.main

    def delta(self, expressions: list[Expr]) -> tuple[Floats, Floats]:
        return delta(expressions, self.estimate.values, self.estimate.cov, self.estimate.floor)

    @cached_property
    def reported(self) -> tuple[Floats, Floats]:
        """The values of the reported parameters, and their covariance."""
        return self.delta(list(self.parameters.expressions.values()))

    def series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self.parameters.names, name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        return self.series(self.reported[0], "estimate")

    @property
    def std_errors(self) -> pd.Series:
        return self.series(standard_errors(self.reported[1]), "std_error")

    def quantity(self, expression: Expr, level: float, df: float | None = None) -> Quantity:
        """The value of an expression of the parameters, with its error and Wald interval."""
        (value,), cov = self.delta([expression])
        error = float(standard_errors(cov)[0])
        margin = critical_value(level, df or self.df) * error
        return Quantity(float(value), error, float(value - margin), float(value + margin))

    def quantities(self, terms: Terms, level: float) -> pd.DataFrame:
        return pd.DataFrame([self.quantity(term, level) for term in terms.values()], list(terms))

    def by_horizon(self, level: float) -> pd.DataFrame | None:
        """How the main parameter builds up over time, with its recommended band, if the fit says."""
        return None

    def statistics(self) -> dict[str, float]:
        found = dict(self.estimate.statistics)
        if not math.isnan(self.estimate.within_r2):
            found["within_r2"] = self.estimate.within_r2
        weights = self.reported_weights
        if self.focus in weights:
            found["effective_clusters"] = weights[self.focus].effective
        return found | {
            f"effective_clusters[{name}]": own.effective for name, own in weights.items()
        }

    # The checks.

    @property
    def moment_count(self) -> moment_checks.MomentCount | None:
        """The counts of moments and parameters, or None for a fit without moment conditions."""
        return None

    @property
    def j_test(self) -> HypothesisTest | None:
        return None

    def with_failures(self, test: HypothesisTest) -> HypothesisTest:
        """For J, which is itself a check: of the fit's doubts it carries only the fatal ones."""
        return carrying(test, self.failures)

    def quick_checks(self) -> Iterator[Doubt]:
        """Run when the fit is made, and issued as warnings. Only these, and earlier ones, are fatal."""
        if (count := self.moment_count) is not None:
            yield from count.doubts()
        if not self.converged:
            cause, remedy = STOPS[self.estimate.stop]
            remedy = remedy[0].upper() + remedy[1:]
            yield Doubt("not_converged", "the fit did not converge", cause, remedy, fatal=True)

    def later_checks(self) -> Iterator[Doubt]:
        """Run once, when the verdict is first wanted. They issue no warning."""
        if self.converged:
            yield from moment_checks.j_rejection(self.j_test)
        if any(each.is_few for each in self.reported_weights.values()):
            yield few_clusters(self.reported_weights, self.remedy_for_few_clusters())
        if self._has_few_periods:
            yield few_periods(self._groups)

    def judged(self, doubt: Doubt) -> Doubt:
        """A doubt as this fit reports it: about its reported parameters, derived ones included."""
        return replace(doubt, parameters=self.parameters.resting_on(doubt.parameters))

    @cached_property
    def failures(self) -> tuple[Doubt, ...]:
        return tuple(each for each in map(self.judged, self.origin.doubts) if each.fatal)

    @property
    def failure_heading(self) -> str:
        return "No estimate" if self.converged else "Not converged"

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """Every doubt about the fit, with the fatal ones first."""
        found = dict.fromkeys(map(self.judged, (*self.origin.doubts, *self.later_checks())))
        return tuple(sorted(found, key=lambda each: not each.fatal))

    def refuse_failed(self, purpose: str) -> None:
        if self.failures:
            raise EstimationError(
                f"{purpose} needs a fit that has not failed, but {self.failures[0]}"
            )

    def notes(self) -> Iterator[str]:
        """What a reader should know that is no doubt."""
        if (count := self.moment_count) is not None:
            test = self.j_test
            yield from moment_checks.j_notes(test, count, self.doubts, converged=self.converged)
            yield from moment_checks.advice_on_hac(self.problem, test, count.moments)
        yield from self.remarks

    # The influence of clusters.

    @property
    def dependence(self) -> Dependence:
        return self.problem.dependence

    def linearized(self) -> Linearized | None:
        """The regression that gives clusters their weights. With None, they weigh by their rows."""
        return None

    def weights_of(self, terms: Terms) -> dict[str, ClusterWeights]:
        """Each cluster's weight in each term.

        The errors must be clustered, and each term must depend on some estimate.
        """
        dependence, names = self.dependence, list(terms)
        slopes = _core.linearize(list(terms.values()), self.estimate.values)[1].T
        layout, units = self.problem.layout, self.sample.unit_labels
        with suppress(DataError, EstimationError):  # a fit that went astray may have no regression
            if (linear := self.linearized()) is not None:
                design, estimated = linear
                found = cluster_weights(layout, dependence, units, design, slopes[estimated])
                return dict(zip(names, found, strict=True))
        return dict(
            zip(names, cluster_weights(layout, dependence, units, None, slopes), strict=True)
        )

    def _weights_where_defined(self, terms: Terms) -> dict[str, ClusterWeights]:
        if not self.dependence.is_clustered or not terms:
            return {}
        is_reported = terms is self.parameters.expressions
        errors = standard_errors(
            (self.reported if is_reported else self.delta([*terms.values()]))[1]
        )
        defined = {
            name: terms[name] for name, error in zip(terms, errors, strict=True) if error > 0
        }
        return self.weights_of(defined) if defined else {}

    @cached_property
    def reported_weights(self) -> dict[str, ClusterWeights]:
        """For each reported parameter that has an error. Empty unless the errors are clustered."""
        return self._weights_where_defined(self.parameters.expressions)

    def with_few_clusters(self, terms: Terms) -> dict[str, ClusterWeights]:
        others = {
            name: each for name, each in terms.items() if name not in self.parameters.expressions
        }
        weights = self.reported_weights | self._weights_where_defined(others)
        return {name: weights[name] for name in terms if name in weights and weights[name].is_few}

    def remedy_for_few_clusters(self) -> str:
        if self.estimate.df is None:
            return "Use the small-sample interval, which recommended_interval() gives"
        return "Compare with bootstrap(), or use more clusters"

    @property
    def _groups(self) -> int:
        return self.dependence.count_groups(self.problem.layout)

    @property
    def _has_few_periods(self) -> bool:
        return self.dependence.kind == "driscoll_kraay" and self._groups < FEW_PERIODS

    # The intervals.

    def wald(self, name: str, expression: Expr, level: float) -> Recommendation:
        (value,), cov = self.delta([expression])
        found = t_interval(name, WALD, level, value, standard_errors(cov)[0], self.degrees(name))
        return found._replace(is_wald=True)

    def better_intervals(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        """For each term whose Wald interval covers too little, one that does better.

        Errors that have no small-sample factor get G / (G - 1) and t(G - 1). G counts the clusters;
        where they are many and only a few matter, that would repair nothing, so it counts those.
        """
        if self.estimate.df is not None:
            return {}
        if self._has_few_periods:
            counts = dict.fromkeys(terms, float(self._groups))
        else:
            counts = {
                name: self._groups if self._groups < FEW_CLUSTERS else max(weights.effective, 2)
                for name, weights in self.with_few_clusters(terms).items()
            }
        found = {}
        for name, groups in counts.items():
            plain = self.quantity(terms[name], level)
            if plain.std_error > 0:
                error = plain.std_error * math.sqrt(groups / (groups - 1))
                method = "small-sample interval"
                found[name] = t_interval(name, method, level, plain.estimate, error, groups - 1)
        return found

    def _mapped_interval(self, name: str, term: Expr, level: float) -> Recommendation | None:
        """For a function of one reported parameter, the image of that one's better interval."""
        if name in self.parameters.expressions or len(parameters_in(term)) != 1:
            return None
        for source in self.parameters.within(term):
            own = self.parameters.expressions[source]
            found = self.recommend({source: own}, level)[source]
            if own.op_value == Op.parameter.value and not found.is_wald:
                pieces = mapped(as_function(term), found.interval.pieces)
                return Recommendation(
                    replace(found.interval, parameter=name, pieces=pieces), math.nan
                )
        return None

    @cached_property
    def _recommended(self) -> dict[tuple[str, float], Recommendation]:
        return {}

    def recommend(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        """The interval to report for each term. It is found once."""
        known = self._recommended
        confidence(level)
        for name, term in terms.items():
            if (name, level) not in known and (found := self._mapped_interval(name, term, level)):
                known[name, level] = found
        new = {name: term for name, term in terms.items() if (name, level) not in known}
        better = self.better_intervals(new, level) if new else {}
        for name, term in new.items():
            known[name, level] = better.get(name) or self.wald(name, term, level)
        return {name: known[name, level] for name in terms}

    def doubts_about(self, *terms: Expr) -> tuple[Doubt, ...]:
        """With no term, those about the whole fit."""
        names = (name for term in terms for name in self.parameters.within(term))
        return concerning(self.doubts, *names)

    def tested(self, test: HypothesisTest, *terms: Expr) -> HypothesisTest:
        """A test of these terms, or of the model as a whole, with the doubts that concern it."""
        return carrying(test, self.doubts_about(*terms))

    def wald_test(self, null: str, zeros: list[Expr]) -> HypothesisTest:
        return self.tested(wald(null, *self.delta(zeros), self.df), *zeros)

    def with_doubts(self, found: ConfidenceSet, term: Expr) -> ConfidenceSet:
        return carrying(found, self.doubts_about(term))

    def recommended_set(self, name: str, level: float) -> ConfidenceSet:
        """The recommended interval of a parameter, or of any expression of them, with its doubts."""
        term = self.parameters.parse(name, "parameter")
        return self.with_doubts(self.recommend({name: term}, level)[name].interval, term)

    def recommended_quantity(self, name: str, term: Expr, level: float) -> Quantity:
        plain, found = (
            self.quantity(term, level),
            self.recommend({name: term}, level)[name].interval,
        )
        quantity = Quantity(plain.estimate, plain.std_error, *outer_ends(found))
        return carrying(quantity, self.doubts_about(term), found.method)

    def rival_intervals(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        """Those besides Wald's that `check_coverage` judges: by name, a function of a result."""
        found = self.recommend({name: self.parameters.expressions[name]}, level)[name]
        if found.is_wald:
            return {}
        return {found.interval.method: methodcaller("recommended_interval", level, parameter=name)}


FitT = TypeVar("FitT", bound=Fit, covariant=True)


class HasFit(Protocol[FitT]):
    @property
    def _fit(self) -> FitT: ...


def fit_of(result: HasFit[FitT]) -> FitT:
    """The fit behind a result."""
    return result._fit
