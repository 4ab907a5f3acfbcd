"""Independent AR(1) processes as one finite Markov chain, on which expectations are exact."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from capmetrics._arguments import Floats


class Process(NamedTuple):
    mean: float
    sd: float
    persistence: float


def _rouwenhorst(process: Process, size: int) -> tuple[Floats, Floats]:
    """States and transitions that match the mean, the variance and the persistence exactly."""
    size = size if process.sd > 0 else 1
    stay, matrix = (1 + process.persistence) / 2, np.ones((1, 1))
    for _ in range(size - 1):
        same = np.pad(matrix, ((0, 1), (0, 1))) + np.pad(matrix, ((1, 0), (1, 0)))
        moved = np.pad(matrix, ((0, 1), (1, 0))) + np.pad(matrix, ((1, 0), (0, 1)))
        matrix = stay * same + (1 - stay) * moved
        matrix[1:-1] /= 2
    return process.mean + process.sd * np.sqrt(size - 1) * np.linspace(-1, 1, size), matrix


class Chain:
    def __init__(self, processes: Sequence[Process], sizes: Sequence[int]) -> None:
        parts = [
            _rouwenhorst(process, size) for process, size in zip(processes, sizes, strict=True)
        ]
        self.states = [
            grid.ravel() for grid in np.meshgrid(*(states for states, _ in parts), indexing="ij")
        ]
        self.transitions: Floats = np.asarray(
            reduce(lambda a, b: np.asarray(np.kron(a, b)), (matrix for _, matrix in parts))
        )
        self._parts = [matrix.cumsum(axis=1) for _, matrix in parts]

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """The state of each unit in each period, from the stationary distribution."""
        paths = []
        for cumulative in self._parts:
            size, luck = len(cumulative), rng.uniform(size=shape)
            path = np.empty(shape, np.intp)
            path[:, 0] = rng.binomial(size - 1, 0.5, shape[0])
            for t in range(1, shape[1]):
                path[:, t] = (cumulative[path[:, t - 1], :-1] < luck[:, t, None]).sum(axis=1)
            paths.append(path)
        return np.asarray(np.ravel_multi_index(paths, [len(each) for each in self._parts]))
