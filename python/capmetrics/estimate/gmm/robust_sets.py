"""Tests and sets that invert the CUE objective, and so hold under weak identification."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from capmetrics._arguments import Floats
from capmetrics._records import SolverOptions
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.inference import accepted_pieces
from capmetrics.estimate.problem import Estimate

# Distances from the estimate in standard errors: even in angle, then far into the tail.
_DISTANCES = np.concatenate(
    [3 * np.tan(np.linspace(0, np.pi / 2, 29)[1:-1]), [1e2, 3e2, 1e3, 1e4, 1e5, 1e6]]
)
_TAIL = 1e3


class Point(NamedTuple):
    objective: float  # NaN where it cannot be evaluated
    parameters: Floats


class ProfiledObjective:
    """The CUE objective with some parameters held and the others minimised out."""

    def __init__(self, problem: MomentProblem, estimate: Estimate) -> None:
        self._problem, self._estimate = problem, estimate
        self._scans: dict[int, dict[float, Point]] = {}
        self.minimum = self.at({}, estimate.values)

    def at(self, held: Mapping[int, float], near: Floats) -> Point:
        """The lowest objective found from `near`, from the estimate and from the fit's own starts."""
        problem = self._problem
        lower, upper = list(problem.settings.lower), list(problem.settings.upper)
        for position, value in held.items():
            lower[position] = upper[position] = value
        starts = [near] if near is self._estimate.values else [near, self._estimate.values]
        if near is self._estimate.values:
            starts += [np.array(start) for start in problem.starts]
        found = [
            problem.model.minimize_cue(start, SolverOptions(60, lower, upper)) for start in starts
        ]
        best = min(found, key=lambda solution: solution.objective)
        return Point(best.objective if math.isfinite(best.objective) else math.nan, best.parameters)

    def statistic(self, kind: str, point: Point) -> float:
        """S and the profile use the objective itself. K is its part along the Jacobian."""
        if kind != "k" or math.isnan(point.objective):
            return point.objective
        return self._problem.model.kleibergen(point.parameters, self._problem.settings.free)

    def _scan(self, position: int) -> dict[float, Point]:
        settings = self._problem.settings
        center = float(self._estimate.values[position])
        scale = math.sqrt(max(self._estimate.cov[position, position], 0))
        if not 0 < scale < math.inf:
            scale = abs(center) or 1.0
        points = {center: self.at({position: center}, self._estimate.values)}
        for side in (-1, 1):
            last = points[center]
            for distance in _DISTANCES:
                value = min(
                    max(center + side * distance * scale, settings.lower[position]),
                    settings.upper[position],
                )
                if value in points:
                    break
                point = self.at({position: value}, last.parameters)
                if math.isnan(point.objective) and distance >= _TAIL:
                    break  # overflow this far out says nothing about the data
                points[value] = point
                last = last if math.isnan(point.objective) else point
        if not math.isnan(self.minimum.objective):
            points[float(self.minimum.parameters[position])] = self.minimum
        return dict(sorted(points.items()))

    def pieces(self, position: int, kind: str, critical: float) -> tuple[tuple[float, float], ...]:
        if position not in self._scans:
            self._scans[position] = self._scan(position)
        points = self._scans[position]
        grid = np.array(list(points))
        statistics = np.array([self.statistic(kind, point) for point in points.values()])
        if kind == "profile":
            critical += np.nanmin(statistics)

        def excess_at(value: float) -> float:
            after = min(int(np.searchsorted(grid, value)), len(grid) - 1)
            tried = [
                self.at({position: value}, points[grid[i]].parameters) for i in (after - 1, after)
            ]
            return (
                self.statistic(
                    kind, min(tried, key=lambda point: np.nan_to_num(point.objective, nan=np.inf))
                )
                - critical
            )

        settings = self._problem.settings
        return accepted_pieces(
            grid,
            statistics - critical,
            excess_at,
            (settings.lower[position], settings.upper[position]),
        )
