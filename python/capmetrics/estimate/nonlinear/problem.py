"""A nonlinear regression as arrays on its sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, Mask
from capmetrics._core import Expr
from capmetrics._records import Column, Solution, SolverOptions
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.problem import Draw, Estimate

# A derivative is collinear if the other derivatives leave less than this share of its variance
# unexplained.
_COLLINEAR = 1e-9
_NO_VARIANCE = 1e200  # as a variance floor, this value makes a standard error undefined


@dataclass(frozen=True, kw_only=True, eq=False)
class NonlinearEstimate(Estimate):
    regression: LeastSquares  # of the residuals on the derivatives in the `estimated` parameters
    estimated: Mask
    unidentified: Mask


class MovingColumns(Protocol):
    """Columns that depend on the parameters in a way that no expression can state.

    A vintage stock is one.
    """

    @property
    def count(self) -> int: ...
    def at(self, values: Floats) -> list[Floats]: ...
    def resampled(self, draw: Draw) -> Self: ...


def _dependent(slopes: Sequence[Column], weights: Floats | None) -> tuple[Mask, Mask]:
    """Find the collinear derivatives, and the fewest to leave out so that the rest are independent."""
    matrix = np.column_stack([each.values for each in slopes])
    if weights is not None:
        matrix *= np.sqrt(weights)[:, None]
    norms = np.linalg.norm(matrix, axis=0)
    upper: Any = np.linalg.qr(matrix / np.where(norms > 0, norms, 1), mode="r")
    kept: list[int] = []
    for position in range(len(slopes)):
        if np.linalg.svd(upper[:, [*kept, position]], compute_uv=False)[-1] > 2 * _COLLINEAR:
            kept.append(position)
    left_out = ~np.isin(np.arange(len(slopes)), kept)
    zero_combinations = np.linalg.svd(upper)[2][len(kept) :]
    return left_out | (np.linalg.norm(zero_combinations, axis=0) > 1e-4), left_out


@dataclass(frozen=True)
class CurveProblem:
    """outcome = model + effects + error, by least squares or, with instruments, by nonlinear 2SLS.

    Attributes:
        design: The outcome, weights, effects, covariance and excluded instruments. The model's first
            parameters must be the coefficients of the exogenous regressors, if there are any.
        columns: The model's first columns. They are followed by the exogenous regressors, and then
            by the columns that depend on the parameters.
    """

    design: Design
    model: Expr
    columns: list[Floats]
    names: list[str]
    solver: SolverOptions
    start: Floats
    moving: MovingColumns | None = None

    @property
    def layout(self) -> _core.Panel:
        return self.design.layout

    @property
    def dependence(self) -> Dependence:
        return self.design.dependence

    @property
    def free(self) -> Mask:
        return np.less(self.solver.lower, self.solver.upper)

    @property
    def _fixed_columns(self) -> list[Floats]:
        return [*self.columns, *(each.values for each in self.design.exogenous)]

    def _moving_at(self, values: Floats) -> list[Floats]:
        return [] if self.moving is None else self.moving.at(values)

    def search(self, starts: Sequence[Sequence[float]]) -> list[Solution]:
        design, count = self.design, 0 if self.moving is None else self.moving.count
        if design.instruments:
            design = replace(design, instruments=[*design.exogenous, *design.instruments])
        return _core.minimize_squares(
            design, self.model, self._fixed_columns, self._moving_at, count, starts, self.solver
        )

    def regression_at(self, values: Floats, estimated: Mask) -> Design:
        """The regression of the residuals on the model's derivatives with respect to the `estimated`
        parameters.
        """
        design = self.design
        positions = np.flatnonzero(estimated)[len(design.exogenous) :].tolist()
        terms = [self.model, *(_core.derivative(self.model, i) for i in positions)]
        columns = [*self._fixed_columns, *self._moving_at(values)]
        fitted, *found = _core.evaluate(self.layout, columns, values, terms)
        slopes = [Column(self.names[i], each) for i, each in zip(positions, found, strict=True)]
        design = replace(
            design, outcome=design.outcome._replace(values=design.outcome.values - fitted)
        )
        if design.instruments:
            return replace(design, endogenous=slopes)
        return replace(design, exogenous=[*design.exogenous, *slopes])

    def estimate_at(self, solution: Solution) -> NonlinearEstimate:
        values, estimated, design = solution.parameters, self.free, self.design
        unidentified = np.zeros(len(values), bool)
        step = self.regression_at(values, estimated)
        try:
            regression = step.solve()
        except EstimationError:
            if design.effects or design.exogenous or design.instruments:
                raise
            involved, left_out = _dependent(step.exogenous, step.weights)
            if not left_out.any():
                raise
            unidentified[self.free], estimated[self.free] = involved, ~left_out
            step = self.regression_at(values, estimated)
            regression = step.solve()
        cov, floor = np.zeros((2, len(values), len(values)))
        cov[np.ix_(estimated, estimated)] = regression.cov
        floor[np.ix_(estimated, estimated)] = regression.floor
        floor[unidentified, unidentified] = _NO_VARIANCE
        outcome, weights, residuals = design.outcome.values, design.weights, step.outcome.values
        if design.effects:
            residuals = design.without_effects(residuals)
        spread = np.average((outcome - np.average(outcome, weights=weights)) ** 2, weights=weights)
        left = np.average(residuals**2, weights=weights)
        return NonlinearEstimate(
            values,
            cov,
            regression.errors,
            regression.df,
            solution.stop,
            residuals,
            {"r2": float(1 - left / spread) if spread else math.nan},
            floor,
            regression.lags,
            regression=regression,
            estimated=estimated,
            unidentified=unidentified,
        )

    def solve(self) -> NonlinearEstimate:
        (solution,) = self.search([self.start.tolist()])
        if solution.stop == "bad_start":
            raise EstimationError("the model cannot be evaluated at its start values")
        return self.estimate_at(solution)

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        estimate = replace(
            self,
            design=self.design.resampled(draw),
            columns=[_core.gather(each, draw.positions) for each in self.columns],
            start=original,
            moving=self.moving and self.moving.resampled(draw),
        ).solve()
        if estimate.unidentified.any():
            raise EstimationError("some parameter is not identified in the draw")
        return estimate
