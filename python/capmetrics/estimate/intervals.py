"""A fit's Wald intervals, and the interval to report for each quantity."""

import math
from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller
from typing import Any

import pandas as pd

from capmetrics._arguments import confidence
from capmetrics._core import Expr, Op
from capmetrics._progress import LateBar
from capmetrics.estimate.few_clusters import (
    FEW_CLUSTERS,
    count_groups,
    has_few_periods,
    with_few_clusters,
)
from capmetrics.estimate.fitted import Estimates, Fit, once_per_fit
from capmetrics.estimate.inference import (
    WALD,
    Quantity,
    Recommendation,
    critical_value,
    quantity_by,
    t_interval,
)
from capmetrics.estimate.parameters import Terms, as_function, parameters_in, standard_errors
from capmetrics.estimate.ranges import mapped


def wald_quantity(fit: Estimates, term: Expr, level: float, df: float | None = None) -> Quantity:
    """The value of an expression of the parameters, with its standard error and Wald interval."""
    (value,), cov = fit.delta([term])
    error = float(standard_errors(cov)[0])
    margin = critical_value(level, df or fit.df) * error
    return quantity_by(
        WALD, level, float(value), error, (float(value - margin), float(value + margin))
    )


def wald_quantities(fit: Estimates, terms: Terms, level: float) -> pd.DataFrame:
    return pd.DataFrame([wald_quantity(fit, term, level) for term in terms.values()], list(terms))


def wald_interval(fit: Estimates, name: str, term: Expr, level: float) -> Recommendation:
    (value,), cov = fit.delta([term])
    found = t_interval(name, WALD, level, value, standard_errors(cov)[0], fit.degrees(name))
    return found._replace(is_wald=True)


def _small_sample_intervals(fit: Fit, terms: Terms, level: float) -> dict[str, Recommendation]:
    """Intervals that multiply the variance by G / (G - 1) and use t(G - 1), for fits with no small-sample
    factor.

    G is the number of clusters. If there are many clusters but only a few matter, that G would
    change almost nothing. G is then the effective number of clusters.
    """
    if fit.estimate.df is not None:
        return {}
    groups = count_groups(fit)
    if has_few_periods(fit):
        counts = dict.fromkeys(terms, float(groups))
    else:
        counts = {
            name: groups if groups < FEW_CLUSTERS else max(weights.effective, 2)
            for name, weights in with_few_clusters(fit, terms).items()
        }
    found = {}
    for name, count in counts.items():
        plain = wald_quantity(fit, terms[name], level)
        if plain.std_error > 0:
            error = plain.std_error * math.sqrt(count / (count - 1))
            method = "small-sample interval"
            found[name] = t_interval(name, method, level, plain.estimate, error, count - 1)
    return found


def _mapped_interval(fit: Fit, name: str, term: Expr, level: float) -> Recommendation | None:
    """The interval for a function of one reported parameter.

    It is the range of the function over that parameter's recommended interval.
    """
    if name in fit.parameters.expressions or len(parameters_in(term)) != 1:
        return None
    for source in fit.parameters.within(term):
        own = fit.parameters.expressions[source]
        found = recommend(fit, {source: own}, level)[source]
        if own.op_value == Op.parameter.value and not found.is_wald:
            pieces = mapped(as_function(term), found.interval.pieces)
            return Recommendation(replace(found.interval, parameter=name, pieces=pieces), math.nan)
    return None


@once_per_fit
def _known_intervals(fit: Fit) -> dict[tuple[str, float], Recommendation]:
    return {}


def recommend(fit: Fit, terms: Terms, level: float) -> dict[str, Recommendation]:
    """The interval to report for each term. Each interval is computed once and cached."""
    known = _known_intervals(fit)
    confidence(level)
    for name, term in terms.items():
        if (name, level) not in known and (found := _mapped_interval(fit, name, term, level)):
            known[name, level] = found
    if new := {name: term for name, term in terms.items() if (name, level) not in known}:
        with LateBar("Finding intervals"):
            better = _small_sample_intervals(fit, new, level) | fit.better_intervals(new, level)
        for name, term in new.items():
            known[name, level] = better.get(name) or wald_interval(fit, name, term, level)
    return {name: known[name, level] for name in terms}


def recommend_one(fit: Fit, name: str, level: float) -> Recommendation:
    """The interval to report for one reported parameter."""
    return recommend(fit, {name: fit.parameters.expressions[name]}, level)[name]


def other_intervals(fit: Fit) -> dict[str, list[str]]:
    """Group the parameters by their kind of recommended interval, except for the Wald interval."""
    kinds: dict[str, list[str]] = {}
    for name, found in recommend(fit, fit.parameters.expressions, 0.95).items():
        if not found.is_wald:
            kinds.setdefault(found.interval.method, []).append(name)
    return kinds


def intervals_to_simulate(fit: Fit, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
    """The intervals that `check_coverage` tests besides the Wald interval, as functions of a result."""
    found, own = recommend_one(fit, name, level), fit.intervals_to_simulate(name, level)
    if found.is_wald:
        return own
    recommended = methodcaller("recommended_interval", level, parameter=name)
    return {found.interval.method: recommended} | own
