"""The CUE objective with some parameters held, at its global minimum over the others."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from capmetrics._arguments import Floats, Mask
from capmetrics._records import SolverOptions
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.problem import Estimate

FARTHEST = 1e6  # standard errors from the estimate, which stands for infinity
_STEPS = 60  # of a local search
_RESTARTS = 3  # from the lowest valleys of one sweep
_IN_RESIDUALS = (0.2, 0.45, 0.8, 1.3, 2.2, 5, 30, 1e4)  # about even in angle
_IN_ERRORS = (1, 3, 10, 100, 1e4)


class Point(NamedTuple):
    objective: float  # NaN where it cannot be evaluated
    parameters: Floats


def _height(point: Point) -> float:
    return math.inf if math.isnan(point.objective) else point.objective


def _axes(metric: Floats) -> Floats:
    """Steps of length 1 in a metric, a row each: its own axes and, for a few, the diagonals too."""
    scales = 1 / np.sqrt(np.diag(metric))
    values, vectors = np.linalg.eigh(metric * np.outer(scales, scales))
    axes = list((vectors / np.sqrt(np.maximum(values, 1e-12))).T * scales)
    pairs = list(combinations(axes, 2)) if len(axes) <= 3 else []
    return np.array([*axes, *((a + sign * b) / 2**0.5 for a, b in pairs for sign in (1, -1))])


class _Search:
    """One minimisation, within bounds that hold some of the parameters."""

    def __init__(self, problem: MomentProblem, lower: list[float], upper: list[float]) -> None:
        self._model, self._options = problem.model, SolverOptions(_STEPS, lower, upper)
        self._ends = np.array(lower), np.array(upper)
        self.free: Mask = np.less(lower, upper)

    def inside(self, parameters: Floats) -> Floats:
        return np.minimum(np.maximum(parameters, self._ends[0]), self._ends[1])

    def lowest_from(self, starts: Iterable[Floats]) -> Point:
        found = [self._model.minimize_cue(start, self._options) for start in starts]
        points = [
            Point(each.objective if math.isfinite(each.objective) else math.nan, each.parameters)
            for each in found
        ]
        return min(points, key=_height)

    def residual_size(self, parameters: Floats) -> float:
        with np.errstate(all="ignore"):
            size = np.log(np.linalg.norm(self._model.residuals(parameters), axis=0)).sum()
        return math.inf if math.isnan(size) else float(size)

    def residual_steps(self, origin: Floats, scales: Floats) -> Floats:
        """Moves of the free parameters that change the residuals by their own size."""
        residuals, nudges = self._model.residuals(origin), np.diag(1e-4 * scales)[self.free]
        with np.errstate(all="ignore"):
            sizes = np.linalg.norm(residuals, axis=0) * np.sqrt(residuals.shape[1])
            slopes = np.array(
                [
                    ((self._model.residuals(origin + h) - residuals) / sizes).ravel() / h.sum()
                    for h in nudges
                ]
            )
            metric = slopes @ slopes.T
        usable = np.isfinite(metric).all() and np.diag(metric).all()
        return _axes(metric) if usable else np.diag(scales[self.free])

    def challenge(
        self, best: Point, origin: Floats, steps: Floats, distances: Iterable[float]
    ) -> Point:
        """Search from the valleys along rays from `origin`, and return the lowest end, or else `best`."""
        moves, valleys = np.zeros((len(steps), len(origin))), []
        moves[:, self.free] = steps
        hub = Point(self._model.cue(origin)[0], origin)
        for move in (*moves, *-moves):
            ray = [hub]
            for distance in distances:
                probe = self.inside(origin + distance * move)
                if (probe != ray[-1].parameters).any():
                    ray.append(Point(self._model.cue(probe)[0], probe))
            heights = [*map(_height, ray), math.inf]
            valleys += [
                ray[i] for i in range(1, len(ray)) if heights[i - 1] > heights[i] <= heights[i + 1]
            ]
        starts = [each.parameters for each in sorted(valleys, key=_height)[:_RESTARTS]]
        return min(best, self.lowest_from(starts), key=_height) if starts else best


class ProfiledObjective:
    """The CUE objective, minimised over the parameters that are not held.

    A weakly identified parameter gives the objective several valleys, some of them at infinity.

    So a local minimum is challenged from points along rays. The answer depends on the held values
    alone, never on what was asked before, so that tests and sets agree.
    """

    def __init__(self, problem: MomentProblem, estimate: Estimate) -> None:
        self.problem, self.center = problem, estimate.values
        errors = np.sqrt(np.maximum(np.diag(estimate.cov), 0))
        known = (errors > 0) & (errors < math.inf)
        self.scales = np.where(known, errors, np.where(self.center != 0, abs(self.center), 1.0))

    @cached_property
    def minimum(self) -> Point:
        return self.at({})

    def at(self, held: Mapping[int, float]) -> Point:
        settings = self.problem.settings
        lower, upper = list(settings.lower), list(settings.upper)
        for position, value in held.items():
            lower[position] = upper[position] = value
        search = _Search(self.problem, lower, upper)
        free = search.free
        if not free.any():
            return search.lowest_from([self.center])
        starts = [search.inside(np.array(each)) for each in (self.center, *self.problem.starts)]
        best, origin = search.lowest_from(starts), min(starts, key=search.residual_size)
        # In a linear model the objective depends on the residuals' direction alone, so rays that
        # turn them evenly see all of it. The rays in standard errors are for other models.
        best = search.challenge(
            best, origin, search.residual_steps(origin, self.scales), _IN_RESIDUALS
        )
        best = search.challenge(best, best.parameters, np.diag(self.scales[free]), _IN_ERRORS)
        # A valley that runs off to infinity goes on from the opposite side.
        away = (best.parameters - origin)[None, free]
        if (abs(away) > 10 * np.minimum(self.scales, abs(origin) + 1)[free]).any():
            best = search.challenge(best, origin, away, np.geomspace(1e-9, 1, 10))
        return best

    def statistic(self, kind: str, point: Point, held: Mapping[int, float]) -> float:
        """A test statistic at a point.

        S is the objective, the profile its rise above the minimum, and K its part along the Jacobian.
        """
        if kind == "s" or math.isnan(point.objective):
            return point.objective
        if kind == "profile":
            return max(point.objective - self.minimum.objective, 0)
        settings, model = self.problem.settings, self.problem.model
        # A parameter that rests on its bound is as good as fixed.
        others = (point.parameters > settings.lower) & (point.parameters < settings.upper)
        others[list(held)] = False
        tested = np.isin(np.arange(len(others)), list(held))
        # The others' own part is zero at an exact minimum, and would otherwise pass for evidence.
        own = model.kleibergen(point.parameters, others) if others.any() else 0.0
        return max(model.kleibergen(point.parameters, others | tested) - own, 0)
