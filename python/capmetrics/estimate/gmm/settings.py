"""The options of a GMM fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, Mask, as_list, choice, flag, number, refuse, whole
from capmetrics._records import SolverOptions
from capmetrics.estimate.parameters import known_name, named_numbers

Bounds = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True)
class Settings:
    """How to estimate, with every value checked."""

    method: str
    lower: list[float]
    upper: list[float]
    max_iterations: int
    errors: str = "sandwich"
    weights: Floats | None = None
    center: bool = False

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
        limits = dict.fromkeys(names, (-math.inf, math.inf))
        if not isinstance(bounds, Mapping | None):
            refuse("bounds", "be a dict from parameters to (lower, upper)", bounds)
        for name, pair in (bounds or {}).items():
            argument = f"bounds[{known_name('bounds', name, names)!r}]"
            if len(as_list(argument, pair)) != 2:
                refuse(argument, "be (lower, upper), with None for no limit", pair)
            lower, upper = (
                side if end is None else number(argument, end, infinite=True)
                for end, side in zip(pair, limits[name], strict=True)
            )
            if lower > upper:
                refuse(argument, "have its lower end first", pair)
            limits[name] = lower, upper
        limits.update(
            {name: (value, value) for name, value in named_numbers("fixed", fixed, names).items()}
        )
        return cls(
            choice("method", method, _core.GmmMethod.__members__),
            [lower for lower, _ in limits.values()],
            [upper for _, upper in limits.values()],
            whole("max_iterations", max_iterations),
            choice("errors", errors, _core.GmmErrors.__members__),
            None if weights is None else np.array(weights, np.float64, ndmin=2),
            flag("center", center),
        )

    @property
    def free(self) -> Mask:
        return np.less(self.lower, self.upper)

    @property
    def solver(self) -> SolverOptions:
        return SolverOptions(self.max_iterations, self.lower, self.upper)
