"""The coverage world of the two models of the demand for capital."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import Effect
from capmetrics.data.algebra import column, diff, log
from capmetrics.data.store import Store, unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.coverage.noise import Noise
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.estimate.result import Result


def log_levels(store: Store, levels: Floats) -> Floats:
    return _core.evaluate(store.layout, [levels], None, [log(column(0))])[0]


class DemandWorld(CoverageWorld):
    """log level = fitted + an effect for each period + noise whose growth is like the residual's."""

    def __init__(self, result: Result, name: str, levels: Floats, fitted: Floats) -> None:
        super().__init__(result._call, result.params)
        layout = self.store.layout
        gap = log_levels(self.store, levels) - fitted
        (growth,) = _core.evaluate(layout, [gap], None, [diff(column(0))])
        known = np.isfinite(growth)
        if not known.any():
            raise EstimationError("check_coverage needs positive levels in adjacent periods")
        groups = layout.periods[known] if layout.units > 1 else np.zeros(known.sum(), np.int32)
        growth[known] = _core.absorb([Effect(groups)], [growth[known]])[0]
        self._name, self._noise = name, Noise.like(layout, growth)
        self._fitted = np.where(np.isfinite(gap), fitted, np.nan)

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        total = np.cumsum(self._noise.draw(rng))
        layout = self.store.layout
        return {
            self._name: np.exp(
                self._fitted + total - total[layout.offsets[:-1]][unit_codes(layout)]
            )
        }
