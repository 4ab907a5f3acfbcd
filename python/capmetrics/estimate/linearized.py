"""The linear approximation of a fit. Near its estimate, every estimator is linear in the rows' residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask
from capmetrics._records import Column, Effect, RowInfluence
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design, LeastSquares


class Linearization(Protocol):
    """A fit's linear approximation. In each method, a column of `slopes` holds one term's derivatives."""

    def influence(self, slopes: Floats, *, autocorrelations: bool = False) -> RowInfluence: ...

    def cluster_shares(self, slopes: Floats, clusters: Codes) -> Floats:
        """Each cluster's weight in each term, with a row for each cluster code. Each column sums to 1."""

    def regressors(self) -> Sequence[Column]:
        """The regressors and instruments, as they were given."""

    @property
    def outcome(self) -> Floats | None: ...

    @property
    def effects(self) -> Sequence[Effect]: ...


@dataclass(frozen=True)
class LinearizedRegression:
    """A fit in the form of a linear regression. A nonlinear fit is approximated at its estimate."""

    design: Design
    solved: LeastSquares
    estimated: Mask | slice  # selects the fit's parameters that are this regression's coefficients

    @classmethod
    def of(cls, design: Design, estimated: Mask | slice = slice(None)) -> "LinearizedRegression":
        return cls(design, replace(design, dependence=Dependence("classical")).solve(), estimated)

    @property
    def outcome(self) -> Floats:
        return self.design.outcome.values

    @property
    def effects(self) -> Sequence[Effect]:
        return self.design.effects

    @property
    def residuals(self) -> Floats:
        """The residuals, without weights."""
        assert self.solved.residuals is not None
        return self.solved.residuals

    def regressors(self) -> list[Column]:
        return [*self.design.exogenous, *self.design.endogenous, *self.design.instruments]

    def centred_regressors(self) -> list[Floats]:
        """Each exogenous regressor with the effects, or its mean, removed. The columns are not weighted."""
        design, weights = self.design, self.design.weights
        if not design.effects:
            return [
                each.values - np.average(each.values, weights=weights) for each in design.exogenous
            ]
        absorbed = list(self.solved.absorbed[: len(design.exogenous)])
        return absorbed if weights is None else [each / np.sqrt(weights) for each in absorbed]

    def influence(self, slopes: Floats, *, autocorrelations: bool = False) -> RowInfluence:
        design, weights = self.design.within(self.solved), self.design.weights
        residuals = self.residuals if weights is None else self.residuals * np.sqrt(weights)
        return _core.regression_influence(
            design.layout, design, residuals, slopes[self.estimated], autocorrelations
        )

    def cluster_shares(self, slopes: Floats, clusters: Codes) -> Floats:
        design = replace(
            self.design.within(self.solved), dependence=Dependence("cluster", clusters)
        )
        return _core.cluster_weights(design.layout, design, slopes[self.estimated])
