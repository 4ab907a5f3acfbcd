"""The rivals and assumptions that the three models of sigma share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmetrics import _core
from capmetrics._records import Effect
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.rivals import (
    Rival,
    RivalEstimates,
    RivalFunction,
    refit,
    regression_of,
    without_intercept,
)
from capmetrics.estimate.linear.rivals import WILD_ROWS

SIGMA = ("sigma",)
SIGMA_ASSUMPTIONS = (
    "The user cost does not rise with the demand for capital. If it does, sigma is too low.",
    "The user cost is not capital income divided by a mismeasured stock. If it is, sigma is too high.",
)
_LEAST_VOLATILITY = 0.1  # as a share of the median unit's volatility


def _with_unit_effects(found: Influence, names: Sequence[str]) -> RivalEstimates:
    design = without_intercept(regression_of(found).design)
    return refit(found, names, replace(design, effects=[*design.effects, Effect(found.units)]))


def _with_equal_units(found: Influence, names: Sequence[str]) -> RivalEstimates:
    """Refit with equal weight on each unit. Least squares weights a unit by the variance of its price."""
    own, layout = regression_of(found), found.layout
    price = own.centred_regressors()[own.design.names.index("sigma")]
    variances = _core.unit_sums(layout, price**2) / np.diff(layout.offsets)
    weights = 1 / np.maximum(variances, _LEAST_VOLATILITY * np.median(variances))[found.units]
    if own.design.weights is not None:
        weights *= own.design.weights
    return refit(found, names, replace(own.design, weights=weights))


def longer_horizon(estimate: RivalFunction) -> Rival:
    return Rival(
        "longer_horizon",
        estimate,
        headline="sigma depends on the horizon",
        method="over a longer horizon",
        cause="slow adjustment or noise in the user cost",
        remedy="Compare with fit_distributed_lag, which allows for both causes",
        parameters=SIGMA,
        negligible_gap=0.07,
        is_always_noted=True,
    )


SIGMA_WILD_ROWS = replace(WILD_ROWS, parameters=SIGMA)
UNIT_TRENDS = Rival(
    "unit_trends",
    _with_unit_effects,
    headline="sigma depends on trends that differ across units",
    method="with a trend for each unit",
    cause="technical change that favours capital more in some units, though slow adjustment can also "
    "give a lower value",
    remedy="Report both values, or fit groups of similar units with fit_by",
    parameters=SIGMA,
)
MEAN_GROUP = Rival(
    "mean_group",
    _with_equal_units,
    headline="units with volatile prices dominate sigma",
    method="when all units weigh alike",
    cause="a sigma that differs across units",
    remedy="Estimate each unit's sigma with fit_lowpass(by_unit=True), or each group's with fit_by",
    parameters=SIGMA,
)
