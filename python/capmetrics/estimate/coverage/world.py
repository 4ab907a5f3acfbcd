"""Worlds in which a model's fitted parameters are the truth, and its residuals are drawn afresh."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, indexed
from capmetrics._records import Effect
from capmetrics.data.algebra import column, diff, lead, log
from capmetrics.data.panel import panel_of
from capmetrics.data.store import Store, unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.coverage.economy import Economy
from capmetrics.estimate.coverage.noise import Noise
from capmetrics.estimate.result import Result
from capmetrics.models.adjustment.fit import COST_COLUMN
from capmetrics.models.adjustment.result import AdjustmentCostResult
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.models.long_panel.result import LongPanelResult
from capmetrics.models.lowpass.result import LowpassResult


class World(ABC):
    """The user's own panel, with what the model explains drawn afresh."""

    def __init__(self, result: Result) -> None:
        self.store: Store = result._call.store
        self.arguments = dict(result._call.arguments)
        self.truth = {
            str(name): value
            for name, value in result.params.dropna().items()
            if name != "intercept"
        }

    @abstractmethod
    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        """New values by argument, or by argument and asset."""

    def __call__(self, seed: np.random.Generator) -> Economy:
        arguments, columns = dict(self.arguments), {}
        for key, numbers in self.variables(seed).items():
            name, asset = key if isinstance(key, tuple) else (key, None)
            given = arguments[name] if asset is None else arguments[name][asset]
            # Writing over the user's own column lets instruments that lag it follow.
            own = isinstance(given, str) and given in self.store.columns and given not in columns
            target = given if own else f"simulated {indexed(name, asset)}"
            columns[target] = numbers
            arguments[name] = target if asset is None else {**arguments[name], asset: target}
        return Economy(panel_of(self.store.with_columns(columns)), self.truth, arguments)


def _logs(store: Store, levels: Floats) -> Floats:
    return _core.evaluate(store.layout, [levels], None, [log(column(0))])[0]


class _Demand(World):
    """log level = fitted + an effect for each period + noise whose growth is like the residual's."""

    def __init__(self, result: Result, name: str, levels: Floats, fitted: Floats) -> None:
        super().__init__(result)
        layout = self.store.layout
        gap = _logs(self.store, levels) - fitted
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


def lowpass_world(result: LowpassResult) -> World:
    ratio, price = result._levels
    return _Demand(
        result, "ratio", ratio, -result.params["sigma"] * _logs(result._call.store, price)
    )


def long_panel_world(result: LongPanelResult) -> World:
    capital, output, cost = result._levels
    store, params = result._call.store, result.params
    return _Demand(
        result,
        "capital",
        capital,
        params["beta"] * _logs(store, output) - params["sigma"] * _logs(store, cost),
    )


class EmbodiedWorld(World):
    def __init__(self, result: EmbodiedResult) -> None:
        super().__init__(result)
        assert result._estimate.residuals is not None
        residuals = result._sample.expand(result._estimate.residuals)
        self._noise = Noise.like(self.store.layout, residuals)
        self._fitted = result._sample.expand(result._problem.design.outcome.values) - residuals

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        return {"output": np.exp(self._fitted + self._noise.draw(rng))}


class AdjustmentWorld(World):
    """Keeps capital, investment, output and input prices. Draws cost, the share, rentals and the price."""

    def __init__(self, result: AdjustmentCostResult) -> None:
        super().__init__(result)
        self._function, self._scope, self._values = (
            result._function,
            result._scope,
            result._estimate.values,
        )
        layout = self.store.layout
        self._noises, self._offsets = {}, {}
        for name, (actual, predicted) in self._function.sides().items():
            gap = self._scope.evaluate(actual - predicted, parameters=self._values)[0]
            used = np.where(result._sample.kept, unit_codes(layout), np.int32(-1))
            if name not in ("cost", "markup"):  # only those two have an intercept for each unit
                used = np.minimum(used, 0)
            counts = np.maximum(np.bincount(used[used >= 0], minlength=layout.units), 1)
            means = _core.group_sums(gap, used, layout.units) / counts
            self._offsets[name] = (
                means[unit_codes(layout)] if name in ("cost", "markup") else np.zeros(layout.rows)
            )
            self._noises[name] = Noise.like(layout, np.where(used >= 0, gap - means[used], np.nan))

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        scope, data, sides = self._scope.extended(), self._function.data, self._function.sides()

        def drawn(name: str) -> Floats:
            return np.asarray(
                scope.evaluate(sides[name][1], parameters=self._values)[0]
                + self._offsets[name]
                + self._noises[name].draw(rng)
            )

        found: dict[Any, Floats] = {
            "cost": np.exp(drawn("cost")) * scope.evaluate(data.materials_price)[0]
        }
        scope.columns[COST_COLUMN] = found["cost"]
        found["labor_share"] = np.clip(drawn("share"), 0, 1)
        for key, asset in data.assets.items():
            found["next_rental", key] = (
                drawn(indexed("euler", key)) * scope.evaluate(lead(data.cost / asset.capital))[0]
            )
        if "markup" in sides:
            found["output_price"] = np.exp(drawn("markup"))
        return found
