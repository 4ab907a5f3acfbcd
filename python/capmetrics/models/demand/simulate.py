"""CES demand for capital, approached slowly and seen through noise."""

import numpy as np

from capmetrics._arguments import Floats, fraction, positive, whole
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
) -> dict[str, Floats]:
    """Capital, output and the user cost, by unit and year."""
    speed = positive("adjustment", fraction("adjustment", adjustment))
    long = (shape[0], shape[1] + _BURN_IN)
    lasting = np.cumsum(
        autoregression(rng, long, 0.6, 0.035) + rng.normal(0, 0.01, long[1]), axis=1
    )
    output = rng.normal(5, 1, (shape[0], 1)) + np.cumsum(
        0.02 + autoregression(rng, long, 0.4, 0.03), axis=1
    )
    capital = rng.normal(0, 0.3, (shape[0], 1)) + beta * output - sigma * lasting
    for _ in range(whole("stages", stages, 1, 10)):  # each stage chases the one before
        for t in range(1, long[1]):
            capital[:, t] = capital[:, t - 1] + speed * (capital[:, t] - capital[:, t - 1])
    spread = fraction("noise", noise) * rng.uniform(0.5, 1.5, (shape[0], 1))
    capital += np.cumsum(spread * rng.normal(size=long) + rng.normal(0, 0.01, long[1]), axis=1)
    cost = np.log(0.15) + lasting + rng.normal(0, fraction("transitory", transitory), long)
    return {
        name: np.exp(logs[:, _BURN_IN:])
        for name, logs in {"capital": capital, "output": output, "user_cost": cost}.items()
    }
