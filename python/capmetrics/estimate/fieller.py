"""Fieller's confidence set for a ratio of two estimates, which is valid even if the denominator may be
zero.
"""

import math

import numpy as np

from capmetrics._arguments import Floats
from capmetrics.estimate.inference import ConfidenceSet, Recommendation, critical_value, two_sided
from capmetrics.estimate.ranges import Pieces

FIELLER = "Fieller interval"


def _where_not_positive(square: float, half_slope: float, constant: float) -> Pieces:
    """The values r at which square * r^2 - 2 * half_slope * r + constant is zero or less."""
    discriminant = half_slope**2 - square * constant
    if discriminant <= 0 and square <= 0:
        return ((-math.inf, math.inf),)
    # This form of the roots loses no digits to cancellation.
    larger = half_slope + math.copysign(math.sqrt(max(discriminant, 0)), half_slope)
    if not square:
        end = constant / larger
        return ((end, math.inf),) if half_slope > 0 else ((-math.inf, end),)
    lower, upper = sorted([larger / square, constant / larger if larger else 0.0])
    return ((lower, upper),) if square > 0 else ((-math.inf, lower), (upper, math.inf))


def fieller(name: str, estimates: Floats, cov: Floats, level: float) -> Recommendation:
    """Fieller's set for a / b: the values r at which a t test does not reject that a - r b is zero.

    `estimates` holds a and b. The set is an interval, two rays or the whole line.
    """
    (a, b), critical = estimates.tolist(), critical_value(level, None) ** 2
    pieces = _where_not_positive(
        float(b * b - critical * cov[1, 1]),
        float(a * b - critical * cov[0, 1]),
        float(a * a - critical * cov[0, 0]),
    )
    pvalue = float(two_sided(np.array(a / math.sqrt(cov[0, 0])), None))
    return Recommendation(ConfidenceSet(name, FIELLER, level, pieces), pvalue)
