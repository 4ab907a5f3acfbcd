"""The fitted production function, with the user's inputs and output that is drawn afresh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.models.embodied.result import EmbodiedResult


class EmbodiedWorld(CoverageWorld):
    def __init__(self, result: EmbodiedResult, groupings: Mapping[str, Codes]) -> None:
        super().__init__(result._call, result.params, groupings)
        assert result._estimate.residuals is not None
        residuals = result._sample.expand(result._estimate.residuals)
        self._noise = self.noise_like(residuals)
        self._fitted = result._sample.expand(result._problem.design.outcome.values) - residuals

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        return {"output": np.exp(self._fitted + self._noise.draw(rng))}
