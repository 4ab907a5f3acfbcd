"""Each row's influence on the estimates. It is computed once, and shared by all the checks of a fit."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Effect, RowInfluence
from capmetrics.data.store import unit_codes
from capmetrics.estimate.checks.records import CannotCheckError
from capmetrics.estimate.few_clusters import linearization_of, slopes_of
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.linearized import Linearization

FEW_SERIES = 10  # with fewer units, a fit relies mainly on variation over time


class Totals(NamedTuple):
    """Sums over the rows of each unit or cluster, for each parameter that is checked."""

    influence: list[Floats]
    leverage: list[Floats]


class Influence:
    """Each row's influence on one fit. It is discarded after the checks, to keep the result small.

    Attributes:
        names: The parameters that are checked: all with a positive standard error, except the intercept.
        values: Their estimates.
        variances: The variances that the fit reports.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.layout = fit, fit.problem.layout
        values, cov = fit.reported
        judged = {
            name: (value, variance)
            for name, value, variance in zip(
                fit.parameters.names, values.tolist(), np.diag(cov).tolist(), strict=True
            )
            if name != "intercept" and 0 < variance < math.inf
        }
        self.names = list(judged)
        self.values = [value for value, _ in judged.values()]
        self.variances = [variance for _, variance in judged.values()]

    @property
    def linearization(self) -> Linearization:
        if (found := linearization_of(self.fit)) is None:
            raise CannotCheckError("the derivatives at the estimate are collinear or not finite")
        return found

    @cached_property
    def slopes(self) -> Floats:
        expressions = self.fit.parameters.expressions
        return slopes_of(self.fit, {name: expressions[name] for name in self.names})

    @cached_property
    def rows(self) -> RowInfluence:
        is_few = self.layout.units < FEW_SERIES
        return self.fit.influence(self.slopes) or self.linearization.influence(
            self.slopes, autocorrelations=is_few
        )

    @cached_property
    def units(self) -> Codes:
        """Each row's unit."""
        return unit_codes(self.layout)

    @cached_property
    def clusters(self) -> Codes:
        """Each row's cluster, numbered from 0 with no number skipped. Without clusters, each row's unit."""
        dependence = self.fit.dependence
        return self.units if dependence.clusters is None else dependence.codes(self.layout)

    @cached_property
    def cluster_sizes(self) -> Floats:
        if self.clusters is self.units:
            return np.diff(self.layout.offsets).astype(np.float64)
        return np.bincount(self.clusters).astype(np.float64)

    def cluster_sums(self, values: Floats) -> Floats:
        """Sum a value over the rows of each cluster."""
        if self.clusters is self.units:
            return _core.unit_sums(self.layout, values)
        return _core.group_sums(values, self.clusters, len(self.cluster_sizes))

    def _totals(self, add_up: Callable[[Floats], Floats]) -> Totals:
        return Totals([*map(add_up, self.rows.influence)], [*map(add_up, self.rows.leverage)])

    @cached_property
    def by_unit(self) -> Totals:
        return self._totals(partial(_core.unit_sums, self.layout))

    @cached_property
    def by_cluster(self) -> Totals:
        return self.by_unit if self.clusters is self.units else self._totals(self.cluster_sums)

    def is_unit_effect(self, effect: Effect) -> bool:
        """Whether an effect has one group for each unit."""
        if not _core.is_constant_within_units(self.layout, effect.groups):
            return False
        return _core.count_groups(effect.groups[self.layout.offsets[:-1]]) == self.layout.units

    def cluster_shares(self, position: int) -> Floats:
        leverage = self.by_cluster.leverage[position]
        return leverage / leverage.sum()
