"""What the elasticity of substitution implies in a CES economy.

Output per worker is f(k) = (phi k^rho + 1 - phi)^(1/rho), with rho = (sigma - 1) / sigma and phi
capital's weight. Rates are fractions per period.

`sigma` is a number, or a fitted result. A result gives a `Quantity`, whose `lower` and `upper` are
the least and greatest values over the positive part of sigma's recommended interval. The `Quantity`
carries the fit's doubts.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from capmetrics._arguments import fraction, positive, refuse
from capmetrics.estimate.inference import attach_doubts, quantity_by
from capmetrics.estimate.ranges import mapped
from capmetrics.estimate.result import Result

__all__ = [
    "CriticalValues",
    "ReturnRatio",
    "average_product",
    "convergence_speed",
    "critical_values",
    "marginal_product",
    "output",
    "return_ratio",
    "steady_state",
]

_LARGEST_SIGMA = 1e9  # stands for an interval with no upper end


class CriticalValues(NamedTuple):
    """The two values of sigma beyond which the economy has no steady state.

    If sigma is above `growth`, the economy grows for ever. If sigma is below `decline`, it shrinks
    for ever. A value is NaN if no sigma leads to that outcome.
    """

    growth: float
    decline: float


class ReturnRatio(NamedTuple):
    """The poor country's return to capital divided by the rich country's, computed in two ways."""

    fixed_share: Any
    exact: Any


def _at(sigma: float | Result, level: float, function: Callable[[float], float]) -> Any:
    if not isinstance(sigma, Result):
        return function(positive("sigma", sigma))
    found = sigma.derive("sigma", level)
    center = positive("the estimate of sigma", found.estimate)
    least = 1e-3 * center
    pieces = sigma.recommended_interval(level, parameter="sigma").pieces
    positive_part = [(max(lower, least), min(upper, _LARGEST_SIGMA)) for lower, upper in pieces]
    across = mapped(lambda values: np.array([*map(function, values.tolist())]), positive_part)
    ends = (across[0][0], across[-1][1]) if across else (math.nan, math.nan)
    slope = (function(center * (1 + 1e-6)) - function(center * (1 - 1e-6))) / (2e-6 * center)
    quantity = quantity_by(
        found.method, level, function(center), abs(slope) * found.std_error, ends
    )
    return attach_doubts(quantity, lambda: found.doubts)


def _exp(power: float) -> float:
    return math.inf if power > 709 else math.exp(power)


def _log_mean(rho: float, weight: float, log_x: float) -> float:
    """The log of (weight x^rho + 1 - weight)^(1/rho), or NaN if undefined. It is accurate near rho = 0."""
    power = rho * log_x
    if power == 0:
        return weight * log_x
    if power > 1:
        return log_x + math.log(weight + (1 - weight) * math.exp(-power)) / rho
    change = weight * math.expm1(power)
    return math.log1p(change) / rho if change > -1 else math.nan


def _rho(sigma: float) -> float:
    return (sigma - 1) / sigma


def _share(argument: str, value: float) -> float:
    if fraction(argument, value) in (0, 1):
        refuse(argument, "lie strictly between 0 and 1", value)
    return value


def _log_average(sigma: float, capital: float, weight: float) -> float:
    return _log_mean(
        _rho(sigma), 1 - _share("weight", weight), -math.log(positive("capital", capital))
    )


def output(sigma: float | Result, *, capital: float, weight: float, level: float = 0.95) -> Any:
    """Output per worker, f(k), at `capital` per worker.

    Args:
        sigma: The elasticity of substitution: a number, or a result that has one.
        capital: k, capital per worker, in the units of output.
        weight: phi, capital's weight in the CES function, between 0 and 1.
        level: The confidence level, as a fraction.

    Returns:
        A number. If `sigma` is a result, a `Quantity`, whose interval is the range of this function
        over sigma's recommended interval.

    Examples:
        >>> round(cm.ces.output(1, capital=8, weight=1 / 3), 9)
        2.0
    """
    return _at(sigma, level, lambda s: capital * _exp(_log_average(s, capital, weight)))


def average_product(
    sigma: float | Result, *, capital: float, weight: float, level: float = 0.95
) -> Any:
    """Capital's average product f(k) / k, per period.

    Args:
        sigma: The elasticity of substitution: a number, or a result that has one.
        capital: k, capital per worker, in the units of output.
        weight: phi, capital's weight in the CES function, between 0 and 1.
        level: The confidence level, as a fraction.

    Returns:
        A number. If `sigma` is a result, a `Quantity`, whose interval is the range of this function
        over sigma's recommended interval.

    Examples:
        >>> round(cm.ces.average_product(1, capital=8, weight=1 / 3), 9)
        0.25
    """
    return _at(sigma, level, lambda s: _exp(_log_average(s, capital, weight)))


def marginal_product(
    sigma: float | Result, *, capital: float, weight: float, level: float = 0.95
) -> Any:
    """Capital's marginal product f'(k) = phi (f(k) / k)^(1/sigma), per period.

    Args:
        sigma: The elasticity of substitution: a number, or a result that has one.
        capital: k, capital per worker, in the units of output.
        weight: phi, capital's weight in the CES function, between 0 and 1.
        level: The confidence level, as a fraction.

    Returns:
        A number. If `sigma` is a result, a `Quantity`, whose interval is the range of this function
        over sigma's recommended interval.

    Examples:
        >>> round(cm.ces.marginal_product(0.5, capital=1, weight=0.3), 9)
        0.3
    """
    return _at(sigma, level, lambda s: weight * _exp(_log_average(s, capital, weight) / s))


def _break_even_rate(saving: float, growth: float, depreciation: float) -> tuple[float, float]:
    """Return n + d, and log((n + d) / saving rate)."""
    rate = positive(
        "growth + depreciation",
        fraction("growth", growth, low=-0.5) + fraction("depreciation", depreciation),
    )
    return rate, math.log(rate / positive("saving", fraction("saving", saving)))


def steady_state(
    sigma: float | Result,
    *,
    weight: float,
    saving: float,
    growth: float,
    depreciation: float,
    level: float = 0.95,
) -> Any:
    """Solow's capital per worker, k = ((1 - phi) / (((n + d) / s)^rho - phi))^(1/rho).

    It is infinite under perpetual growth, and 0 under perpetual decline. n is the growth of labour.

    Args:
        sigma: The elasticity of substitution: a number, or a result that has one.
        weight: phi, capital's weight in the CES function, between 0 and 1.
        saving: s, the share of output that is saved.
        growth: n, the growth of labour, as a fraction per period.
        depreciation: d, as a fraction per period.
        level: The confidence level, as a fraction.

    Returns:
        A number. If `sigma` is a result, a `Quantity`, whose interval is the range of this function
        over sigma's recommended interval.

    Examples:
        >>> round(cm.ces.steady_state(1, weight=0.5, saving=0.2, growth=0.02, depreciation=0.08), 9)
        4.0
    """
    log_ratio = _break_even_rate(saving, growth, depreciation)[1]

    def level_of(s: float) -> float:
        found = _log_mean(_rho(s), 1 / (1 - _share("weight", weight)), log_ratio)
        return (math.inf if s > 1 else 0.0) if math.isnan(found) else _exp(-found)

    return _at(sigma, level, level_of)


def convergence_speed(
    sigma: float | Result,
    *,
    weight: float,
    saving: float,
    growth: float,
    depreciation: float,
    level: float = 0.95,
) -> Any:
    """The share of a small gap closed per period: (n + d) (1 - phi (s / (n + d))^rho).

    It is 0 where there is no steady state to converge to.

    Args:
        sigma: The elasticity of substitution: a number, or a result that has one.
        weight: phi, capital's weight in the CES function, between 0 and 1.
        saving: s, the share of output that is saved.
        growth: n, the growth of labour, as a fraction per period.
        depreciation: d, as a fraction per period.
        level: The confidence level, as a fraction.

    Returns:
        A number. If `sigma` is a result, a `Quantity`, whose interval is the range of this function
        over sigma's recommended interval.

    Examples:
        >>> round(cm.ces.convergence_speed(1, weight=0.5, saving=0.2, growth=0.02, depreciation=0.08), 9)
        0.05
    """
    rate, log_ratio = _break_even_rate(saving, growth, depreciation)
    return _at(
        sigma,
        level,
        lambda s: max(rate * (1 - _share("weight", weight) * _exp(-_rho(s) * log_ratio)), 0.0),
    )


def critical_values(
    *, weight: float, saving: float, growth: float, depreciation: float
) -> CriticalValues:
    """The sigmas beyond which no steady state exists: log(s / (n + d)) / log(phi s / (n + d)).

    Perpetual growth needs phi s > n + d, and perpetual decline s < n + d.

    Args:
        weight: phi, capital's weight in the CES function, between 0 and 1.
        saving: s, the share of output that is saved.
        growth: n, the growth of labour, as a fraction per period.
        depreciation: d, as a fraction per period.

    Returns:
        The sigmas of perpetual growth and of perpetual decline. Each is NaN where there is none.

    Examples:
        >>> round(cm.ces.critical_values(weight=0.5, saving=0.4, growth=0, depreciation=0.1).growth, 9)
        2.0
    """
    surplus = -_break_even_rate(saving, growth, depreciation)[1]
    weighted = surplus + math.log(_share("weight", weight))
    return CriticalValues(
        surplus / weighted if weighted > 0 else math.nan,
        surplus / weighted if surplus < 0 else math.nan,
    )


def return_ratio(
    sigma: float | Result, *, income_ratio: float, capital_share: float, level: float = 0.95
) -> ReturnRatio:
    """How many times higher the return to capital is in a country that is `income_ratio` times poorer.

    `fixed_share` is income_ratio^((1 - share) / (share sigma)), which is exact only at sigma = 1.
    `exact` lets the share move, from `capital_share` in the rich country. `exact` is NaN if even a
    country with no capital would not be that poor.

    Args:
        sigma: The elasticity of substitution: a number, or a result that has one.
        income_ratio: The rich country's output per worker over the poor one's.
        capital_share: Capital's share of income in the rich country, as a fraction.
        level: The confidence level, as a fraction.

    Returns:
        `fixed_share` and `exact`, each a number, or for a result a `Quantity`.

    Examples:
        >>> [round(ratio) for ratio in cm.ces.return_ratio(1, income_ratio=10, capital_share=1 / 3)]
        [100, 100]
    """
    gap, share = (
        math.log(positive("income_ratio", income_ratio)),
        _share("capital_share", capital_share),
    )
    return ReturnRatio(
        _at(sigma, level, lambda s: _exp(gap * (1 - share) / (share * s))),
        _at(sigma, level, lambda s: _exp((-gap - _log_mean(_rho(s), 1 / share, -gap)) / s)),
    )
