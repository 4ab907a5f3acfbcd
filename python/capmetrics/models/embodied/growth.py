"""Trend growth, and the split of technical change that follows from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, fraction, number
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._records import Column
from capmetrics.data.algebra import Term, total
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import critical_value
from capmetrics.estimate.intervals import wald_quantity
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.verdict import doubts_of
from capmetrics.models.embodied.problem import Histories
from capmetrics.report.frames import EstimateSeries


def trend(layout: _core.Panel, logs: Floats) -> float:
    """The slope on time, with one intercept for all rows."""
    clock = [Column("time", layout.periods.astype(np.float64))]
    return float(
        Design(layout, Dependence("classical"), Column("the series", logs), clock)
        .with_intercept()
        .solve()
        .values[-1]
    )


def _growth_of_equipment(fit: Fit, histories: Histories, gamma: Expr) -> tuple[Expr, Expr]:
    """Embodied change, and the trend of log J to first order around the estimate of gamma."""
    layout, estimate = fit.problem.layout, float(fit.params["gamma"])
    growth, slope = (trend(layout, each) for each in histories.log_stock(estimate))
    adjusted = growth + slope * (gamma - estimate)
    unadjusted = trend(layout, histories.log_stock(0)[0])
    return fit.parameters.expressions["alpha"] * (adjusted - unadjusted), adjusted


def _ratio_interval(fit: Fit, top: Expr, bottom: Expr) -> tuple[float, float]:
    """Fieller's 95% interval, which is unbounded if the denominator may be zero."""
    (numerator, denominator), cov = fit.delta([top, bottom])
    noise = critical_value(0.95, fit.df) ** 2 * cov
    square = denominator**2 - noise[1, 1]
    if square <= 0:
        return -math.inf, math.inf
    middle = (numerator * denominator - noise[0, 1]) / square
    reach = float(np.sqrt(np.maximum(middle**2 - (numerator**2 - noise[0, 0]) / square, 0)))
    return middle - reach, middle + reach


def _share_doubts(split: pd.Series) -> Iterator[Doubt]:
    embodied, disembodied, share = split
    if not 0 <= share <= 1:
        yield Doubt(
            "implausible",
            "the embodied share lies outside 0 to 1",
            f"it is {share:.2f}, since embodied change is {embodied:.4f} a period and disembodied "
            f"change {disembodied:.4f}. The usual cause is a biased gamma, which the disembodied part "
            "then offsets",
            "Report the two parts and not the share",
            ("embodied_share",),
        )


def decompose(
    fit: Fit,
    histories: Histories,
    output: Floats,
    inputs: Iterable[tuple[Term, Floats]],
    equipment: Expr,
) -> EstimateSeries:
    """Split technical change into its embodied and disembodied parts, as functions of the estimates.

    `inputs` pairs each input's coefficient with its log, and `equipment` is the coefficient of log J.
    """
    layout, gamma = fit.problem.layout, fit.parameters.expressions["gamma"]
    embodied, adjusted = _growth_of_equipment(fit, histories, gamma)
    explained = [coefficient * trend(layout, logs) for coefficient, logs in inputs]
    disembodied = trend(layout, output) - total([equipment * adjusted, *explained])
    parts = [wald_quantity(fit, each, 0.95) for each in (embodied, disembodied)]
    split = _split(parts[0].estimate, parts[1].estimate)
    ends = [(each.lower, each.upper) for each in parts]
    ends.append(_ratio_interval(fit, embodied, embodied + disembodied))
    intervals = dict(zip(split.index, ends, strict=True))
    return EstimateSeries.of(split, intervals, (*doubts_of(fit), *_share_doubts(split)))


def _split(embodied: float, disembodied: float) -> pd.Series:
    whole = embodied + disembodied
    share = embodied / whole if whole else np.nan
    return pd.Series({"embodied": embodied, "disembodied": disembodied, "embodied_share": share})


def technical_change_split(
    *, elasticity: float, adjusted_growth: float, unadjusted_growth: float, disembodied: float
) -> pd.Series:
    """Split technical change: embodied = elasticity * (adjusted_growth - unadjusted_growth).

    Args:
        elasticity: The elasticity of output to equipment.
        adjusted_growth: The trend growth of equipment in efficiency units.
        unadjusted_growth: The same with gamma = 0.
        disembodied: The trend growth of TFP. All three are in the same units, as is the result.

    Returns:
        `embodied`, `disembodied` and `embodied_share`.

    Examples:
        >>> cm.technical_change_split(
        ...     elasticity=0.1, adjusted_growth=0.14, unadjusted_growth=0.04, disembodied=0.01
        ... ).round(6).tolist()
        [0.01, 0.01, 0.5]
    """
    gain = number("adjusted_growth", adjusted_growth) - number(
        "unadjusted_growth", unadjusted_growth
    )
    return _split(
        fraction("elasticity", elasticity, low=-1) * gain, number("disembodied", disembodied)
    )
