"""What the elasticity of substitution implies in a CES economy.

Output per worker is f(k) = (phi k^rho + 1 - phi)^(1/rho), with rho = (sigma - 1) / sigma and phi
capital's weight. Rates are fractions per period.

`sigma` is a number, or a fitted result. A result gives a `Quantity`, whose `lower` and `upper` are
the least and greatest values over the positive part of sigma's recommended interval. It carries
the fit's doubts.
"""

from capmetrics.models.ces import (
    CriticalValues,
    ReturnRatio,
    average_product,
    convergence_speed,
    critical_values,
    marginal_product,
    output,
    return_ratio,
    steady_state,
)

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
