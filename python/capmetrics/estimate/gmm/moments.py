"""A system of moment conditions, ready for the compiled GMM engine."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Equation
from capmetrics.errors import EstimationError, TooFewRows
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.instruments import warn_of_costly_instruments
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.problem import Draw, Estimate
from capmetrics.estimate.sample import Sample


@contextmanager
def explaining_too_few(sample: Sample) -> Iterator[None]:
    """If the enclosed code finds too few rows, add the reasons why the sample dropped the other rows."""
    try:
        yield
    except TooFewRows as error:
        if sample.size < sample.store.rows:
            raise EstimationError(f"{error} (before lags: {sample.account()})") from None
        raise


def drop_unusable(sample: Sample, problem: "MomentProblem", named: Mapping[str, Floats]) -> None:
    """Drop the rows in which the model cannot be evaluated.

    `named` has the panel's columns that the model uses.
    """
    if (positions := sample.positions_of(problem.model.rows)) is None:
        return
    available = 0
    if len(positions) < sample.size / 2:
        residuals = [equation.residual for equation in problem.equations]
        at_start = sample.compute(problem.columns, residuals, np.array(problem.starts[0]))
        available = int(np.isfinite(at_start).all(axis=0).sum())
    unusable = np.ones(sample.size, bool)
    unusable[positions] = False
    sample.drop_incomplete(unusable, named)
    warn_of_costly_instruments(sample, available)


@dataclass(frozen=True, kw_only=True, eq=False)
class MomentEstimate(Estimate):
    objective: float
    moment_cov: Floats  # the moment covariance whose inverse gave the weights


@dataclass(frozen=True)
class MomentProblem:
    panel: _core.Panel
    columns: list[Floats]
    names: list[str]
    equations: list[Equation]
    eligible: Codes  # the rows of the panel that may be used
    panel_dependence: Dependence
    settings: Settings
    starts: list[list[float]] = field(default_factory=list)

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
        changed = replace(self, starts=starts, settings=replace(self.settings, **settings))
        return changed.with_model(self.model)

    def with_model(self, model: _core.GmmModel) -> "MomentProblem":
        """A copy that uses a model which is already compiled."""
        problem = replace(self)
        vars(problem)["model"] = model
        return problem

    @property
    def layout(self) -> _core.Panel:
        return self.model.sample

    @property
    def dependence(self) -> Dependence:
        if self.panel_dependence.clusters is None:  # avoids a copy of the rows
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

    def subsample(self, rows: int) -> "MomentProblem":
        """The problem on `rows` evenly spaced rows, for a cheap search.

        A small problem is returned as it is.
        """
        thinned = self.model.thinned(rows)
        return self if thinned is None else self.with_model(thinned)

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        """Solve one bootstrap draw.

        The moments are recentred, so that they hold exactly at the original estimate.
        """
        model = self.model.resample(
            draw.layout, draw.positions, draw.clusters, self.model.moments(original)[0]
        )
        return self._solve(model, [original.tolist()])
