"""Whether a standard error rests on enough independent information: in time, and across clusters."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics._sums import dot
from capmetrics.estimate.checks.influence import FEW_SERIES, Influence
from capmetrics.estimate.checks.records import CannotCheckError, Check, Outcome, outcome_if, passes
from capmetrics.estimate.few_clusters import (
    FEW_CLUSTERS,
    FEW_PERIODS,
    are_few,
    count_groups,
    effective_number,
    has_few_periods,
    reported_weights,
)
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import critical_value

_MOST_PERSISTENCE = 0.97
_MOST_UNDERSTATEMENT = 1.1
_FEW_INDEPENDENT_PERIODS = 20  # with fewer, a regression of trending series may be spurious
_FEWEST_CLUSTERS = 5
_MOST_SHORTFALL = 1.025
_MOST_WIDENING = 1.2


def _understatement(persistence: float, lags: int) -> float:
    """The true standard error divided by the Bartlett HAC one, if the influence follows an AR(1)."""
    covered = 1 + 2 * sum((1 - j / (lags + 1)) * persistence**j for j in range(1, lags + 1))
    return math.sqrt((1 + persistence) / (1 - persistence) / covered)


def persistent_series(found: Influence) -> Iterator[Outcome]:
    """Whether this is a regression of one trending series on another."""
    fit, layout = found.fit, found.layout
    if layout.units >= FEW_SERIES or not layout.has_neighbors():
        raise CannotCheckError(
            f"this check applies only to time series of fewer than {FEW_SERIES} units"
        )
    if fit.dependence.kind not in ("classical", "robust", "hac"):
        raise CannotCheckError(
            "this check applies only to classical, robust and HAC standard errors"
        )
    of_residuals = found.rows.residual_autocorrelation
    if math.isnan(of_residuals):
        raise CannotCheckError("the residuals are all zero")
    factors = {}
    for name, of_loadings in zip(found.names, found.rows.loading_autocorrelations, strict=True):
        persistence = min(max(of_loadings * of_residuals, 0), _MOST_PERSISTENCE)
        factors[name] = factor = _understatement(persistence, fit.estimate.lags)
        detail = (
            f"The autocorrelations of loadings and residuals multiply to {persistence:.5f}, so the "
            f"true standard error is about {factor:.4f} times the one reported."
        )
        outcome = outcome_if(factor > _MOST_UNDERSTATEMENT)
        yield Check("persistent_series", name, outcome, factor, detail=detail)
    doubted = tuple(name for name, factor in factors.items() if factor > _MOST_UNDERSTATEMENT)
    if not doubted:
        return
    worst = max(doubted, key=factors.__getitem__)
    finding = (
        f"the residuals have an autocorrelation of {of_residuals:.2f}, which makes the true standard "
        f"error of {worst} about {factors[worst]:.2f} times the one reported"
    )
    independent_periods = layout.rows / layout.units * (1 - of_residuals)
    if fit.is_in_levels and independent_periods < _FEW_INDEPENDENT_PERIODS:
        yield Doubt(
            "persistent_series",
            "the regression may be spurious",
            f"{finding}. The usual cause is that the series trend or wander, and so seem related "
            "whether or not they are",
            "Fit the differences, as in diff(y) on diff(x)",
            doubted,
        )
    else:
        yield Doubt(
            "persistent_series",
            "persistent residuals make the Wald interval too short",
            finding,
            "Read the Wald interval as too short by about that factor",
            doubted,
        )


class _Clusters(NamedTuple):
    """How the clusters affect one parameter's interval."""

    effective: float
    shortfall: float  # the true standard error over the expected value of the reported one
    # The factor by which a GMM interval must widen because its weights were estimated. It is 1 for
    # other fits.
    widening: float

    @property
    def are_too_few(self) -> bool:
        return are_few(self.effective) and (
            self.effective < _FEWEST_CLUSTERS
            or not self.shortfall <= _MOST_SHORTFALL
            or self.widening > _MOST_WIDENING
        )

    def consequence(self) -> str:
        if self.effective < _FEWEST_CLUSTERS:
            return "With so few clusters, no standard error is reliable"
        if self.widening > _MOST_WIDENING:
            return (
                "GMM estimates its weights from those clusters, so its Wald interval is too short"
            )
        return "A few large or volatile clusters then make the standard error too small"


def _widening(clusters: int, restrictions: int) -> float:
    if clusters - 1 - restrictions < 1:
        return math.inf
    factor = math.sqrt(clusters / (clusters - 1)) * clusters / (clusters - restrictions)
    return critical_value(0.95, clusters - 1 - restrictions) / 1.96 * factor


def _clusters_of_each(found: Influence) -> Iterator[_Clusters]:
    fit, sizes = found.fit, found.cluster_sizes
    count, is_gmm = len(sizes), fit.estimate.df is None
    squares = found.cluster_sums(found.rows.scaled_squares)
    restrictions = fit.j_test.df if is_gmm and fit.j_test is not None else 0
    widening = _widening(count, restrictions) if is_gmm else 1.0
    volatility = (squares + 2) / (sizes + 2)
    for position, variance in enumerate(found.variances):
        shares, influence = found.cluster_shares(position), found.by_cluster.influence[position]
        kept = 1 - 2 * dot(shares**2, volatility) / dot(shares, volatility) + dot(shares, shares)
        reported = variance * count / (count - 1) if is_gmm else variance
        shortfall = 1 / np.sqrt(reported / dot(influence, influence) * kept)
        yield _Clusters(effective_number(shares), float(shortfall), widening)


def _few_clusters_doubt(fit: Fit, few: Sequence[str], judged: int, worst: str, why: str) -> Doubt:
    own = reported_weights(fit)[worst]
    return Doubt(
        "few_clusters",
        "there are few effective clusters" + ("" if len(few) == judged else f" for {listed(few)}"),
        f"the estimate of {worst} rests on about {own.effective:.1f} out of {len(own.shares)} "
        "clusters, and "
        f"{own.heaviest} alone has a weight of {own.shares.max():.0%}. {why}",
        fit.remedy_for_few_clusters(),
        tuple(few),
    )


def few_clusters(found: Influence) -> Iterator[Outcome]:
    """Whether the clusters are so few, or so unequal, that the standard error is too small."""
    if not found.fit.dependence.is_clustered:
        raise CannotCheckError("the standard errors are not clustered")
    judged = dict(zip(found.names, _clusters_of_each(found), strict=True))
    for name, own in judged.items():
        widening = f", and the interval by {own.widening:.4f}" if own.widening != 1 else ""
        detail = (
            f"There are {own.effective:.3f} effective clusters. They make the standard error fall "
            f"short by a factor of {own.shortfall:.4f}{widening}."
        )
        yield Check("few_clusters", name, outcome_if(own.are_too_few), own.effective, detail=detail)
    if few := [name for name, own in judged.items() if own.are_too_few]:
        worst = min(few, key=lambda name: judged[name].effective)
        yield _few_clusters_doubt(found.fit, few, len(judged), worst, judged[worst].consequence())


def few_clusters_by_count(fit: Fit) -> Iterator[Outcome]:
    """Apply the simple rule of 40 effective clusters, for a fit whose influence is not available."""
    weights = reported_weights(fit)
    if not weights:
        raise CannotCheckError("the standard errors are not clustered")
    for name, own in weights.items():
        detail = f"There are {own.effective:.3f} effective clusters, against {FEW_CLUSTERS}."
        outcome = outcome_if(are_few(own.effective))
        yield Check("few_clusters", name, outcome, own.effective, detail=detail)
    if few := [name for name, own in weights.items() if are_few(own.effective)]:
        worst = min(few, key=lambda name: weights[name].effective)
        why = f"Below {FEW_CLUSTERS}, the Wald interval is often too short"
        yield _few_clusters_doubt(fit, few, len(weights), worst, why)


def few_periods(fit: Fit) -> Iterator[Outcome]:
    if fit.dependence.kind != "driscoll_kraay":
        return
    periods = count_groups(fit)
    if not has_few_periods(fit):
        yield passes("few_periods", f"The standard errors rest on {periods} periods.", periods)
        return
    yield Doubt(
        "few_periods",
        "there are few periods for Driscoll-Kraay standard errors",
        f"the standard errors rest on {periods} periods, and below {FEW_PERIODS} they are often "
        "too small",
        "Cluster by unit and add period effects, or use a longer panel",
    )
