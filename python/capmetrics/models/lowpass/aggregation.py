"""Aggregating the industries' sigmas into one sigma for the economy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, check_rates, refuse
from capmetrics._core import Expr
from capmetrics.data.algebra import total
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import values
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.sample import Sample


def _unit_means(sample: Sample, variable: Any, argument: str, *, summed: bool = False) -> Floats:
    units = sample.unit_labels
    by_label = isinstance(variable, pd.Series) and not variable.index.equals(sample.store.index)
    if isinstance(variable, Mapping) or (by_label and len(variable) <= sample.store.layout.units):
        found = pd.Series(variable).reindex(units).to_numpy(np.float64)
    else:
        numbers = sample.take(values(sample.store, variable, argument))
        found = _core.group_sums(numbers, unit_codes(sample.layout), len(units))
        found /= 1 if summed else np.diff(sample.layout.offsets)
    bad = ~(np.isfinite(found) & (found >= 0))
    if bad.any():
        rule = "be known and not negative in every row used"
        refuse(argument, rule, found[bad][0], f"See unit {units[bad][0]}")
    return found


def aggregate_sigma(fit: Fit, weights: Any, capital_share: Any, demand_elasticity: Any) -> Expr:
    """`LowpassResult.aggregate`, as an expression of the units' sigmas."""
    size = _unit_means(fit.sample, weights, "weights", summed=True)
    if not size.any():
        refuse("weights", "not all be zero", 0)
    size = size / size.sum()
    shares = _unit_means(fit.sample, capital_share, "capital_share")
    check_rates("capital_share", shares, high=0.999)
    reallocation = 0.0
    if demand_elasticity is not None:
        elasticities = _unit_means(fit.sample, demand_elasticity, "demand_elasticity")
        reallocation = size @ (elasticities * shares) - (size @ elasticities) * (size @ shares)
    sigmas = (fit.parameters.expressions[f"sigma[{unit}]"] for unit in fit.sample.unit_labels)
    substitution = total(
        weight * sigma for weight, sigma in zip(size * (1 - shares), sigmas, strict=True)
    )
    return (substitution + reallocation) / float(1 - size @ shares)
