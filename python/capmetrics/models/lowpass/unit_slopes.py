"""What follows from a low-pass fit with a sigma for each unit."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, check_rates, refuse
from capmetrics.data.algebra import total
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable, values
from capmetrics.estimate.inference import ConfidenceSet, Quantity, critical_value, two_sided
from capmetrics.models.lowpass.result import LowpassResult


class UnitSlopesResult(LowpassResult):
    """A sigma's error rests on one unit's residuals, and so has that unit's degrees of freedom."""

    @cached_property
    def _units(self) -> pd.Index:
        return self._sample.unit_labels

    @cached_property
    def _degrees(self) -> pd.Series:
        """By parameter. The intercept, and errors that the user chose, keep the regression's own."""
        degrees = pd.Series(self._estimate.df, self._parameters.names, dtype=float)
        if self.cov_type != "pooled":
            return degrees
        layout, count = self._problem.layout, len(self._units)
        errors = self._filtered_errors(self._reported[0][:count][unit_codes(layout)])
        fall = self._problem.exogenous[-1].values
        degrees.iloc[:count] = [
            errors.degrees_of_freedom(layout.periods[first:last], fall[first:last, None])
            for first, last in pairwise(layout.offsets)
        ]
        return degrees.round()

    @property
    def df(self) -> int:
        """The median of the units' degrees of freedom. `conf_int` and `pvalues` use each one's own."""
        return int(self._degrees.median())

    @property
    def pvalues(self) -> pd.Series:
        return self._series(two_sided(self._statistics(), self._degrees.to_numpy()), "pvalue")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        margin = self._degrees.map(lambda df: critical_value(level, df)) * self.std_errors
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def _wald_set(self, name: str, level: float) -> ConfidenceSet:
        found = self._quantity(self._parameters.expressions[name], level, self._degrees[name])
        return ConfidenceSet(name, "Wald interval", level, ((found.lower, found.upper),))

    def _findings(self) -> list[str]:
        if self.cov_type == "pooled":
            remark = (
                "Each sigma's interval has its own unit's degrees of freedom; the median is shown."
            )
        else:
            remark = (
                "Each sigma rests on one filtered series, for which these errors are too small. "
                "Leave cov_type, cluster and hac_lags out."
            )
        return [remark, *super()._findings()]

    def _unit_means(self, variable: Any, argument: str, *, summed: bool = False) -> Floats:
        sample = self._sample
        by_label = isinstance(variable, pd.Series) and not variable.index.equals(sample.store.index)
        if isinstance(variable, Mapping) or (
            by_label and len(variable) <= sample.store.layout.units
        ):
            found = pd.Series(variable).reindex(self._units).to_numpy(np.float64)
        else:
            numbers = sample.take(values(sample.store, variable, argument))
            found = _core.group_sums(numbers, unit_codes(sample.layout), len(self._units))
            found /= 1 if summed else np.diff(sample.layout.offsets)
        bad = ~(np.isfinite(found) & (found >= 0))
        if bad.any():
            refuse(
                argument,
                "be known and not negative in every row used",
                found[bad][0],
                f"See unit {self._units[bad][0]}",
            )
        return found

    def aggregate(
        self,
        *,
        weights: Variable | Mapping[Any, float],
        capital_share: Variable | Mapping[Any, float],
        demand_elasticity: Variable | Mapping[Any, float] | None = None,
        level: float = 0.95,
    ) -> Quantity:
        size = self._unit_means(weights, "weights", summed=True)
        if not size.any():
            refuse("weights", "not all be zero", 0)
        size = size / size.sum()
        shares = self._unit_means(capital_share, "capital_share")
        check_rates("capital_share", shares, high=0.999)
        reallocation = 0.0
        if demand_elasticity is not None:
            elasticities = self._unit_means(demand_elasticity, "demand_elasticity")
            reallocation = size @ (elasticities * shares) - (size @ elasticities) * (size @ shares)
        sigmas = (self._parameters.expressions[f"sigma[{unit}]"] for unit in self._units)
        substitution = total(
            weight * sigma for weight, sigma in zip(size * (1 - shares), sigmas, strict=True)
        )
        return self._quantity(
            (substitution + reallocation) / float(1 - size @ shares), level, self._estimate.df
        )
