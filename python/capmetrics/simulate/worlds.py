"""For each model, a world in which its fitted parameters are the truth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, indexed
from capmetrics._messages import collecting, warn
from capmetrics.data.algebra import column, diff, lead, log
from capmetrics.data.panel import panel_of
from capmetrics.data.store import Store, unit_codes
from capmetrics.data.variables import values
from capmetrics.errors import EstimationError
from capmetrics.estimate.result import Result
from capmetrics.models.adjustment.fit import COST_COLUMN
from capmetrics.models.adjustment.result import AdjustmentCostResult
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.models.long_panel import LongPanelResult
from capmetrics.models.lowpass import LowpassResult
from capmetrics.models.maintenance.result import MaintenanceResult
from capmetrics.simulate.economy import Economy
from capmetrics.simulate.markov import Process
from capmetrics.simulate.noise import Noise, autocorrelation
from capmetrics.simulate.upkeep import Technology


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
        growth[known] = _core.absorb([(groups, None)], [growth[known]])[0]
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
        self._fitted = result._sample.expand(result._problem.design.outcome[1]) - residuals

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


_LEAST_COST = 0.1


def _solvable(technology: Technology, rate: float) -> Technology:
    """Profit is set to give the data's mean investment, or less if the firm's value would be infinite."""
    for shortfall in (0, 0.005, 0.01, 0.02, 0.04, 0.08):
        with suppress(EstimationError):
            candidate = technology.investing_at(rate - shortfall)
            _ = candidate.worth  # solved once, here
            if shortfall:
                warn(
                    "the firm's value is infinite at the data's mean investment rate, so the "
                    f"simulation's is {shortfall:g} lower"
                )
            return candidate
    raise EstimationError(
        f"check_coverage cannot simulate from gamma {technology.gamma:.3g}, psi "
        f"{technology.psi:.3g} and xi {technology.xi:.3g}: "
        "a firm facing these data would have no finite optimum, which is itself evidence against "
        "the estimates"
    )


class MaintenanceWorld(World):
    """Firms that solve their problem, facing processes like those in the data."""

    def __init__(self, result: MaintenanceResult) -> None:
        firm, layout = result._firm, result._problem.layout
        if firm.published or firm.chooses_utilization:
            raise EstimationError(
                "check_coverage cannot simulate these equations, since no optimising firm obeys "
                "them"
            )
        arguments = dict(result._call.arguments)
        if (result.params <= 0).any():
            with collecting(silent=True):
                bounds: dict[str, tuple[float, float | None]] = dict.fromkeys(
                    firm.names, (_LEAST_COST, None)
                )
                if "gamma" in bounds:
                    bounds["gamma"] = _LEAST_COST, result._problem.settings.upper[0]
                nearest = result._call.again(bounds=bounds)
            warn(
                "no firm has an optimum at a negative parameter, so the simulation uses "
                f"{nearest.params.round(3).to_dict()}, the best fit that is positive"
            )
            result = nearest
        super().__init__(result)
        self.arguments, params = arguments, result.params
        rate, slope = firm.depreciation(firm.intensity)
        growth = 1 - rate + firm.investment
        drivers = [
            result._on_sample(each)
            for each in (firm.profit / growth, firm.discount, firm.utilization + 0 * firm.profit)
        ]
        processes = [
            Process(each.mean(), each.std(), min(autocorrelation(layout, each - each.mean()), 0.97))
            if np.ptp(each) > 0
            else Process(each[0], 0, 0)
            for each in drivers
        ]
        # What the drivers leave unexplained in i/g is eta. The two shadow prices then give epsilon.
        investing = result._on_sample(firm.investment / growth)
        regressors = np.column_stack([np.ones(layout.rows), *drivers])
        eta = investing - regressors @ np.linalg.lstsq(regressors, investing, rcond=None)[0]
        epsilon = 0.0
        if firm.form != "constant":
            price = (1 + params["psi"] * (investing - eta)) * result._on_sample(
                -slope / firm.utilization
            )
            epsilon = float(
                (result._on_sample(firm.maintenance / growth) - (price - 1) / params["xi"]).std()
            )
        technology = Technology(
            params.get("gamma", 0.0),
            params["psi"],
            params.get("xi", 0.0),
            firm.base_depreciation,
            processes[0],
            processes[1],
            processes[2],
            (float(eta.std()), epsilon),
        )
        self._technology = _solvable(technology, float(investing.mean()))
        names = (
            "investment_rate",
            "maintenance_rate",
            "profit_rate",
            "discount_factor",
            "utilization",
        )
        self._missing = {
            name: np.isnan(values(self.store, self.arguments[name], name))
            for name in names
            if self.arguments.get(name) is not None
        }

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        layout = self.store.layout
        drawn = self._technology.draw(rng, (layout.units, layout.span))
        return {
            name: np.where(missing, np.nan, drawn[name][unit_codes(layout), layout.periods])
            for name, missing in self._missing.items()
        }
