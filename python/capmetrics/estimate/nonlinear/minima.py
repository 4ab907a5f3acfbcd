"""The distinct minima that a search from many starts has reached."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capmetrics._records import Solution

_SAME_HEIGHT = 1e-7  # as a share of the sum of squares
_SAME_PLACE = 1e-3  # as a share of each parameter


class Minimum(NamedTuple):
    solution: Solution
    starts: int  # the number of starts that reached this minimum


def is_lower(first: Solution, second: Solution, rounding: float) -> bool:
    """Whether one sum of squares is below another by more than the solver's tolerance and `rounding`."""
    return first.objective < second.objective * (1 - _SAME_HEIGHT) - rounding


def distinct_minima(solutions: Sequence[Solution], rounding: float) -> list[Minimum]:
    """The distinct minima, lowest first. In a tie, the minimum from the earliest start comes first."""
    found: list[Minimum] = []
    for solution in (each for each in solutions if each.stop == "converged"):
        for position, (known, starts) in enumerate(found):
            level = not is_lower(solution, known, rounding) and not is_lower(
                known, solution, rounding
            )
            if level and np.allclose(solution.parameters, known.parameters, _SAME_PLACE, 1e-7):
                found[position] = Minimum(known, starts + 1)
                break
        else:
            higher = (
                i for i, each in enumerate(found) if is_lower(solution, each.solution, rounding)
            )
            found.insert(next(higher, len(found)), Minimum(solution, 1))
    return found
