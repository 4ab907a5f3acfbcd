"""Three ways to make one bootstrap draw."""

from dataclasses import replace

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.data.store import unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.problem import STOPS, Draw, Estimate, Problem

Refit = tuple[Floats, Floats]  # the estimates, and their covariance


def _refit(estimate: Estimate) -> Refit:
    if estimate.stop != "converged":
        raise EstimationError(str(STOPS[estimate.stop]))
    return estimate.values, estimate.cov


def _layout(starts_unit: np.ndarray, periods: Codes) -> _core.Panel:
    offsets = np.append(np.flatnonzero(starts_unit), len(periods))
    return _core.Panel(offsets.astype(np.intp, copy=False), periods)


class UnitDraws:
    """Draws whole clusters with replacement. Each copy of a unit is a new unit, with its own effect."""

    def __init__(self, problem: Problem, original: Floats) -> None:
        self._problem, self._original = problem, original
        clusters = problem.dependence.codes(problem.layout)
        self._order = np.argsort(clusters, kind="stable").astype(np.int32)
        self._sizes = np.bincount(clusters)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._starts_unit = np.diff(unit_codes(problem.layout)[self._order], prepend=-1) != 0
        self._starts_unit[self._starts] = True
        self._clustered = problem.dependence.clusters is not None

    def __call__(self, rng: np.random.Generator) -> Refit:
        count = len(self._sizes)
        chosen = rng.integers(count, size=count)
        sizes = self._sizes[chosen]
        ends = np.cumsum(sizes)
        copies = np.repeat(np.arange(count, dtype=np.int32), sizes)
        rows = _core.gather_codes((self._starts[chosen] - (ends - sizes)).astype(np.int32), copies)
        rows += np.arange(len(rows), dtype=np.int32)
        positions = _core.gather_codes(self._order, rows)
        periods = _core.gather_codes(self._problem.layout.periods, positions)
        layout = _layout(self._starts_unit.take(rows), periods)
        draw = Draw(layout, positions, copies if self._clustered else None, copies)
        return _refit(self._problem.solve_draw(draw, self._original))


class BlockDraws:
    """Draws blocks of periods, the same for every unit.

    Blocks wrap around, so all periods are equally likely.
    """

    def __init__(self, problem: Problem, original: Floats, length: int) -> None:
        self._problem, self._original, self._length = problem, original, length
        self._clusters = problem.dependence.clusters
        layout = problem.layout
        periods = np.unique(layout.periods, return_inverse=True)[1]
        self._table = np.full((layout.units, periods.max() + 1), -1, np.int32)
        self._table[unit_codes(layout), periods] = np.arange(layout.rows)

    def __call__(self, rng: np.random.Generator) -> Refit:
        count = self._table.shape[1]
        starts = rng.integers(count, size=(-(-count // self._length), 1))
        table = self._table[:, (starts + np.arange(self._length)).ravel()[:count] % count]
        units, periods = np.nonzero(table >= 0)
        positions = table[units, periods]
        layout = _layout(np.diff(units, prepend=-1) != 0, periods.astype(np.int32))
        clusters = None if self._clusters is None else self._clusters[positions]
        return _refit(self._problem.solve_draw(Draw(layout, positions, clusters), self._original))


class WildDraws:
    """Multiplies each cluster's residuals by a random sign, including the first-stage residuals of 2SLS."""

    _WEBB = np.sqrt([0.5, 1, 1.5, 0.5, 1, 1.5]) * [1, 1, 1, -1, -1, -1]
    _FEW_CLUSTERS = 12  # with fewer clusters, two signs give too few distinct draws

    def __init__(self, design: Design, original: Estimate, null: tuple[int, float] | None) -> None:
        self._design = design
        self._clusters = design.dependence.codes(design.layout)
        self._count = int(self._clusters.max()) + 1
        self._slopes = original.values[len(design.exogenous) :]
        self._first_stages = [
            design.first_stage(regressor).solve().residuals for regressor in design.endogenous
        ]
        self._residuals = original.residuals
        self.center = original.values  # the coefficients from which the residuals were computed
        if null is not None:
            position, value = null
            rest = [each for i, each in enumerate(design.exogenous) if i != position]
            outcome = design.outcome._replace(
                values=design.outcome.values - value * design.exogenous[position].values
            )
            restricted = replace(design, outcome=outcome, exogenous=rest).solve()
            self._residuals, self.center = (
                restricted.residuals,
                np.insert(restricted.values, position, value),
            )

    def __call__(self, rng: np.random.Generator) -> Refit:
        design = self._design
        signs = rng.choice(
            self._WEBB if self._count < self._FEW_CLUSTERS else [-1.0, 1.0], self._count
        )
        change = (signs - 1)[self._clusters]
        outcome = design.outcome.values + change * self._residuals
        endogenous = []
        for regressor, stage, slope in zip(
            design.endogenous, self._first_stages, self._slopes, strict=True
        ):
            endogenous.append(regressor._replace(values=regressor.values + change * stage))
            outcome += slope * change * stage
        return _refit(
            replace(
                design, outcome=design.outcome._replace(values=outcome), endogenous=endogenous
            ).solve()
        )
