"""The sigma of a reform: a number, or a fit's estimate with its interval and doubts."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from capmetrics._arguments import number, refuse
from capmetrics._doubts import Doubt
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.inference import ConfidenceSet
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
        """The elasticity that is reached by each horizon, if the fit traces it."""
        return None if self.fit is None else self.fit.by_horizon(level)


def read_sigma(sigma: Any, level: float) -> Sigma:
    if not isinstance(sigma, Result):
        if number("sigma (a number, or a result that has one)", sigma) < 0:
            refuse(
                "sigma", "be 0 or more", sigma, "It is the size of the elasticity, without its sign"
            )
        return Sigma(float(sigma))
    fit = fit_of(sigma)
    if "sigma" not in fit.parameters.names:
        rule = "be a number, or a result with a parameter named sigma"
        refuse("sigma", rule, fit.parameters.names, "Those are this result's parameters")
    refuse_failed(fit, "tax_reform")
    value, doubts = float(fit.params["sigma"]), doubts_of(fit)
    if math.isnan(value):
        refuse("sigma", "be a result whose sigma is defined", value)
    if value < 0:
        detail = (
            f"it is {value:.3g}, at which a lower cost would mean less capital. The reform uses 0"
        )
        remedy = "Estimate it on more data, or give a number"
        doubts += (
            Doubt("implausible", "the estimate of sigma is negative", detail, remedy, ("sigma",)),
        )
    return Sigma(max(value, 0), recommended_set(fit, "sigma", level), doubts, fit)
