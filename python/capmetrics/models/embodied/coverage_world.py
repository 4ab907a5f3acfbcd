"""The fitted production function, with the user's inputs and output that is drawn afresh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Floats
from capmetrics.estimate.coverage.noise import Noise
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.models.embodied.result import EmbodiedResult


class EmbodiedWorld(CoverageWorld):
    def __init__(self, result: EmbodiedResult) -> None:
        super().__init__(result._call, result.params)
        assert result._estimate.residuals is not None
        residuals = result._sample.expand(result._estimate.residuals)
        self._noise = Noise.like(self.store.layout, residuals)
        self._fitted = result._sample.expand(result._problem.design.outcome.values) - residuals

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        return {"output": np.exp(self._fitted + self._noise.draw(rng))}
