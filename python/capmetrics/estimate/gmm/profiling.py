"""The CUE objective with some parameters held, at its global minimum over the others."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from capmetrics._arguments import Floats, Mask
from capmetrics._records import SolverOptions
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.problem import Estimate

FARTHEST = 1e6  # standard errors from the estimate, which stands for infinity
_STEPS = 60  # of a local search
_PROBES = 24  # along all the lines of one search, to each side
_RESTARTS = 3


class Point(NamedTuple):
    objective: float  # NaN where it cannot be evaluated
    parameters: Floats


def _height(point: Point) -> float:
    return math.inf if math.isnan(point.objective) else point.objective


class ProfiledObjective:
    """A weakly identified parameter gives the objective several valleys, some of them at infinity.

    So each local minimum is challenged from points along lines through it. The answer depends on
    the held values alone, never on what was asked before, so that tests and sets agree.
    """

    def __init__(self, problem: MomentProblem, estimate: Estimate) -> None:
        self.problem, self.center = problem, estimate.values
        errors = np.sqrt(np.maximum(np.diag(estimate.cov), 0))
        known = (errors > 0) & (errors < math.inf)
        self.scales = np.where(known, errors, np.where(self.center != 0, abs(self.center), 1.0))
        correlation = np.where(np.outer(known, known), estimate.cov, 0) / np.outer(
            self.scales, self.scales
        )
        np.fill_diagonal(correlation, 1 + 1e-10)
        self._precision = np.linalg.pinv(np.nan_to_num(correlation), hermitian=True)

    @cached_property
    def minimum(self) -> Point:
        return self.at({})

    def _descend(self, start: Floats, options: SolverOptions) -> Point:
        found = self.problem.model.minimize_cue(start, options)
        return Point(
            found.objective if math.isfinite(found.objective) else math.nan, found.parameters
        )

    def _directions(self, free: Mask) -> Floats:
        """The axes of the free parameters' error ellipse, a row each, and for a few their own axes."""
        count = int(free.sum())
        axes = np.linalg.eigh(self._precision[np.ix_(free, free)])[1].T
        axes *= np.sign(axes[:, :1] + 1e-300)
        if 1 < count <= 3:
            axes = np.vstack([axes, np.eye(count)])
        directions = np.zeros((len(axes), len(free)))
        directions[:, free] = axes * self.scales[free]
        return directions

    def _valleys(self, best: Point, free: Mask, options: SolverOptions) -> Iterator[Point]:
        """The lowest probes of each line through `best`, besides those that slope down to it."""
        directions = self._directions(free)
        reach = FARTHEST * max(1.0, float(np.max(abs(self.center[free]) / self.scales[free])))
        count = max(_PROBES // len(directions), 6)
        distances = [*np.geomspace(0.5, 100, count - 2), 1e3, reach]
        for step in (*directions, *-directions):
            line = [best]
            for distance in distances:
                probe = np.clip(best.parameters + distance * step, options.lower, options.upper)
                if (probe != line[-1].parameters).any():
                    line.append(Point(self.problem.model.cue(probe)[0], probe))
            heights = [*map(_height, line), math.inf]
            yield from (
                line[i]
                for i in range(1, len(line))
                if heights[i] < heights[i - 1] * (1 - 1e-9) and heights[i] <= heights[i + 1]
            )

    def at(self, held: Mapping[int, float]) -> Point:
        settings = self.problem.settings
        lower, upper = list(settings.lower), list(settings.upper)
        for position, value in held.items():
            lower[position] = upper[position] = value
        options, free = SolverOptions(_STEPS, lower, upper), np.less(lower, upper)
        if not free.any():
            return self._descend(self.center, options)
        starts = [self.center, *map(np.array, self.problem.starts)]
        best = min((self._descend(start, options) for start in starts), key=_height)
        for _ in range(_RESTARTS):
            valleys = sorted(self._valleys(best, free, options), key=_height)[:_RESTARTS]
            found = [self._descend(each.parameters, options) for each in valleys]
            last, best = best, min([best, *found], key=_height)
            if not _height(best) < _height(last) * (1 - 1e-6):
                break
        return best

    def statistic(self, kind: str, point: Point, held: Mapping[int, float]) -> float:
        """S is the objective, the profile its rise above the minimum, and K its part along the Jacobian."""
        if kind == "s" or math.isnan(point.objective):
            return point.objective
        if kind == "profile":
            return max(point.objective - self.minimum.objective, 0)
        settings = self.problem.settings
        # A parameter that rests on its bound is as good as fixed.
        moving = (point.parameters > settings.lower) & (point.parameters < settings.upper)
        moving[list(held)] = True
        return self.problem.model.kleibergen(point.parameters, moving)
