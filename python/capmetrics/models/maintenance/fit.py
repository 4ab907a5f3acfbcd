"""Estimating the maintenance model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, check_rates, choice, flag, fraction, positive, refuse
from capmetrics._choices import CovType, GmmMethod
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import FindingHandler
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.gmm.euler import prepare_euler_model
from capmetrics.estimate.gmm.fitted import MOMENT_ASSUMPTIONS
from capmetrics.estimate.gmm.instruments import CONSTANT, instruments_by_equation, read_system
from capmetrics.estimate.gmm.precision import refuse_rounded_collinearity
from capmetrics.estimate.gmm.result import METHODS
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import Bounds, Parameters, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.measure.stock_options import check_sign
from capmetrics.models.maintenance.coverage_simulator import MaintenanceSimulator
from capmetrics.models.maintenance.equations import FORMS, MEANINGS, Firm
from capmetrics.models.maintenance.fitted import MaintenanceFit
from capmetrics.models.maintenance.plots import figures
from capmetrics.models.maintenance.result import MaintenanceResult


def _check_rate(store: Store, numbers: Floats, name: str, on_finding: FindingHandler) -> None:
    """Check the units of one of the model's rates, on the whole panel.

    One firm's rate may well exceed 1, so percentages are detected from the typical row.
    """
    known = numbers
    lowest, highest = known.min(initial=np.inf), known.max(initial=-np.inf)
    if not -np.inf < lowest <= highest < np.inf:
        known = numbers[np.isfinite(numbers)]
        if not known.size:
            return
        lowest, highest = known.min(), known.max()

    def mostly_above(limit: float) -> bool:
        if not lowest <= limit < highest:
            return bool(lowest > limit)
        return bool(np.count_nonzero(known > limit) * 2 > known.size)

    if name == "investment_rate":
        check_sign(numbers, name, on_finding)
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
        on_finding(
            Doubt(
                "wrong_units",
                f"{name} is typically {np.median(known):.3g} of the stock",
                "such a rate is far more than firms spend",
                "If that is a percentage, divide it by 100",
            )
        )
    if (name == "maintenance_rate" and lowest < 0) or (name == "utilization" and lowest <= 0):
        refuse(
            name,
            "be positive" if name == "utilization" else "not be negative",
            lowest,
            f"It is at {store.locate(int((numbers == lowest).argmax()))}",
        )


def _read(sample: Sample, variable: Variable, name: str) -> Floats:
    numbers = sample.read(variable, name)
    sample.read_with(_check_rate, numbers, name)
    return numbers


def _is_built_in(instruments: Any) -> bool:
    return instruments is None or (isinstance(instruments, str) and instruments == "paper")


def _wrong_equations(firm: Firm) -> Iterator[Doubt]:
    if firm.published:
        yield Doubt(
            "wrong_equations",
            "equations='published' has the paper's sign error and leaves out capital's growth",
            "its estimates are wrong even on exact data",
            "Use 'published' for comparison only, and report equations='derived'",
        )
    if firm.chooses_utilization:
        yield Doubt(
            "wrong_equations",
            "with utilization_chosen, the first-order conditions mark a saddle point",
            "the conditions do not describe a maximum, unless gamma m/u exceeds about 3 + 1/(xi m)",
            "Leave utilization_chosen out, so that utilisation is treated as given",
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
        maintenance_rate: m, as a fraction of last period's capital. It may be None when
            depreciation is "constant".
        profit_rate: Output less variable inputs, before maintenance, depreciation and interest, as
            a fraction of last period's capital.
        discount_factor: Real, from t to t + 1, such as 0.95.
        base_depreciation: d0, the fraction lost with no maintenance; or the constant rate.
        utilization: u, a fraction. By default 1.
        instruments: By default one lag of profit and of the discount factor. "paper" uses five lags
            of profit, the discount factor, i, m and the squares of i and m, and so needs a long
            sample. You may also give a list, or a dict by equation: "investment", "maintenance" and
            "utilization".
        method: As in `fit_gmm`.
        depreciation: "exponential"; "second_order", its quadratic around mean m/u; or "constant",
            the baseline with no maintenance.
        utilization_chosen: Add the equation for a chosen utilisation, with a warning.
        equations: "derived", or "published" for the equations as the paper prints them, with a warning.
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
    constant = choice("depreciation", depreciation, FORMS) == "constant"
    if flag("utilization_chosen", utilization_chosen) and (utilization is None or constant):
        refuse(
            "utilization_chosen",
            "come with utilization, and with depreciation that is not constant",
            True,
        )
    if maintenance_rate is None and not constant:
        refuse("maintenance_rate", "be given unless depreciation='constant'", None)
    names = [
        "investment",
        *["maintenance"] * (not constant),
        *["utilization"] * bool(utilization_chosen),
    ]
    lists = instruments_by_equation(instruments, names)
    sample = Sample(store, where)
    own_lists = {name: own for name, own in lists.items() if not _is_built_in(own)}
    reading = sample.read_with(read_system, [], {}, own_lists)
    scope = reading.scope.extended()
    discount = _read(sample, discount_factor, "discount_factor")
    firm = Firm(
        investment=scope.data(_read(sample, investment_rate, "investment_rate")),
        maintenance=Expr(0.0)
        if constant or maintenance_rate is None
        else scope.data(_read(sample, maintenance_rate, "maintenance_rate")),
        profit=scope.data(_read(sample, profit_rate, "profit_rate")),
        discount=scope.data(discount),
        utilization=Expr(1.0)
        if utilization is None or constant
        else scope.data(_read(sample, utilization, "utilization")),
        base_depreciation=fraction("base_depreciation", base_depreciation),
        form=depreciation,
        published=choice("equations", equations, ("derived", "published")) == "published",
        chooses_utilization=bool(utilization_chosen),
    )
    if not constant:
        positive("base_depreciation", base_depreciation)
    sample.record(*_wrong_equations(firm))
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, default="hac")
    settings = Settings.checked(
        firm.names, method=method, fixed=fixed, bounds=bounds, max_iterations=max_iterations
    )
    discounts = sample.take(discount)
    varies = bool(discounts.size and discounts.min() < discounts.max())
    chosen = [
        _core.maintenance_instruments(firm, own is not None, varies)
        if _is_built_in(own)
        else [CONSTANT, *reading.instruments[name]]
        for name, own in lists.items()
    ]

    problem, centers = prepare_euler_model(
        partial(_core.prepare_maintenance, firm),
        sample=sample,
        scope=scope,
        reading=reading,
        names=firm.names,
        instruments=chosen,
        dependence=dependence,
        settings=settings,
        fixed=fixed,
        bounds=bounds,
        start=start,
    )
    estimate = problem.solve()
    refuse_rounded_collinearity(problem, sample, estimate.values)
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
            coverage_simulator=MaintenanceSimulator,
            assumptions=(
                *MOMENT_ASSUMPTIONS,
                f"base_depreciation is {base_depreciation:g}, and is held fixed because the data "
                "identify it only weakly. sweep() shows how much the value matters.",
            ),
            firm=replace(firm, center=centers[0]) if centers else firm,
            scope=scope,
        )
    )
