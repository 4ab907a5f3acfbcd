"""The CUE objective with some parameters held fixed, minimised globally over the other parameters."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import ProfileRequest
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.problem import Estimate


class Point(NamedTuple):
    objective: float  # NaN where it cannot be evaluated
    parameters: Floats


class ProfiledObjective:
    """The CUE objective, minimised over the parameters that are not held. The core does the search.

    `shortcut` limits how the core may replace the rows by precomputed sums. It changes only the
    speed.
    """

    def __init__(
        self,
        problem: MomentProblem,
        estimate: Estimate,
        shortcut: _core.Shortcut = _core.Shortcut.sums,
    ) -> None:
        self.problem, self.center, self._shortcut = problem, estimate.values, int(shortcut)
        std_errors = np.sqrt(np.maximum(np.diag(estimate.cov), 0))
        is_known = (std_errors > 0) & (std_errors < math.inf)
        sizes = np.where(self.center != 0, abs(self.center), 1.0)
        self.scales = np.where(is_known, std_errors, sizes)

    @cached_property
    def compiled(self) -> _core.CueProfile:
        problem, settings = self.problem, self.problem.settings
        request = ProfileRequest(
            self.center.tolist(),
            self.scales.tolist(),
            settings.lower,
            settings.upper,
            problem.starts,
            self._shortcut,
        )
        return _core.CueProfile(problem.model, request)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the compiled search out of a pickle. It is built again where it is needed."""
        return {name: value for name, value in vars(self).items() if name != "compiled"}

    @cached_property
    def minimum(self) -> Point:
        return self.at({})

    def at_each(self, cases: Sequence[Mapping[int, float]]) -> list[Point]:
        """Minimise the objective in each case.

        A case gives the held values by their parameters' positions.
        """
        return [Point(*found) for found in self.compiled.minimize(cases)]

    def at(self, held: Mapping[int, float]) -> Point:
        return self.at_each([held])[0]

    def statistic(self, kind: str, point: Point, held: Mapping[int, float]) -> float:
        """The S, profile or K statistic at a point.

        S is the objective. The profile statistic is the objective minus its minimum. K is the part
        of the objective that lies in the direction of the Jacobian.
        """
        if kind == "s" or math.isnan(point.objective):
            return point.objective
        if kind == "profile":
            return max(point.objective - self.minimum.objective, 0)
        settings, tested = self.problem.settings, np.zeros(len(self.center), bool)
        tested[list(held)] = True
        # A parameter that is at its bound is treated as fixed.
        is_inside = (point.parameters > settings.lower) & (point.parameters < settings.upper)
        return self.compiled.kleibergen(point.parameters, tested, is_inside & ~tested)
