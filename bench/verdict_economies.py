"""Economies whose truth is known, for each check: a sound one, and one with the fault it looks for.

Each takes a seed, and returns a fit, the name of a parameter and that parameter's true value.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

import capmetrics as cm

Floats = NDArray[np.float64]
Trial = tuple[cm.Result, str, float]
SLOPE = 0.5


def _panel(**columns: Any) -> cm.Panel:
    """From arrays that have a row for each unit and a column for each year."""
    arrays = np.broadcast_arrays(*columns.values())
    unit, year = np.indices(arrays[0].shape).reshape(2, -1)
    flat = {name: each.ravel() for name, each in zip(columns, arrays, strict=True)}
    return cm.Panel(pd.DataFrame({"unit": unit, "year": year, **flat}), unit="unit", time="year")


def _persistent(rng: np.random.Generator, units: int, years: int, persistence: float) -> Floats:
    return lfilter([1], [1, -persistence], rng.normal(size=(units, years + 50)))[:, 50:]


def _within(**columns: Any) -> Trial:
    return cm.fit_linear(_panel(**columns), "y", ["x"], effects=["unit", "year"]), "x", SLOPE


def regional_shocks(seed: int, size: float) -> Trial:
    """600 plants in 30 regions, whose prices are partly regional."""
    rng, region = np.random.default_rng(seed), np.arange(600) % 30
    x = _persistent(rng, 30, 8, 0.5)[region] + rng.normal(size=(600, 8))
    error = size * _persistent(rng, 30, 8, 0.5)[region] + rng.normal(size=(600, 8))
    return _within(y=SLOPE * x + error, x=x, region=region[:, None])


def one_series(seed: int, persistence: float) -> Trial:
    x, error = _persistent(np.random.default_rng(seed), 2, 120, persistence)[:, None]
    return cm.fit_linear(_panel(y=SLOPE * x + error, x=x), "y", ["x"]), "x", SLOPE


def instruments(seed: int, strength: float) -> Trial:
    """800 firms, and three instruments for a regressor that is correlated with the disturbance."""
    error, own, *z = np.random.default_rng(seed).normal(size=(5, 800, 1))
    x, named = strength * sum(z) + error + 0.4 * own, {f"z{i}": each for i, each in enumerate(z)}
    panel = _panel(y=SLOPE * x + error, x=x, **named)
    return (
        cm.fit_gmm(panel, "y - a - b * x", start={"a": 0, "b": 0}, instruments=list(named)),
        "b",
        SLOPE,
    )


def states(seed: int, spread: float) -> Trial:
    """25 states over 15 years. `spread` is the standard deviation of the log of their volatility."""
    rng = np.random.default_rng(seed)
    scale = np.exp(spread * rng.normal(size=(25, 1)))
    x, error = (scale * _persistent(rng, 25, 15, 0.5) for _ in range(2))
    return _within(y=SLOPE * x + error, x=x)


def plants(seed: int, *, outliers: int = 0, noise: float = 0, exit_below: float = -np.inf) -> Trial:
    """400 plants over 10 years. In `outliers` of the rows, x is recorded 100 times too large."""
    rng = np.random.default_rng(seed)
    x, error = rng.gamma(4, 0.5, (400, 10)), rng.normal(size=(400, 10))
    y = SLOPE * x + error
    recorded = x + noise * rng.normal(size=x.shape)
    recorded.flat[rng.choice(x.size, outliers, replace=False)] *= 100
    return _within(y=np.where(y < exit_below, np.nan, y), x=recorded)


def own_lag(seed: int, *, is_lagged: bool) -> Trial:
    """500 firms over 9 years. The regressor is as persistent whether or not it is the outcome's lag."""
    rng = np.random.default_rng(seed)
    path = _persistent(rng, 500, 10, SLOPE) + rng.normal(size=(500, 1))
    y = path[:, 1:] if is_lagged else SLOPE * path[:, :-1] + rng.normal(size=(500, 9))
    return _within(y=y, x=path[:, :-1])


def substitution(
    seed: int,
    units: int = 120,
    *,
    trend: float = 0,
    volatile_sigma: float = 0.4,
    demand: float = 0,
    spread: float = 3,
    drifts: float = 0.015,
) -> Trial:
    """Industries whose capital adjusts at once. A quarter have prices `spread` times as volatile.

    `drifts` is the standard deviation of their prices' trends.
    With `trend`, technology favours capital where its price falls fastest. With `demand`, a shock to
    the demand for capital raises its price.
    """
    rng, shape = np.random.default_rng(seed), (units, 36)
    is_volatile, drift = np.arange(units)[:, None] % 4 == 0, rng.normal(0, drifts, (units, 1))
    shock = rng.normal(0, 0.015, shape) - trend * drift
    price = drift + rng.normal(0, 0.025, shape) * np.where(is_volatile, spread, 1) + demand * shock
    sigma = np.where(is_volatile, volatile_sigma, 0.4)
    ratio, price = np.exp(np.cumsum([shock - sigma * price, price], axis=2))
    fit = cm.fit_lowpass(_panel(ratio=ratio, price=price), ratio="ratio", relative_price="price")
    return fit, "sigma", float(sigma.mean())


def simulated(
    simulate: Callable[..., cm.simulate.Economy],
    fit: Callable[..., cm.Result],
    parameter: str,
    arguments: dict[str, Any] | None = None,
    **settings: Any,
) -> Callable[[int], Trial]:
    def trial(seed: int) -> Trial:
        economy = simulate(**settings, seed=seed)
        result = fit(economy.panel, **economy.arguments | (arguments or {}))
        return result, parameter, economy.truth[parameter]

    return trial


class Case(NamedTuple):
    kind: str  # the doubt that should catch the fault; empty if none can
    economy: str
    trial: Callable[[int], Trial]
    is_sound: bool = False


_industries = partial(simulated, cm.simulate.industries, cm.fit_lowpass, "sigma")
_embodied = partial(
    simulated, cm.simulate.plants, cm.fit_embodied, "gamma", units=2000, energy=False
)
_producers = partial(simulated, cm.simulate.producers, cm.fit_production, units=600)
CASES = [
    Case(
        "coarser_dependence",
        "Prices are correlated within regions, and disturbances are not",
        partial(regional_shocks, size=0),
        True,
    ),
    Case(
        "coarser_dependence",
        "Disturbances are correlated within regions too",
        partial(regional_shocks, size=0.5),
    ),
    Case(
        "persistent_series",
        "One series, with autocorrelations of 0.3",
        partial(one_series, persistence=0.3),
        True,
    ),
    Case(
        "persistent_series",
        "One series, with autocorrelations of 0.95",
        partial(one_series, persistence=0.95),
    ),
    Case(
        "weak_instruments", "GMM with strong instruments", partial(instruments, strength=0.3), True
    ),
    Case("weak_instruments", "GMM with weak instruments", partial(instruments, strength=0.02)),
    Case("few_clusters", "25 states of equal volatility", partial(states, spread=0), True),
    Case(
        "few_clusters", "25 states of very unequal volatility", partial(states, spread=1, drifts=0)
    ),
    Case("wild_rows", "A skewed regressor", plants, True),
    Case(
        "wild_rows",
        "Ten of the regressor's 4,000 values are 100 times too large",
        partial(plants, outliers=10),
    ),
    Case(
        "split_panel",
        "A persistent regressor, with firm effects",
        partial(own_lag, is_lagged=False),
        True,
    ),
    Case("split_panel", "The lagged outcome, with firm effects", partial(own_lag, is_lagged=True)),
    Case(
        "longer_horizon",
        "150 industries that adjust at once",
        _industries(units=150, adjustment=1),
        True,
    ),
    Case(
        "longer_horizon",
        "150 industries that close a fifth of the gap a year",
        _industries(units=150, adjustment=0.2),
    ),
    Case(
        "longer_horizon",
        "35 industries that close a fifth of the gap a year",
        _industries(adjustment=0.2),
    ),
    Case("unit_trends", "120 industries whose prices have their own trends", substitution, True),
    Case(
        "unit_trends",
        "Technology favours capital where it gets cheaper",
        partial(substitution, trend=0.6),
    ),
    Case(
        "mean_group",
        "300 industries with the same sigma",
        partial(substitution, units=300),
        True,
    ),
    Case(
        "mean_group",
        "Sigma is 0.1 in the quarter of industries with volatile prices",
        partial(substitution, units=300, volatile_sigma=0.1),
    ),
    Case("idle_equipment", "Plants whose inputs ignore productivity", _embodied(), True),
    Case(
        "idle_equipment", "Plants that invest when they are productive", _embodied(simultaneity=0.6)
    ),
    Case(
        "acf", '`"lp"` on plants that meet its assumptions', _producers("labor", method="lp"), True
    ),
    Case(
        "acf",
        '`"lp"` on plants whose materials are proportional to output',
        _producers("labor", {"method": "lp"}),
    ),
    Case("", "A fifth of a regressor's variance is noise", partial(plants, noise=0.5)),
    Case("", "Rows with a low outcome are absent", partial(plants, exit_below=0)),
    Case(
        "",
        "The price of capital rises with the demand for it",
        partial(substitution, demand=1.5, spread=1, drifts=0),
    ),
    Case(
        "",
        "Physical decay is 0.12, and 0.08 is assumed",
        _embodied({"efficiency": cm.Geometric(0.08)}, efficiency=cm.Geometric(0.12)),
    ),
    Case(
        "",
        "Capital has 20% noise, in a production function",
        _producers("capital", method="lp", capital_noise=0.2),
    ),
    Case("", "Plants with low productivity exit", _producers("capital", method="op", exit=0.08)),
]
