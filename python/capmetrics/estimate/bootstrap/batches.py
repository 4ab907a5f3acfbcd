"""Making bootstrap draws in batches.

A linear fit is drawn from sums by cluster where possible, and any other fit is solved again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics.estimate.bootstrap.draws import Refit
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.executors import Task, one_by_one
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.problem import Problem


class Refits(NamedTuple):
    """The outcome of some draws. Every field except `failures` has an entry for each successful draw."""

    numbers: np.ndarray
    values: Floats
    covs: Floats
    failures: dict[int, str]

    @classmethod
    def joined(cls, batches: Sequence["Refits"]) -> "Refits":
        numbers, values, covs, failures = zip(*batches, strict=True)
        failed = {number: reason for each in failures for number, reason in each.items()}
        return cls(np.concatenate(numbers), np.concatenate(values), np.concatenate(covs), failed)


def from_rows(task: Task[Refit], size: int, seed: int, numbers: range) -> Refits:
    outcomes = one_by_one(task, seed, numbers)
    values, covs = (np.array([each[i] for each in outcomes.values.values()]) for i in (0, 1))
    return Refits(
        np.array(list(outcomes.values), np.int64),
        values.reshape(-1, size),
        covs.reshape(-1, size, size),
        outcomes.failures,
    )


@dataclass(frozen=True)
class FromSums:
    design: Design
    # The coefficients that give the wild bootstrap's residuals; None to resample clusters.
    wild: Floats | None

    @classmethod
    def of(cls, problem: Problem, wild: Floats | None) -> "FromSums | None":
        if not isinstance(problem, Design) or (wild is not None and problem.endogenous):
            return None
        layout = problem.layout
        # If each unit is one row, robust standard errors equal clustered ones.
        if problem.dependence.kind == "robust" and layout.units == layout.rows:
            problem = replace(problem, dependence=Dependence("cluster"))
        if problem.dependence.kind != "cluster":
            return None
        task = cls(problem, wild)
        return None if task.draw is None else task

    @cached_property
    def draw(self) -> Callable[[int, int, int], tuple[Floats, Floats, dict[int, str]]] | None:
        return _core.cluster_draws(self.design.layout, self.design, self.wild)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the sums out of a pickle. They are recomputed when needed."""
        return {"design": self.design, "wild": self.wild}

    def __call__(self, seed: int, numbers: range) -> Refits:
        assert self.draw is not None
        values, covs, failures = self.draw(seed, numbers.start, len(numbers))
        size = len(values) // len(numbers)
        arrays = (
            np.arange(numbers.start, numbers.stop),
            values.reshape(-1, size),
            covs.reshape(-1, size, size),
        )
        kept = ~np.isin(arrays[0], list(failures)) if failures else slice(None)
        return Refits(arrays[0][kept], arrays[1][kept], arrays[2][kept], failures)
