"""Estimating the cost, share, Euler and markup equations together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from capmetrics._arguments import (
    by_asset,
    check_interest,
    check_rates,
    choice,
    fraction,
    indexed,
    refuse,
)
from capmetrics._choices import CapitalAt, CovType, GmmMethod
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import warn
from capmetrics._records import Equation, Instrument
from capmetrics.data.algebra import diff, lag, less, only_if
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.gmm.instruments import (
    instruments_by_equation,
    read_instruments,
    warn_of_lagged_instruments,
)
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.gmm.precision import refuse_rounded_collinearity
from capmetrics.estimate.gmm.result import METHODS
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import Bounds, Parameters, named_numbers, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.measure.stock_options import check_sign
from capmetrics.models.adjustment.coverage_world import AdjustmentWorld
from capmetrics.models.adjustment.equations import MEANINGS, Asset, CostFunction, Data
from capmetrics.models.adjustment.fitted import AdjustmentFit
from capmetrics.models.adjustment.result import AdjustmentCostResult

_IN_LEVELS = ("cost", "markup")  # these have an intercept for each unit


def _read(
    scope: Scope,
    sample: Sample,
    given: Mapping[str, Any],
    assets: Mapping[Any, Mapping[str, Any]],
    at_end: bool,
) -> Data:
    def level(variable: Variable, name: str) -> Expr:
        term = scope.data(sample.read_positive(variable, name))
        return only_if(term, less(0, term))  # so that no lead reaches a bad value either

    def rate(name: str, low: float) -> Expr:
        numbers = sample.read(given[name], name)
        (check_interest if name == "interest_rate" else check_rates)(
            name, numbers[sample.kept], low
        )
        if name == "interest_rate" and sample.kept.any() and np.median(numbers[sample.kept]) > 0.5:
            warn(
                Doubt(
                    "wrong_units",
                    f"interest_rate is typically {np.median(numbers[sample.kept]):.3g}",
                    "that looks like a discount factor",
                    "If so, pass 0.05 for 5%",
                )
            )
        return scope.data(numbers)

    def asset(key: Any, own: Mapping[str, Any]) -> Asset:
        stock = level(own["capital"], indexed("capital", key))
        estimated = isinstance(own["theta"], str) and choice("theta", own["theta"], ("estimate",))
        investment = sample.read(own["investment"], indexed("investment", key))
        check_sign(investment, indexed("investment", key))
        return Asset(
            lag(stock) if at_end else stock,
            scope.data(investment),
            scope.data(sample.read(own["next_rental"], indexed("next_rental", key))),
            None if estimated else fraction("theta", own["theta"]),
        )

    return Data(
        **{
            name: level(given[name], name) for name in ("cost", "wage", "materials_price", "output")
        },
        labor_share=rate("labor_share", 0),
        interest_rate=rate("interest_rate", -0.5),
        output_price=None
        if given["output_price"] is None
        else level(given["output_price"], "output_price"),
        trend=scope.data(scope.store.layout.periods.astype(np.float64)),
        assets={key: asset(key, own) for key, own in assets.items()},
    )


def _starts(problem: MomentProblem, given: Mapping[str, float]) -> list[list[float]]:
    """The start values: the solution with theta held at zero, where the system is linear."""
    start = [given.get(name, 0.0) for name in problem.names]
    thetas = [
        name.startswith("theta") and free
        for name, free in zip(problem.names, problem.settings.free, strict=True)
    ]
    if not any(thetas):
        return [start]
    lower, upper = (
        np.where(thetas, start, ends).tolist()
        for ends in (problem.settings.lower, problem.settings.upper)
    )
    linear = (
        problem.starting_from([start], method="one_step", lower=lower, upper=upper).solve().values
    )
    return [[given.get(name, value) for name, value in zip(problem.names, linear, strict=True)]]


@fitting
def fit_adjustment_costs(
    panel: Panel,
    *,
    cost: Variable,
    labor_share: Variable,
    wage: Variable,
    materials_price: Variable,
    output: Variable,
    capital: Variable | Mapping[str, Variable],
    capital_at: CapitalAt,
    investment: Variable | Mapping[str, Variable],
    next_rental: Variable | Mapping[str, Variable],
    interest_rate: Variable,
    instruments: Sequence[Variable] | Mapping[str, Sequence[Variable]],
    output_price: Variable | None = None,
    method: GmmMethod = "two_step",
    form: Literal["first_order", "translog"] = "first_order",
    effects: Literal["unit", "differences"] = "unit",
    theta: float | str | Mapping[str, float | str] = 0.0,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, float] | None = None,
    max_iterations: int = 200,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Grouping | None = None,
    hac_lags: int | None = None,
) -> AdjustmentCostResult:
    """Capital adjustment costs, from a variable cost function and its Euler equation, by GMM.

    log C = alpha_w log W + alpha_y log Y + alpha_k log K + alpha_t t + beta_dk / 2 (I/K - theta)^2,
    with C and W over the price of materials. Rows are dated by the decision year t.

    Args:
        panel: The data.
        cost: Variable cost, labour plus materials, in current prices.
        labor_share: Labour's fraction of that cost.
        wage: In current prices.
        materials_price: A price index.
        output: Real gross output.
        capital: The real stock, or a dict by asset.
        capital_at: Whether that stock is measured at the "start" or the "end" of the period.
        investment: Real, in the stock's prices.
        next_rental: At t, the user cost of the capital at work in t + 1, in current prices.
            Multiply `cm.user_cost` by the output price; use `lead(...)` of a rental on this
            period's capital.
        interest_rate: Nominal, as a fraction.
        instruments: One list, or a dict by equation: "cost", "share", "euler" (or "euler[asset]")
            and "markup". A constant is added, and to the cost equation a trend.
        output_price: Adds the markup equation, log P = alpha_m log(C / Y).
        method: As in `fit_gmm`.
        form: "first_order", or "translog" for second-order terms centred on the sample means.
        effects: Remove the intercepts of the cost and markup equations by "unit" means, or by
            "differences".
        theta: The investment rate that costs nothing, or "estimate".
        fixed: Parameters to hold at given values.
        bounds: As in `fit_gmm`.
        start: Start values, which are never needed.
        max_iterations: The solver's limit in each step.
        where: Restricts the sample, after lags and leads are taken.
        cov_type: As in `fit_gmm`; by default HAC.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `GmmResult` that adds `elasticities()`, `speed()`, `adjusted_tfp()`, `aggregate_tfp()`,
        `curvature()` and `equation_fit()`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If the rows are too few, or the instruments are collinear or cannot
            identify a parameter.

    References:
        Groth (2005), Estimating UK Capital Adjustment Costs, Bank of England Working Paper 258.

    Examples:
        >>> economy = cm.simulate.adjustment_costs(units=200, beta_dk=1.0, seed=1)
        >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
        >>> bool(abs(fit.params["beta_dk"] - 1) < 3 * fit.std_errors["beta_dk"])
        True
    """
    store = store_of(panel)
    store.need_neighbors("fit_adjustment_costs")
    translog = choice("form", form, ("first_order", "translog")) == "translog"
    demeaned = choice("effects", effects, ("unit", "differences")) == "unit"
    if instruments is None:
        refuse("instruments", "be given, since this model has no default ones", None)
    if len({isinstance(each, Mapping) for each in (capital, investment, next_rental)}) > 1:
        refuse(
            "capital, investment and next_rental", "all be dicts by asset, or none of them", capital
        )
    assets = by_asset(capital=capital, investment=investment, next_rental=next_rental, theta=theta)
    given = {
        "cost": cost,
        "labor_share": labor_share,
        "wage": wage,
        "materials_price": materials_price,
        "output": output,
        "interest_rate": interest_rate,
        "output_price": output_price,
    }
    scope, sample = Scope(store), Sample(store, where)
    data = _read(
        scope, sample, given, assets, choice("capital_at", capital_at, ("start", "end")) == "end"
    )
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, default="hac")
    function = CostFunction(data, translog, {})
    settings = Settings.checked(
        function.names, method=method, fixed=fixed, bounds=bounds, max_iterations=max_iterations
    )

    chosen = {}
    for name, own in instruments_by_equation(instruments, list(function.sides())).items():
        has_effects = demeaned and name in _IN_LEVELS
        chosen[name] = read_instruments(scope, own, not has_effects)
        if name == "cost":
            chosen[name].append(Instrument("trend", data.trend))
        if has_effects:
            used = [
                cost,
                output,
                *(own[each] for own in assets.values() for each in ("capital", "investment")),
            ]
            warn_of_lagged_instruments(scope, used, own)

    def build(function: CostFunction) -> tuple[MomentProblem, list[tuple[Expr, Expr]]]:
        sides = {
            name: (diff(a), diff(b)) if name in _IN_LEVELS and not demeaned else (a, b)
            for name, (a, b) in function.sides().items()
        }
        system = [
            Equation(name, a - b, chosen[name], demeaned and name in _IN_LEVELS)
            for name, (a, b) in sides.items()
        ]
        return MomentProblem.build(
            scope, sample, function.names, system, dependence, settings
        ), list(sides.values())

    problem, sides = build(function)
    if translog:  # the first build has found the sample, whose means are the centres
        regressors = data.regressors()
        means = [float(sample.take(each).mean()) for each in scope.evaluate(*regressors.values())]
        function = CostFunction(data, True, dict(zip(regressors, means, strict=True)))
        problem, sides = build(function)
    problem = problem.starting_from(_starts(problem, named_numbers("start", start, function.names)))
    estimate = problem.solve()
    refuse_rounded_collinearity(problem, scope, estimate.values)
    return AdjustmentCostResult(
        AdjustmentFit(
            title=f"Capital adjustment costs ({METHODS[method]})",
            problem=problem,
            estimate=estimate,
            parameters=Parameters(
                symbols(function.names), MEANINGS, indexed("beta_dk", next(iter(assets)))
            ),
            sample=sample,
            effects=(str(store.unit),) if demeaned and store.unit is not None else (),
            coverage_world=AdjustmentWorld,
            function=function,
            scope=scope,
            sides=sides,
        )
    )
