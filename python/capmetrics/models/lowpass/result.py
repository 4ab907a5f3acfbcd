"""What follows from a low-pass fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, as_list, check_rates, refuse
from capmetrics.data.algebra import total
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError
from capmetrics.estimate.inference import Quantity
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.result import Fit


class LowpassResult(LinearResult):
    """The result of `fit_lowpass`."""

    def __init__(self, fit: Fit, units: pd.Index | None, levels: tuple[Floats, Floats]) -> None:
        super().__init__(fit)
        self._units = units  # those with a sigma of their own
        self._levels = levels  # the ratio and the price, before filtering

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
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["cutoff", "half_window"])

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

    def _unit_means(self, variable: Any, argument: str, *, summed: bool = False) -> Floats:
        assert self._units is not None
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
        if self._units is None:
            raise DataError("aggregate needs a sigma for each industry: fit with by_unit=True")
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
        return self._quantity((substitution + reallocation) / float(1 - size @ shares), level)
