"""Estimating sigma as the sum of capital's responses to the user cost."""

from __future__ import annotations

from capmetrics import _core
from capmetrics._arguments import whole
from capmetrics._choices import CovType
from capmetrics._core import Expr
from capmetrics._messages import counted
from capmetrics._records import Effect
from capmetrics.data.algebra import total
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_regression
from capmetrics.estimate.linear.fit import weights_remark
from capmetrics.estimate.parameters import ELASTICITY, Parameters, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.models.demand.regression import has_time_effects, time_effects_remark
from capmetrics.models.demand.rivals import (
    MEAN_GROUP,
    SIGMA_ASSUMPTIONS,
    SIGMA_WILD_ROWS,
    UNIT_TRENDS,
)
from capmetrics.models.distributed_lag.coverage_simulator import coverage_simulator
from capmetrics.models.distributed_lag.fitted import DistributedLagFit
from capmetrics.models.distributed_lag.plots import figures
from capmetrics.models.distributed_lag.result import DistributedLagResult

_MEANINGS = {
    "sigma": "long-run elasticity of substitution",
    "beta": "long-run output elasticity of capital",
    "intercept": "trend growth of capital",
}


def _steps(coefficients: list[Expr], horizons: range) -> dict[int, Expr]:
    """The response at each horizon.

    The regression's coefficient at horizon 0 is the sum of all the responses.
    """
    steps = dict(zip(horizons, coefficients, strict=True))
    return steps | {0: steps[0] - total(each for horizon, each in steps.items() if horizon)}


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
        lags: The number of lags, in periods. The lags should cover the whole adjustment.
        leads: The number of leads, in periods. Leads remove the bias from transitory noise in the user cost.
        time_effects: Whether to include an effect for each period. By default, only if there are
            several units.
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
    with_effects = has_time_effects(sample, time_effects)
    given = {"capital": capital, "output": output, "user_cost": user_cost}
    levels = {name: sample.read_positive(variable, name) for name, variable in given.items()}
    row_weights = sample.read_weights(weights)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, linear=True)

    columns = _core.distributed_lag_columns(
        store.layout,
        levels["capital"],
        levels["output"],
        levels["user_cost"],
        lags,
        leads,
        with_effects,
        sample.remaining,
    )
    sample.adopt(columns.sample)
    horizons = {"user_cost": range(-leads, lags + 1), "output": range(lags + 1)}
    roundings = {name: sample.rounding(name, levels[name]) for name in horizons}
    variables = [name for name, own in horizons.items() for _ in own]
    regressors = list(zip(variables, columns.regressors, strict=True))
    design = Design(
        sample.layout,
        dependence.on_sample(sample),
        columns.outcome,
        [each._replace(rounding=roundings[name]) for name, each in regressors],
        effects=[Effect(sample.layout.periods)] if with_effects else [],
        weights=None if row_weights is None else sample.take(row_weights),
    ).with_intercept()
    estimated = symbols(design.names)
    steps = {
        name: _steps(
            [estimated[each.name] for variable, each in regressors if variable == name], own
        )
        for name, own in horizons.items()
    }
    remarks = (
        _span_remark(sample, lags, leads),
        time_effects_remark(with_effects),
        *weights_remark(weights),
    )
    return DistributedLagResult(
        DistributedLagFit(
            title="Elasticity of substitution, distributed lag (OLS)",
            problem=design,
            estimate=solve_regression(design)[0],
            parameters=Parameters(
                {name: estimated[name] for name in _MEANINGS if name in estimated},
                _MEANINGS,
                "sigma",
                {"sigma": ELASTICITY},
            ),
            sample=sample,
            remarks=remarks,
            assumptions=SIGMA_ASSUMPTIONS,
            rivals=(UNIT_TRENDS, MEAN_GROUP, SIGMA_WILD_ROWS),
            effects=(str(store.time),) if with_effects else (),
            figures=figures,
            coverage_simulator=coverage_simulator,
            steps=steps,
            levels=levels,
        )
    )
