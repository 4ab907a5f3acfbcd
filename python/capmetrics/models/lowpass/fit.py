"""Estimating sigma from filtered ratios and prices."""

from __future__ import annotations

from typing import Any, Literal

from capmetrics import _core
from capmetrics._arguments import Floats, choice, flag, in_order, refuse, whole
from capmetrics._choices import CovType
from capmetrics._records import Column, Effect, ModelColumns
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_regression
from capmetrics.estimate.linear.fit import INSTRUMENT_ASSUMPTIONS, weights_remark
from capmetrics.estimate.parameters import ELASTICITY, Parameters, symbols
from capmetrics.estimate.sample import Sample, take_rows
from capmetrics.measure.filters import filter_settings, filtered
from capmetrics.models.demand.regression import has_time_effects, time_effects_remark
from capmetrics.models.demand.rivals import SIGMA_ASSUMPTIONS
from capmetrics.models.lowpass.coverage_simulator import coverage_simulator
from capmetrics.models.lowpass.fitted import Filter, LowpassFit
from capmetrics.models.lowpass.plots import figures
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.models.lowpass.rivals import RIVALS
from capmetrics.models.lowpass.unit_design import slopes_by_unit

_MEANINGS = {"sigma": "elasticity of substitution", "intercept": "trend growth of the ratio"}
_INSTRUMENTS = (None, "two_sided", "one_sided")  # in the order of C++'s LowpassInstrument


def _read_periods(sample: Sample, periods: Any) -> tuple[int, int]:
    """The first and last period that the filter sees. The rows outside them are dropped."""
    store = sample.store
    if periods is None:
        return 0, store.layout.span
    if len(in_order("periods", periods)) != 2:
        refuse("periods", "be (first, last)", periods)
    first, last = store.calendar.window(periods[0], periods[1], "periods")
    own = sample.take(store.layout.periods)
    sample.drop((own < first) | (own > last), "outside periods")
    return first, last


def _filtered_columns(
    sample: Sample,
    levels: tuple[Floats, Floats],
    own: Filter,
    iv: str | None,
    iv_lag: int,
    iv_differenced: bool,
) -> ModelColumns:
    columns = _core.lowpass_columns(
        sample.store.layout,
        *levels,
        own.cutoff,
        own.half_window,
        own.in_logs,
        _INSTRUMENTS.index(iv),
        iv_lag,
        iv_differenced,
        own.periods,
        sample.remaining,
    )
    sample.adopt(columns.sample)
    # If no unit is long enough, running the filter gives the warning that says so.
    if not sample.size:
        for each in levels:
            filtered(
                sample.store, own.visible(sample.store.layout, each), own.cutoff, own.half_window
            )
    return columns


def _remarks(own: Filter, iv: str | None, iv_lag: int) -> list[str]:
    remarks = [
        f"Low-pass filter{' of logs' if own.in_logs else ''} with cutoff {own.cutoff:g} and "
        f"half-window {own.half_window}."
    ]
    reach = own.half_window if iv == "one_sided" else 2 * own.half_window
    if iv is not None and iv_lag < reach + 2:
        remarks.append(
            "The instrument's window overlaps the filtered disturbance, so the instrument does "
            "not remove simultaneity. It would not overlap with iv='one_sided' and "
            f"iv_lag={own.half_window + 2}."
        )
    return remarks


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
    iv_differenced: bool = False,
    by_unit: bool = False,
    periods: tuple[Any, Any] | None = None,
    weights: Variable | None = None,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> LowpassResult:
    """The elasticity of substitution from long-run variation. It has no units.

    diff(log(F(ratio))) = -sigma * diff(log(F(relative_price))) + time effects, where F is the
    low-pass filter.

    Args:
        panel: The data.
        ratio: In levels: capital / output, labour / output or capital / labour.
        relative_price: In levels: the price of the ratio's numerator over the price of its denominator.
        cutoff: Cycles shorter than this many periods are filtered out.
        half_window: The periods that the filter uses on each side.
        in_logs: Filter the logs. The paper filters levels and then takes logs, which is biased
            where prices are volatile.
        time_effects: Whether to include an effect for each period. By default, only if there are
            several units.
        iv: Instrument with the lagged log of the "two_sided" or "one_sided" filtered price.
        iv_lag: The instrument's lag, in periods. At 2, the instrument overlaps the filtered
            disturbance, so it does not remove simultaneity. A one-sided instrument with a lag of at
            least `half_window + 2` does not overlap.
        iv_differenced: Instrument with the change in that lagged log. The paper uses its level,
            with which sigma depends on the base year of each unit's prices.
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
    with_effects = has_time_effects(sample, time_effects)
    if flag("by_unit", by_unit) and iv is not None:
        refuse("iv", "be None when by_unit=True", iv)
    if flag("iv_differenced", iv_differenced) and iv is None:
        refuse("iv", "be 'two_sided' or 'one_sided' when iv_differenced=True", iv)
    if iv is not None:
        choice("iv", iv, ("two_sided", "one_sided"))
    lag = 1 if iv is None else whole("iv_lag", iv_lag, 1)
    window = _read_periods(sample, periods)
    own_filter = Filter(
        *filter_settings(cutoff, half_window, False)[:2], flag("in_logs", in_logs), window
    )
    read = sample.read_positive if in_logs else sample.read_level
    levels = read(ratio, "ratio"), read(relative_price, "relative_price")
    columns = _filtered_columns(sample, levels, own_filter, iv, lag, bool(iv_differenced))
    row_weights = sample.read_weights(weights)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, linear=True)

    layout, kept = sample.layout, sample.positions_among(columns.sample.rows)

    def narrowed(column: Column) -> Column:
        return column._replace(values=take_rows(column.values, kept))

    rounding = sample.rounding("relative_price", levels[1]) / 2
    slope = narrowed(columns.regressors[0])._replace(source="relative_price", rounding=rounding)
    design = Design(
        layout,
        dependence.on_sample(sample),
        narrowed(columns.outcome),
        exogenous=[] if iv else [slope],
        endogenous=[slope] if iv else [],
        instruments=[narrowed(each) for each in columns.instruments],
        effects=[Effect(layout.periods)] if with_effects else [],
        weights=None if row_weights is None else sample.take(row_weights),
    )
    if by_unit:
        has_chosen_errors = any(each is not None for each in (cov_type, cluster, hac_lags))
        design = slopes_by_unit(design, sample.unit_labels, has_chosen_errors)
    design = design.with_intercept()
    estimate, first_stage = solve_regression(design)
    reported = dict(
        sorted(symbols(design.names).items(), key=lambda entry: entry[0] == "intercept")
    )
    return LowpassResult(
        LowpassFit(
            title=f"Elasticity of substitution, low-pass filter ({'2SLS' if iv else 'OLS'})",
            problem=design,
            estimate=estimate,
            first_stage=first_stage,
            parameters=Parameters(
                reported,
                _MEANINGS,
                None if by_unit else "sigma",
                {"sigma": ELASTICITY},
                next(iter(reported)),
            ),
            sample=sample,
            remarks=(
                *_remarks(own_filter, iv, lag),
                *weights_remark(weights),
                time_effects_remark(with_effects),
            ),
            assumptions=(*INSTRUMENT_ASSUMPTIONS[: bool(iv)], *SIGMA_ASSUMPTIONS),
            rivals=RIVALS,
            effects=(str(store.time),) if with_effects else (),
            resampling=() if by_unit else LowpassFit.resampling,
            figures=figures,
            coverage_simulator=coverage_simulator,
            given_levels=levels,
            filter=own_filter,
            instrument_is_a_level=iv is not None and not iv_differenced,
            units=sample.unit_labels if by_unit else None,
        )
    )
