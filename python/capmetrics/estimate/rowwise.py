"""The delta method for quantities that differ by row, and for their weighted sums."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._core import Expr
from capmetrics.data.variables import Scope
from capmetrics.estimate.inference import critical_value
from capmetrics.estimate.problem import Estimate

BAND = ["estimate", "std_error", "lower", "upper"]


@dataclass(frozen=True)
class Rowwise:
    values: Floats
    gradient: list[Floats]  # the derivative with respect to each parameter
    estimate: Estimate

    @classmethod
    def of(cls, expression: Expr, scope: Scope, estimate: Estimate) -> "Rowwise":
        slopes = [_core.derivative(expression, i) for i in range(len(estimate.values))]
        values, *gradient = scope.evaluate(expression, *slopes, parameters=estimate.values)
        return cls(values, gradient, estimate)

    def sums(self, weights: Floats, codes: Codes, groups: int) -> "Rowwise":
        """Weighted sums by group, missing for a group with no row. A negative code leaves a row out."""
        empty = np.where(np.bincount(codes[codes >= 0], minlength=groups) > 0, 0, np.nan)
        values, *gradient = (
            _core.group_sums(each * weights, codes, groups) + empty
            for each in (self.values, *self.gradient)
        )
        return Rowwise(values, gradient, self.estimate)

    def means(self, weights: Floats, codes: Codes, groups: int) -> "Rowwise":
        totals = _core.group_sums(weights, codes, groups)
        return self.sums(weights / np.where(totals == 0, np.nan, totals)[codes], codes, groups)

    def band(self, level: float) -> dict[str, Floats]:
        gradient = np.column_stack(self.gradient)
        variance = ((gradient @ self.estimate.cov) * gradient).sum(axis=1)
        errors = np.where(np.isnan(self.values), np.nan, np.sqrt(np.maximum(variance, 0)))
        margin = critical_value(level, self.estimate.df) * errors
        return dict(
            zip(
                BAND,
                (self.values.copy(), errors, self.values - margin, self.values + margin),
                strict=True,
            )
        )

    def table(self, index: pd.Index, level: float) -> pd.DataFrame:
        return pd.DataFrame(self.band(level), index)
