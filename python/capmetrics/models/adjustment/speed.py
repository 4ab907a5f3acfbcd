"""How fast capital closes a gap to its steady state."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import fraction, number
from capmetrics._core import Expr, Op
from capmetrics.data.algebra import Term, apply, as_expr, less, log, only_if


def speed_terms(
    alpha_k: Term,
    beta_dk: Term,
    theta: Term,
    beta_kk: Term,
    depreciation: float,
    interest_rate: float,
) -> dict[str, Expr]:
    """The figures of `adjustment_speed`, as expressions.

    They come from the derivatives of G(K, K'), which is cost as a function of this and next
    period's capital, with I = K' - (1 - d) K. The derivatives are taken at a steady state that is
    scaled to K = C = 1.
    """
    excess = as_expr(fraction("depreciation", depreciation) - theta)
    gross = 1 + fraction("interest_rate", interest_rate, low=-0.5)
    g1, g2 = alpha_k - beta_dk * excess, beta_dk * excess
    g11 = g1 * g1 - alpha_k + beta_kk + beta_dk * (1 + 2 * excess)
    g12 = g1 * g2 - beta_dk * (1 + excess)
    g22 = g2 * g2 + beta_dk
    middle = gross * g22 + g11
    # The roots of g12 m^2 + middle m + gross g12, in a form that is also valid when g12 = 0.
    half = -(middle + apply(Op.sign, middle) * apply(Op.sqrt, middle**2 - 4 * gross * g12**2)) / 2
    stable = gross * g12 / half
    return {
        "stable_root": stable,
        "unstable_root": half / g12,
        "rental_response": (g1 + gross * g2) / (gross * g12),
        "half_life": only_if(np.log(0.5) / log(stable), less(stable, 1)),
    }


def adjustment_speed(
    *,
    alpha_k: float,
    beta_dk: float,
    depreciation: float,
    interest_rate: float,
    theta: float = 0.0,
    beta_kk: float = 0.0,
) -> pd.Series:
    """The roots of the linearised Euler equation, G12 m^2 + ((1 + r) G22 + G11) m + (1 + r) G12 = 0.

    G(K, K') is variable cost given this period's capital and the next's. Rates are fractions per
    period. A result's `speed` method gives the same figures with standard errors.

    Args:
        alpha_k: The elasticity of variable cost to capital, which is negative.
        beta_dk: The curvature of the adjustment cost.
        depreciation: d, as a fraction per period.
        interest_rate: r, real, as a fraction per period.
        theta: The investment rate at which that cost is 0, as a fraction per period.
        beta_kk: The translog form's second-order term in log capital.

    Returns:
        `stable_root`, the share of a gap left after one period; `unstable_root`;
        `rental_response`, Groth's A; and `half_life`, in periods. NaN where a root is not real.

    Examples:
        >>> rates = {"depreciation": 0.131, "interest_rate": 0.0656}
        >>> speed = cm.adjustment_speed(alpha_k=-0.158, beta_dk=1.108, **rates)
        >>> speed.round(2).tolist()
        [0.72, 1.48, 0.11, 2.13]
    """
    given = {"alpha_k": alpha_k, "beta_dk": beta_dk, "theta": theta, "beta_kk": beta_kk}
    terms = speed_terms(
        **{name: Expr(number(name, value)) for name, value in given.items()},
        depreciation=depreciation,
        interest_rate=interest_rate,
    )
    return pd.Series(_core.linearize(list(terms.values()), np.zeros(0))[0], list(terms))
