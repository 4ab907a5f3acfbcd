"""The coverage simulator for the embodied fit: the user's inputs, with newly drawn output."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.models.embodied.fitted import EmbodiedFit


class EmbodiedSimulator(CoverageSimulator):
    def __init__(self, fit: EmbodiedFit, groupings: Mapping[str, Codes]) -> None:
        super().__init__(fit.origin.call, fit.params, groupings)
        assert fit.estimate.residuals is not None
        residuals = fit.sample.expand(fit.estimate.residuals)
        self._noise = self.noise_like(residuals)
        self._fitted = fit.sample.expand(fit.problem.design.outcome.values) - residuals

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        return {"output": np.exp(self._fitted + self._noise.draw(rng))}
