"""Nonlinear least squares and IV with absorbed effects, through repeated linear designs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import Column, Equation, Instrument, SolverOptions
from capmetrics.data.algebra import column, parameter, total
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.linear.diagnosis import warn_of_errors, weakest_first_stage
from capmetrics.estimate.problem import Draw, Estimate


@dataclass(frozen=True)
class NonlinearProblem(ABC):
    """outcome = f(parameters) + the design's own regressors + effects.

    The design's exogenous regressors enter linearly, and their coefficients come first.
    """

    design: Design
    start: Floats
    bounds: tuple[list[float], list[float]]
    max_iterations: int

    @abstractmethod
    def linearize(self, parameters: Floats) -> tuple[Floats, list[Column]]:
        """f in each row, and its derivative in each parameter."""

    @abstractmethod
    def resampled(self, draw: Draw) -> Self: ...

    @property
    def layout(self) -> _core.Panel:
        return self.design.layout

    @property
    def dependence(self) -> Dependence:
        return self.design.dependence

    def regression_at(self, values: Floats) -> Design | None:
        """The Gauss-Newton regression at `values`, or None where f is not finite."""
        design, count = self.design, len(self.design.exogenous)
        fitted, slopes = self.linearize(values[count:])
        columns = [design.outcome.values, fitted, *(each.values for each in design.exogenous)]
        linear = total(parameter(i) * column(i + 2) for i in range(count))
        (residuals,) = _core.evaluate(
            self.layout, columns, values, [column(0) - column(1) - linear]
        )
        if not all(
            np.isfinite(each).all() for each in (residuals, *(slope.values for slope in slopes))
        ):
            return None
        if design.instruments:
            return replace(
                design, outcome=design.outcome._replace(values=residuals), endogenous=slopes
            )
        return replace(
            design,
            outcome=design.outcome._replace(values=residuals),
            exogenous=[*design.exogenous, *slopes],
        )

    def solve(self) -> LeastSquares:
        def objective(values: Floats) -> _core.Evaluation:
            step = self.regression_at(values)
            return _core.Evaluation() if step is None else _core.compress(self.layout, step)

        free = [np.inf] * len(self.design.exogenous)
        bounds = [-each for each in free] + self.bounds[0], free + self.bounds[1]
        solution = _core.minimize(
            objective, self.start, SolverOptions(self.max_iterations, *bounds)
        )
        step = self.regression_at(solution.parameters)
        if step is None:
            raise EstimationError("the model cannot be evaluated at its start values")
        estimate = step.solve()
        (residuals,) = _core.absorb(step.effects, [step.outcome.values])
        return replace(
            estimate,
            values=solution.parameters,
            stop=solution.stop,
            residuals=residuals,
            within_r2=np.nan,
            statistics={
                "r2": float(1 - np.mean(residuals**2) / np.var(self.design.outcome.values))
            },
        )

    def solve_and_diagnose(self) -> LeastSquares:
        """Solve, and judge the instruments on the derivatives, which are this model's regressors."""
        estimate = self.solve()
        step = self.regression_at(estimate.values)
        assert step is not None
        warn_of_errors(estimate, step.names)
        if not step.instruments:
            return estimate
        return replace(
            estimate, statistics={**estimate.statistics, "first_stage_f": weakest_first_stage(step)}
        )

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        return replace(self.resampled(draw), start=original).solve()

    def overidentification(self, values: Floats) -> HypothesisTest:
        """Hansen's J, from one efficient step on the model linearised at the estimate."""
        step = self.regression_at(values)
        assert step is not None
        named = [step.outcome, *step.exogenous, *step.endogenous, *step.instruments]
        columns = _core.absorb(step.effects, [each.values for each in named])
        count, first_excluded = len(step.names), 1 + len(step.names)
        residual = column(0) - total(parameter(i) * column(i + 1) for i in range(count))
        positions = [*range(1, 1 + len(step.exogenous)), *range(first_excluded, len(named))]
        instruments = [Instrument(named[i].name, column(i)) for i in positions]
        null, df = "the instruments are valid", len(instruments) - count
        try:
            model = _core.GmmModel(
                self.layout,
                columns,
                step.names,
                [Equation("the production function", residual, instruments)],
                self.dependence,
                False,
                None,
            )
            solution = model.fit(
                [[0.0] * count],
                _core.GmmMethod.two_step,
                _core.GmmErrors.sandwich,
                None,
                SolverOptions(50),
            )[0]
        except EstimationError as error:
            return HypothesisTest(null, np.nan, df, note=str(error))
        return HypothesisTest(
            null, solution.objective, df, note="" if df else "the model is exactly identified"
        )
