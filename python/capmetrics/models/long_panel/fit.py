"""Estimating sigma from changes between interval averages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from capmetrics import _core
from capmetrics._arguments import fraction, refuse, variable_list
from capmetrics._choices import CovType
from capmetrics._messages import label
from capmetrics._records import Column, Effect
from capmetrics._sums import dot
from capmetrics.data.groups import Grouping, as_argument, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable, values
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_regression
from capmetrics.estimate.linear.fit import INSTRUMENT_ASSUMPTIONS, weights_remark
from capmetrics.estimate.parameters import ELASTICITY, Parameters, named_numbers, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.models.demand.rivals import SIGMA_ASSUMPTIONS
from capmetrics.models.long_panel.coverage_simulator import coverage_simulator
from capmetrics.models.long_panel.fitted import LongPanelFit
from capmetrics.models.long_panel.intervals import (
    drop_outside,
    last_codes,
    read_intervals,
    refuse_empty,
)
from capmetrics.models.long_panel.result import (
    MEANINGS,
    VARIABLES,
    LongPanelResult,
)
from capmetrics.models.long_panel.rivals import RIVALS


@fitting
def fit_long_panel(
    panel: Panel,
    *,
    capital: Variable,
    output: Variable,
    user_cost: Variable,
    intervals: Sequence[tuple[Any, Any]],
    instruments: Sequence[Variable] | None = None,
    industry: Grouping | None = None,
    trim: float = 0,
    fixed: Mapping[str, float] | None = None,
    weights: Variable | None = None,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> LongPanelResult:
    """The elasticity of substitution from changes between long averages. It has no units.

    dk = intercept - sigma dc + beta dy, where each d is the log change in a unit's mean between
    the last two intervals. Returns to scale are eta = (1 - sigma) / (beta - sigma).

    Args:
        panel: The data.
        capital: The real stock, in levels.
        output: Real output, in levels.
        user_cost: Relative to the price of output, in levels.
        intervals: Pairs (first, last), in order. A unit needs some data in every interval.
        instruments: Instruments for 2SLS. They are averaged over the first of at least three
            intervals, and no log is taken.
        industry: The industries. Each gets its own effect.
        trim: Drop the units whose dk or dy lies in either tail of this size, such as 0.01.
        fixed: Values to impose: `{"beta": 1}` is constant returns. R2 is still measured on dk.
        weights: Analytic weights. A unit's weight is the mean over its rows in the intervals. A
            unit whose weight is missing or zero is dropped and counted.
        where: Restricts the rows that are averaged.
        cov_type: "robust" (the default, since the regression is a cross-section), "classical",
            "cluster" or "jackknife".
        cluster: What to cluster units by, as in `fit_linear`.
        hac_lags: Does not apply to a cross-section.

    Returns:
        A `LinearResult` with `sigma`, `beta` and `eta`, which adds `test_cobb_douglas()`,
        `hausman()`, `split()`, `measurement_error()` and `describe()`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If too few units have data in every interval, or the changes are collinear.

    References:
        Chirinko, Fazzari and Meyer (2002), That Elusive Elasticity: A Long-Panel Approach to
        Estimating the Price Sensitivity of Business Capital.

    Examples:
        >>> economy = cm.simulate.firms(sigma=0.4, adjustment=1, transitory=0, seed=1)
        >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
        >>> bool(abs(fit.params["sigma"] - 0.4) < 0.05)
        True
    """
    store = store_of(panel)
    windows = read_intervals(store, intervals)
    held = named_numbers("fixed", fixed, ("sigma", "beta"))
    if str(cov_type) in ("hac", "driscoll_kraay") or hac_lags is not None:
        refuse(
            "cov_type",
            "be 'classical', 'robust', 'cluster' or 'jackknife', with no hac_lags, for this cross-section",
            cov_type,
        )
    if instruments is not None and len(windows) < 3:
        refuse(
            "intervals",
            "be three or more when there are instruments, which are averaged over the first interval",
            intervals,
        )

    sample = Sample(store, where)
    drop_outside(sample, windows)
    levels = [
        sample.read_level(variable, name)
        for variable, name in zip((capital, output, user_cost), VARIABLES, strict=True)
    ]
    industries = None if industry is None else sample.read_groups(industry, "industry")[0]
    dependence = choose_covariance(sample, cov_type, cluster, None, default="robust", linear=True)
    refuse_empty(sample, windows, intervals)
    excluded = [
        Column(name, sample.read_with(values, each, name))
        for position, each in enumerate(variable_list("instruments", instruments))
        for name in [label(each, f"instruments[{position}]")]
    ]
    row_weights = None if weights is None else sample.read_with(values, weights, "weights")

    with store.naming_rows():
        columns, means, changes, unit_weights = _core.long_panel_columns(
            store.layout,
            levels,
            windows,
            excluded,
            fraction("trim", trim, high=0.49),
            held,
            row_weights,
            sample.remaining,
            sample.selected if excluded else sample.remaining[:0],
        )
    sample.adopt(columns.sample)
    if not sample.size:
        raise EstimationError(f"no unit is left to estimate from: {sample.account()}")
    dk = changes[:, 0]
    roundings = {
        "sigma": sample.rounding("user_cost", levels[2]),
        "beta": sample.rounding("output", levels[1]),
    }
    free = [each._replace(rounding=roundings[each.name] / 2) for each in columns.regressors]
    effects = []
    if industry is not None and industries is not None:
        effects = [Effect(last_codes(sample, industries, "industry"), None, as_argument(industry))]
    design = Design(
        _core.Panel.balanced(len(dk), 1),
        dependence.recoded(lambda codes: last_codes(sample, codes, "cluster")),
        columns.outcome,
        exogenous=free if instruments is None else [],
        endogenous=[] if instruments is None else free,
        instruments=columns.instruments,
        effects=effects,
        weights=None if weights is None else unit_weights,
    ).with_intercept()
    estimate, first_stage = solve_regression(design)
    around_mean = replace(design, effects=()).without_effects(dk) ** 2
    total_squares = (
        around_mean.sum() if design.weights is None else dot(around_mean, design.weights)
    )
    estimate.statistics["r2"] = (
        float(1 - estimate.residual_squares / total_squares) if total_squares else float("nan")
    )
    return LongPanelResult(
        LongPanelFit(
            title=f"Elasticity of substitution, long panel ({'2SLS' if design.endogenous else 'OLS'})",
            problem=design,
            estimate=replace(estimate, within_r2=math.nan) if held else estimate,
            parameters=Parameters(
                _core.long_panel_parameters(symbols(design.names), held),
                MEANINGS,
                "sigma",
                {"sigma": ELASTICITY},
            ),
            sample=sample,
            remarks=(
                "Each observation is one unit."
                + (" Industry effects are included." if design.effects else ""),
                *weights_remark(weights),
            ),
            assumptions=(*INSTRUMENT_ASSUMPTIONS[: bool(design.endogenous)], *SIGMA_ASSUMPTIONS),
            rivals=RIVALS,
            first_stage=first_stage,
            effects=() if industry is None else (group_label(industry, "industry"),),
            coverage_simulator=coverage_simulator,
            windows=windows,
            means=means,
            changes=changes.T,
            fixed=held,
            levels=levels,
        )
    )
