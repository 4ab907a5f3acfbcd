"""GMM for equations that the user writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from capmetrics._arguments import as_list, choice, flag, in_order, refuse, variable_list
from capmetrics._choices import CovType, GmmErrors, GmmMethod
from capmetrics._records import Equation
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.gmm.fitted import MOMENT_ASSUMPTIONS, GmmFit
from capmetrics.estimate.gmm.instruments import (
    CONSTANT,
    instruments_by_equation,
    lagged_instruments,
    read_system,
)
from capmetrics.estimate.gmm.moments import MomentProblem, drop_unusable, explaining_too_few
from capmetrics.estimate.gmm.precision import refuse_rounded_collinearity
from capmetrics.estimate.gmm.result import METHODS, GmmResult
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import (
    Bounds,
    Parameters,
    check_start_keys,
    known_name,
    symbols,
)
from capmetrics.estimate.sample import Sample
from capmetrics.estimate.starts import every_combination


def _starts(start: Any) -> tuple[list[str], list[list[float]]]:
    given = [start] if hasattr(start, "items") else as_list("start", start)
    if not given or not all(hasattr(each, "items") and len(each) for each in given):
        refuse(
            "start",
            "be a dict from each parameter to its start value, or a list of such dicts",
            start,
        )
    names = [name for name, _ in given[0].items()]
    for each in given:
        if {known_name("start", name, names) for name, _ in each.items()} != set(names):
            refuse("start", "name the same parameters in every dict", start)
    ordered = ({name: each[name] for name in names} for each in given)
    return names, [values for each in ordered for values in every_combination(each)]


def _equation_texts(equations: Any) -> dict[str, str]:
    if isinstance(equations, Mapping):
        texts = dict(equations)
    else:
        texts = {
            f"equation {i}": text for i, text in enumerate(in_order("equations", equations), 1)
        }
    if not texts or not all(isinstance(each, str) for each in (*texts, *texts.values())):
        refuse("equations", "be a list of residuals as text, or a dict of them by name", equations)
    return texts


@fitting
def fit_gmm(
    panel: Panel,
    equations: str | Sequence[str] | Mapping[str, str],
    *,
    start: Mapping[str, float | Sequence[float]] | Sequence[Mapping[str, float]],
    instruments: Sequence[Variable] | Mapping[str, Sequence[Variable]],
    constant: bool = True,
    method: GmmMethod = "two_step",
    unit_effects: bool | Sequence[str] = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    weights: ArrayLike | None = None,
    center: bool = False,
    errors: GmmErrors = "sandwich",
    max_iterations: int = 200,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Grouping | None = None,
    hac_lags: int | None = None,
) -> GmmResult:
    """Estimate a system of equations from E[instrument * residual] = 0, with exact derivatives.

    It minimises n g'Wg, g being the mean moments on the rows that all equations share. The first
    step weights by the block-diagonal (Z'Z / n)^-1.

    Args:
        panel: The data.
        equations: Each residual as text, in a list or in a dict by name.
        start: The start value of every parameter; a name is a parameter if it is a key here. If
            values are lists, the fit starts from every combination, up to 1,000. A list of dicts
            gives one start for each dict. The best solution is kept, and `minima` lists all the
            distinct solutions.
        instruments: One list for all equations, or a dict with a list for each.
        constant: Whether to add a constant to the instruments. It comes first among the moments.
        method: "one_step", "two_step", "iterated" or "cue".
        unit_effects: Demean the residual and the instruments by unit, in place of the constant:
            True for every equation, or a list of their names.
        fixed: Parameters to hold at given values.
        bounds: (lower, upper) by parameter, with None for no limit.
        weights: The first step's weight matrix, in the order of the equations and their
            instruments.
        center: Subtract the mean moments before taking their covariance.
        errors: "sandwich" recomputes the moment covariance at the estimate; "efficient" is
            (G'WG)^-1 / n; "windmeijer" corrects the efficient formula for the first step of a two-step fit.
        max_iterations: The solver's limit in each step.
        where: Restricts the sample, after lags are taken.
        cov_type: As in `fit_linear`. It sets the weights too, and so the estimate.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `Result` that adds `j_stat`, `confidence_set()`, `robust_test()`, `difference_in_j()`,
        `minima`, `moments()` and `objective()`.

    Raises:
        DataError: If an argument breaks a rule, or names no column.
        EstimationError: If the model cannot be evaluated at the start, or the moments are too few,
            collinear or more than the rows.

    References:
        Hansen (1982), Large Sample Properties of Generalized Method of Moments Estimators,
        Econometrica 50.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"x": np.exp([0.0, 1.0, 2.0, 1.0])}))
        >>> fit = cm.fit_gmm(panel, ["log(x / scale)"], start={"scale": 1}, instruments=[])
        >>> fit.params.round(6).to_dict()
        {'scale': 2.718282}
    """
    store = store_of(panel)
    names, starts = _starts(start)
    check_start_keys(store, names)
    texts = _equation_texts(equations)
    if isinstance(unit_effects, bool):
        demeaned = list(texts) if unit_effects else []
    else:
        demeaned = as_list("unit_effects", unit_effects)
    for name in demeaned:
        choice("unit_effects", name, texts)
        store.need_time("unit_effects")
    settings = Settings.checked(
        names,
        method=method,
        fixed=fixed,
        bounds=bounds,
        max_iterations=max_iterations,
        errors=errors,
        weights=weights,
        center=center,
    )

    has_constant = flag("constant", constant)
    sample = Sample(store, where)
    lists = instruments_by_equation(instruments, list(texts))
    for own in lists.values() if weights is not None else ():
        in_order("instruments", own)  # the instruments are paired with the rows of weights
    reading = sample.read_with(read_system, names, texts, lists)
    if unused := [name for name in names if name not in reading.scope.used_parameters]:
        refuse("start", "have only keys that some equation uses", unused)
    system = []
    for name, own in reading.instruments.items():
        first = [CONSTANT] if has_constant and name not in demeaned else []
        system.append(Equation(name, reading.residuals[name], [*first, *own], name in demeaned))
        if name in demeaned:
            given = variable_list("instruments", lists[name])
            sample.record(*sample.read_quietly(lagged_instruments, names, [texts[name]], given))
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags)
    sample.drop_nonpositive_under_logs(reading.lost_to_logs)

    problem = MomentProblem(
        store.layout,
        reading.scope.columns,
        names,
        system,
        sample.remaining,
        dependence,
        settings,
        starts,
    )
    with explaining_too_few(sample):
        drop_unusable(sample, problem, reading.scope.named)
    estimate = problem.solve()
    refuse_rounded_collinearity(problem, sample, estimate.values)
    return GmmResult(
        GmmFit(
            title=METHODS[method][0].upper() + METHODS[method][1:],
            problem=problem,
            estimate=estimate,
            parameters=Parameters(symbols(names)),
            sample=sample,
            assumptions=MOMENT_ASSUMPTIONS,
            effects=(str(store.unit),) if demeaned and store.unit is not None else (),
        ),
    )
