"""Simulated CES demand for capital, with slow adjustment and measurement noise."""

from collections.abc import Callable

import numpy as np

from capmetrics._arguments import Codes, Floats, fraction, positive, whole
from capmetrics.data.economy import autoregression

_BURN_IN = 20


def capital_demand(
    rng: np.random.Generator,
    shape: tuple[int, int],
    sigma: Floats | float,
    beta: float,
    adjustment: float,
    transitory: float,
    noise: float,
    stages: int = 1,
    industries: Codes | None = None,
    industry_share: float = 0.0,
) -> dict[str, Floats]:
    """Capital, output and the user cost, by unit and year.

    `industry_share` of the variance of each shock to the user cost is common to a unit's industry.
    """

    def cost_shocks(draw: Callable[[tuple[int, int]], Floats]) -> Floats:
        if industries is None or not industry_share:
            return draw(long)
        shared = draw((int(industries.max()) + 1, long[1]))[industries]
        return np.sqrt(1 - industry_share) * draw(long) + np.sqrt(industry_share) * shared

    speed = positive("adjustment", fraction("adjustment", adjustment))
    long = (shape[0], shape[1] + _BURN_IN)
    changes = cost_shocks(lambda size: autoregression(rng, size, 0.6, 0.035))
    permanent = np.cumsum(changes + rng.normal(0, 0.01, long[1]), axis=1)
    output = rng.normal(5, 1, (shape[0], 1)) + np.cumsum(
        0.02 + autoregression(rng, long, 0.4, 0.03), axis=1
    )
    capital = rng.normal(0, 0.3, (shape[0], 1)) + beta * output - sigma * permanent
    for _ in range(whole("stages", stages, 1, 10)):  # each stage adjusts toward the previous stage
        for t in range(1, long[1]):
            capital[:, t] = capital[:, t - 1] + speed * (capital[:, t] - capital[:, t - 1])
    spread = fraction("noise", noise) * rng.uniform(0.5, 1.5, (shape[0], 1))
    capital += np.cumsum(spread * rng.normal(size=long) + rng.normal(0, 0.01, long[1]), axis=1)
    temporary = cost_shocks(lambda size: rng.normal(0, fraction("transitory", transitory), size))
    cost = np.log(0.15) + permanent + temporary
    return {
        name: np.exp(logs[:, _BURN_IN:])
        for name, logs in {"capital": capital, "output": output, "user_cost": cost}.items()
    }
