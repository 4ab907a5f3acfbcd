"""Estimating the rate of embodied technical change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, flag, fraction, in_order, refuse, whole
from capmetrics._choices import CovType
from capmetrics._messages import FindingHandler
from capmetrics._records import Column, Effect, Vintages
from capmetrics.data.groups import Grouping, as_argument, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.presence import columns_behind, split_at_first_data
from capmetrics.data.store import Store, as_floats
from capmetrics.data.variables import Variable, values
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.fit import on_sample, read_named
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.sample import Sample, take_rows
from capmetrics.measure.efficiency import Efficiency
from capmetrics.measure.vintage import read_vintages
from capmetrics.models.embodied.coverage_simulator import EmbodiedSimulator
from capmetrics.models.embodied.fitted import EmbodiedFit
from capmetrics.models.embodied.plots import figures
from capmetrics.models.embodied.problem import (
    DECAY_ASSUMPTION,
    MEANINGS,
    SCALES,
    EmbodiedProblem,
    Histories,
)
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.models.embodied.rivals import RIVALS


def _read_births(
    store: Store, layout: _core.Panel, birth: Variable, on_finding: FindingHandler
) -> Floats | None:
    """Each unit's period of birth.

    For a unit that is older than its data, the period before its first row.
    """
    if isinstance(birth, str) and birth == "first_row":
        return None
    firsts = layout.offsets[:-1]
    opening = layout.periods[firsts]
    is_column = isinstance(birth, str) and store.has(birth) and store.resolve(birth) != store.time
    given = (store.column(str(birth)) if is_column else values(store, birth, "birth", on_finding))[
        firsts
    ]
    if given.dtype.kind in "iuf":
        born = as_floats(given, "birth")
        is_older = born < store.calendar.numbers(store.layout.span)[opening]
        return np.where(np.isnan(born), np.nan, opening - is_older)
    codes, times = pd.factorize(given)
    return np.array([*(store.calendar.position(time, "birth") for time in times), np.nan])[codes]


def _read_histories(
    store: Store,
    observed: Mapping[str, Any],
    efficiency: Efficiency,
    birth: Variable | None,
    half_year: bool,
    on_finding: FindingHandler,
) -> tuple[_core.Panel, Vintages, Floats | None]:
    """Each plant's investment and birth. Its history starts at its first row with any `observed` data."""
    layout = split_at_first_data(store, columns_behind(store, observed))
    investment, initial = observed["investment"], observed["initial"]
    vintages = read_vintages(
        store, investment, 1, efficiency, initial, half_year, layout, on_finding
    )
    return (
        layout,
        vintages,
        None if birth is None else _read_births(store, layout, birth, on_finding),
    )


def _grid(gamma_range: Any, points: int) -> Floats:
    ends = [fraction("gamma_range", end, low=-0.9) for end in in_order("gamma_range", gamma_range)]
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
    industry_trends: bool = True,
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
        energy: Real energy use, which is a proxy for utilisation.
        industry: The industries. Each gets an effect and a trend, in addition to the year effects.
        industry_trends: With False, each industry has an effect and no trend.
        min_age: Leave out the rows whose plant is younger than this many periods. Age is 0 in a
            unit's first row.
        controls: Further regressors, used as given.
        spike_threshold: Add dummies for investment above this fraction of the stock, such as 0.2,
            this year and in each of the last 7.
        half_year: As in `vintage_capital`.
        gamma_range: The lowest and highest gamma considered.
        grid_points: How many gammas are scanned for the global minimum, which is then refined.
        max_iterations: The solver's limit when it refines the minimum.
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
    grid, has_trends = _grid(gamma_range, grid_points), flag("industry_trends", industry_trends)
    sample = Sample(store, where)
    observed = {
        "investment": investment,
        "initial": initial,
        "output": output,
        "labor": labor,
        "materials": materials,
    }
    histories, vintages, births = sample.read_with(
        _read_histories, observed, efficiency, birth, half_year
    )
    youngest = whole("min_age", min_age, 0, 10**6)
    with store.naming_rows():
        sample.adopt(
            _core.embodied_rows(
                histories, vintages, births, birth is None, youngest, sample.remaining
            )
        )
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
    spikes = None
    if spike_threshold is not None:
        threshold = fraction("spike_threshold", spike_threshold)
        spikes = _core.spike_columns(histories, vintages, threshold, sample.remaining)
        sample.adopt(spikes.sample)
    industries = None if industry is None else sample.read_groups(industry, "industry")
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags)

    layout = sample.layout
    logs = _core.gather_logs(list(levels.values()), sample.rows)
    named = [
        Column(name, each, rounding=sample.rounding(name, levels[name]))
        for name, each in zip(levels, logs, strict=True)
    ]
    effects: list[Effect] = [Effect(layout.periods)] if sample.has_several_units else []
    if industry is not None and industries is not None:
        industries = sample.take(industries[0]), industries[1]
        clock = layout.periods.astype(np.float64) if has_trends else None
        effects.append(Effect(industries[0], clock, as_argument(industry)))
    others = on_sample(sample, others)
    if spikes is not None:
        kept = sample.positions_among(spikes.sample.rows)
        others += [each._replace(values=take_rows(each.values, kept)) for each in spikes.regressors]
    design = Design(
        layout,
        dependence.on_sample(sample),
        named[0],
        [*named[1:], *others],
        effects=effects,
    ).with_intercept()
    symbols(design.names)  # refuses a control that is given twice
    problem = EmbodiedProblem(
        design,
        Histories(histories, vintages, sample.rows),
        grid,
        whole("max_iterations", max_iterations),
    )
    estimate = problem.solve()
    design.refuse_rounded_collinearity(estimate.bread)
    absorbed = {}
    if sample.has_several_units:
        absorbed[str(store.time)] = "year effects"
    if industry is not None and not has_trends:
        absorbed[group_label(industry, "industry")] = "an effect for each industry"
    elif industry is not None:
        name = f"{group_label(industry, 'industry')} (with trends)"
        absorbed[name] = "an effect and a trend for each industry"
    return EmbodiedResult(
        EmbodiedFit(
            title="Embodied technical change (nonlinear least squares)",
            problem=problem,
            estimate=estimate,
            parameters=Parameters(
                _core.embodied_parameters(design.names), MEANINGS, "gamma", SCALES
            ),
            sample=sample,
            remarks=(f"Absorbed: {'; '.join(absorbed.values()) or 'nothing'}.",),
            assumptions=(DECAY_ASSUMPTION.format(efficiency),),
            rivals=RIVALS,
            effects=tuple(absorbed),
            figures=figures,
            coverage_simulator=EmbodiedSimulator,
            industries=industries,
        )
    )
