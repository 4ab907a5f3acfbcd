"""Estimating sigma as the sum of capital's responses to the user cost."""

from typing import NoReturn

import numpy as np

from capmetrics._arguments import Floats, flag, refuse, whole
from capmetrics._core import Expr
from capmetrics._messages import counted
from capmetrics._records import Column, Effect
from capmetrics.data.algebra import diff, lag, log, total
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import Clusters, settle
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_checked
from capmetrics.estimate.linear.fit import weights_remark
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.result import Fit
from capmetrics.estimate.sample import Sample
from capmetrics.models.distributed_lag.coverage_world import coverage_world
from capmetrics.models.distributed_lag.plots import figures
from capmetrics.models.distributed_lag.result import DistributedLagResult

_SUMS = {"user_cost": "sigma", "output": "beta"}
_MEANINGS = {
    "sigma": "long-run elasticity of substitution",
    "beta": "long-run output elasticity of capital",
    "intercept": "trend growth of capital",
}


class _Growth:
    """The log growth of capital and output, and the fall of the user cost, in every row of the panel."""

    def __init__(self, sample: Sample, variables: dict[str, Variable]) -> None:
        self._scope, self.levels, self._rates = Scope(sample.store), {}, {}
        for name, variable in variables.items():
            levels = sample.read_positive(variable, name)
            self.levels[name] = np.where(np.isinf(levels), np.nan, levels)
            rate = diff(log(self._scope.data(self.levels[name])))
            (rate_values,) = self._scope.evaluate(-rate if name == "user_cost" else rate)
            self._rates[name] = self._scope.data(rate_values)

    def at(self, name: str, horizon: int, *, less_current: bool = False) -> Floats:
        term = lag(self._rates[name], horizon)
        return self._scope.evaluate(term - self._rates[name] if less_current else term)[0]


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
    usable = sample.kept & np.isfinite(growth.at("capital", 0))
    for horizon in range(-min(leads, layout.span), 0):
        usable &= np.isfinite(growth.at("user_cost", horizon))
    for horizon in range(lags + 1):
        usable &= np.isfinite(growth.at("user_cost", horizon) + growth.at("output", horizon))
        effects = np.count_nonzero(np.bincount(layout.periods[usable])) if time_effects else 1
        if np.count_nonzero(usable) <= 2 * (horizon + 1) + leads + effects:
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
    cov_type: str | None = None,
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
    dependence = settle(sample, cov_type, cluster, hac_lags, linear=True)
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
        Column("capital", sample.take(growth.at("capital", 0))),
        [
            Column(
                title,
                sample.take(growth.at(name, j, less_current=j != 0)),
                rounding=sample.rounding(name, growth.levels[name]),
            )
            for (name, j), title in titles.items()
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
        Fit(
            "Elasticity of substitution, distributed lag (OLS)",
            design,
            solve_checked(design),
            Parameters(
                {name: estimated[name] for name in _MEANINGS if name in estimated},
                _MEANINGS,
                "sigma",
            ),
            sample,
            remarks,
            figures=figures,
            coverage_world=coverage_world,
        ),
        steps=steps,
        levels=growth.levels,
    )
