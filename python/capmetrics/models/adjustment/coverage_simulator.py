"""The coverage simulator for adjustment costs: the fitted cost function, with newly drawn residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, indexed
from capmetrics.data.algebra import lead
from capmetrics.data.store import unit_codes
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.models.adjustment.fitted import AdjustmentFit


class AdjustmentSimulator(CoverageSimulator):
    """Keeps capital, investment, output and input prices, and draws the other variables afresh."""

    common_remedy = "cov_type='driscoll_kraay'"

    def __init__(self, fit: AdjustmentFit, groupings: Mapping[str, Codes]) -> None:
        super().__init__(fit.origin.call, fit.params, groupings)
        self._function, self._scope, self._values = (
            fit.function,
            fit.scope,
            fit.estimate.values,
        )
        layout = self.store.layout
        self._errors, self._offsets = {}, {}
        for name, (actual, predicted, has_intercepts) in self._function.equations.items():
            gap = self._scope.evaluate(actual - predicted, parameters=self._values)[0]
            used = np.where(fit.sample.mask(), unit_codes(layout), np.int32(-1))
            if not has_intercepts:
                used = np.minimum(used, 0)
            counts = np.maximum(np.bincount(used[used >= 0], minlength=layout.units), 1)
            means = _core.group_sums(gap, used, layout.units) / counts
            self._offsets[name] = (
                means[unit_codes(layout)] if has_intercepts else np.zeros(layout.rows)
            )
            self._errors[name] = self.noise_like(np.where(used >= 0, gap - means[used], np.nan))

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        scope, data, sides = self._scope.extended(), self._function.data, self._function.equations

        def drawn(name: str) -> Floats:
            return np.asarray(
                scope.evaluate(sides[name].predicted, parameters=self._values)[0]
                + self._offsets[name]
                + self._errors[name].draw(rng)
            )

        found: dict[Any, Floats] = {
            "cost": np.exp(drawn("cost")) * scope.evaluate(data.materials_price)[0]
        }
        scope.columns[data.cost_column] = found["cost"]
        found["labor_share"] = np.clip(drawn("share"), 0, 1)
        for key, asset in data.assets.items():
            found["next_rental", key] = (
                drawn(indexed("euler", key)) * scope.evaluate(lead(data.cost / asset.capital))[0]
            )
        if "markup" in sides:
            found["output_price"] = np.exp(drawn("markup"))
        return found
