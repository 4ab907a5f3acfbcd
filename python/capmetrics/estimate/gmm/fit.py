"""GMM for equations that the user writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from capmetrics._arguments import as_list, choice, flag, refuse
from capmetrics._choices import CovType, GmmErrors, GmmMethod
from capmetrics._records import Equation
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import choose_covariance
from capmetrics.estimate.gmm.fitted import GmmFit
from capmetrics.estimate.gmm.instruments import (
    instruments_by_equation,
    read_instruments,
    warn_of_lagged_instruments,
)
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.gmm.precision import refuse_rounded_collinearity
from capmetrics.estimate.gmm.result import METHODS, GmmResult
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import (
    Bounds,
    Parameters,
    check_start_keys,
    named_numbers,
    symbols,
)
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample


def _starts(start: Any) -> tuple[list[str], list[list[float]]]:
    given = [start] if hasattr(start, "items") else as_list("start", start)
    if not given or not all(hasattr(each, "items") and len(each) for each in given):
        refuse(
            "start",
            "be a dict from each parameter to its start value, or a list of such dicts",
            start,
        )
    names = [name for name, _ in given[0].items()]
    starts = [named_numbers("start", each, names) for each in given]
    if any(len(each) != len(names) for each in starts):
        refuse("start", "name the same parameters in every dict", start)
    return names, [[each[name] for name in names] for each in starts]


def _equation_texts(equations: Any) -> dict[str, str]:
    if isinstance(equations, Mapping):
        texts = dict(equations)
    else:
        texts = {f"equation {i}": text for i, text in enumerate(as_list("equations", equations), 1)}
    if not texts or not all(isinstance(each, str) for each in (*texts, *texts.values())):
        refuse("equations", "be a list of residuals as text, or a dict of them by name", equations)
    return texts


@fitting
def fit_gmm(
    panel: Panel,
    equations: str | Sequence[str] | Mapping[str, str],
    *,
    start: Mapping[str, float] | Sequence[Mapping[str, float]],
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
        start: The start value of every parameter; its keys are what makes a name a parameter. A
            list of such dicts tries each, and keeps the best.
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
            (G'WG)^-1 / n; "windmeijer" corrects that for the first step of a two-step fit.
        max_iterations: The solver's limit in each step.
        where: Restricts the sample, after lags are taken.
        cov_type: As in `fit_linear`. It sets the weights too, and so the estimate.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `Result` that adds `j_stat`, `confidence_set()`, `robust_test()`, `difference_in_j()`,
        `moments()` and `objective()`.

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

    scope = Scope(store, names)
    system = []
    for name, own in instruments_by_equation(instruments, list(texts)).items():
        residual = scope.read(texts[name], name)
        system.append(
            Equation(
                name,
                residual,
                read_instruments(scope, own, flag("constant", constant) and name not in demeaned),
                name in demeaned,
            )
        )
        if name in demeaned:
            warn_of_lagged_instruments(scope, [texts[name]], own)
    unused = [name for name in names if name not in scope.used_parameters]
    if unused:
        refuse("start", "have only keys that some equation uses", unused)

    sample = Sample(store, where)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags)
    problem = MomentProblem.build(scope, sample, names, system, dependence, settings).starting_from(
        starts
    )
    estimate = problem.solve()
    refuse_rounded_collinearity(problem, scope, estimate.values)
    return GmmResult(
        GmmFit(
            title=METHODS[method][0].upper() + METHODS[method][1:],
            problem=problem,
            estimate=estimate,
            parameters=Parameters(symbols(names)),
            sample=sample,
            effects=(str(store.unit),) if demeaned and store.unit is not None else (),
        ),
    )
