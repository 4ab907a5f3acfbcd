"""A system of moment conditions, ready for the compiled GMM engine."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, Mask
from capmetrics._records import Equation
from capmetrics.data.variables import Scope
from capmetrics.errors import EstimationError, TooFewRows
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.problem import Draw, Estimate
from capmetrics.estimate.sample import Sample


@dataclass(frozen=True)
class MomentProblem:
    panel: _core.Panel
    columns: list[Floats]
    names: list[str]
    equations: list[Equation]
    eligible: Mask
    panel_dependence: Dependence
    settings: Settings
    starts: list[list[float]] = field(default_factory=list)

    @classmethod
    def build(
        cls,
        scope: Scope,
        sample: Sample,
        names: list[str],
        equations: list[Equation],
        dependence: Dependence,
        settings: Settings,
    ) -> "MomentProblem":
        """Compile the system, and drop from `sample` the rows where it cannot be evaluated."""
        sample.drop_spoiled(scope.spoiled())
        problem = cls(
            sample.store.layout,
            scope.columns,
            names,
            equations,
            sample.kept.copy(),
            dependence,
            settings,
        )
        try:
            used = problem.model.rows
        except TooFewRows as error:
            if not sample.kept.all():
                raise EstimationError(f"{error} (before lags: {sample.account()})") from None
            raise
        unusable = sample.kept.copy()
        unusable[used.astype(np.intp)] = False
        positions = np.flatnonzero(unusable)
        for name, values in scope.named.items():
            if np.isnan(values[positions]).any():
                sample.drop(unusable & np.isnan(values), f"{name} is missing")
        sample.drop(unusable, "a lag or lead is absent or missing, or a term is not finite")
        return problem

    @cached_property
    def model(self) -> _core.GmmModel:
        return _core.GmmModel(
            self.panel,
            self.columns,
            self.names,
            self.equations,
            self.panel_dependence,
            self.settings.center,
            self.eligible,
        )

    def __getstate__(self) -> dict[str, Any]:
        """The compiled model is built again where it is needed."""
        return {name: value for name, value in vars(self).items() if name != "model"}

    def starting_from(self, starts: list[list[float]], **settings: Any) -> "MomentProblem":
        problem = replace(self, starts=starts, settings=replace(self.settings, **settings))
        vars(problem)["model"] = self.model
        return problem

    @property
    def layout(self) -> _core.Panel:
        return self.model.sample

    @property
    def dependence(self) -> Dependence:
        return self.panel_dependence.on(self.model.rows)

    @property
    def moment_names(self) -> list[tuple[str, str]]:
        return [
            (equation.name, name) for equation in self.equations for name, _ in equation.instruments
        ]

    @property
    def overidentification(self) -> int:
        return self.model.moment_count - int(self.settings.free.sum())

    def _solve(self, model: _core.GmmModel, starts: list[list[float]]) -> Estimate:
        settings = self.settings
        method, errors = (
            getattr(_core.GmmMethod, settings.method),
            getattr(_core.GmmErrors, settings.errors),
        )
        solution, cov, moment_cov = model.fit(
            starts, method, errors, settings.weights, settings.solver
        )
        statistics: dict[str, float] = {"moments": model.moment_count}
        if settings.method != "one_step":
            statistics.update(j=solution.objective, j_df=self.overidentification)
        correction = {
            "sandwich": "",
            "efficient": ", from the estimation weights",
            "windmeijer": ", with Windmeijer's correction",
        }
        return Estimate(
            solution.parameters,
            cov,
            self.panel_dependence.describe(model.clusters, model.lags)
            + correction[settings.errors],
            stop=solution.stop,
            statistics=statistics,
            details={"moment_cov": moment_cov, "lags": model.lags, "objective": solution.objective},
        )

    def solve(self) -> Estimate:
        return self._solve(self.model, self.starts)

    def pilot(self, rows: int) -> "MomentProblem":
        """The problem on so many evenly spaced rows, for a search. A small one is its own pilot."""
        if self.layout.rows < 2 * rows:
            return self
        positions = np.linspace(0, self.layout.rows - 1, rows).astype(np.int32)
        pilot = replace(self)
        try:
            vars(pilot)["model"] = self.model.resample(
                self.layout.subset(positions),
                positions,
                self.dependence.on(positions).clusters,
                np.zeros(self.model.moment_count),
            )
        except EstimationError:  # so few rows may not identify what all of them do
            return self
        return pilot

    def pilot_ends(self, rows: int) -> list[list[float]]:
        """Where the first step leads from the starts in a pilot, each end once."""
        pilot, ends = self.pilot(rows), list[list[float]]()
        if pilot is self:
            return self.starts
        try:
            for start in self.starts:
                found = pilot.starting_from([start], method="one_step").solve()
                end = found.values.tolist() if found.stop == "converged" else start
                if not any(np.allclose(end, other, 1e-3) for other in ends):
                    ends.append(end)
        except EstimationError:
            return self.starts
        return ends

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        """The moments are recentred, so that the estimate is the truth of the resampled world."""
        model = self.model.resample(
            draw.layout, draw.positions, draw.clusters, self.model.moments(original)[0]
        )
        return self._solve(model, [original.tolist()])
