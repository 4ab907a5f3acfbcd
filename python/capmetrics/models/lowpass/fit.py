"""Estimating sigma from filtered ratios and prices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from capmetrics._arguments import Floats, as_list, choice, flag, refuse, whole
from capmetrics._choices import CovType
from capmetrics._records import Column, Effect
from capmetrics.data.algebra import diff, exp, lag, log
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_checked
from capmetrics.estimate.linear.fit import weights_remark
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.measure.filters import filtered, lowpass_weights
from capmetrics.models.demand.simulate import SLOW_ADJUSTMENT
from capmetrics.models.lowpass.coverage_world import coverage_world
from capmetrics.models.lowpass.fitted import LowpassFit
from capmetrics.models.lowpass.plots import figures
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.models.lowpass.unit_design import slopes_by_unit

_MEANINGS = {"sigma": "elasticity of substitution", "intercept": "trend growth of the ratio"}


def _levels(
    sample: Sample, variable: Variable, name: str, outside: np.ndarray | None, in_logs: bool
) -> Floats:
    levels = (sample.read_positive if in_logs else sample.read)(variable, name)
    unusable = np.isinf(levels) if outside is None else np.isinf(levels) | outside
    return np.where(unusable, np.nan, levels) if unusable.any() else levels


def _smoothed(
    store: Store,
    levels: Floats,
    *,
    cutoff: float,
    half_window: int,
    in_logs: bool,
    one_sided: bool = False,
) -> Floats:
    if not in_logs:
        return filtered(store, levels, cutoff, half_window, one_sided)
    scope = Scope(store)
    smooth = filtered(
        store, scope.evaluate(log(scope.data(levels)))[0], cutoff, half_window, one_sided
    )
    return scope.evaluate(exp(scope.data(smooth)))[0]


def _log_growth(sample: Sample, smooth: Floats, name: str, lags: Sequence[int]) -> Floats:
    """Log growth of a filtered level, or with one lag its lagged log. Drops the rows without it."""
    scope = Scope(sample.store)
    level = scope.data(smooth)
    (found,) = scope.evaluate(lag(log(level), lags[0]) if len(lags) == 1 else diff(log(level)))
    if (smooth <= 0).any():
        for lagged in scope.evaluate(*(lag(level, periods) for periods in lags)):
            sample.drop(
                lagged <= 0,
                f"a filtered level of {name} is zero or negative under a log",
                loudly=True,
            )
    return found


@fitting
def fit_lowpass(
    panel: Panel,
    *,
    ratio: Variable,
    relative_price: Variable,
    cutoff: float = 8,
    half_window: int = 3,
    in_logs: bool = False,
    time_effects: bool | None = None,
    iv: Literal["two_sided", "one_sided"] | None = None,
    iv_lag: int = 2,
    by_unit: bool = False,
    periods: tuple[Any, Any] | None = None,
    weights: Variable | None = None,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> LowpassResult:
    """The elasticity of substitution from long-run variation. It has no units.

    diff(log(ratio*)) = -sigma * diff(log(relative_price*)) + time effects, where * marks a
    low-pass filtered level.

    Args:
        panel: The data.
        ratio: In levels: capital / output, labour / output or capital / labour.
        relative_price: In levels: the price of the ratio's top over that of its bottom.
        cutoff: Cycles shorter than this many periods are filtered out.
        half_window: The periods that the filter uses on each side.
        in_logs: Filter the logs. The paper filters levels and then takes logs, which is biased
            where prices are volatile.
        time_effects: By default, only when there are several units.
        iv: Instrument with the lagged log of the "two_sided" or "one_sided" filtered price.
        iv_lag: That lag. At 2 the instrument's window overlaps the error's, so simultaneity stays;
            one-sided, and at `half_window + 2` or more, it does not.
        by_unit: Estimate a sigma for each unit, with common time effects.
        periods: (first, last): cut the data to these times before filtering, unlike `where`.
        weights: Analytic weights for the rows of the regression, as in `fit_linear`.
        where: Restricts the sample, after filtering.
        cov_type: As in `fit_linear`. With `by_unit` the default pools autocorrelations over units.
        cluster: What to cluster by, as in `fit_linear`.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `LinearResult` with `sigma`, which adds `grid()`, `split()` and `aggregate()`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If no spell is longer than the filter's window, or the price does not vary.

    References:
        Chirinko and Mallick (2007), The Substitution Elasticity, Growth Theory, and the Low-Pass
        Filter Panel Model.

    Examples:
        >>> economy = cm.simulate.industries(sigma=0.4, adjustment=1, transitory=0, seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, ratio="capital / output", relative_price="user_cost")
        >>> bool(abs(fit.params["sigma"] - 0.4) < 0.05)
        True
    """
    store = store_of(panel)
    store.need_neighbors("fit_lowpass")
    sample = Sample(store, where)
    several = sample.has_several_units
    if time_effects is not None and flag("time_effects", time_effects) and not several:
        refuse("time_effects", "not be True for one series, where they would fit it exactly", True)
    if flag("by_unit", by_unit) and iv is not None:
        refuse("iv", "be None when by_unit=True", iv)
    outside = None
    if periods is not None:
        if len(as_list("periods", periods)) != 2:
            refuse("periods", "be (first, last)", periods)
        first, last = store.calendar.window(periods[0], periods[1], "periods")
        outside = (store.layout.periods < first) | (store.layout.periods > last)
        sample.drop(outside, "outside periods")

    quantity, price = (
        _levels(sample, ratio, "ratio", outside, flag("in_logs", in_logs)),
        _levels(sample, relative_price, "relative_price", outside, in_logs),
    )
    smoothed = partial(_smoothed, store, cutoff=cutoff, half_window=half_window, in_logs=in_logs)
    growth = _log_growth(sample, smoothed(quantity), "ratio", (0, 1))
    inflation = _log_growth(sample, smoothed(price), "relative_price", (0, 1))
    sample.drop(
        np.isnan(growth) | np.isnan(inflation),
        "the filter's window, or the one before it, lacks a period or a value",
    )
    remarks = [
        f"Low-pass filter{' of logs' if in_logs else ''} with cutoff {cutoff:g} and "
        f"half-window {half_window}."
    ]
    if iv is not None:
        one_sided = choice("iv", iv, ("two_sided", "one_sided")) == "one_sided"
        smooth = smoothed(price, one_sided=one_sided)
        instrument = _log_growth(sample, smooth, "the instrument", (whole("iv_lag", iv_lag, 1),))
        sample.require(instrument, "the instrument")
        if iv_lag < (half_window + 2 if one_sided else 2 * half_window + 2):
            remarks.append(
                "The instrument's window overlaps the filtered error, so it does not remove "
                f"simultaneity. It would not with iv='one_sided' and iv_lag={half_window + 2}."
            )
    row_weights = sample.read_weights(weights)
    remarks += weights_remark(weights)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, linear=True)

    fall = sample.take(inflation)
    slope = [
        Column(
            "sigma",
            np.negative(fall, out=fall),
            "relative_price",
            sample.rounding("relative_price", price) / 2,
        )
    ]
    with_effects = several if time_effects is None else time_effects
    design = Design(
        sample.layout,
        dependence.on(sample.rows),
        Column("ratio", sample.take(growth)),
        exogenous=[] if iv else slope,
        endogenous=slope if iv else [],
        instruments=[Column("the lagged price", sample.take(instrument))] if iv else [],
        effects=[Effect(sample.layout.periods)] if with_effects else [],
        weights=None if row_weights is None else sample.take(row_weights),
    )
    if by_unit:
        design = slopes_by_unit(
            design,
            sample.unit_labels,
            any(each is not None for each in (cov_type, cluster, hac_lags)),
        )
    design = design.with_intercept()
    remarks.append("Time effects are included." if with_effects else "There are no time effects.")
    estimate = solve_checked(design)
    reported = dict(
        sorted(symbols(design.names).items(), key=lambda entry: entry[0] == "intercept")
    )
    return LowpassResult(
        LowpassFit(
            title=f"Elasticity of substitution, low-pass filter ({'2SLS' if iv else 'OLS'})",
            problem=design,
            estimate=estimate,
            parameters=Parameters(reported, _MEANINGS, None if by_unit else "sigma"),
            sample=sample,
            remarks=(*remarks, SLOW_ADJUSTMENT),
            effects=(str(store.time),) if with_effects else (),
            resampling=() if by_unit else LowpassFit.resampling,
            figures=figures,
            coverage_world=coverage_world,
            levels=(quantity, price),
            filter_weights=lowpass_weights(cutoff=cutoff, half_window=half_window).to_numpy(),
            units=sample.unit_labels if by_unit else None,
        )
    )
