"""Firms whose investment follows a q that is measured with noise."""

from __future__ import annotations

import math

import numpy as np

from capmetrics._arguments import Floats, flag, fraction, generator, number, refuse
from capmetrics.data.economy import Economy, Seed, shape_of, to_panel

_BURN_IN = 30  # periods
_PERSISTENCE = 0.5
_DISTURBANCE = 0.03
_CASH_FLOW_SLOPE, _CASH_FLOW_NOISE = 0.03, 0.05


def skewed_series(
    rng: np.random.Generator, shape: tuple[int, int], persistence: float, skewness: float
) -> Floats:
    """A stationary AR(1) along the last axis, with mean 0, variance 1 and this skewness.

    Its innovations have a gamma distribution, or a normal one if there is no skewness.
    """
    size, spread = (shape[0], shape[1] + _BURN_IN), math.sqrt(1 - persistence**2)
    own_skewness = skewness * (1 - persistence**3) / spread**3
    if abs(own_skewness) < 1e-6:
        shocks = rng.normal(size=size)
    else:
        gamma_shape = 4 / own_skewness**2
        shocks = (rng.gamma(gamma_shape, size=size) - gamma_shape) * own_skewness / 2
    for t in range(1, size[1]):
        shocks[:, t] = persistence * shocks[:, t - 1] + spread * shocks[:, t]
    return shocks[:, _BURN_IN:]


def investment_q(
    units: int = 1000,
    periods: int = 8,
    *,
    beta: float = 0.04,
    quality: float = 0.5,
    skewness: float = 2.0,
    firm_effects: bool = False,
    seed: Seed = None,
) -> Economy:
    """Firms that invest by their true q, for `fit_investment_q`.

    investment rate = 0.1 + beta * true q + a normal disturbance with a standard deviation of 0.03.
    True q is an AR(1) around 2, with persistence 0.5 and variance 1. Measured q adds normal noise. Cash
    flow moves with true q and has no effect of its own, so least squares wrongly finds an effect of
    cash flow.

    Args:
        units: How many firms.
        periods: How many years.
        beta: The slope of the investment rate on true q.
        quality: The share of measured q's variance that is true q, apart from any firm effects.
        skewness: The skewness of true q. At 0, beta is not identified.
        firm_effects: Whether each firm has its own mean q, and a related effect on its investment.
        seed: A number or a NumPy generator.

    Returns:
        The `panel`, the `truth` and the fit's `arguments`.

    Examples:
        >>> cm.simulate.investment_q(10, seed=1).truth
        {'beta': 0.04, 'cash_flow': 0.0, 'adjustment_cost': 25.0}
    """
    rng, shape = generator(seed), shape_of(units, periods, 1)
    if number("beta", beta) == 0:
        refuse("beta", "not be zero", beta)
    if fraction("quality", quality) == 0:
        refuse("quality", "be above 0", quality)
    deviation = skewed_series(rng, shape, _PERSISTENCE, number("skewness", skewness))
    own_mean = rng.normal(0, 0.5, (shape[0], 1)) * flag("firm_effects", firm_effects)
    true_q = 2 + own_mean + deviation
    columns = {
        "investment_rate": 0.1
        + beta * true_q
        - 0.03 * own_mean
        + rng.normal(0, _DISTURBANCE, shape),
        "q": true_q + rng.normal(0, math.sqrt(1 / quality - 1), shape),
        "cash_flow": 0.1 + _CASH_FLOW_SLOPE * true_q + rng.normal(0, _CASH_FLOW_NOISE, shape),
        "true_q": true_q,
    }
    arguments = {"investment_rate": "investment_rate", "q": "q", "controls": ["cash_flow"]}
    return Economy(
        to_panel(columns, "firm", 2001),
        {"beta": float(beta), "cash_flow": 0.0, "adjustment_cost": 1 / beta},
        {**arguments, "effects": ["firm"]} if firm_effects else arguments,
    )
