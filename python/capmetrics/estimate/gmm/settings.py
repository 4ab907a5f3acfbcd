"""The options of a GMM fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, Mask, choice, flag, number_array, whole
from capmetrics._records import TOLERANCE, SolverOptions
from capmetrics.estimate.parameters import Bounds, limits_of


@dataclass(frozen=True)
class Settings:
    """The estimation options of a GMM fit, after they have been validated."""

    method: str
    lower: list[float]
    upper: list[float]
    max_iterations: int
    errors: str = "sandwich"
    weights: Floats | None = None
    center: bool = False
    tolerance: float = TOLERANCE

    @classmethod
    def checked(
        cls,
        names: Sequence[str],
        *,
        method: str,
        fixed: Mapping[str, float] | None,
        bounds: Bounds | None,
        max_iterations: int,
        errors: str = "sandwich",
        weights: Any = None,
        center: bool = False,
    ) -> "Settings":
        lower, upper = limits_of(names, fixed, bounds)
        return cls(
            choice("method", method, _core.GmmMethod.__members__),
            lower,
            upper,
            whole("max_iterations", max_iterations),
            choice("errors", errors, _core.GmmErrors.__members__),
            None if weights is None else np.atleast_2d(number_array("weights", weights)),
            flag("center", center),
        )

    @property
    def free(self) -> Mask:
        return np.less(self.lower, self.upper)

    @property
    def solver(self) -> SolverOptions:
        return SolverOptions(self.max_iterations, self.lower, self.upper, tolerance=self.tolerance)
