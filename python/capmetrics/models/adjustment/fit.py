"""Estimating the cost, share, Euler and markup equations together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from capmetrics import _core
from capmetrics._arguments import (
    Floats,
    by_asset,
    check_interest,
    check_rates,
    choice,
    fraction,
    indexed,
    refuse,
    variable_list,
)
from capmetrics._choices import CapitalAt, CovType, GmmMethod
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import FindingHandler
from capmetrics.data.algebra import lag, less, only_if
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.gmm.euler import prepare_euler_model
from capmetrics.estimate.gmm.fitted import MOMENT_ASSUMPTIONS
from capmetrics.estimate.gmm.instruments import (
    instruments_by_equation,
    lagged_instruments,
    read_system,
)
from capmetrics.estimate.gmm.precision import refuse_rounded_collinearity
from capmetrics.estimate.gmm.result import METHODS
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import Bounds, Parameters, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.measure.stock_options import check_sign
from capmetrics.models.adjustment.coverage_simulator import AdjustmentSimulator
from capmetrics.models.adjustment.equations import MEANINGS, Asset, CostFunction, Data
from capmetrics.models.adjustment.fitted import AdjustmentFit
from capmetrics.models.adjustment.result import AdjustmentCostResult

_ASSUMPTIONS = (
    *MOMENT_ASSUMPTIONS,
    "Firms minimise cost, and the cost of adjusting capital is quadratic in the investment rate.",
)


def _read_trend(store: Store, on_finding: FindingHandler) -> Floats:
    return store.layout.periods.astype(np.float64)


def _interest_doubts(rates: Floats) -> Iterator[Doubt]:
    if rates.size and (typical := np.median(rates)) > 0.5:
        yield Doubt(
            "wrong_units",
            f"interest_rate is typically {typical:.3g}",
            "such a value looks like a discount factor",
            "If so, pass 0.05 for 5%",
        )


def _read(
    scope: Scope,
    sample: Sample,
    given: Mapping[str, Any],
    assets: Mapping[Any, Mapping[str, Any]],
    *,
    at_end: bool,
    translog: bool,
    effects: str,
) -> Data:
    def level(variable: Variable, name: str) -> Expr:
        term = scope.data(sample.read_positive(variable, name))
        return only_if(term, less(0, term))  # make bad values missing, so that no lead uses them

    def asset(key: Any, own: Mapping[str, Any]) -> Asset:
        stock = level(own["capital"], indexed("capital", key))
        estimated = isinstance(own["theta"], str) and choice("theta", own["theta"], ("estimate",))
        investment = sample.read(own["investment"], indexed("investment", key))
        check_sign(investment, indexed("investment", key), sample.record)
        return Asset(
            "" if key is None else str(key),
            lag(stock) if at_end else stock,
            scope.data(investment),
            scope.data(sample.read(own["next_rental"], indexed("next_rental", key))),
            None if estimated else fraction("theta", own["theta"]),
        )

    levels = {
        name: level(given[name], name) for name in ("cost", "wage", "materials_price", "output")
    }
    share = sample.read(given["labor_share"], "labor_share")
    check_rates("labor_share", sample.take(share))
    interest = sample.read(given["interest_rate"], "interest_rate")
    check_interest("interest_rate", sample.take(interest), on_finding=sample.record)
    sample.record(*_interest_doubts(sample.take(interest)))
    price = given["output_price"]
    return Data(
        **levels,
        labor_share=scope.data(share),
        interest_rate=scope.data(interest),
        output_price=None if price is None else level(price, "output_price"),
        trend=scope.data(sample.read_with(_read_trend)),
        assets={key: asset(key, own) for key, own in assets.items()},
        translog=translog,
        differences=effects != "unit",
        markup_in_levels=effects == "cost_differences",
        cost_column=int(levels["cost"].operands[0].value),
    )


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
    effects: Literal["unit", "differences", "cost_differences"] = "unit",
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
            "differences". "cost_differences" differences the cost equation alone, as Groth's
            Table 6 does.
        theta: The investment rate that has no adjustment cost, or "estimate".
        fixed: Parameters to hold at given values.
        bounds: As in `fit_gmm`.
        start: Optional start values, by parameter.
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
    choice("effects", effects, ("unit", "differences", "cost_differences"))
    if instruments is None:
        refuse("instruments", "be given, since this model has no default instruments", None)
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
    at_end = choice("capital_at", capital_at, ("start", "end")) == "end"
    equations = ["cost", "share", *(indexed("euler", key) for key in assets)]
    equations += [] if output_price is None else ["markup"]
    lists = instruments_by_equation(instruments, equations)
    sample = Sample(store, where)
    reading = sample.read_with(read_system, [], {}, lists)
    scope = reading.scope.extended()
    data = _read(scope, sample, given, assets, at_end=at_end, translog=translog, effects=effects)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, default="hac")
    function = CostFunction(data)
    settings = Settings.checked(
        function.names, method=method, fixed=fixed, bounds=bounds, max_iterations=max_iterations
    )
    used = [
        cost,
        output,
        *(own[each] for own in assets.values() for each in ("capital", "investment")),
    ]
    demeaned = [
        name
        for name, sides in function.equations.items()
        if sides.has_intercepts and not function.is_differenced(name)
    ]
    for name in demeaned:
        own = variable_list("instruments", lists[name])
        sample.record(*sample.read_quietly(lagged_instruments, [], used, own))

    problem, centers = prepare_euler_model(
        partial(_core.prepare_adjustment_costs, data),
        sample=sample,
        scope=scope,
        reading=reading,
        names=function.names,
        instruments=[reading.instruments[name] for name in function.equations],
        dependence=dependence,
        settings=settings,
        fixed=fixed,
        bounds=bounds,
        start=start,
    )
    estimate = problem.solve()
    refuse_rounded_collinearity(problem, sample, estimate.values)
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
            coverage_simulator=AdjustmentSimulator,
            assumptions=_ASSUMPTIONS,
            function=CostFunction(data, centers) if centers else function,
            scope=scope,
        )
    )
