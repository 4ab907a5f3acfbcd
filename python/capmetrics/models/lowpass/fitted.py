"""A low-pass fit. One filtered series has few independent observations, so it needs its own standard
error.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics.data.algebra import column, diff, log
from capmetrics.data.store import unit_codes
from capmetrics.estimate.checks.records import Outcome, passes
from capmetrics.estimate.coverage.noise import autocorrelation
from capmetrics.estimate.inference import Recommendation, t_interval
from capmetrics.estimate.linear.fitted import LinearFit
from capmetrics.estimate.parameters import Terms
from capmetrics.measure.filters import lowpass_weights
from capmetrics.models.lowpass.filtered_errors import FilteredErrors


class Filter(NamedTuple):
    cutoff: float
    half_window: int
    in_logs: bool
    periods: tuple[int, int]  # the first and last period that the filter uses

    @property
    def weights(self) -> Floats:
        return lowpass_weights(cutoff=self.cutoff, half_window=self.half_window).to_numpy()

    def visible(self, layout: _core.Panel, levels: Floats) -> Floats:
        """The filter's input: the levels, made missing outside `periods` and where they are infinite."""
        periods = layout.periods
        is_hidden = np.isinf(levels) | (periods < self.periods[0]) | (periods > self.periods[1])
        return np.where(is_hidden, np.nan, levels) if is_hidden.any() else levels


@dataclass(frozen=True, kw_only=True, eq=False)
class LowpassFit(LinearFit):
    given_levels: tuple[Floats, Floats]  # the ratio and the price, on the whole panel
    filter: Filter
    instrument_is_a_level: bool
    units: pd.Index | None  # the units that have their own sigma

    is_in_levels = False

    def of_unfiltered_logs(self, function: Callable[[Expr], Expr]) -> list[Floats]:
        """A function of the unfiltered log ratio, and of the unfiltered log price, on the sample."""
        units = self.sample.touched_units()
        levels = [self.filter.visible(units.layout, each) for each in units.take(self.given_levels)]
        return units.evaluate(levels, [function(log(column(i))) for i in range(2)])

    def why_no_influence_checks(self) -> str:
        if self.units is not None:
            return "the fit has a slope for each unit"
        return super().why_no_influence_checks()

    def _filtered_errors(self, sigma: Floats | float) -> FilteredErrors:
        """Model the disturbances as a filtered AR(1).

        The AR(1) coefficient is the autocorrelation of the unfiltered residuals, kept from 0 to 0.9.
        """
        sample, (ratio, price) = self.sample, self.of_unfiltered_logs(diff)
        growth = ratio + sigma * price
        known = np.isfinite(growth)
        growth = self.problem.without_effects(np.where(known, growth, 0))
        found = autocorrelation(sample.layout, np.where(known, growth, np.nan))
        # Corrects Kendall's small-sample bias in an autocorrelation.
        found += (1 + 3 * found) * sample.layout.units / self.nobs
        return FilteredErrors.of(self.filter.weights, min(max(found, 0), 0.9))

    @cached_property
    def _unit_degrees(self) -> dict[str, int]:
        """The degrees of freedom of each unit's sigma, which rests on that unit's own residuals."""
        if self.units is None or self.dependence.kind != "pooled":
            return {}
        layout = self.problem.layout
        errors = self._filtered_errors(self.reported[0][: len(self.units)][unit_codes(layout)])
        fall = self.problem.exogenous[-1].values
        return {
            name: round(
                errors.degrees_of_freedom(layout.periods[first:last], fall[first:last, None])
            )
            for name, (first, last) in zip(
                self.parameters.names, pairwise(layout.offsets), strict=False
            )
        }

    def degrees(self, name: str) -> float | None:
        return self._unit_degrees.get(name, self.estimate.df)

    @property
    def df(self) -> int | None:
        if not self._unit_degrees:
            return self.estimate.df
        return int(np.median(np.array([self.degrees(name) for name in self.parameters.names])))

    def _series_intervals(self, level: float) -> dict[str, Recommendation]:
        design = self.problem
        assert self.estimate.residuals is not None
        columns = [each.values for each in design.exogenous]
        for each in design.endogenous:
            unexplained = design.first_stage(each).solve().residuals
            assert unexplained is not None
            columns.append(each.values - unexplained)
        root = np.ones(self.nobs) if design.weights is None else np.sqrt(design.weights)
        regressors, periods = np.column_stack(columns) * root[:, None], design.layout.periods
        errors = self._filtered_errors(self.params["sigma"])
        sizes = errors.standard_errors(periods, regressors, self.estimate.residuals * root)
        df = errors.degrees_of_freedom(periods, regressors)
        return {
            name: t_interval(name, "filter-adjusted interval", level, value, size, df)
            for name, value, size in zip(design.names, self.estimate.values, sizes, strict=True)
        }

    def better_intervals(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        if self.problem.layout.units == 1:
            return self._series_intervals(level)
        return super().better_intervals(terms, level)

    def later_checks(self) -> Iterator[Outcome]:
        yield from super().later_checks()
        if self.instrument_is_a_level and self.problem.layout.units > 1:
            yield Doubt(
                "depends_on_base",
                "sigma depends on the base year of each unit's prices",
                "the instrument is a log level, so rebasing a unit's price index changes the estimate",
                "Fit again with iv_differenced=True, whose estimate does not depend on the base "
                "year",
                ("sigma",),
            )
        kind = self.dependence.kind
        if self.problem.layout.units == 1:
            yield Doubt(
                "one_series",
                "this is one filtered series",
                "the filtered series has few independent observations, so the Wald interval is "
                "too short",
                "Report the filter-adjusted interval, which the table shows and recommended_interval() gives",
            )
        elif kind in ("classical", "robust") or (self.units is not None and kind != "pooled"):
            yield Doubt(
                "errors_too_small",
                "the standard errors are likely too small",
                "these standard errors ignore the serial correlation that the filter creates"
                if self.units is None
                else "each sigma rests on one filtered series, for which these standard errors "
                "are too small",
                "Leave cov_type, cluster and hac_lags out",
            )
        else:
            yield passes(
                "errors_too_small", "The standard errors allow for the filter's serial correlation."
            )

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        if self._unit_degrees:
            yield "Each sigma's interval has its own unit's degrees of freedom; the median is shown."
        yield from super().notes(doubts)
