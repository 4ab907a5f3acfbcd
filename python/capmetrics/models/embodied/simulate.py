"""Plants that are born, invest in lumps and close, with better equipment each year."""

from __future__ import annotations

import copy

import numpy as np

from capmetrics._arguments import flag, fraction, generator, need_type, number, whole
from capmetrics.data.economy import Economy, Seed, autoregression, shape_of, to_panel
from capmetrics.measure.efficiency import Efficiency, Hyperbolic

_ELASTICITIES = {"alpha": 0.12, "beta": 0.32, "theta": 0.53, "eta": 0.03}
_TAU = 2.2
_PERSISTENCE = 0.7
_EQUIPMENT = Hyperbolic(15)


def plants(
    units: int = 3150,
    periods: int = 25,
    *,
    gamma: float = 0.1,
    efficiency: Efficiency = _EQUIPMENT,
    industries: int = 20,
    exit_rate: float = 0.04,
    noise: float = 0.15,
    energy: bool = True,
    simultaneity: float = 0.0,
    permanent: float = 0.0,
    seed: Seed = None,
) -> Economy:
    """Plants for `fit_embodied`, from 1972. The defaults give about 24,000 usable plant-years.

    Output is Cobb-Douglas in labour, materials, structures and equipment in efficiency units, with
    year effects, industry effects and trends, and a persistent shock to each plant.

    Args:
        units: How many plants, born evenly over the years.
        periods: How many years.
        gamma: The rate of embodied technical change, as a fraction.
        efficiency: Physical decay.
        industries: The number of industries.
        exit_rate: The chance that a plant closes in a year.
        noise: The standard deviation of the shock to log output.
        energy: Whether utilisation varies with energy use, with tau = 2.2.
        simultaneity: The elasticity, such as 0.5, with which the inputs other than structures,
            investment and survival respond to the plant's productivity. Output then also has
            transitory noise. Pass `energy=False` for `quasi_differenced`.
        permanent: The standard deviation of permanent differences in log productivity. Larger
            plants are the more productive.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which `fit_embodied`
        reads the panel.

    Examples:
        >>> sorted(cm.simulate.plants(100, seed=1).truth)
        ['alpha', 'beta', 'eta', 'gamma', 'tau', 'theta']
    """
    need_type("efficiency", efficiency, Efficiency)
    rng, shape = generator(seed), shape_of(units, periods, 5)
    years = np.arange(periods)
    born = rng.integers(0, periods - 3, (units, 1))
    age = years - born
    # Use a separate random stream, so that the other draws are the same with and without
    # simultaneity.
    apart = np.random.default_rng(copy.deepcopy(rng).integers(2**63, size=4))
    productivity = autoregression(apart, shape, _PERSISTENCE, fraction("noise", noise))
    response = number("simultaneity", simultaneity) * productivity
    closing = fraction("exit_rate", exit_rate) * np.exp(-np.roll(response, 1, axis=1))
    survives = (rng.uniform(size=shape) >= closing) | (age <= 0)
    present = (age >= 0) & np.logical_and.accumulate(survives, axis=1)

    size = rng.normal(0, 0.8, (units, 1))
    lump = np.where(
        rng.uniform(size=shape) < 0.15 * np.exp(response),
        0.5,
        np.where(rng.uniform(size=shape) < 0.7, 0.04, 0),
    )
    investment = (
        present * np.exp(size + rng.normal(0, 0.5, shape) + response) * np.where(age == 0, 1, lump)
    )
    elapsed = years - years[:, None]  # from each vintage to each year
    weights = (
        np.where(elapsed > 0, efficiency(np.abs(elapsed)), 0)
        * (1 + fraction("gamma", gamma, low=-0.5)) ** years[:, None]
    )
    stock, plain = (
        np.log(np.maximum(investment @ each, 1e-3 * np.exp(size)))
        for each in (weights, weights / (1 + gamma) ** years[:, None])
    )

    logs = {
        name: 0.7 * size
        + 0.3 * plain
        + autoregression(rng, shape, 0.8, 0.4)
        + (0 if name == "structures" else response)
        for name in ("labor", "materials", "structures", "energy")
    }
    use = 1 / _TAU if flag("energy", energy) else 0
    industry = rng.integers(whole("industries", industries, 1), size=(units, 1))
    output = (
        _ELASTICITIES["beta"] * logs["labor"]
        + _ELASTICITIES["theta"] * logs["materials"]
        + _ELASTICITIES["alpha"] * ((1 - use) * stock + use * logs["energy"])
        + _ELASTICITIES["eta"] * ((1 - use) * logs["structures"] + use * logs["energy"])
        + rng.normal(0, 0.02, periods)
        + rng.normal(0, 0.3, industries)[industry]
        + rng.normal(0.005, 0.005, industries)[industry] * years
        + (
            productivity + apart.normal(0, noise / 3, shape)
            if simultaneity
            else autoregression(rng, shape, _PERSISTENCE, noise)
        )
        + fraction("permanent", permanent) * size / 0.8
    )
    levels = {
        name: np.exp(each)
        for name, each in {"output": output, **logs}.items()
        if energy or name != "energy"
    }
    columns = {**levels, "investment": investment, "birth": born + 1972, "industry": industry + 1}
    truth = {"gamma": gamma, **_ELASTICITIES, **({"tau": _TAU} if energy else {})}
    return Economy(
        to_panel(columns, "plant", 1972, present),
        truth,
        {**{name: name for name in columns}, "efficiency": efficiency},
    )
