"""A production function as logs on its sample."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Column, Effect, ProductionFit, ProductionRoot
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design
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
    controls: list[Column]
    effects: list[Codes]
    survives: Floats | None  # 1 or 0, or NaN where survival cannot be observed
    # Empty, or a column for each state input. An input without an instrument has an empty column.
    instruments: list[Column]
    interactions: bool = False
    root: ProductionRoot | None = None  # the estimate, from which a bootstrap draw starts

    @property
    def method(self) -> _core.ProductionMethod:
        return _core.ProductionMethod["proxy" if self.kind in ("op", "lp") else self.kind]

    @property
    def inputs(self) -> list[Column]:
        flexible = [self.proxy] if self.kind == "gnr" else []
        return [*self.free, *self.state, *flexible]

    @property
    def chooses_a_root(self) -> bool:
        """Whether the method chooses among several roots, so that the estimate must be admissible.

        The other methods have one minimum or one start.
        """
        return self.kind == "acf" or bool(self.instruments)

    def regression(self, outcome: Column, exogenous: list[Column]) -> Design:
        """A linear regression with this fit's controls and effects, which come after `exogenous`."""
        periods = self.layout.periods if self.time_effects else np.zeros(self.layout.rows, np.int32)
        effects = [Effect(groups) for groups in (periods, *self.effects)]
        design = Design(self.layout, self.dependence, outcome, effects=effects)
        for control in self.controls:
            with suppress(EstimationError):  # the fit itself also leaves out a collinear column
                wider = replace(design, exogenous=[*design.exogenous, control])
                replace(wider, dependence=Dependence("classical")).solve()
                design = wider
        return replace(design, exogenous=[*exogenous, *design.exogenous])

    def first_stage(self) -> Design:
        """The 2SLS of a fit with instruments."""
        pairs = list(zip(self.state, self.instruments, strict=True))
        sound = [state for state, instrument in pairs if not instrument.values.size]
        return replace(
            self.regression(Column("output", self.output), [*self.free, *sound, self.proxy]),
            endogenous=[state for state, instrument in pairs if instrument.values.size],
            instruments=[each for each in self.instruments if each.values.size],
        )

    def search(self, keeps_rows: bool = True, keeps_influence: bool = False) -> ProductionFit:
        start = None if self.root is None else self.root.b
        return _core.fit_production(self, start, False, keeps_rows, keeps_influence)

    def estimate_from(self, found: ProductionFit) -> Estimate:
        rho = {"rho": found.estimate.persistence} if self.instruments else {}
        return Estimate(
            found.estimate.elasticities,
            found.covariance,
            self.dependence.describe(found.clusters, found.lags),
            stop="converged" if found.roots else "no_root",
            residuals=found.noise,
            statistics={"second_stage_rows": found.pairs} | rho,
            lags=found.lags,
        )

    def solve(self) -> Estimate:
        return self.estimate_from(self.search())

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        def take(column: Column) -> Column:
            return (
                column._replace(values=_core.gather(column.values, draw.positions))
                if column.values.size
                else column
            )

        found = replace(
            self,
            layout=draw.layout,
            dependence=replace(self.dependence, clusters=draw.clusters),
            output=_core.gather(self.output, draw.positions),
            free=[take(each) for each in self.free],
            state=[take(each) for each in self.state],
            proxy=take(self.proxy),
            share=None if self.share is None else _core.gather(self.share, draw.positions),
            controls=[take(each) for each in self.controls],
            effects=[each[draw.positions] for each in self.effects],
            survives=None if self.survives is None else _core.gather(self.survives, draw.positions),
            instruments=[take(each) for each in self.instruments],
        ).search(keeps_rows=False)
        if self.chooses_a_root and found.roots and not found.estimate.admissible:
            raise EstimationError("the draw led to a root that is not admissible")
        return self.estimate_from(found)
