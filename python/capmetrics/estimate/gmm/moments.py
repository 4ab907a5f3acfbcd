"""A system of moment conditions, ready for the compiled GMM engine."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, Mask
from capmetrics._records import Column, Effect, Equation
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Scope
from capmetrics.errors import EstimationError, TooFewRows
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.problem import Draw, Estimate
from capmetrics.estimate.sample import Sample

_PILOT_TOLERANCE = 1e-3  # in standard errors. A pilot's end is only a start
_is_near = partial(math.isclose, rel_tol=1e-3, abs_tol=1e-8)


@dataclass(frozen=True, kw_only=True, eq=False)
class MomentEstimate(Estimate):
    objective: float
    moment_cov: Floats  # the one whose inverse gave the weights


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
        sample.drop_nonpositive_under_logs(scope.nonpositive_under_logs())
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
        """Leave the compiled model out of a pickle. It is built again where it is needed."""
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
        if self.panel_dependence.clusters is None:  # spares a copy of the rows
            return self.panel_dependence
        return self.panel_dependence.on(self.model.rows)

    @property
    def moment_names(self) -> list[tuple[str, str]]:
        return [
            (equation.name, name) for equation in self.equations for name, _ in equation.instruments
        ]

    @property
    def overidentification(self) -> int:
        return self.model.moment_count - int(self.settings.free.sum())

    def _solve(self, model: _core.GmmModel, starts: list[list[float]]) -> MomentEstimate:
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
        return MomentEstimate(
            solution.parameters,
            cov,
            self.panel_dependence.describe(model.clusters, model.lags)
            + correction[settings.errors],
            stop=solution.stop,
            statistics=statistics,
            lags=model.lags,
            objective=solution.objective,
            moment_cov=moment_cov,
        )

    def solve(self) -> MomentEstimate:
        return self._solve(self.model, self.starts)

    def regression_at(self, values: Floats) -> Design:
        """The 2SLS that the system amounts to near `values`, with its equations stacked.

        The regressors are the derivatives in the free parameters, over each equation's residual size.
        """
        rows, count = self.model.rows, len(self.equations)
        free = np.flatnonzero(self.settings.free).tolist()
        sizes = np.linalg.norm(self.model.residuals(values), axis=0)
        slopes, instruments = np.zeros((len(free), count, len(rows))), []
        for position, equation in enumerate(self.equations):
            terms = [_core.derivative(equation.residual, i) for i in free]
            terms += [each.value for each in equation.instruments]
            found = [each[rows] for each in _core.evaluate(self.panel, self.columns, values, terms)]
            if equation.unit_effects:
                found = _core.absorb([Effect(unit_codes(self.layout))], found)
            slopes[:, position] = np.divide(found[: len(free)], sizes[position] or 1.0)
            for instrument, own in zip(equation.instruments, found[len(free) :], strict=True):
                stacked = np.zeros((count, len(rows)))
                stacked[position] = own
                instruments.append(Column(instrument.name, stacked.ravel()))
        return Design(
            _core.Panel.balanced(count * len(rows), 1),
            Dependence("classical"),
            Column("nothing", np.zeros(count * len(rows))),
            endogenous=[
                Column(self.names[i], each.ravel()) for i, each in zip(free, slopes, strict=True)
            ],
            instruments=instruments,
        )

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
        """Run the first step from each start on a pilot of so many rows, and return the distinct ends."""
        pilot, ends = self.pilot(rows), list[list[float]]()
        if pilot is self:
            return self.starts
        pilot = pilot.starting_from([], method="one_step", tolerance=_PILOT_TOLERANCE)
        try:
            for start in self.starts:
                found = pilot._solve(pilot.model, [start])
                end = found.values.tolist() if found.stop == "converged" else start
                if not any(all(map(_is_near, end, other)) for other in ends):
                    ends.append(end)
        except EstimationError:
            return self.starts
        return ends

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        """Solve one bootstrap draw. Its moments are recentred, so that the estimate is its truth."""
        model = self.model.resample(
            draw.layout, draw.positions, draw.clusters, self.model.moments(original)[0]
        )
        return self._solve(model, [original.tolist()])
