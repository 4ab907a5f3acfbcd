"""Estimating the maintenance model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capmetrics._arguments import Floats, check_rates, choice, flag, fraction, positive, refuse
from capmetrics._choices import CovType, GmmMethod
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import warn
from capmetrics._records import Equation, Instrument
from capmetrics.data.algebra import lag
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.gmm.instruments import (
    Instruments,
    instruments_by_equation,
    read_instruments,
)
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.gmm.precision import refuse_rounded_collinearity
from capmetrics.estimate.gmm.result import METHODS
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import Bounds, Parameters, named_numbers, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.measure.stock_options import check_sign
from capmetrics.models.maintenance.coverage_world import MaintenanceWorld
from capmetrics.models.maintenance.equations import MEANINGS, Firm
from capmetrics.models.maintenance.fitted import SHORT_SAMPLE, MaintenanceFit
from capmetrics.models.maintenance.plots import figures
from capmetrics.models.maintenance.result import MaintenanceResult

# gamma times mean maintenance. The maintenance equation has a root on each side of 1.
_CURVATURES = (0.25, 0.5, 1.0, 2.0)
# At 5, maintenance removes 99.3% of depreciation. Far beyond it a few rows swamp the moments, and
# the CUE objective has spurious minima even in large samples.
_MOST_CURVATURE = 5.0
_LEAST_CURVATURE = 1e-3  # the maintenance equation divides by gamma
_PILOT_ROWS = 4096
_PAPER_LAGS = range(1, 6)  # 2 to 6, counted from t + 1


def _read(sample: Sample, variable: Variable, name: str) -> Floats:
    """Read one of the model's rates, and check its units.

    One firm's rate may well exceed 1, so a percentage is told by what most rows look like.
    """
    numbers = known = sample.read(variable, name)
    lowest, highest = known.min(initial=np.inf), known.max(initial=-np.inf)
    if not -np.inf < lowest <= highest < np.inf:
        known = numbers[np.isfinite(numbers)]
        if not known.size:
            return numbers
        lowest, highest = known.min(), known.max()

    def mostly_above(limit: float) -> bool:
        if not lowest <= limit < highest:
            return bool(lowest > limit)
        return bool(np.count_nonzero(known > limit) * 2 > known.size)

    if name == "investment_rate":
        check_sign(numbers, name)
    if name == "discount_factor":
        if not mostly_above(0.5):
            rate = float(np.median(known))
            refuse(
                name,
                "be a factor such as 0.95, not an interest rate",
                rate,
                f"For that rate, pass 1 / (1 + {rate:g})",
            )
        if lowest <= 0 or highest > 1.5:
            refuse(
                name,
                "be a factor from 0 to 1.5 such as 0.95, not a percentage",
                lowest if lowest <= 0 else highest,
            )
    elif mostly_above(2 if name == "utilization" else 1):
        check_rates(name, float(np.median(known)))
    elif name in ("investment_rate", "maintenance_rate") and mostly_above(0.5):
        warn(
            Doubt(
                "wrong_units",
                f"{name} is typically {np.median(known):.3g} of the stock",
                "that is far more than firms spend",
                "If that is a percentage, divide it by 100",
            )
        )
    if (name == "maintenance_rate" and lowest < 0) or (name == "utilization" and lowest <= 0):
        refuse(
            name,
            "be positive" if name == "utilization" else "not be negative",
            lowest,
            f"It is at {sample.store.locate(int((numbers == lowest).argmax()))}",
        )
    return numbers


def _instruments(scope: Scope, firm: Firm, given: Any, discount_varies: bool) -> Instruments:
    if not (given is None or (isinstance(given, str) and given == "paper")):
        return read_instruments(scope, given, True)
    variables = {"profit_rate": firm.profit}
    if discount_varies:
        variables["discount_factor"] = firm.discount
    if given is not None:
        variables |= {"investment_rate": firm.investment, "investment_rate**2": firm.investment**2}
        if firm.form != "constant":
            variables |= {
                "maintenance_rate": firm.maintenance,
                "maintenance_rate**2": firm.maintenance**2,
            }
    lags = [1] if given is None else _PAPER_LAGS
    return [
        Instrument("constant", Expr(1.0)),
        *(
            Instrument(f"lag({name}, {k})", lag(each, k))
            for name, each in variables.items()
            for k in lags
        ),
    ]


def _default_bounds(firm: Firm, intensity: float) -> dict[str, tuple[float, float]]:
    """The region in which the firm has an optimum.

    No firm obeys the published equations, so those keep both signs.
    """
    limits = dict.fromkeys(firm.names, (-math.inf if firm.published else 0.0, math.inf))
    if "gamma" in limits:
        most = _MOST_CURVATURE / intensity if intensity else math.inf
        limits["gamma"] = -most if firm.published else _LEAST_CURVATURE / (intensity or 1.0), most
    return limits


def _starts(
    firm: Firm, mean: Callable[[Expr], float], intensity: float, given: Mapping[str, float]
) -> list[list[float]]:
    """For each gamma, the psi at which the investment equation holds at the mean of the data."""
    if set(firm.names) <= set(given):
        return [[given[name] for name in firm.names]]
    investment, profit, discount = map(mean, (firm.investment, firm.profit, firm.discount))
    starts = []
    for curvature in (0.0,) if firm.form == "constant" else _CURVATURES:
        depreciation = firm.base_depreciation * np.exp(-curvature)
        growth = 1 - depreciation + investment
        rate, cost_of_capital = (
            investment / growth,
            1 - discount * (1 - depreciation * (1 + curvature)),
        )
        psi = (profit / growth - cost_of_capital) / (rate * (cost_of_capital - rate / 2) or 1.0)
        psi = min(max(psi, 0.5), 20.0)
        found = {"gamma": curvature / (intensity or 1.0), "psi": psi, "xi": psi, **given}
        start = [found[name] for name in firm.names]
        if start not in starts:
            starts.append(start)
    return starts


def _warn_of_variants(firm: Firm) -> None:
    if firm.published:
        warn(
            Doubt(
                "wrong_equations",
                "equations='published' has the paper's sign error and leaves out capital's growth",
                "its estimates are wrong even on exact data",
                "It is for comparison only: report equations='derived'",
            )
        )
    if firm.chooses_utilization:
        warn(
            Doubt(
                "wrong_equations",
                "with utilization_chosen, the first-order conditions mark a saddle point",
                "they are not those of a maximum, unless gamma m/u exceeds about 3 + 1/(xi m)",
                "Leave utilization_chosen out, so that utilisation is data",
            )
        )


@fitting
def fit_maintenance(
    panel: Panel,
    *,
    investment_rate: Variable,
    maintenance_rate: Variable | None,
    profit_rate: Variable,
    discount_factor: Variable,
    base_depreciation: float,
    utilization: Variable | None = None,
    instruments: Sequence[Variable] | Mapping[str, Sequence[Variable]] | str | None = None,
    method: GmmMethod = "cue",
    depreciation: Literal["exponential", "second_order", "constant"] = "exponential",
    utilization_chosen: bool = False,
    equations: Literal["derived", "published"] = "derived",
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, float] | None = None,
    max_iterations: int = 200,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Grouping | None = None,
    hac_lags: int | None = None,
) -> MaintenanceResult:
    """Depreciation that falls with maintenance, d0 exp(-gamma m/u), and two adjustment costs, by GMM.

    There is one Euler equation, discount_t phi_{t+1} q_{t+1} + flow_t - q_t, for each shadow price
    of capital: q = 1 + psi i/g from investment, and q = rho (1 + xi m/g) from maintenance.

    Args:
        panel: One series, or a panel.
        investment_rate: i, as a fraction of last period's capital. See `maintenance_ratios`.
        maintenance_rate: m, likewise. It may be None when depreciation is "constant".
        profit_rate: Output less variable inputs, before maintenance, depreciation and interest,
            likewise.
        discount_factor: Real, from t to t + 1, such as 0.95.
        base_depreciation: d0, the fraction lost with no maintenance; or the constant rate.
        utilization: u, a fraction. By default 1.
        instruments: By default one lag of profit and of the discount factor. "paper" is five lags
            of those, of i and m, and of their squares, which only a long sample can bear. Or a
            list, or a dict by equation: "investment", "maintenance" and "utilization".
        method: As in `fit_gmm`.
        depreciation: "exponential"; "second_order", its quadratic around mean m/u; or "constant",
            the baseline with no maintenance.
        utilization_chosen: Add the equation for a chosen utilisation, with a warning.
        equations: "derived", or "published" for the paper's printed ones, with a warning.
        fixed: Parameters to hold at given values.
        bounds: As in `fit_gmm`. By default psi and xi are not negative, and gamma times mean m/u
            lies from 0.001 to 5. `(None, None)` frees a parameter.
        start: Start values. By default four starts are found from the data.
        max_iterations: The solver's limit in each step.
        where: Restricts the sample, after lags and leads are taken.
        cov_type: As in `fit_gmm`; by default HAC.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `GmmResult` with `gamma`, `psi` and `xi`, which adds `depreciation()`,
        `adjustment_costs()`, `capital()`, `sweep()` and `test_constant_depreciation()`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If the rows are too few, or the instruments are collinear or cannot
            identify a parameter.

    References:
        Angelopoulou and Kalyvitis, Estimating the Euler Equation for Aggregate Investment with
        Endogenous Capital Depreciation.

    Examples:
        >>> economy = cm.simulate.maintenance(units=100, psi=4, seed=1)
        >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
        >>> bool(abs(fit.params["psi"] - 4) < 3 * fit.std_errors["psi"])
        True
    """
    store = store_of(panel)
    store.need_neighbors("fit_maintenance")
    constant = (
        choice("depreciation", depreciation, ("exponential", "second_order", "constant"))
        == "constant"
    )
    if flag("utilization_chosen", utilization_chosen) and (utilization is None or constant):
        refuse(
            "utilization_chosen",
            "come with utilization, and with depreciation that is not constant",
            True,
        )
    if maintenance_rate is None and not constant:
        refuse("maintenance_rate", "be given unless depreciation='constant'", None)
    scope, sample = Scope(store), Sample(store, where)
    discount = _read(sample, discount_factor, "discount_factor")
    firm = Firm(
        investment=scope.data(_read(sample, investment_rate, "investment_rate")),
        maintenance=Expr(0.0)
        if constant or maintenance_rate is None
        else scope.data(_read(sample, maintenance_rate, "maintenance_rate")),
        profit=scope.data(_read(sample, profit_rate, "profit_rate")),
        discount=scope.data(discount),
        utilization=1.0
        if utilization is None or constant
        else scope.data(_read(sample, utilization, "utilization")),
        base_depreciation=fraction("base_depreciation", base_depreciation),
        form=depreciation,
        published=choice("equations", equations, ("derived", "published")) == "published",
        chooses_utilization=utilization_chosen,
    )
    if not constant:
        positive("base_depreciation", base_depreciation)
    _warn_of_variants(firm)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, default="hac")
    settings = Settings.checked(
        firm.names, method=method, fixed=fixed, bounds=bounds, max_iterations=max_iterations
    )
    varies = bool(((discount != discount[sample.kept.argmax()]) & sample.kept).any())
    residuals = firm.residuals()
    lists = instruments_by_equation(instruments, list(residuals))
    read: dict[str, Instruments] = {}
    for name, own in lists.items():
        shared = [read[other] for other in read if lists[other] is own]
        read[name] = shared[0] if shared else _instruments(scope, firm, own, varies)

    def build(residuals: Mapping[str, Expr]) -> MomentProblem:
        system = [Equation(name, residual, read[name]) for name, residual in residuals.items()]
        return MomentProblem.build(scope, sample, firm.names, system, dependence, settings)

    def mean(term: Expr) -> float:
        return float(sample.take(scope.view(term)).mean())

    problem = build(residuals)
    intensity = mean(firm.intensity)
    if depreciation == "second_order":
        firm = replace(firm, center=intensity)
        problem = build(firm.residuals())
    given = {
        **named_numbers("start", start, firm.names),
        **named_numbers("fixed", fixed, firm.names),
    }
    chosen = {*(fixed or {}), *(bounds or {})}
    lower, upper = list(settings.lower), list(settings.upper)
    for i, (name, ends) in enumerate(_default_bounds(firm, intensity).items()):
        if name not in chosen:
            lower[i], upper[i] = ends
    problem = problem.starting_from([], lower=lower, upper=upper)
    problem = problem.starting_from(_starts(firm, mean, intensity, given))
    if problem.layout.rows >= SHORT_SAMPLE and len(problem.starts) > 1:
        # Here the first step is precise, so the costly later ones need only its best end.
        rivals = problem.pilot_ends(_PILOT_ROWS)
        if len(rivals) > 1:
            rivals = [problem.starting_from(rivals, method="one_step").solve().values.tolist()]
        problem = problem.starting_from(rivals)
    estimate = problem.solve()
    refuse_rounded_collinearity(problem, scope, estimate.values)
    subject = (
        "Investment with constant depreciation" if constant else "Maintenance and depreciation"
    )
    return MaintenanceResult(
        MaintenanceFit(
            title=f"{subject} ({METHODS[method]})",
            problem=problem,
            estimate=estimate,
            parameters=Parameters(symbols(firm.names), MEANINGS, "psi"),
            sample=sample,
            figures=figures,
            coverage_world=MaintenanceWorld,
            firm=firm,
            scope=scope,
        )
    )
