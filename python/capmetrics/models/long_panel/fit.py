"""Estimating sigma from changes between interval averages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, as_list, fraction, refuse
from capmetrics._choices import CovType
from capmetrics._messages import label
from capmetrics._records import Column, Effect
from capmetrics._sums import dot
from capmetrics.data.groups import Grouping, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_checked
from capmetrics.estimate.linear.fit import weights_remark
from capmetrics.estimate.parameters import Parameters, named_numbers, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.models.demand.simulate import SLOW_ADJUSTMENT
from capmetrics.models.long_panel.coverage_world import coverage_world
from capmetrics.models.long_panel.fitted import LongPanelFit
from capmetrics.models.long_panel.intervals import Averages, read_intervals
from capmetrics.models.long_panel.result import (
    MEANINGS,
    VARIABLES,
    LongPanelResult,
    reported_parameters,
)


def _log_changes(averages: Averages, means: Floats, trim: float) -> Floats:
    """dk, dy and dc for every unit, after dropping those that cannot be used."""
    for i, name in enumerate(VARIABLES):
        averages.drop(
            (means[-2:, :, i] <= 0).any(axis=0),
            f"the mean of {name} is zero or negative under a log",
            loudly=True,
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log(means[-1] / means[-2]).T
    if trim and averages.units.any():
        low, high = np.quantile(
            changes[:2, averages.units], [trim, 1 - trim], axis=1, keepdims=True
        )
        averages.drop(
            ((changes[:2] < low) | (changes[:2] > high)).any(axis=0), "the unit is trimmed"
        )
    return changes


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
        intervals: Pairs (first, last), in order. A unit needs some data in every one.
        instruments: Averaged, as given, over the first of at least three intervals, for 2SLS.
        industry: Absorb an effect for each.
        trim: Drop the units whose dk or dy lies in either tail of this size, such as 0.01.
        fixed: Values to impose: `{"beta": 1}` is constant returns. R2 is still measured on dk.
        weights: Analytic weights. A unit's is their mean over its rows in the intervals; a unit
            with none, or with zero, is dropped and counted.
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
    if cov_type in ("hac", "driscoll_kraay") or hac_lags is not None:
        refuse(
            "cov_type",
            "be 'classical', 'robust', 'cluster' or 'jackknife', with no hac_lags, for this cross-section",
            cov_type,
        )
    if instruments is not None and len(windows) < 3:
        refuse(
            "intervals", "be three or more with instruments, which come from the first", intervals
        )

    sample = Sample(store, where)
    averages = Averages(sample, windows, sample.selected, np.ones(store.layout.units, bool))
    inside = np.zeros(store.layout.span, bool)
    for first, last in windows:
        inside[max(first, 0) : max(last + 1, 0)] = True
    if not inside.all():
        sample.drop(~inside[store.layout.periods], "outside the intervals")
    levels = [
        sample.read(variable, name)
        for variable, name in zip((capital, output, user_cost), VARIABLES, strict=True)
    ]
    industries = None if industry is None else sample.read_groups(industry, "industry")[0]
    dependence = choose_covariance(sample, cov_type, cluster, None, default="robust", linear=True)
    complete = (
        averages
        if industry is None and cluster is None
        else replace(averages, selected=sample.kept.copy())
    )
    means = np.stack([complete.means(levels, i) for i in range(len(windows))])
    for block, interval in zip(means, intervals, strict=True):
        if np.isnan(block).all():
            refuse(
                "intervals",
                "not be empty, but no row has capital, output and user_cost in one",
                tuple(interval),
            )
    given = as_list("instruments", instruments)
    names = [label(each, f"instruments[{i}]") for i, each in enumerate(given)]
    averages.drop(np.isnan(means).any(axis=(0, 2)), "the unit has no complete row in some interval")
    excluded = [
        averages.first_interval(each, name) for each, name in zip(given, names, strict=True)
    ]
    unit_weights = None if weights is None else averages.unit_weights(weights)
    changes = np.ascontiguousarray(
        _log_changes(averages, means, fraction("trim", trim, high=0.49))[:, averages.units]
    )
    if not averages.units.any():
        raise EstimationError(f"no unit is left to estimate from: {sample.account()}")

    dk, dy, dc = changes
    regressors = {"sigma": -dc, "beta": dy}
    roundings = {
        "sigma": sample.rounding("user_cost", levels[2]),
        "beta": sample.rounding("output", levels[1]),
    }
    free = [
        Column(name, values, rounding=roundings[name] / 2)
        for name, values in regressors.items()
        if name not in held
    ]
    design = Design(
        _core.Panel.balanced(len(dk), 1),
        dependence.recoded(lambda codes: averages.last_codes(codes, "cluster")),
        Column("dk", dk - sum(value * regressors[name] for name, value in held.items())),
        exogenous=free if instruments is None else [],
        endogenous=[] if instruments is None else free,
        instruments=[
            Column(name, values[averages.units])
            for name, values in zip(names, excluded, strict=True)
        ],
        effects=[] if industries is None else [Effect(averages.last_codes(industries, "industry"))],
        weights=None if unit_weights is None else unit_weights[averages.units],
    ).with_intercept()
    estimate = solve_checked(design)
    around_mean = replace(design, effects=()).without_effects(dk) ** 2
    total_squares = (
        around_mean.sum() if design.weights is None else dot(around_mean, design.weights)
    )
    estimate.statistics["r2"] = float(1 - estimate.residual_squares / total_squares)
    return LongPanelResult(
        LongPanelFit(
            title=f"Elasticity of substitution, long panel ({'2SLS' if design.endogenous else 'OLS'})",
            problem=design,
            estimate=replace(estimate, within_r2=math.nan) if held else estimate,
            parameters=Parameters(
                reported_parameters(symbols(design.names), held), MEANINGS, "sigma"
            ),
            sample=sample,
            remarks=(
                "Each observation is one unit."
                + (" Industry effects are included." if design.effects else ""),
                *weights_remark(weights),
                SLOW_ADJUSTMENT,
            ),
            effects=() if industry is None else (group_label(industry, "industry"),),
            coverage_world=coverage_world,
            averages=averages,
            means=means,
            changes=changes,
            fixed=held,
            levels=levels,
        )
    )
