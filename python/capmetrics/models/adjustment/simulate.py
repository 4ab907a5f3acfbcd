"""Industries that choose their whole path of capital to minimise discounted cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmetrics._arguments import Floats, by_asset, fraction, generator, indexed, number, positive
from capmetrics.data.economy import Economy, Seed, autoregression, shape_of, to_panel
from capmetrics.errors import EstimationError

_MARGIN = 15  # extra years solved at each end, so that the fixed end values do not matter
_INTEREST = 0.06
_TECHNOLOGY = {"alpha_w": 0.37, "alpha_y": 0.95, "alpha_t": -0.005, "alpha_m": 1.0}


@dataclass(frozen=True)
class _Problem:
    """Minimise the sum of discount_t (C_t + rental_t K_{t+1} / (1 + r)), in k = log K.

    Arrays run over units, years and assets. The first and last k are given.
    """

    base: Floats  # log cost at k = 0, without adjustment costs
    rental: Floats
    alpha: Floats
    beta: Floats
    free_growth: Floats  # the growth K' / K that has no adjustment cost
    curvature: float

    def log_cost(self, k: Floats) -> Floats:
        now, excess = k[:, :-1], np.exp(np.diff(k, axis=1)) - self.free_growth
        return np.asarray(
            self.base
            + (self.alpha * now + self.curvature / 2 * now**2 + self.beta / 2 * excess**2).sum(
                axis=2
            )
        )

    @property
    def discount(self) -> Floats:
        return np.asarray((1 + _INTEREST) ** -np.arange(self.base.shape[1], dtype=np.float64))

    def value(self, k: Floats) -> Floats:
        spent = np.exp(self.log_cost(k)) + (self.rental * np.exp(k[:, 1:])).sum(axis=2) / (
            1 + _INTEREST
        )
        return np.asarray(spent @ self.discount)

    def newton_step(self, k: Floats) -> Floats:
        """One step of Newton's method. The Hessian is block tridiagonal, so two sweeps solve it."""
        growth = np.exp(np.diff(k, axis=1))
        slope = self.beta * (growth - self.free_growth) * growth
        second_derivative = slope + self.beta * growth**2
        cost = (np.exp(self.log_cost(k)) * self.discount)[..., None]
        rent = self.rental * np.exp(k[:, 1:]) * self.discount[:, None] / (1 + _INTEREST)
        own = self.alpha + self.curvature * k[:, :-1] - slope
        eye = np.eye(k.shape[2])

        def block(left: Floats, right: Floats, diagonal: Floats) -> Floats:
            return np.asarray(
                cost[..., None]
                * (left[..., :, None] * right[..., None, :] + diagonal[..., None] * eye)
            )

        gradient = (cost * own)[:, 1:] + (cost * slope + rent)[:, :-1]
        diagonal = (
            block(own, own, second_derivative + self.curvature)[:, 1:]
            + (block(slope, slope, second_derivative) + rent[..., None] * eye)[:, :-1]
        )
        upper = block(own, slope, -second_derivative)[:, 1:]
        step = -gradient[..., None]
        for t in range(1, step.shape[1]):
            factor = np.linalg.solve(diagonal[:, t - 1], upper[:, t - 1]).swapaxes(1, 2)
            diagonal[:, t] -= factor @ upper[:, t - 1]
            step[:, t] -= factor @ step[:, t - 1]
        for t in reversed(range(step.shape[1])):
            later = upper[:, t] @ step[:, t + 1] if t + 1 < step.shape[1] else 0
            step[:, t] = np.linalg.solve(diagonal[:, t], step[:, t] - later)
        return np.pad(step[..., 0], ((0, 0), (1, 1), (0, 0)))

    def solve(self, k: Floats) -> Floats:
        for _ in range(60):
            step = self.newton_step(k)
            if np.abs(step).max() < 1e-11:
                return k
            step *= np.minimum(
                1, 0.5 / np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True), 1e-300)
            )
            limit = self.value(k) * (1 + 1e-12)
            for _ in range(20):
                worse = ~(self.value(k + step) <= limit)
                if not worse.any():
                    break
                step[worse] /= 2
            k = k + step
        raise EstimationError("the firms' problem has no minimum at these parameters")


def adjustment_costs(
    units: int = 27,
    periods: int = 31,
    *,
    beta_dk: float | Mapping[str, float] = 1.1,
    alpha_k: float | Mapping[str, float] = -0.16,
    depreciation: float | Mapping[str, float] = 0.13,
    theta: float | Mapping[str, float] = 0.0,
    beta_kk: float = 0.0,
    noise: float = 0.02,
    seed: Seed = None,
) -> Economy:
    """Industries for `fit_adjustment_costs`, from 1970, that foresee their future and minimise its cost.

    Each path of capital is found by Newton's method on discounted cost itself. Demand and the oil
    price move output and prices, and serve as instruments. Cost has a productivity shock that
    firms see, and the rental, the share and the price are recorded with error.

    Args:
        units: How many industries.
        periods: How many years.
        beta_dk: The adjustment cost. For several assets, give this and the next three arguments as
            dicts by asset.
        alpha_k: The elasticity of cost to capital, at log K = 0.
        depreciation: As a fraction.
        theta: The investment rate that has no adjustment cost.
        beta_kk: A second-order term in each log K.
        noise: The size of the shocks and errors, as a fraction. At 0 every equation holds exactly.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which
        `fit_adjustment_costs` reads the panel.

    Examples:
        >>> cm.simulate.adjustment_costs(seed=1).truth["beta_dk"]
        1.1
    """
    rng, (units, periods) = generator(seed), shape_of(units, periods)
    assets = by_asset(beta_dk=beta_dk, alpha_k=alpha_k, depreciation=depreciation, theta=theta)
    alpha = -np.array(
        [positive("-alpha_k", -number("alpha_k", own["alpha_k"])) for own in assets.values()]
    )
    beta = np.array([positive("beta_dk", own["beta_dk"]) for own in assets.values()])
    decay, free = (
        np.array([fraction(name, own[name]) for own in assets.values()])
        for name in ("depreciation", "theta")
    )
    shape, noise = (units, periods + 2 * _MARGIN), fraction("noise", noise)
    years = np.arange(shape[1]) - _MARGIN

    demand, oil = autoregression(rng, shape, 0.7, 0.04), autoregression(rng, shape, 0.6, 0.15)
    output = np.cumsum(0.015 + demand + rng.normal(0, 0.01, shape), axis=1)
    materials = np.cumsum(0.02 + 0.15 * oil + rng.normal(0, 0.01, shape), axis=1)
    wage = np.cumsum(0.03 + rng.normal(0, 0.01, shape), axis=1)
    base = (
        materials
        + _TECHNOLOGY["alpha_w"] * (wage - materials)
        + _TECHNOLOGY["alpha_y"] * output
        + _TECHNOLOGY["alpha_t"] * years
    )
    base += rng.normal(0, 0.3, (units, 1)) + noise * autoregression(rng, shape, 0.5, 1)
    shocks = np.moveaxis(autoregression(rng, (units, len(assets), shape[1]), 0.8, 0.04), 1, 2)
    rental = (_INTEREST + decay) * np.exp(0.02 * years[:, None] + shocks)

    # The starting path, and its two fixed ends, are the capital that a firm without adjustment
    # costs would hold.
    wanted = np.log(-alpha / rental)
    frictionless = wanted + ((base + wanted @ alpha) / (1 - alpha.sum()))[..., None]
    problem = _Problem(base, rental, alpha, beta, 1 - decay + free, number("beta_kk", beta_kk))
    k = problem.solve(np.concatenate([frictionless[:, :1], frictionless], axis=1))
    capital, cost = np.exp(k), problem.log_cost(k)

    def error() -> Floats:
        return noise * rng.normal(size=shape)

    columns: dict[str, Any] = {
        "cost": np.exp(cost),
        "labor_share": np.clip(_TECHNOLOGY["alpha_w"] + error(), 0, 1),
        "wage": np.exp(wage),
        "materials_price": np.exp(materials),
        "output": np.exp(output),
        "output_price": 1.2 * np.exp(cost - output + error()),
        "interest_rate": np.full(shape, _INTEREST),
    }
    arguments: dict[str, Any] = {name: name for name in columns}
    truth = dict(_TECHNOLOGY)
    for j, key in enumerate(assets):
        own = {
            "capital": capital[:, :-1, j],
            "investment": capital[:, 1:, j] - (1 - decay[j]) * capital[:, :-1, j],
            "next_rental": rental[..., j] * (1 + 2.5 * error()),
        }
        for name, each in own.items():
            column = name if key is None else f"{name}_{key}"
            columns[column] = each
            arguments[name] = column if key is None else {**arguments.get(name, {}), key: column}
        truth |= {indexed("alpha_k", key): alpha[j].item(), indexed("beta_dk", key): beta[j].item()}
    columns |= {"demand_growth": demand, "oil_growth": oil}
    arguments |= {
        "capital_at": "start",
        "theta": theta,
        "instruments": ["lag(demand_growth, 2)", "lag(oil_growth, 2)"],
    }
    panel = to_panel(
        {name: each[:, _MARGIN:-_MARGIN] for name, each in columns.items()}, "industry", 1970
    )
    return Economy(panel, truth, arguments)
