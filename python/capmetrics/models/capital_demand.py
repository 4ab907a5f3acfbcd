"""CES demand for capital, approached slowly and seen through noise."""

from collections.abc import Sequence

import numpy as np

from capmetrics._arguments import Floats, fraction, number, positive, refuse
from capmetrics.estimate.coverage.economy import Economy, Seed, autoregression, shape_of, to_panel

_BURN_IN = 20


def capital_demand(
    rng: np.random.Generator,
    shape: tuple[int, int],
    sigma: Floats | float,
    beta: float,
    adjustment: float,
    transitory: float,
    noise: float,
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
    for t in range(1, long[1]):
        capital[:, t] = capital[:, t - 1] + speed * (capital[:, t] - capital[:, t - 1])
    spread = fraction("noise", noise) * rng.uniform(0.5, 1.5, (shape[0], 1))
    capital += np.cumsum(spread * rng.normal(size=long) + rng.normal(0, 0.01, long[1]), axis=1)
    cost = np.log(0.15) + lasting + rng.normal(0, fraction("transitory", transitory), long)
    return {
        name: np.exp(logs[:, _BURN_IN:])
        for name, logs in {"capital": capital, "output": output, "user_cost": cost}.items()
    }


def industries(
    units: int = 35,
    periods: int = 38,
    *,
    sigma: float | Sequence[float] = 0.4,
    adjustment: float = 0.6,
    transitory: float = 0.02,
    noise: float = 0.02,
    seed: Seed = None,
) -> Economy:
    """Industries for `fit_lowpass`, whose desired log K/Y is -sigma times the lasting log user cost.

    Args:
        units: How many industries.
        periods: How many years, from 1959.
        sigma: The long-run elasticity, or one for each industry.
        adjustment: The fraction of the gap to desired capital that is closed each year.
        transitory: The standard deviation of noise in the log user cost, which capital ignores.
        noise: The typical yearly shock to log capital, which lasts.
        seed: For the random numbers.

    Examples:
        >>> len(cm.simulate.industries(seed=1).panel)
        1330
    """
    shape = shape_of(units, periods)
    if np.ndim(sigma) and np.shape(sigma) != (units,):
        refuse("sigma", f"be a number, or one for each of {units} units", np.shape(sigma))
    sigmas = np.array([[number("sigma", each)] for each in np.ravel(sigma)])
    truth = (
        {f"sigma[{i + 1}]": float(each) for i, each in enumerate(sigmas[:, 0])}
        if np.ndim(sigma)
        else {"sigma": float(sigmas[0, 0])}
    )
    columns = capital_demand(
        np.random.default_rng(seed), shape, sigmas, 1.0, adjustment, transitory, noise
    )
    return Economy(
        to_panel(columns, "industry", 1959),
        truth,
        {"ratio": "capital / output", "relative_price": "user_cost"},
    )


def firms(
    units: int = 1860,
    periods: int = 19,
    *,
    sigma: float = 0.4,
    beta: float = 1.0,
    adjustment: float = 0.5,
    transitory: float = 0.04,
    noise: float = 0.05,
    seed: Seed = None,
) -> Economy:
    """Firms for `fit_long_panel`, from 1974, whose desired log K is beta log Y - sigma log C.

    The other arguments are those of `industries`.

    Examples:
        >>> cm.simulate.firms(seed=1).arguments["intervals"]
        [(1974, 1980), (1981, 1986), (1987, 1992)]
    """
    shape = shape_of(units, periods)
    columns = capital_demand(
        np.random.default_rng(seed),
        shape,
        number("sigma", sigma),
        number("beta", beta),
        adjustment,
        transitory,
        noise,
    )
    last, length = 1973 + periods, periods // 3
    intervals = [
        (1974, last - 2 * length),
        (last - 2 * length + 1, last - length),
        (last - length + 1, last),
    ]
    panel = to_panel({**columns, "industry": np.arange(units)[:, None] % 20 + 1}, "firm", 1974)
    return Economy(
        panel,
        {"sigma": sigma, "beta": beta},
        {**{name: name for name in columns}, "intervals": intervals},
    )
