"""Estimating the rate of embodied technical change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, Mask, as_list, fraction, refuse, whole
from capmetrics._choices import CovType
from capmetrics._core import Expr
from capmetrics._records import Column, Effect, Vintages
from capmetrics.data.algebra import fill, lag, less
from capmetrics.data.groups import Grouping, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store, as_floats
from capmetrics.data.variables import Scope, Variable, values
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import warn_of_errors
from capmetrics.estimate.linear.fit import on_sample, read_named
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.measure.efficiency import Efficiency
from capmetrics.measure.vintage import read_vintages
from capmetrics.models.embodied.coverage_world import EmbodiedWorld
from capmetrics.models.embodied.fitted import EmbodiedFit
from capmetrics.models.embodied.plots import figures
from capmetrics.models.embodied.problem import INPUTS, MEANINGS, EmbodiedProblem, Histories
from capmetrics.models.embodied.result import EmbodiedResult

SPIKE_LAGS = 7


def _born_earlier(store: Store, birth: Variable) -> tuple[Mask, Mask]:
    """By unit: born before its first row, and with no birth given there."""
    firsts = store.layout.offsets[:-1]
    opening = store.layout.periods[firsts]
    is_column = isinstance(birth, str) and store.has(birth) and store.resolve(birth) != store.time
    given = (store.column(str(birth)) if is_column else values(store, birth, "birth"))[firsts]
    if given.dtype.kind in "iuf":
        born = as_floats(given, "birth")
        return born < store.calendar.numbers(store.layout.span)[opening], np.isnan(born)
    codes, times = pd.factorize(given)
    born = np.array([*(store.calendar.position(time, "birth") for time in times), np.nan])[codes]
    return born < opening, np.isnan(born)


def _drop_incomplete_histories(
    sample: Sample, vintages: Vintages, birth: Variable | None, min_age: int
) -> Floats:
    """Drop the rows whose history of investment is not whole, and return the stock at gamma 0."""
    store = sample.store
    firsts = store.layout.offsets[:-1]
    if birth is None:
        sample.drop_units(np.isnan(vintages.investment[firsts]), "initial is missing")
    elif not (isinstance(birth, str) and birth == "first_row"):
        earlier, unknown = _born_earlier(store, birth)
        sample.drop_units(unknown, "birth is missing")
        sample.drop_units(earlier, "born before its first row")
    with store.naming_rows():
        stock, _, broken = _core.vintage_capital(store.layout, vintages, 0.0, 0.0, False)
    if broken:
        sample.drop(np.isnan(stock), "after a gap in investment")
    sample.drop(_core.mark_young(store.layout, min_age), "younger than min_age")
    sample.drop(stock <= 0, "no positive equipment stock")
    return stock


def _spikes(sample: Sample, investment: Floats, stock: Floats, threshold: float) -> list[Column]:
    scope = Scope(sample.store)
    flows = np.broadcast_to(investment, stock.shape).copy()
    (spike,) = scope.evaluate(less(threshold * scope.data(stock), scope.data(flows)))
    spike[sample.store.layout.offsets[:-1]] = 1  # birth
    sample.require(spike, "investment")
    lagged = scope.evaluate(
        *(fill(lag(scope.data(spike), years), 0) for years in range(SPIKE_LAGS + 1))
    )
    return [Column(f"spike[{years}]", each) for years, each in enumerate(lagged)]


def _reported(names: list[str]) -> dict[str, Expr]:
    slope = symbols([*names, "equipment", "gamma"])
    capital = [slope[name] for name in ("equipment", "structures") if name in slope]
    in_place = capital[0] + capital[1] if len(capital) == 2 else capital[0]
    reported = {"gamma": slope["gamma"]}
    for name in ("equipment", "labor", "materials", "structures"):
        if name in slope:
            utilized = "energy" in slope and name in ("equipment", "structures")
            reported[INPUTS[name]] = (
                slope[name] * (1 + slope["energy"] / in_place) if utilized else slope[name]
            )
    if "energy" in slope:
        reported["tau"] = 1 + in_place / slope["energy"]
    return {**reported, **{name: slope[name] for name in names if name not in (*INPUTS, "energy")}}


def _grid(gamma_range: Any, points: int) -> Floats:
    ends = [fraction("gamma_range", end, low=-0.9) for end in as_list("gamma_range", gamma_range)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        refuse("gamma_range", "be (lowest, highest)", gamma_range)
    return np.linspace(ends[0], ends[1], whole("grid_points", points, 3, 100_000))


@fitting
def fit_embodied(
    panel: Panel,
    *,
    output: Variable,
    labor: Variable,
    materials: Variable,
    investment: Variable,
    efficiency: Efficiency,
    initial: Variable | None = None,
    birth: Variable | None = None,
    structures: Variable | None = None,
    energy: Variable | None = None,
    industry: Grouping | None = None,
    min_age: int = 3,
    controls: Sequence[Variable] = (),
    spike_threshold: float | None = None,
    half_year: bool = False,
    gamma_range: tuple[float, float] = (-0.2, 0.6),
    grid_points: int = 32,
    max_iterations: int = 100,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Grouping | None = None,
    hac_lags: int | None = None,
) -> EmbodiedResult:
    """gamma, the fraction by which each vintage of equipment is better than the one before.

    log y = beta log L + theta log M + a log J(gamma) + b log S + c log E + controls + effects, by
    nonlinear least squares, with J from `vintage_capital`. Without energy, alpha = a and eta = b.
    With it, tau = 1 + (a + b) / c, and alpha and eta are a and b times tau / (tau - 1).

    Args:
        panel: The data, by plant and year.
        output: Real gross output, in levels.
        labor: In levels.
        materials: Real, in levels.
        investment: Real equipment investment. Its deflator must have no quality adjustment, or
            gamma measures only what that adjustment missed.
        efficiency: Physical decay alone, without obsolescence.
        initial: A real stock that replaces each unit's first investment. Give this or `birth`.
        birth: Each unit's first year, or "first_row". Units born before their first row are
            dropped.
        structures: The real stock at work during the year.
        energy: Real energy use, which stands for utilisation.
        industry: Absorb an effect and a trend for each, beside the year effects.
        min_age: Leave out younger rows. Age is 0 in a unit's first row.
        controls: Further regressors, used as given.
        spike_threshold: Add dummies for investment above this fraction of the stock, such as 0.2,
            this year and in each of the last 7.
        half_year: As in `vintage_capital`.
        gamma_range: The lowest and highest gamma considered.
        grid_points: How many gammas are scanned for the global minimum, which is then refined.
        max_iterations: The limit on that refinement.
        where: Restricts the sample, after stocks are built.
        cov_type: As in `fit_linear`; by default, clustered by plant.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `Result` that adds `profile`, `decompose()`, `quasi_differenced()`, `instrumented()`, and
        variants by year and by industry.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If no row has a whole history of investment, or the inputs are collinear.

    References:
        Sakellaris and Wilson, Quantifying Embodied Technological Change.

    Examples:
        >>> economy = cm.simulate.plants(gamma=0.1, seed=1)
        >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
        >>> bool(abs(fit.params["gamma"] - 0.1) < 3 * fit.std_errors["gamma"])
        True
    """
    store = store_of(panel)
    store.need_neighbors("fit_embodied")
    if (initial is None) == (birth is None):
        refuse(
            "exactly one of initial and birth",
            "be given, since a row needs its unit's whole investment history",
            "both" if birth is not None else "neither",
        )
    grid = _grid(gamma_range, grid_points)
    sample = Sample(store, where)
    vintages = read_vintages(store, investment, 1, efficiency, initial, half_year)
    stock = _drop_incomplete_histories(sample, vintages, birth, whole("min_age", min_age, 0, 10**6))
    given: dict[str, Any] = {
        "output": output,
        "labor": labor,
        "materials": materials,
        "structures": structures,
        "energy": energy,
    }
    levels = {
        name: sample.read_positive(each, name)
        for name, each in given.items()
        if each is not None or name in ("output", "labor", "materials")
    }
    others = read_named(sample, controls, "controls")
    for name in (each.name for each in others):
        if name in (*given, *MEANINGS, "equipment"):
            refuse("controls", "not take the name of an input or a parameter", name)
    if spike_threshold is not None:
        others += _spikes(
            sample, vintages.investment, stock, fraction("spike_threshold", spike_threshold)
        )
    industries = None if industry is None else sample.read_groups(industry, "industry")
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags)

    layout = sample.layout
    logs = _core.gather_logs(list(levels.values()), sample.rows)
    named = [
        Column(name, each, rounding=sample.rounding(name, levels[name]))
        for name, each in zip(levels, logs, strict=True)
    ]
    effects: list[Effect] = [Effect(layout.periods)] if sample.has_several_units else []
    if industries is not None:
        industries = _core.gather_codes(industries[0], sample.rows), industries[1]
        effects.append(Effect(industries[0], layout.periods.astype(np.float64)))
    design = Design(
        layout,
        dependence.on(sample.rows),
        named[0],
        [*named[1:], *on_sample(sample, others)],
        effects=effects,
    ).with_intercept()
    problem = EmbodiedProblem(
        design,
        Histories(store.layout, vintages, sample.rows),
        grid,
        whole("max_iterations", max_iterations),
    )
    estimate = problem.solve()
    design.refuse_rounded_collinearity(estimate.bread)
    warn_of_errors(estimate, [*design.names, "alpha", "gamma"])
    absorbed = {}
    if sample.has_several_units:
        absorbed[str(store.time)] = "year effects"
    if industry is not None:
        name = f"{group_label(industry, 'industry')} (with trends)"
        absorbed[name] = "an effect and a trend for each industry"
    return EmbodiedResult(
        EmbodiedFit(
            title="Embodied technical change (nonlinear least squares)",
            problem=problem,
            estimate=estimate,
            parameters=Parameters(_reported(design.names), MEANINGS, "gamma"),
            sample=sample,
            remarks=(
                f"Physical decay is {efficiency!r}, and gamma holds only under it. Absorbed: "
                f"{'; '.join(absorbed.values()) or 'nothing'}.",
                "Simultaneity biases this gamma upward; quasi_differenced() measures by how much.",
            ),
            effects=tuple(absorbed),
            figures=figures,
            coverage_world=EmbodiedWorld,
            industries=industries,
        )
    )
