"""The regression of investment on mismeasured q, as arrays on its sample."""

from dataclasses import dataclass, replace

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import CumulantFit
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.problem import Draw, Estimate


@dataclass(frozen=True, kw_only=True, eq=False)
class CumulantEstimate(Estimate):
    """An estimate whose values are beta, the controls' coefficients, rho2 and tau2."""

    found: CumulantFit


@dataclass(frozen=True)
class CumulantProblem:
    design: Design  # q is its one endogenous regressor, and the controls are the exogenous ones
    order: int

    @property
    def layout(self) -> _core.Panel:
        return self.design.layout

    @property
    def dependence(self) -> Dependence:
        return self.design.dependence

    def solve(self) -> CumulantEstimate:
        found = _core.fit_investment_q(self.layout, self.design, self.order)
        statistics = {"ols_slope": found.ols_slope, "first_stage_f": found.first_stage_f}
        if found.j_degrees_of_freedom:
            statistics |= {"j": found.j, "j_df": found.j_degrees_of_freedom}
        return CumulantEstimate(
            found.estimates,
            found.covariance,
            self.dependence.describe(found.clusters, 0),
            residuals=found.residuals,
            statistics=statistics,
            is_iterative=False,
            found=found,
        )

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        return replace(self, design=self.design.resampled(draw)).solve()
