"""The least and greatest values that a function takes over a confidence set."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from capmetrics._arguments import Floats

Function = Callable[[Floats], Floats]
Pieces = tuple[tuple[float, float], ...]

_POINTS = 201
_ZOOMS = 5  # the number of refinements, each of which makes the grid 100 times as fine
_FARTHEST = 1e12  # stands for infinity


def _grid(lower: float, upper: float) -> Floats:
    if math.isfinite(upper - lower):
        return np.linspace(lower, upper, _POINTS)
    middle = next((end for end in (lower, upper) if math.isfinite(end)), 0.0)
    steps = np.geomspace(1e-6, _FARTHEST, _POINTS) * max(abs(middle), 1)
    points = np.concatenate([[lower], middle - steps[::-1], [middle], middle + steps, [upper]])
    return np.unique(np.clip(points, lower, upper))


def _greatest(function: Function, grid: Floats) -> float:
    """Find the maximum on ever finer grids.

    If the value is still rising on the finest grid, the maximum is taken to be infinite.
    """
    values = function(grid)
    if np.isnan(values).all():
        return math.nan
    finite = values[np.isfinite(values)]
    scale = float(np.median(abs(finite))) if finite.size else 0.0
    heights = []
    for _ in range(_ZOOMS + 1):
        best = int(np.nanargmax(values))
        heights.append(float(values[best]))
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        if not math.isfinite(heights[-1] + right - left):
            return heights[-1]
        grid = np.union1d(np.linspace(left, right, _POINTS), grid[best])
        values = function(grid)
    return math.inf if heights[-1] - heights[-3] > 0.01 * (scale + abs(heights[0])) else heights[-1]


def mapped(function: Function, pieces: Iterable[tuple[float, float]]) -> Pieces:
    """The range of the function over each piece of a set. Ranges that overlap are joined.

    Values at which the function is not defined are left out.
    """
    ranges = []
    for lower, upper in pieces:
        if lower <= upper:
            grid = _grid(lower, upper)
            ranges.append((-_greatest(lambda x: -function(x), grid), _greatest(function, grid)))
    joined: list[tuple[float, float]] = []
    for lower, upper in sorted(each for each in ranges if not math.isnan(each[0])):
        if joined and lower <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(upper, joined[-1][1])
        else:
            joined.append((lower, upper))
    return tuple(joined)


def ranges_of_each(
    function: Callable[[float], Floats], pieces: Iterable[tuple[float, float]], size: int
) -> tuple[Floats, Floats]:
    """The ranges of `size` smooth functions that are costly to evaluate and are evaluated together.

    All the functions share one grid. An interior extreme is refined with the parabola through three
    grid points.
    """
    found = [np.full(size, np.nan)]
    for lower, upper in pieces:
        if not lower <= upper:
            continue
        points = np.unique(np.clip(_grid(lower, upper), -_FARTHEST, _FARTHEST))
        values = np.array([function(point) for point in points.tolist()])
        with np.errstate(all="ignore"):
            slopes = np.diff(values, axis=0) / np.diff(points)[:, None]
            bends = np.diff(slopes, axis=0) / (points[2:] - points[:-2])[:, None]
            middle_slopes = slopes[:-1] + bends * np.diff(points)[:-1, None]
            turns = values[1:-1] - middle_slopes**2 / (4 * bends)
            found += [
                *values,
                *np.where((slopes[:-1] * slopes[1:] < 0) & np.isfinite(turns), turns, np.nan),
            ]
    return np.fmin.reduce(found), np.fmax.reduce(found)
