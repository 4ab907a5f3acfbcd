"""A linear regression as arrays on its sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import Column, Effect, Regression
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.inference import wald
from capmetrics.estimate.problem import Draw, Estimate


@dataclass(frozen=True)
class Design:
    layout: _core.Panel
    dependence: Dependence
    outcome: Column
    exogenous: Sequence[Column] = ()
    endogenous: Sequence[Column] = ()
    instruments: Sequence[Column] = ()
    effects: Sequence[Effect] = ()

    @property
    def names(self) -> list[str]:
        return [each.name for each in (*self.exogenous, *self.endogenous)]

    def with_intercept(self) -> "Design":
        """A constant among the regressors, unless effects stand in for it."""
        if self.effects:
            return self
        return replace(
            self, exogenous=[Column("intercept", np.ones(self.layout.rows)), *self.exogenous]
        )

    def estimate_from(self, fit: Regression, residuals: Floats) -> Estimate:
        r2 = 1 - fit.residual_squares / fit.total_squares if fit.total_squares > 0 else math.nan
        return Estimate(
            fit.coefficients,
            fit.covariance,
            self.dependence.describe(fit.clusters, fit.lags),
            fit.degrees_of_freedom,
            residuals=residuals,
            statistics={"r2": r2},
            details={
                "bread": fit.bread,
                "residual_squares": fit.residual_squares,
                "lags": fit.lags,
            },
        )

    def solve(self) -> Estimate:
        return self.estimate_from(*_core.regress(self.layout, self))

    def resampled(self, draw: Draw) -> "Design":
        def take(columns: Sequence[Column]) -> list[Column]:
            return [
                each._replace(values=_core.gather(each.values, draw.positions)) for each in columns
            ]

        return Design(
            draw.layout,
            replace(self.dependence, clusters=draw.clusters),
            take([self.outcome])[0],
            take(self.exogenous),
            take(self.endogenous),
            take(self.instruments),
            [
                Effect(codes[draw.positions], None if trend is None else trend[draw.positions])
                for codes, trend in self.effects
            ],
        )

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        return self.resampled(draw).solve()

    def first_stage(self, regressor: Column) -> Estimate:
        return replace(
            self,
            outcome=regressor,
            exogenous=[*self.exogenous, *self.instruments],
            endogenous=(),
            instruments=(),
        ).solve()

    def first_stage_f(self, regressor: Column) -> float:
        """The F statistic of the excluded instruments, under this design's own covariance."""
        stage = self.first_stage(regressor)
        excluded = slice(len(self.exogenous), None)
        if stage.statistics["r2"] > 1 - 1e-14:
            return math.inf
        try:
            return wald(
                "the instruments are irrelevant",
                stage.values[excluded],
                stage.cov[excluded, excluded],
                stage.df,
            ).stat
        except EstimationError:  # more instruments than clusters
            return math.nan

    def shea_r2(self) -> Floats:
        """Shea's partial R2 of each endogenous regressor, as a ratio of OLS to 2SLS variances."""
        count = len(self.exogenous)
        ordinary = np.diag(self.as_ols().solve().details["bread"])
        return np.asarray(ordinary / np.diag(self.solve().details["bread"]))[count:]

    def as_ols(self) -> "Design":
        return replace(
            self, exogenous=[*self.exogenous, *self.endogenous], endogenous=(), instruments=()
        )
