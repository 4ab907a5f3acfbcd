"""What follows from a low-pass fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, as_list, refuse
from capmetrics.data.algebra import diff, log
from capmetrics.data.variables import Scope, Variable
from capmetrics.errors import DataError
from capmetrics.estimate.coverage.noise import autocorrelation
from capmetrics.estimate.inference import ConfidenceSet, Quantity, critical_value
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.result import Fit
from capmetrics.models.lowpass.filtered_errors import FilteredErrors
from capmetrics.report.frames import EstimateFrame


class LowpassResult(LinearResult):
    """The result of `fit_lowpass`."""

    def __init__(self, fit: Fit, levels: tuple[Floats, Floats], filter_weights: Floats) -> None:
        super().__init__(fit)
        self._levels = levels  # the ratio and the price, before filtering
        self._filter_weights = filter_weights

    @property
    def _units(self) -> pd.Index | None:
        """Those with a sigma of their own."""
        return None

    def _filtered_errors(self, sigma: Floats | float) -> FilteredErrors:
        """Their persistence is that of the unfiltered residuals, where it is positive."""
        scope, sample = Scope(self._sample.store), self._sample
        ratio, price = (diff(log(scope.data(each))) for each in self._levels)
        growth = sample.take(scope.evaluate(ratio)[0]) + sigma * sample.take(
            scope.evaluate(price)[0]
        )
        known = np.isfinite(growth)
        growth = self._problem.without_effects(np.where(known, growth, 0))
        found = autocorrelation(sample.layout, np.where(known, growth, np.nan))
        found += (1 + 3 * found) * sample.layout.units / self.nobs  # Kendall's bias
        return FilteredErrors.of(self._filter_weights, min(max(found, 0), 0.9))

    def _series_interval(self, level: float) -> ConfidenceSet:
        design, sigma = self._problem, self.params["sigma"]
        assert self._estimate.residuals is not None
        columns = [each.values for each in design.exogenous]
        for each in design.endogenous:
            unexplained = design.first_stage(each).solve().residuals
            assert unexplained is not None
            columns.append(each.values - unexplained)
        root = np.ones(self.nobs) if design.weights is None else np.sqrt(design.weights)
        regressors, periods = np.column_stack(columns) * root[:, None], design.layout.periods
        errors = self._filtered_errors(sigma)
        error = errors.standard_errors(periods, regressors, self._estimate.residuals * root)[-1]
        margin = float(
            critical_value(level, errors.degrees_of_freedom(periods, regressors)) * error
        )
        return ConfidenceSet(
            "sigma", "filter-adjusted interval", level, ((sigma - margin, sigma + margin),)
        )

    def recommended_interval(self, level: float = 0.95) -> ConfidenceSet:
        """For sigma: the wild interval below 40 effective clusters, and else the Wald one.

        For one series it is the filter-adjusted interval, which takes the errors' correlation from
        the filter's own weights, since so few rows cannot reveal it.
        """
        if self._problem.layout.units == 1:
            return self._series_interval(level)
        return super().recommended_interval(level)

    def _doubts(self) -> list[str]:
        alone = self._problem.layout.units == 1
        return [
            *super()._doubts(),
            *["this is one filtered series, so use the interval in the notes"] * alone,
        ]

    def _findings(self) -> list[str]:
        findings = super()._findings()
        if self._problem.layout.units > 1:
            return findings
        return [
            "One filtered series has few independent observations, so the interval in the table is "
            f"too short. Use the {self.recommended_interval()}.",
            *findings,
        ]

    @property
    def first_stage_f(self) -> float:
        """The instrument's F under the fit's own covariance; weak below 8.96. NaN without one."""
        return self._estimate.statistics.get("first_stage_f", math.nan)

    def grid(
        self,
        cutoffs: Sequence[float] = (2, 4, 6, 8, 10, 20, math.inf),
        half_windows: Sequence[int] = (1, 3, 5),
    ) -> pd.DataFrame:
        """Fit again at every cutoff and half-window. `warnings` holds what each fit had to say."""
        if self._units is not None:
            refuse("by_unit", "be False for a grid", True)
        rows = {}
        for cutoff in as_list("cutoffs", cutoffs):
            for half_window in as_list("half_windows", half_windows):
                fit = self._call.silently(cutoff=cutoff, half_window=half_window)
                rows[cutoff, half_window] = {
                    "sigma": fit.params["sigma"],
                    "std_error": fit.std_errors["sigma"],
                    "nobs": fit.nobs,
                    **fit._estimate.statistics,
                    "warnings": "; ".join(fit.warnings),
                }
        return EstimateFrame.from_dict(rows, orient="index").rename_axis(["cutoff", "half_window"])

    def split(
        self, periods: Sequence[tuple[Any, Any]] | None = None
    ) -> dict[tuple[Any, Any], "LowpassResult"]:
        """Fit each (first, last) on its own, filtering after the split. By default, the two halves.

        The halves are those of this fit's own `periods` and `where`, which no part goes beyond.
        """
        store, own = self._sample.store, self._call.arguments.get("periods")
        times = store.period_labels().tolist()
        first, last = (
            (0, len(times) - 1) if own is None else store.calendar.window(own[0], own[1], "periods")
        )
        first, last = max(first, 0), min(last, len(times) - 1)
        if periods is None:
            chosen = store.layout.periods[self._sample.selected]
            start, stop = max(first, int(chosen.min())), min(last, int(chosen.max()))
            middle = (start + stop + 1) // 2
            periods = [(times[start], times[middle - 1]), (times[middle], times[stop])]

        def within_own(part: Any) -> tuple[Any, Any]:
            if len(as_list("periods", part)) != 2:
                refuse("periods", "hold pairs (first, last)", part)
            start, stop = store.calendar.window(part[0], part[1], "periods")
            if start > last or stop < first:
                refuse("periods", f"overlap the fit's own, {times[first]} to {times[last]}", part)
            return times[first] if start < first else part[0], times[last] if stop > last else part[
                1
            ]

        parts = [(within_own(each), tuple(each)) for each in as_list("periods", periods)]
        return {key: self._call.again(periods=part) for part, key in parts}

    def aggregate(
        self,
        *,
        weights: Variable | Mapping[Any, float],
        capital_share: Variable | Mapping[Any, float],
        demand_elasticity: Variable | Mapping[Any, float] | None = None,
        level: float = 0.95,
    ) -> Quantity:
        """The economy's sigma from each industry's, with an error from their full covariance.

        sigma = [sum w_i sigma_i (1 - m_i) + sum w_i e_i m_i - e m] / (1 - m), where m and e are the
        w-weighted means of the capital shares m_i and the demand elasticities e_i. Without
        elasticities the two reallocation terms are left out.

        Args:
            weights: Capital or output, summed over each unit's rows; or a dict by unit.
            capital_share: A fraction, averaged over each unit's rows; or a dict by unit.
            demand_elasticity: The price elasticity of demand, as a positive number.
            level: Of the interval.
        """
        raise DataError("aggregate needs a sigma for each industry: fit with by_unit=True")
