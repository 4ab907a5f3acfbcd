"""The result of `fit_lowpass`, and the analyses that it offers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from capmetrics._arguments import as_list, in_order, refuse
from capmetrics._progress import with_late_bar
from capmetrics.data.variables import Variable
from capmetrics.errors import DataError
from capmetrics.estimate.inference import Quantity
from capmetrics.estimate.intervals import wald_quantity
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.refits import refitted, tabulate
from capmetrics.estimate.verdict import attach_fit_doubts
from capmetrics.models.lowpass.aggregation import aggregate_sigma
from capmetrics.models.lowpass.fitted import LowpassFit


class LowpassResult(LinearResult):
    """The result of `fit_lowpass`.

    With `by_unit=True` each sigma has its own degrees of freedom, and `df` is their median.
    """

    _fit: LowpassFit

    def grid(
        self,
        cutoffs: Sequence[float] = (2, 4, 6, 8, 10, 20, math.inf),
        half_windows: Sequence[int] = (1, 3, 5),
    ) -> pd.DataFrame:
        """Fit again at every cutoff and half-window, with each fit's verdict and recommended interval.

        Args:
            cutoffs: The shortest cycles that are kept, in periods.
            half_windows: How many periods the filter reaches to each side.

        Returns:
            A row for each pair, which `cm.plot.sigma_grid` draws.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> fit.grid([2, 8], [3]).index.tolist()
            [(2, 3), (8, 3)]
        """
        if self._fit.units is not None:
            refuse("by_unit", "be False for a grid", True)
        filters = [*product(as_list("cutoffs", cutoffs), as_list("half_windows", half_windows))]
        fits = {
            (cutoff, half_window): refitted(self._fit, cutoff=cutoff, half_window=half_window)
            for cutoff, half_window in with_late_bar(filters, "Fitting")
        }

        def describe(fit: LowpassFit) -> dict[str, Any]:
            sigma = {"sigma": fit.params["sigma"], "std_error": fit.std_errors["sigma"]}
            return {**sigma, "nobs": fit.nobs, **fit.estimate.statistics}

        return tabulate(fits, describe, ["cutoff", "half_window"])

    def split(
        self, periods: Sequence[tuple[Any, Any]] | None = None
    ) -> dict[tuple[Any, Any], LowpassResult]:
        """Fit each (first, last) on its own, filtering after the split. By default, the two halves.

        The default halves divide the periods that this fit's `periods` and `where` allow. No part
        extends beyond those periods.

        Args:
            periods: Pairs (first, last).

        Returns:
            The result of each pair.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> list(fit.split())
            [(1959, 1977), (1978, 1996)]
        """
        store, own = self._fit.sample.store, self._fit.origin.call.arguments.get("periods")
        times = store.period_labels().tolist()
        first, last = (
            (0, len(times) - 1) if own is None else store.calendar.window(own[0], own[1], "periods")
        )
        first, last = max(first, 0), min(last, len(times) - 1)
        if periods is None:
            chosen = store.layout.periods[self._fit.sample.selected]
            start, stop = max(first, int(chosen.min())), min(last, int(chosen.max()))
            middle = (start + stop + 1) // 2
            periods = [(times[start], times[middle - 1]), (times[middle], times[stop])]

        def within_own(part: Any) -> tuple[Any, Any]:
            if len(in_order("periods", part)) != 2:
                refuse("periods", "hold pairs (first, last)", part)
            start, stop = store.calendar.window(part[0], part[1], "periods")
            if start > last or stop < first:
                refuse("periods", f"overlap the fit's own, {times[first]} to {times[last]}", part)
            return times[first] if start < first else part[0], times[last] if stop > last else part[
                1
            ]

        parts = [(within_own(each), tuple(each)) for each in as_list("periods", periods)]
        return {key: self._fit.origin.call.again(periods=part) for part, key in parts}

    def aggregate(
        self,
        *,
        weights: Variable | Mapping[Any, float],
        capital_share: Variable | Mapping[Any, float],
        demand_elasticity: Variable | Mapping[Any, float] | None = None,
        level: float = 0.95,
    ) -> Quantity:
        """The economy's sigma from each industry's, with a standard error from their full covariance.

        sigma = [sum w_i sigma_i (1 - m_i) + sum w_i e_i m_i - e m] / (1 - m), where m and e are the
        w-weighted means of the capital shares m_i and the demand elasticities e_i. Without
        elasticities the two reallocation terms are left out.

        Args:
            weights: Capital or output, summed over each unit's rows; or a dict by unit.
            capital_share: A fraction, averaged over each unit's rows; or a dict by unit.
            demand_elasticity: The price elasticity of demand, as a positive number.
            level: The confidence level of the interval, as a fraction.

        Returns:
            Its `estimate`, `std_error`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments, by_unit=True)
            >>> 0.2 < fit.aggregate(weights="capital", capital_share=0.3).estimate < 0.6
            True
        """
        fit = self._fit
        if fit.units is None:
            raise DataError("aggregate needs a sigma for each industry: fit with by_unit=True")
        term = aggregate_sigma(fit, weights, capital_share, demand_elasticity)
        return attach_fit_doubts(wald_quantity(fit, term, level, fit.estimate.df), fit, term)
