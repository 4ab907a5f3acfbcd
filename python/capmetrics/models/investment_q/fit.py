"""Estimating the slope of investment on q from third and higher cumulants."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from capmetrics._arguments import choice, number, refuse, variable_list
from capmetrics._messages import label
from capmetrics._records import Column, Effect
from capmetrics.data.groups import Grouping, as_argument, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.fit import on_sample, read_named
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.models.investment_q.coverage_simulator import InvestmentQSimulator
from capmetrics.models.investment_q.fitted import ASSUMPTIONS, MismeasuredQFit
from capmetrics.models.investment_q.plots import figures
from capmetrics.models.investment_q.problem import CumulantProblem
from capmetrics.models.investment_q.result import InvestmentQResult

_MEANINGS = {
    "beta": "slope of the investment rate on true q",
    "adjustment_cost": "curvature of adjustment costs, 1 / beta",
    "rho2": "R2 with true q",
    "tau2": "share of measured q's variance that is not noise",
}


def _parameters(controls: list[str]) -> Parameters:
    for name in (each for each in controls if each in _MEANINGS):
        refuse("controls", "not take the name of a parameter", name, "Put it in brackets")
    estimated = symbols(["beta", *controls, "rho2", "tau2"])
    shares = {name: estimated.pop(name) for name in ("rho2", "tau2")}
    reported = {**estimated, "adjustment_cost": 1 / estimated["beta"], **shares}
    return Parameters(reported, _MEANINGS, "beta")


@fitting
def fit_investment_q(
    panel: Panel,
    *,
    investment_rate: Variable,
    q: Variable,
    controls: Sequence[Variable] = (),
    effects: Sequence[Grouping] = (),
    order: int = 3,
    where: Variable | None = None,
    cov_type: Literal["robust", "cluster"] | None = None,
    cluster: Grouping | None = None,
    hac_lags: int | None = None,
) -> InvestmentQResult:
    """The slope of investment on Tobin's q, corrected for noise in q, and so the cost of adjustment.

    investment_rate = beta * true q + controls + effects + disturbance, and measured q is true q plus
    noise. Take the controls and effects out of the investment rate and of measured q, and let k(i, j) be
    the joint cumulants of what is left. If true q is skewed, beta = k(2, 1) / k(1, 2).

    Args:
        panel: The data.
        investment_rate: Investment over capital, as a fraction per period.
        q: Measured q at the start of the period. Lag a q that is dated at the period's end.
        controls: Regressors that are measured without noise, such as cash flow over capital.
        effects: Groups, such as firms and years, that each get an effect. A tuple is every combination.
        order: The order of the highest cumulants: 3, 4 or 5. Orders 4 and 5 add equations, and so
            give a J test, but their Wald intervals cover less often.
        where: Restricts the sample, after lags are taken.
        cov_type: "cluster" or "robust". By default, clustered by unit if there are several.
        cluster: What to cluster by.
        hac_lags: It must be None, since this estimator has no HAC standard errors.

    Returns:
        A `Result` with `j_stat`, `identification_test` and `first_stage_f`. Its `params` are `beta`, each
        control's coefficient, `adjustment_cost` (1 / beta), `rho2` (the R2 with true q) and `tau2` (the
        share of measured q's variance that is not noise). The recommended intervals of `beta` and
        `adjustment_cost` are Fieller's, and may be unbounded.

    Raises:
        DataError: An argument breaks a rule.
        EstimationError: The rows or clusters are too few, q is constant or collinear, or no group of
            an effect has three rows.

    References:
        Erickson, Jiang and Whited (2014), Minimum Distance Estimation of the Errors-in-Variables Model
        Using Linear Cumulant Equations, Journal of Econometrics 183.

    Examples:
        >>> firms = cm.simulate.investment_q(seed=1).panel
        >>> fit = cm.fit_investment_q(firms, investment_rate="investment_rate", q="q")
        >>> round(fit.params["beta"].item(), 2), round(fit.statistics["ols_slope"], 2)
        (0.04, 0.02)
    """
    store = store_of(panel)
    if number("order", order) not in (3, 4, 5):
        refuse("order", "be 3, 4 or 5", order)
    if cov_type is not None:
        choice("cov_type", cov_type, ("cluster", "robust"))
    if hac_lags is not None:
        refuse("hac_lags", "be None, since the standard errors are robust or clustered", hac_lags)
    sample = Sample(store, where)
    given = {"investment_rate": investment_rate, "q": q}
    main = [Column(name, sample.read(variable, name)) for name, variable in given.items()]
    others = read_named(sample, controls, "controls")
    parameters = _parameters([each.name for each in others])
    groupings = variable_list("effects", effects)
    codes = [sample.read_groups(each, group_label(each, "an effect"))[0] for each in groupings]
    default = "cluster" if store.time is not None and sample.has_several_units else "robust"
    dependence = choose_covariance(sample, cov_type, cluster, None, default)

    outcome, measured = on_sample(sample, main)
    design = Design(
        sample.layout,
        dependence.on_sample(sample),
        outcome,
        on_sample(sample, others),
        [measured],
        effects=[
            Effect(sample.take_groups(own)[0], None, as_argument(each))
            for own, each in zip(codes, groupings, strict=True)
        ],
    )
    problem = CumulantProblem(design, int(order))
    estimate = problem.solve()
    design.refuse_rounded_collinearity(estimate.found.bread)
    names = tuple(group_label(each, "groups") for each in groupings)
    remarks = [] if label(q, "q") == "q" else [f"Measured q is {label(q, 'q')}."]
    remarks += [f"Absorbed effects: {', '.join(names)}."] if names else []
    return InvestmentQResult(
        MismeasuredQFit(
            title=f"Investment on mismeasured q (cumulants of order {problem.order})",
            problem=problem,
            estimate=estimate,
            parameters=parameters,
            sample=sample,
            remarks=tuple(remarks),
            assumptions=ASSUMPTIONS,
            effects=names,
            resampling=("units",),
            figures=figures,
            coverage_simulator=InvestmentQSimulator,
        )
    )
