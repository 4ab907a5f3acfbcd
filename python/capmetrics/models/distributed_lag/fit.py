"""Estimating sigma as the sum of capital's responses to the user cost."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, flag, refuse, whole
from capmetrics._choices import CovType
from capmetrics._core import Expr
from capmetrics._messages import counted
from capmetrics._records import Column, Effect
from capmetrics.data.algebra import diff, log, total
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_checked
from capmetrics.estimate.linear.fit import weights_remark
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.models.distributed_lag.coverage_world import coverage_world
from capmetrics.models.distributed_lag.fitted import DistributedLagFit
from capmetrics.models.distributed_lag.plots import figures
from capmetrics.models.distributed_lag.result import DistributedLagResult

_SUMS = {"user_cost": "sigma", "output": "beta"}
_MEANINGS = {
    "sigma": "long-run elasticity of substitution",
    "beta": "long-run output elasticity of capital",
    "intercept": "trend growth of capital",
}


class _Growth:
    """The log growth of capital and output, and the fall of the user cost, in every row of the panel.

    Growth is missing after a gap and in a unit's first row. So rows that all have it follow one
    another in time, and a lag is a step back in the rows.
    """

    def __init__(self, sample: Sample, variables: dict[str, Variable]) -> None:
        scope = Scope(sample.store)
        self.levels = {
            name: sample.read_positive(variable, name) for name, variable in variables.items()
        }
        for name, levels in self.levels.items():
            if np.isinf(levels).any():
                self.levels[name] = np.where(np.isinf(levels), np.nan, levels)
        rates = {name: diff(log(scope.data(levels))) for name, levels in self.levels.items()}
        rates["user_cost"] = -rates["user_cost"]
        self._rates = dict(zip(rates, scope.evaluate(*rates.values()), strict=True))
        self._known = {name: np.isfinite(each) for name, each in self._rates.items()}

    def known(self, name: str, horizon: int) -> Mask:
        """What wraps around the panel's ends meets its first row, whose growth is missing."""
        return np.roll(self._known[name], horizon)

    def columns(self, name: str, horizons: range, rows: Codes) -> list[Floats]:
        """The current growth, and at every other horizon the growth less that."""
        earliest = rows - np.int32(horizons[-1])
        found = [_core.gather(self._rates[name][horizons[-1] - j :], earliest) for j in horizons]
        for j, each in zip(horizons, found, strict=True):
            if j:
                each -= found[horizons.index(0)]
        return found


def _refuse_too_many(lags: int, leads: int, bearable: int) -> NoReturn:
    hint = (
        f"With {counted(leads, 'lead')}, this panel can bear at most {counted(bearable, 'lag')}"
        if bearable >= 0
        else f"With {counted(leads, 'lead')}, this panel cannot bear even lags=0"
    )
    refuse("lags", "leave more rows than there are coefficients", lags, hint)


def _drop_incomplete(
    sample: Sample, growth: _Growth, lags: int, leads: int, time_effects: bool
) -> None:
    layout = sample.store.layout
    usable = sample.kept & growth.known("capital", 0)
    for horizon in range(-min(leads, layout.span), 0):
        usable &= growth.known("user_cost", horizon)
    for horizon in range(lags + 1):
        usable &= growth.known("user_cost", horizon) & growth.known("output", horizon)
        spare = np.count_nonzero(usable) - 2 * (horizon + 1) - leads
        if spare <= layout.span and spare <= (
            len(np.unique(layout.periods[usable])) if time_effects else 1
        ):
            _refuse_too_many(lags, leads, horizon - 1)
    sample.drop(~usable, "a lag or lead is absent, missing or not positive")


def _span_remark(sample: Sample, lags: int, leads: int) -> str:
    years = sample.store.calendar.years_a_period
    spanned = "" if years == 1 else f" The lags span {lags * years:g} years."
    return f"{counted(lags, 'lag')}, and {counted(leads, 'lead')} of the user cost.{spanned}"


@fitting
def fit_distributed_lag(
    panel: Panel,
    *,
    capital: Variable,
    output: Variable,
    user_cost: Variable,
    lags: int = 10,
    leads: int = 2,
    time_effects: bool | None = None,
    weights: Variable | None = None,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> DistributedLagResult:
    """The long-run elasticity of substitution, however slowly capital adjusts. It has no units.

    diff(log K) = -sum s_j lag(diff(log C), j) + sum b_j lag(diff(log Y), j) + time effects, by OLS.
    sigma is the sum of the s_j, from j = -leads to lags, and beta that of the b_j, from 0 to lags.

    Args:
        panel: The data.
        capital: K, the real stock, in levels.
        output: Y, real output, in levels.
        user_cost: C, relative to the price of output, in levels.
        lags: In periods. They should cover the whole adjustment.
        leads: In periods. They undo the bias from passing noise in the user cost.
        time_effects: By default, only when there are several units.
        weights: Analytic weights, as in `fit_linear`.
        where: Restricts the sample, after lags and leads are taken.
        cov_type: As in `fit_linear`.
        cluster: What to cluster by, as in `fit_linear`.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `LinearResult` with `sigma` and `beta`, which adds `response()`, `unfinished`,
        `test_unfinished()` and `sweep()`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If no row has all its lags, or the terms are collinear.

    References:
        After Chirinko, Fazzari and Meyer (1999), How Responsive Is Business Capital Formation to
        Its User Cost?, Journal of Public Economics 74.

    Examples:
        >>> economy = cm.simulate.slow_capital(200, sigma=0.4, adjustment=0.3, seed=1)
        >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments)
        >>> 0.4 in fit.recommended_interval()
        True
    """
    store = store_of(panel)
    store.need_neighbors("fit_distributed_lag")
    lags, leads = whole("lags", lags, 0), whole("leads", leads, 0)
    sample = Sample(store, where)
    with_effects = (
        sample.has_several_units if time_effects is None else flag("time_effects", time_effects)
    )
    if with_effects and not sample.has_several_units:
        refuse("time_effects", "not be True for one series, where they would fit it exactly", True)
    growth = _Growth(sample, {"capital": capital, "output": output, "user_cost": user_cost})
    row_weights = sample.read_weights(weights)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, linear=True)
    _drop_incomplete(sample, growth, lags, leads, with_effects)

    # With every other horizon taken less the current one, the current coefficient is the sum.
    horizons = {"user_cost": range(-leads, lags + 1), "output": range(lags + 1)}
    titles = {
        (name, j): f"{name} at lag {j}" if j else _SUMS[name]
        for name in _SUMS
        for j in horizons[name]
    }
    design = Design(
        sample.layout,
        dependence.on(sample.rows),
        Column("capital", growth.columns("capital", range(1), sample.rows)[0]),
        [
            Column(titles[name, j], values, rounding=rounding)
            for name, own in horizons.items()
            for rounding in [sample.rounding(name, growth.levels[name])]
            for j, values in zip(own, growth.columns(name, own, sample.rows), strict=True)
        ],
        effects=[Effect(sample.layout.periods)] if with_effects else [],
        weights=None if row_weights is None else sample.take(row_weights),
    ).with_intercept()
    estimated = symbols(design.names)
    steps: dict[str, dict[int, Expr]] = {
        name: {j: estimated[titles[name, j]] for j in horizons[name]} for name in _SUMS
    }
    for own in steps.values():
        own[0] = own[0] - total(each for j, each in own.items() if j)
    remarks = (
        _span_remark(sample, lags, leads),
        "Time effects are included." if with_effects else "There are no time effects.",
        *weights_remark(weights),
    )
    return DistributedLagResult(
        DistributedLagFit(
            title="Elasticity of substitution, distributed lag (OLS)",
            problem=design,
            estimate=solve_checked(design),
            parameters=Parameters(
                {name: estimated[name] for name in _MEANINGS if name in estimated},
                _MEANINGS,
                "sigma",
            ),
            sample=sample,
            remarks=remarks,
            effects=(str(store.time),) if with_effects else (),
            figures=figures,
            coverage_world=coverage_world,
            steps=steps,
            levels=growth.levels,
        )
    )
