"""The embodied model on its sample."""

from dataclasses import dataclass, replace

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Column, SolverOptions, Vintages
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.parameters import ELASTICITY, Scale
from capmetrics.estimate.problem import Draw, Estimate

INPUTS = {"labor": "beta", "materials": "theta", "structures": "eta", "equipment": "alpha"}
MEANINGS = {
    "gamma": "rate of embodied technical change",
    "alpha": "elasticity of equipment",
    "beta": "elasticity of labour",
    "theta": "elasticity of materials",
    "eta": "elasticity of structures",
    "tau": "elasticity of energy use to utilisation",
    "scale": "returns to scale on the cost shares",
    "spike": "effect of an investment spike, by years since",
}
SCALES = {"gamma": Scale(0.02, 0.25), **dict.fromkeys(INPUTS.values(), ELASTICITY)}
DECAY_ASSUMPTION = (
    "Physical decay is {!r}. If true decay is faster, the fit counts the difference as embodied "
    "change, and gamma is too high."
)


@dataclass(frozen=True)
class Histories:
    """The full investment histories, and the position of each row of the sample in them."""

    layout: _core.Panel
    vintages: Vintages
    rows: Codes

    def resampled(self, draw: Draw) -> "Histories":
        return replace(self, rows=self.rows[draw.positions])

    @property
    def base_period(self) -> float:
        """The vintage whose quality is 1. Changing it only adds a constant to log J."""
        return self.layout.span / 2

    def log_stock(self, gamma: float) -> list[Floats]:
        """log J and its derivative in gamma, on the sample."""
        return _core.log_equipment(self.layout, self.vintages, gamma, self.rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class EmbodiedEstimate(LeastSquares):
    profile: Floats  # the sum of squares at each gamma of the grid


@dataclass(frozen=True)
class EmbodiedProblem:
    """The embodied fit on its sample.

    Its parameters are the design's coefficients, the coefficient of log J, and gamma.
    """

    design: Design
    histories: Histories
    grid: Floats
    max_iterations: int

    @property
    def layout(self) -> _core.Panel:
        return self.design.layout

    @property
    def dependence(self) -> Dependence:
        return self.design.dependence

    def profile(self, gammas: Floats) -> Floats:
        return np.array(_core.embodied_profile(self.histories, self.design, gammas))

    def solve(self) -> EmbodiedEstimate:
        fit, residuals, profile, solution = _core.fit_embodied(
            self.histories, self.design, self.grid, SolverOptions(self.max_iterations)
        )
        estimate = self.design.estimate_from(fit, residuals)
        estimate = replace(estimate, stop=solution.stop, is_iterative=True)
        return EmbodiedEstimate(**vars(estimate), profile=profile)

    def regression_at(self, values: Floats) -> Design:
        """The linear regression that approximates the model near `values`."""
        stock, slope = self.histories.log_stock(values[-1])
        added = [Column("the equipment stock", stock), Column("gamma", values[-2] * slope)]
        return replace(self.design, exogenous=[*self.design.exogenous, *added])

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        return replace(
            self, design=self.design.resampled(draw), histories=self.histories.resampled(draw)
        ).solve()
