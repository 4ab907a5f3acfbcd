"""Plants that know their productivity when they hire, buy and invest."""

from __future__ import annotations

import numpy as np

from capmetrics._arguments import Floats, Mask, choice, fraction, generator, refuse
from capmetrics._choices import ProductionMethod
from capmetrics.data.economy import Economy, Seed, autoregression, shape_of, to_panel

_BURN_IN = 20
_PRODUCTIVITY_SD, _WAGE_SD, _WAGE_PERSISTENCE = 0.3, 0.15, 0.3
# The fall in the productivity that a plant needs to survive, if the plant is one standard deviation
# larger.
_SIZE_PROTECTS = 0.25


def _survivors(omega: Floats, size: Floats, rate: float) -> Mask:
    """Mark the plants that survive.

    A plant closes, before it produces, if its value falls below a fixed threshold.
    """
    worth = omega + _SIZE_PROTECTS * size
    # A plant's value is persistent. So a survivor falls below the threshold about half as often as
    # a randomly drawn plant would.
    closes = worth < np.quantile(worth, 2 * rate)
    closes[:, 0] = False
    return ~np.logical_or.accumulate(closes, axis=1)


def producers(
    units: int = 1000,
    periods: int = 10,
    *,
    method: ProductionMethod = "acf",
    labor: float = 0.6,
    capital: float = 0.3,
    materials: float = 0.5,
    persistence: float = 0.7,
    noise: float = 0.1,
    proxy_noise: float = 0,
    capital_noise: float = 0,
    growth: float = 0,
    exit: float = 0,
    premium: float = 0,
    seed: Seed = None,
) -> Economy:
    """Cobb-Douglas plants for `fit_production`, which meet the assumptions of `method`.

    Log productivity is an AR(1), and investment rises with it and with capital. Each plant has its
    own persistent wage. The wage moves labour. It also gives "acf" a false root at 1 for labour and
    0 for capital, at which the estimated productivity is really the wage. `investment` is what a
    plant plans, and `capex` what it adds in the end to a `capital` that loses 20% a year.

    Args:
        units: How many plants.
        periods: How many years.
        method: Under "op" and "lp", materials are ordered before the wage is known, and under "acf"
            they follow output. Under "gnr" output is gross, and labour is hired a year ahead.
        labor: The elasticity of value added to labour.
        capital: The elasticity of value added to capital.
        materials: For "gnr", the elasticity of gross output to materials. The elasticities of
            labour and capital are then multiplied by 1 minus this value.
        persistence: The autocorrelation of log productivity.
        noise: The standard deviation of the error in log output.
        proxy_noise: The standard deviation of the error in log materials and log investment. This
            argument and the next four each break an assumption of the fit. The returned `arguments`
            do not include the remedies.
        capital_noise: The standard deviation of a transitory error in log capital, as in book values.
        growth: The fraction by which output, materials and capital grow each year in all plants.
        exit: About the share of plants that close each year. Large plants survive at lower
            productivity than small plants.
        premium: How much higher log output is in a plant that is an `exporter`. Large plants export
            more often.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The plants, with the true elasticities and the arguments of `fit_production`.

    Examples:
        >>> cm.simulate.producers(method="gnr", seed=1).truth
        {'labor': 0.3, 'capital': 0.15, 'materials': 0.5}
    """
    choice("method", method, ("op", "lp", "acf", "gnr"))
    shares = {
        "labor": labor,
        "capital": capital,
        "materials": materials,
        "persistence": persistence,
    }
    for name, value in shares.items():
        if fraction(name, value) == 1:
            refuse(name, "be below 1", value)
    rng = generator(seed)
    units, periods = shape_of(units, periods)
    shape = (units, _BURN_IN + periods)
    omega = autoregression(rng, shape, persistence, _PRODUCTIVITY_SD)
    wage = autoregression(rng, shape, _WAGE_PERSISTENCE, _WAGE_SD)
    error, luck = rng.normal(0, fraction("noise", noise), shape), rng.normal(0, 0.5, shape)
    k, invested = rng.normal(6, 1, shape), np.empty(shape)
    for t in range(shape[1]):
        invested[:, t] = 0.9 * k[:, t] - 1.2 + 1.5 * omega[:, t]
        if t + 1 < shape[1]:  # projects turn out better or worse than planned
            k[:, t + 1] = np.log(0.8 * np.exp(k[:, t]) + np.exp(invested[:, t] + luck[:, t]))
    known = persistence * np.roll(omega, 1, axis=1) if method == "gnr" else omega
    hired = (capital * k + known - wage) / (1 - labor)
    y = labor * hired + capital * k + omega
    m = y if method == "acf" else (capital * k + omega) / (1 - labor)
    truth = {"labor": labor, "capital": capital}
    arguments = {
        "free": ["labor"],
        "state": ["capital"],
        "proxy": "investment" if method == "op" else "materials",
    }
    logs = {"labor": hired, "capital": k, "investment": invested, "capex": invested + luck}
    if method == "gnr":
        truth = {name: (1 - materials) * value for name, value in truth.items()} | {
            "materials": materials
        }
        # Plants buy materials until the expected marginal product equals the price.
        logs["share"] = np.log(materials) + noise**2 / 2 - error
        y = (
            labor * hired
            + capital * k
            + (omega + materials * (np.log(materials) + noise**2 / 2)) / (1 - materials)
        )
        m = y + error + logs["share"]
        arguments = {"state": ["labor", "capital"], "flexible": "materials", "share": "share"}
    logs |= {"materials": m, "output": y + error}
    logs = {name: each[:, _BURN_IN:].copy() for name, each in logs.items()}
    size = (logs["capital"] - logs["capital"].mean()) / (logs["capital"].std() or 1.0)
    # Measurement noise is drawn last, so that a seed gives the same plants with and without it.
    present = _survivors(omega[:, _BURN_IN:], size, fraction("exit", exit, high=0.4))
    exporters = {}
    if fraction("premium", premium, low=-1):
        exporters["exporter"] = np.where(size[:, :1] + rng.normal(size=(units, 1)) > 0.5, 1.0, 0.0)
        logs["output"] += premium * exporters["exporter"]
    errors = {"materials": proxy_noise, "investment": proxy_noise, "capital": capital_noise}
    for name, spread in errors.items():
        if fraction("capital_noise" if name == "capital" else "proxy_noise", spread):
            logs[name] += rng.normal(0, spread, (units, periods))
    for name in ("output", "materials", "capital"):
        logs[name] += np.log1p(fraction("growth", growth, low=-0.5)) * np.arange(periods)
    columns = {name: np.exp(each) for name, each in logs.items()} | exporters
    return Economy(
        to_panel(columns, "plant", 2001, present),
        truth,
        {"output": "output", "method": method, **arguments},
    )
