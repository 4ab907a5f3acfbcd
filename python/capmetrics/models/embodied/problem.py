"""The embodied model on its sample: the compiled scan, and the general form behind its variants."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._core import Expr
from capmetrics._records import Column, SolverOptions, Vintages
from capmetrics.data.algebra import column, log
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.linear.nonlinear import NonlinearProblem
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


@dataclass(frozen=True)
class Histories:
    """Every period of investment, and where in it each row of the sample lies."""

    layout: _core.Panel
    vintages: Vintages
    rows: Codes

    def resampled(self, draw: Draw) -> "Histories":
        return replace(self, rows=self.rows[draw.positions])

    def log_stock(self, gamma: float) -> list[Floats]:
        """log J and its derivative in gamma, on the sample. The base period adds only a constant."""
        found = _core.vintage_capital(self.layout, self.vintages, gamma, self.layout.span / 2, True)
        columns = [_core.gather(each, self.rows) for each in found[:2]]
        return _core.evaluate(
            _core.Panel.balanced(len(self.rows), 1),
            columns,
            None,
            [log(column(0)), column(1) / column(0)],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class EmbodiedEstimate(LeastSquares):
    profile: Floats  # the sum of squares at each gamma of the grid


@dataclass(frozen=True)
class EmbodiedProblem:
    """The embodied fit on its sample. Its coefficients are the design's, that of log J, and gamma."""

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
        return EmbodiedEstimate(**vars(replace(estimate, stop=solution.stop)), profile=profile)

    def regression_at(self, values: Floats) -> Design:
        """The linear regression that the model amounts to near `values`."""
        stock, slope = self.histories.log_stock(values[-1])
        added = [Column("the equipment stock", stock), Column("gamma", values[-2] * slope)]
        return replace(self.design, exogenous=[*self.design.exogenous, *added])

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        return replace(
            self, design=self.design.resampled(draw), histories=self.histories.resampled(draw)
        ).solve()


class Coefficient(NamedTuple):
    """One value for all rows, or one for each group of them."""

    name: str
    labels: list[str]
    codes: Codes | None = None


@dataclass(frozen=True)
class Production(NonlinearProblem):
    """A production function in which any coefficient may differ by group.

    `formula` sees, as columns: log J and its derivative, each coefficient's value in the row, and
    `data`. Its parameters are changes to those values and are always zero, so that its derivatives
    are the ones wanted. The last coefficient is gamma.
    """

    formula: Expr
    coefficients: list[Coefficient]
    data: list[Floats]
    histories: Histories | None  # None where the formula has no use for J(gamma)

    def _stock(self, gammas: Floats, codes: Codes | None) -> list[Floats]:
        stock = [np.zeros(self.layout.rows), np.zeros(self.layout.rows)]
        if self.histories is None:
            return stock
        if codes is None:
            return self.histories.log_stock(gammas[0])
        for group, gamma in enumerate(gammas):
            rows = codes == group
            stock[0][rows], stock[1][rows] = replace(
                self.histories, rows=self.histories.rows[rows]
            ).log_stock(gamma)
        return stock

    def linearize(self, parameters: Floats) -> tuple[Floats, list[Column]]:
        own = np.split(parameters, np.cumsum([len(each.labels) for each in self.coefficients])[:-1])
        by_row = [
            np.full(self.layout.rows, values[0]) if each.codes is None else values[each.codes]
            for each, values in zip(self.coefficients, own, strict=True)
        ]
        columns = [*self._stock(own[-1], self.coefficients[-1].codes), *by_row, *self.data]
        count = len(self.coefficients)
        wanted = [self.formula, *(_core.derivative(self.formula, i) for i in range(count))]
        fitted, *slopes = _core.evaluate(self.layout, columns, np.zeros(count), wanted)
        return fitted, [
            Column(
                label, slope if each.codes is None else np.where(each.codes == group, slope, 0.0)
            )
            for each, slope in zip(self.coefficients, slopes, strict=True)
            for group, label in enumerate(each.labels)
        ]

    def resampled(self, draw: Draw) -> "Production":
        return replace(
            self,
            design=self.design.resampled(draw),
            coefficients=[
                each if each.codes is None else each._replace(codes=each.codes[draw.positions])
                for each in self.coefficients
            ],
            data=[each[draw.positions] for each in self.data],
            histories=self.histories and self.histories.resampled(draw),
        )
