"""A linear regression as arrays on its sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Column, Effect, Regression
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.problem import Draw, Estimate

# A combination is collinear if rounding error exceeds this share of its variance.
_ROUNDING_SHARE = 0.01
_ZERO_VARIANCE = 1e-14  # a variance below this share of the classical variance counts as zero


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastSquares(Estimate):
    bread: Floats  # (X'X)^-1
    residual_squares: float
    rank_is_exact: bool  # whether the redundant effects were counted exactly
    # The regressors and instruments, weighted and with the effects removed.
    absorbed: Sequence[Floats] = ()


@dataclass(frozen=True)
class Design:
    layout: _core.Panel
    dependence: Dependence
    outcome: Column
    exogenous: Sequence[Column] = ()
    endogenous: Sequence[Column] = ()
    instruments: Sequence[Column] = ()
    effects: Sequence[Effect] = ()
    weights: Floats | None = None

    @property
    def names(self) -> list[str]:
        return [each.name for each in (*self.exogenous, *self.endogenous)]

    def with_intercept(self) -> "Design":
        """Add a constant to the regressors, unless the design has effects, which absorb it."""
        if self.effects:
            return self
        return replace(
            self, exogenous=[Column("intercept", np.ones(self.layout.rows)), *self.exogenous]
        )

    def estimate_from(
        self, fit: Regression, residuals: Floats, absorbed: Sequence[Floats] = ()
    ) -> LeastSquares:
        r2 = 1 - fit.residual_squares / fit.total_squares if fit.total_squares > 0 else math.nan
        within = fit.within_squares if self.effects and fit.within_squares > 0 else math.nan
        return LeastSquares(
            fit.coefficients,
            fit.covariance,
            self.dependence.describe(fit.clusters, fit.lags),
            fit.degrees_of_freedom,
            residuals=residuals,
            statistics={"r2": r2},
            floor=fit.bread * (_ZERO_VARIANCE * fit.residual_squares / self.layout.rows),
            lags=fit.lags,
            within_r2=1 - fit.residual_squares / within,
            is_iterative=False,
            bread=fit.bread,
            residual_squares=fit.residual_squares,
            rank_is_exact=fit.absorbed_is_exact,
            absorbed=absorbed,
        )

    def solve(self) -> LeastSquares:
        fit, residuals, absorbed = _core.regress(self.layout, self)
        if self.dependence.kind == "jackknife":
            fit = fit._replace(covariance=_core.jackknife_covariance(self.layout, self))
        return self.estimate_from(fit, residuals, absorbed[:-1])

    def within(self, estimate: LeastSquares) -> "Design":
        """The same design with the effects already removed from its columns.

        Removing them is the costly part of a fit.
        """
        if not estimate.absorbed:
            return self
        columns = iter(estimate.absorbed)
        exogenous, instruments, endogenous = (
            [each._replace(values=next(columns)) for each in kind]
            for kind in (self.exogenous, self.instruments, self.endogenous)
        )
        return Design(
            self.layout, self.dependence, self.outcome, exogenous, endogenous, instruments
        )

    def without_effects(self, column: Floats) -> Floats:
        """The residuals of a column from a regression on the effects, or on a constant if there are none."""
        return replace(self, exogenous=()).without_regressors(column)

    def without_regressors(self, column: Floats) -> Floats:
        """The residuals of a column from a regression on the exogenous regressors, and the effects or a
        constant.
        """
        alone = replace(
            self,
            dependence=Dependence("classical"),
            outcome=Column("a column", column),
            endogenous=(),
            instruments=(),
        )
        return _core.regress(self.layout, alone.with_intercept())[1]

    def refuse_rounded_collinearity(self, bread: Floats) -> None:
        """Refuse regressors that are collinear up to the rounding error of single precision."""
        regressors = [*self.exogenous, *self.endogenous]
        errors = np.array([each.rounding for each in regressors])
        if not errors.any():
            return
        size = self.layout.rows if self.weights is None else self.weights.sum()
        shares, mixes = np.linalg.eigh(
            size * np.outer(errors, errors) * bread[: len(errors), : len(errors)]
        )
        if shares[-1] > _ROUNDING_SHARE:
            names = [
                each.label
                for each, part in zip(regressors, mixes[:, -1], strict=True)
                if abs(part) > 1e-3
            ]
            raise EstimationError(
                f"{names[-1]} is collinear with {', '.join(names[:-1]) or 'the other terms'}, to "
                "the seven digits of single precision that the data came in. Remove one of those "
                "columns"
            )

    @cached_property
    def _nested_effects(self) -> list[bool]:
        clusters = self.dependence.codes(self.layout)
        return [_core.lies_within(each.groups, clusters) for each in self.effects]

    def _resampled_effect(self, position: int, draw: Draw) -> Effect:
        groups, trend, grouping = self.effects[position]
        drawn = groups[draw.positions]
        # Each copy of a cluster gets its own effects.
        if draw.copies is not None and self._nested_effects[position]:
            pairs = draw.copies.astype(np.int64) * (int(groups.max()) + 1) + drawn
            drawn = pd.factorize(pairs)[0].astype(np.int32)
        return Effect(drawn, None if trend is None else trend[draw.positions], grouping)

    def resampled(self, draw: Draw) -> "Design":
        def take(columns: Sequence[Column]) -> list[Column]:
            return [
                each._replace(values=_core.gather(each.values, draw.positions)) for each in columns
            ]

        return Design(
            draw.layout,
            replace(self.dependence.on(draw.positions), clusters=draw.clusters),
            take([self.outcome])[0],
            take(self.exogenous),
            take(self.endogenous),
            take(self.instruments),
            [self._resampled_effect(position, draw) for position in range(len(self.effects))],
            None if self.weights is None else self.weights[draw.positions],
        )

    def on(self, rows: Codes) -> "Design":
        """The same regression on some of its rows. The row numbers must be in rising order."""
        return self.resampled(Draw.of_rows(self.layout, self.dependence, rows))

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        return self.resampled(draw).solve()

    def first_stage(self, regressor: Column) -> "Design":
        return replace(
            self,
            outcome=regressor,
            exogenous=[*self.exogenous, *self.instruments],
            endogenous=(),
            instruments=(),
        )

    def shea_r2(self) -> Floats:
        """Shea's partial R2 of each endogenous regressor, as a ratio of OLS to 2SLS variances."""
        count = len(self.exogenous)
        ordinary = np.diag(self.as_ols().solve().bread)
        return np.asarray(ordinary / np.diag(self.solve().bread))[count:]

    def as_ols(self) -> "Design":
        return replace(
            self, exogenous=[*self.exogenous, *self.endogenous], endogenous=(), instruments=()
        )
