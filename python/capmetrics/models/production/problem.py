"""A production function as logs on its sample."""

from dataclasses import dataclass, replace

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import Column, ProductionFit, ProductionRoot
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.problem import Draw, Estimate


@dataclass(frozen=True)
class ProductionProblem:
    layout: _core.Panel
    dependence: Dependence
    kind: str  # "op", "lp", "acf" or "gnr"
    output: Floats
    free: list[Column]
    state: list[Column]
    proxy: Column  # for "gnr", the flexible input
    share: Floats | None
    degree: int  # for "gnr", 0 is Cobb-Douglas
    law_degree: int
    time_effects: bool
    root: ProductionRoot | None = None  # the estimate, from which a bootstrap draw starts

    @property
    def method(self) -> _core.ProductionMethod:
        return _core.ProductionMethod["proxy" if self.kind in ("op", "lp") else self.kind]

    @property
    def inputs(self) -> list[Column]:
        return [*self.free, *self.state, *[self.proxy] * (self.kind == "gnr")]

    def search(self) -> ProductionFit:
        return _core.fit_production(self, None if self.root is None else self.root.b, by_rows=False)

    def estimate_from(self, found: ProductionFit) -> Estimate:
        return Estimate(
            found.estimate.elasticities,
            found.covariance,
            self.dependence.describe(found.clusters, found.lags),
            stop="converged" if found.roots else "no_root",
            residuals=found.noise,
            statistics={"second_stage_rows": found.pairs},
            lags=found.lags,
        )

    def solve(self) -> Estimate:
        return self.estimate_from(self.search())

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        def take(column: Column) -> Column:
            return column._replace(values=column.values[draw.positions])

        found = replace(
            self,
            layout=draw.layout,
            dependence=replace(self.dependence, clusters=draw.clusters),
            output=self.output[draw.positions],
            free=[take(each) for each in self.free],
            state=[take(each) for each in self.state],
            proxy=take(self.proxy),
            share=None if self.share is None else self.share[draw.positions],
        ).search()
        chosen_by_rule = self.kind == "acf" and self.root is not None and self.root.admissible
        if chosen_by_rule and found.roots and not found.estimate.admissible:
            raise EstimationError("the draw led to a root that is not admissible")
        return self.estimate_from(found)
