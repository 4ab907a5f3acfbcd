"""Inference from one filtered series.

Thirty filtered rows carry about as much information as eight independent rows.
"""

from dataclasses import dataclass

import numpy as np

from capmetrics._arguments import Codes, Floats

_NEGLIGIBLE = 1e-3  # a smaller autocorrelation is treated as zero


@dataclass(frozen=True)
class FilteredErrors:
    """Disturbances that are an AR(1) passed through the filter, so that only their variance is unknown.

    With W their correlation matrix and M the residual maker, e'e / tr(MW) is unbiased for that
    variance. It has about tr(MW)^2 / tr(MWMW) degrees of freedom (Satterthwaite 1946).
    """

    correlations: Floats  # by distance in periods, with distance 0 in the middle

    @classmethod
    def of(cls, weights: Floats, persistence: float) -> "FilteredErrors":
        reach = int(np.log(_NEGLIGIBLE) / np.log(persistence)) if persistence > 0 else 0
        unfiltered = persistence ** abs(np.arange(-reach, reach + 1))
        covariances = np.convolve(np.convolve(weights, weights[::-1]), unfiltered)
        return cls(covariances / covariances.max())

    def _times(self, periods: Codes, column: Floats, power: int = 1) -> Floats:
        """Multiply a column, observed in the given periods, by W. With a power, each entry of W is first
        raised to that power.
        """
        offsets = periods - periods[0]
        calendar = np.zeros(offsets[-1] + 1)
        calendar[offsets] = column
        product = np.convolve(calendar, self.correlations**power)
        return product[offsets + len(self.correlations) // 2]

    def _traces(self, periods: Codes, regressors: Floats) -> tuple[float, float]:
        """tr(MW) and tr(MWMW)."""
        basis = np.linalg.qr(regressors)[0]
        spread = np.column_stack([self._times(periods, each) for each in basis.T])
        inner = basis.T @ spread
        squares = self._times(periods, np.ones(len(periods)), 2).sum()
        return len(periods) - inner.trace(), squares - 2 * (spread**2).sum() + (inner**2).sum()

    def degrees_of_freedom(self, periods: Codes, regressors: Floats) -> float:
        first, second = self._traces(periods, regressors)
        return max(first**2 / second, 1.0) if second > 1e-12 else 1.0

    def standard_errors(self, periods: Codes, regressors: Floats, residuals: Floats) -> Floats:
        size = residuals @ residuals / self._traces(periods, regressors)[0]
        influences = np.linalg.pinv(regressors)
        return np.sqrt([size * each @ self._times(periods, each) for each in influences])
