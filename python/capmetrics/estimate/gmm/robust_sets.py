"""Sets that invert the CUE objective, and so hold under weak identification."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from capmetrics.estimate.gmm.profiling import FARTHEST, Point, ProfiledObjective
from capmetrics.estimate.inference import accepted_pieces

# Distances from the estimate in standard errors, even in angle.
_NEAR = 3 * np.tan(np.linspace(0, np.pi / 2, 29)[1:-1])
_TAIL = 1e3


class Inversion:
    """The tests of every value of one parameter."""

    def __init__(self, profile: ProfiledObjective, position: int) -> None:
        self._profile, self._position = profile, position
        settings = profile.problem.settings
        self._ends = settings.lower[position], settings.upper[position]
        self._points: dict[float, Point] = {}

    def _statistic(self, kind: str, value: float) -> float:
        held = {self._position: float(value)}
        if value not in self._points:
            self._points[value] = self._profile.at(held)
        return self._profile.statistic(kind, self._points[value], held)

    @cached_property
    def _grid(self) -> list[float]:
        profile, position = self._profile, self._position
        center, scale = profile.center[position], profile.scales[position]
        decades = math.ceil(math.log10(FARTHEST * max(1, abs(center) / scale)))
        distances = np.array([*_NEAR, 1e2, 3e2, *10.0 ** np.arange(3, decades + 1)])
        values = [center, *(center - scale * distances), *(center + scale * distances)]
        values += [start[position] for start in profile.problem.starts]
        if abs(center) < 3 * scale:  # the error is then too coarse a step on the way to zero
            values += [0, *(center * np.geomspace(1e-6, 0.5, 12))]
        if not math.isnan(profile.minimum.objective):
            values.append(profile.minimum.parameters[position])
        ordered = np.unique(np.clip(values, *self._ends))
        apart = np.diff(ordered, prepend=-np.inf) > 1e-9 * abs(ordered)
        # Overflow far out says nothing about the data.
        return [
            value
            for value in ordered[apart].tolist()
            if abs(value - center) < _TAIL * scale or not math.isnan(self._statistic("s", value))
        ]

    @staticmethod
    def _refined(grid: list[float], curve: Callable[[float], float], above: float) -> list[float]:
        """The grid, and the bottom of each dip of `curve` that the grid sees only higher than `above`."""
        from scipy.optimize import minimize_scalar

        heights, bottoms = [curve(value) for value in grid], []
        for i in range(1, len(grid) - 1):
            left, height, right = heights[i - 1 : i + 2]
            is_dip = left >= height <= right and left + right - 2 * height > 1e-6 * abs(height)
            if is_dip and height > above:
                found = minimize_scalar(
                    lambda value: np.nan_to_num(curve(value), nan=1e100),
                    bounds=(grid[i - 1], grid[i + 1]),
                    method="bounded",
                    options={"xatol": 1e-8 * (grid[i + 1] - grid[i - 1]), "maxiter": 30},
                )
                bottoms.append(float(found.x))
        return sorted({*grid, *bottoms})

    def pieces(self, kind: str, critical: float) -> tuple[tuple[float, float], ...]:
        def excess(value: float) -> float:
            return self._statistic(kind, value) - critical

        grid = self._grid
        if (
            kind == "k"
        ):  # K is zero wherever S is level, at its peaks too, which makes narrow pieces
            grid = self._refined(grid, lambda value: -self._statistic("s", value), -math.inf)
            grid = self._refined(grid, lambda value: self._statistic("s", value), -math.inf)
        grid = self._refined(grid, excess, 0)
        grid = self._refined(grid, lambda value: -excess(value), 0)
        return accepted_pieces(np.array(grid), np.array([*map(excess, grid)]), excess, self._ends)
