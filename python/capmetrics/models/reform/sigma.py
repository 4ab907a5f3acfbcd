"""The sigma of a reform: a number, or an estimate with its interval and doubts."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from capmetrics._arguments import number, refuse
from capmetrics._doubts import Doubt
from capmetrics.errors import EstimationError
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.inference import ConfidenceSet, Quantity, level_of
from capmetrics.estimate.ranges import Pieces
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import doubts_of, recommended_set, refuse_failed


@dataclass(frozen=True)
class Sigma:
    value: float
    interval: ConfidenceSet | None = None
    doubts: tuple[Doubt, ...] = ()
    fit: Fit | None = None

    @property
    def pieces(self) -> Pieces:
        return ((self.value, self.value),) if self.interval is None else self.interval.pieces

    def responses(self, level: float) -> pd.DataFrame | None:
        """The elasticity that is reached by each horizon, if the fit is a distributed lag."""
        return None if self.fit is None else self.fit.by_horizon(level)


def _estimated(
    value: float, interval: ConfidenceSet, doubts: tuple[Doubt, ...], fit: Fit | None
) -> Sigma:
    if math.isnan(value):
        refuse("sigma", "be a result whose sigma is defined", value)
    if value < 0:
        detail = (
            f"it is {value:.3g}, at which a lower cost would mean less capital. The reform uses 0"
        )
        remedy = "Estimate sigma on more data, or give a number"
        if fit is None:
            remedy = "If the expression is the elasticity of capital to its cost, reverse its sign"
        doubts += (
            Doubt("implausible", "the estimate of sigma is negative", detail, remedy, ("sigma",)),
        )
    return Sigma(max(value, 0), interval, doubts, fit)


def _from_quantity(quantity: Quantity, level: float) -> Sigma:
    if quantity.status == "failed":
        fatal = next(each for each in quantity.doubts if each.fatal)
        raise EstimationError(f"tax_reform needs a fit that has not failed, but {fatal}")
    if (own := level_of(quantity)) not in (None, level):
        remedy = "Give derive and tax_reform the same level"
        refuse("level", f"be that of the interval of sigma, which is {own:g}", level, remedy)
    pieces = ((quantity.lower, quantity.upper),)
    interval = ConfidenceSet("sigma", quantity.method, level, pieces)
    return _estimated(quantity.estimate, interval, quantity.doubts, None)


def read_sigma(sigma: Any, level: float) -> Sigma:
    if isinstance(sigma, Quantity):
        return _from_quantity(sigma, level)
    if not isinstance(sigma, Result):
        if number("sigma (a number, a derived quantity, or a result that has one)", sigma) < 0:
            refuse(
                "sigma",
                "be 0 or more",
                sigma,
                "sigma is the size of the elasticity, without its sign",
            )
        return Sigma(float(sigma))
    fit = fit_of(sigma)
    if "sigma" not in fit.parameters.names:
        rule = "be a number, or a result with a parameter named sigma"
        remedy = "Those are this result's parameters. For one of them, give fit.derive(name)"
        refuse("sigma", rule, fit.parameters.names, remedy)
    refuse_failed(fit, "tax_reform")
    interval = recommended_set(fit, "sigma", level)
    return _estimated(float(fit.params["sigma"]), interval, doubts_of(fit), fit)
