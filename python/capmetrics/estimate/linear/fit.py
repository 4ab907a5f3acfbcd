"""Ordinary and two-stage least squares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from capmetrics import _core
from capmetrics._arguments import flag, refuse, variable_list
from capmetrics._choices import CovType
from capmetrics._messages import label
from capmetrics._names import numbered_repeats
from capmetrics._records import Column, Effect
from capmetrics.data.groups import Grouping, as_argument, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable
from capmetrics.estimate.checks.records import Outcome
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.gmm.instruments import lagged_instruments, warn_of_costly_instruments
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_regression
from capmetrics.estimate.linear.fitted import LinearFit
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.linear.rivals import SPLIT_PANEL, WILD_ROWS
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.sample import Sample

REGRESSION_ASSUMPTIONS = (
    "No omitted variable is correlated with the regressors.",
    "The regressors are measured without noise. Noise would pull a coefficient toward zero.",
    "Units do not leave the sample because of their outcome.",
)
INSTRUMENT_ASSUMPTIONS = (
    "The instruments are unrelated to the disturbances. No test can confirm this for all the "
    "instruments at once.",
    REGRESSION_ASSUMPTIONS[1],
)


@dataclass(frozen=True, kw_only=True, eq=False)
class _OwnRegression(LinearFit):
    variables: list[Variable]  # the outcome and the endogenous regressors, as they were given
    instruments: list[Variable]

    def later_checks(self) -> Iterator[Outcome]:
        yield from super().later_checks()
        design = self.problem
        if not design.instruments or design.layout.units == design.layout.rows:
            return
        units = unit_codes(design.layout)
        if any(_core.lies_within(each.groups, units) for each in design.effects):
            yield from self.sample.read_quietly(
                lagged_instruments, [], self.variables, self.instruments
            )


def _texts(variables: Sequence[Variable]) -> list[Variable]:
    return [each for each in variables if isinstance(each, str)]


def read_named(sample: Sample, variables: Sequence[Variable] | None, argument: str) -> list[Column]:
    """Read a list of variables on the whole panel, and keep the names that the user gave them."""
    given = variable_list(argument, variables)
    names = [label(variable, f"{argument}[{i}]") for i, variable in enumerate(given)]
    if len({id(each) for each in given if not isinstance(each, str)}) == len(given):
        names = numbered_repeats(names)  # a Series keeps its name through log and arithmetic
    return [
        Column(name, sample.read(variable, name))
        for name, variable in zip(names, given, strict=True)
    ]


def read_instruments(sample: Sample, instruments: Sequence[Variable] | None) -> list[Column]:
    """Read the instruments.

    Call this after reading the other variables, so that the rows lost to missing instruments can be
    counted.
    """
    available = sample.size
    columns = read_named(sample, instruments, "instruments")
    warn_of_costly_instruments(sample, available)
    return columns


def on_sample(sample: Sample, columns: Sequence[Column]) -> list[Column]:
    return [
        each._replace(values=sample.take(each.values), rounding=sample.rounding(each.name))
        for each in columns
    ]


def weights_remark(weights: Variable | None) -> tuple[str, ...]:
    return (
        ()
        if weights is None
        else (f"Observations are weighted by {label(weights, 'the given weights')}.",)
    )


@fitting
def fit_linear(
    panel: Panel,
    outcome: Variable,
    regressors: Sequence[Variable] = (),
    *,
    endogenous: Sequence[Variable] = (),
    instruments: Sequence[Variable] = (),
    effects: Sequence[Grouping] = (),
    trends: Sequence[Grouping] = (),
    constant: bool = True,
    weights: Variable | None = None,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> LinearResult:
    """Least squares for outcome = X b + effects + error, or 2SLS with `endogenous` regressors.

    Each coefficient is in units of the outcome per unit of its regressor, and is named by its text.

    Args:
        panel: The data.
        outcome: The dependent variable.
        regressors: The exogenous regressors.
        endogenous: The regressors to instrument.
        instruments: The excluded instruments.
        effects: Grouping variables, each absorbed with an intercept for every group. A tuple in the
            list, such as `("industry", "year")`, has a group for every combination.
        trends: Grouping variables, each absorbed with an intercept and a time trend for every
            group.
        constant: Whether to add an intercept when there are no effects.
        weights: Analytic weights, as Stata's `aweight`. Rows where they are zero or missing are
            dropped and counted.
        where: Restricts the sample, after lags are taken.
        cov_type: "classical", "robust", "cluster", "jackknife", "hac" or "driscoll_kraay". By
            default, clusters by unit for several units, HAC for one series, and robust for a
            cross-section.
        cluster: What to cluster by. A tuple is every combination, and a list of two is two-way.
        hac_lags: By default floor(4 (T/100)^(2/9)), T being the longest unit.

    Returns:
        A `Result` that adds `wild_interval()`, `effective_clusters` and `cluster_weights`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If the rows or the instruments are too few, or a regressor is collinear.

    References:
        The conventions are those of fixest: Berge (2018), Efficient Estimation of Maximum
        Likelihood Models with Multiple Fixed-Effects, CREA Discussion Paper 13.

    Examples:
        >>> frame = pd.DataFrame({"g": [1, 1, 1, 2, 2], "x": [0, 1, 2, 0, 1], "y": [1, 3.1, 5, 8, 10]})
        >>> cm.fit_linear(cm.Panel(frame), "y", ["x"], effects=["g"]).params.round(6).to_dict()
        {'x': 2.0}
    """
    store = store_of(panel)
    sample = Sample(store, where)
    explained = read_named(sample, [outcome], "outcome")
    exogenous = read_named(sample, regressors, "regressors")
    instrumented = read_named(sample, endogenous, "endogenous")
    excluded = read_instruments(sample, instruments)
    if excluded and not instrumented:
        refuse("endogenous", "name a regressor when instruments are given", endogenous)
    absorbed = [(each, False) for each in variable_list("effects", effects)] + [
        (each, True) for each in variable_list("trends", trends)
    ]
    codes = [sample.read_groups(each, group_label(each, "an effect"))[0] for each, _ in absorbed]
    if variable_list("trends", trends):
        store.need_time("trends")
    row_weights = sample.read_weights(weights)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, linear=True)

    layout = sample.layout
    clock = layout.periods.astype(np.float64) if any(trend for _, trend in absorbed) else None
    design = Design(
        layout,
        dependence.on_sample(sample),
        on_sample(sample, explained)[0],
        on_sample(sample, exogenous),
        on_sample(sample, instrumented),
        on_sample(sample, excluded),
        [
            Effect(sample.take_groups(own)[0], clock if trend else None, as_argument(each))
            for own, (each, trend) in zip(codes, absorbed, strict=True)
        ],
        None if row_weights is None else sample.take(row_weights),
    )
    if flag("constant", constant):
        design = design.with_intercept()
    if not design.names:
        refuse("regressors", "hold at least one variable", regressors)
    estimate, first_stage = solve_regression(design)
    slopes = [each.name for each in (*design.endogenous, *design.exogenous)]
    names = [
        f"{group_label(each, 'groups')}{' (with trends)' if trend else ''}"
        for each, trend in absorbed
    ]
    remarks = (f"Absorbed effects: {', '.join(names)}.",) if names else ()
    return LinearResult(
        _OwnRegression(
            title=f"{'2SLS' if instrumented else 'OLS'} regression of {design.outcome.name}",
            problem=design,
            estimate=estimate,
            first_stage=first_stage,
            parameters=Parameters(
                symbols(design.names),
                first_slope=next((name for name in slopes if name != "intercept"), slopes[0]),
            ),
            assumptions=INSTRUMENT_ASSUMPTIONS if instrumented else REGRESSION_ASSUMPTIONS,
            rivals=(WILD_ROWS, SPLIT_PANEL),
            variables=_texts([outcome, *variable_list("endogenous", endogenous)]),
            instruments=_texts(variable_list("instruments", instruments)),
            sample=sample,
            remarks=(*remarks, *weights_remark(weights)),
            effects=tuple(names),
        ),
    )
