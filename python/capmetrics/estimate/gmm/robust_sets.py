"""Confidence sets from inverting tests on the CUE objective. They are valid under weak identification."""

import math
from collections.abc import Callable

import numpy as np

from capmetrics._progress import LateBar
from capmetrics.estimate.gmm.profiling import Point, ProfiledObjective
from capmetrics.estimate.inference import accepted_pieces

# Distances from the estimate in standard errors. They are the tangents of evenly spaced angles.
_NEAR = 3 * np.tan(np.linspace(0, np.pi / 2, 29)[1:-1])
_TAIL = 1e3  # standard errors. Beyond this distance, a point that cannot be evaluated is ignored
_FARTHEST = 1e6  # standard errors. A set that reaches this far counts as unbounded
_BATCH = 16  # values that are searched between two updates of the progress bar


class Inversion:
    """Tests the values of one parameter. The tested points are reused for every kind and level of set."""

    def __init__(self, profile: ProfiledObjective, position: int) -> None:
        self._profile, self._position = profile, position
        settings = profile.problem.settings
        self._ends = settings.lower[position], settings.upper[position]
        self._points: dict[float, Point] = {}
        self._statistics: dict[tuple[str, float], float] = {}

    def _search(self, values: list[float], bar: LateBar) -> None:
        """Minimise over the other parameters at each new value. A batch of values runs on threads."""
        new = [value for value in values if value not in self._points]
        for first in range(0, len(new), _BATCH):
            batch = new[first : first + _BATCH]
            points = self._profile.at_each([{self._position: float(value)} for value in batch])
            self._points.update(zip(batch, points, strict=True))
            bar.advance(len(batch))

    def _statistic(self, kind: str, value: float, bar: LateBar) -> float:
        if (kind, value) not in self._statistics:
            self._search([value], bar)
            point, held = self._points[value], {self._position: float(value)}
            self._statistics[kind, value] = self._profile.statistic(kind, point, held)
        return self._statistics[kind, value]

    def _first_grid(self, bar: LateBar) -> list[float]:
        profile, position = self._profile, self._position
        center, scale = profile.center[position], profile.scales[position]
        decades = math.ceil(math.log10(_FARTHEST * max(1, abs(center) / scale)))
        distances = np.array([*_NEAR, 1e2, 3e2, *10.0 ** np.arange(3, decades + 1)])
        values = [center, *(center - scale * distances), *(center + scale * distances)]
        values += [start[position] for start in profile.problem.starts]
        if abs(center) < 3 * scale:  # a standard error is then too coarse a step toward zero
            values += [0, *(center * np.geomspace(1e-6, 0.5, 12))]
        if not math.isnan(profile.minimum.objective):
            values.append(profile.minimum.parameters[position])
        ordered = np.unique(np.clip(values, *self._ends))
        grid = ordered[np.diff(ordered, prepend=-np.inf) > 1e-9 * abs(ordered)].tolist()
        self._search(grid, bar)
        # An overflow at an extreme value of the parameter is not evidence about the data.
        return [
            value
            for value in grid
            if abs(value - center) < _TAIL * scale or not math.isnan(self._points[value].objective)
        ]

    @staticmethod
    def _refined(grid: list[float], curve: Callable[[float], float], above: float) -> list[float]:
        """Locate the local minima of `curve` that the grid brackets, and add them to the grid.

        A minimum is skipped if the curve's value at the nearest grid point is already at or below
        the threshold `above`.
        """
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
        def objective(value: float) -> float:
            return self._statistic("s", value, bar)

        def excess(value: float) -> float:
            return self._statistic(kind, value, bar) - critical

        with LateBar("Searching for the set", "point") as bar:
            grid = self._first_grid(bar)
            # K is zero at every stationary point of S, including its maxima, so the K set has
            # narrow pieces there.
            if kind == "k":
                grid = self._refined(grid, lambda value: -objective(value), -math.inf)
                grid = self._refined(grid, objective, -math.inf)
            grid = self._refined(grid, excess, 0)
            grid = self._refined(grid, lambda value: -excess(value), 0)
            heights = np.array([*map(excess, grid)])
            return accepted_pieces(np.array(grid), heights, excess, self._ends)
