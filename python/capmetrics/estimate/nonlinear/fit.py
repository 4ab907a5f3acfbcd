"""Least squares for any expression."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from capmetrics._arguments import Floats, Mask, refuse, whole
from capmetrics._choices import CovType
from capmetrics._core import Expr, Op
from capmetrics._messages import FindingHandler, counted
from capmetrics._records import Solution, SolverOptions
from capmetrics._sums import dot
from capmetrics.data.algebra import column, lag
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.fit import (
    REGRESSION_ASSUMPTIONS,
    on_sample,
    read_named,
    weights_remark,
)
from capmetrics.estimate.nonlinear.fitted import NonlinearFit
from capmetrics.estimate.nonlinear.minima import Minimum, distinct_minima, is_lower
from capmetrics.estimate.nonlinear.problem import CurveProblem, NonlinearEstimate
from capmetrics.estimate.nonlinear.result import MINIMA_COLUMNS, NonlinearResult
from capmetrics.estimate.parameters import Bounds, Parameters, check_start_keys, limits_of, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.estimate.starts import every_combination

_CAUTIOUS_DAMPING = 1.0


def _structure(term: Expr) -> Hashable:
    return term.op_value, term.value, tuple(map(_structure, term.operands))


def _split_off_data(model: Expr, terms: dict[Hashable, Expr], shifts: tuple[int, ...] = ()) -> Expr:
    """Replace each largest subexpression that has no parameter by a column.

    Those subexpressions are appended to `terms`, and any lag that encloses them is moved inside
    them. So they are computed only once, and the rest of the model has no lags and can be evaluated
    on any rows.
    """
    op = Op(model.op_value)
    if op in (Op.constant, Op.parameter):
        return model
    if not model.has_parameter:
        for periods in reversed(shifts):
            model = lag(model, periods)
        terms.setdefault(_structure(model), model)
        return column(list(terms).index(_structure(model)))
    if op is Op.shift:
        return _split_off_data(model.operands[0], terms, (*shifts, int(model.value)))
    return Expr(op, [_split_off_data(each, terms, shifts) for each in model.operands], model.value)


class _ModelReading(NamedTuple):
    formula: Expr
    columns: list[Floats]  # the columns that the formula reads
    named: dict[str, Floats]  # the panel's own columns, from which `columns` were computed
    lost_to_logs: dict[str, Mask]


def _read_model(
    store: Store, model: str, names: list[str], on_finding: FindingHandler
) -> _ModelReading:
    if not isinstance(model, str):
        refuse("model", "be an expression of columns and parameters, as text", model)
    scope, terms = Scope(store, names, on_finding), dict[Hashable, Expr]()
    formula = _split_off_data(scope.read(model, "model"), terms)
    if unused := [name for name in names if name not in scope.used_parameters]:
        refuse("start", "have only keys that the model uses", unused)
    columns = scope.evaluate(*terms.values())
    return _ModelReading(formula, columns, scope.named, scope.nonpositive_under_logs())


def _drop_incomplete(sample: Sample, reading: _ModelReading) -> None:
    sample.drop_nonpositive_under_logs(reading.lost_to_logs)
    unusable = np.zeros(sample.size, bool)
    for values in reading.columns:
        unusable |= ~np.isfinite(sample.take(values))
    sample.drop_incomplete(unusable, reading.named)


def _refuse_starts(problem: CurveProblem, sample: Sample, count: int) -> None:
    step = problem.regression_at(problem.start, problem.free)
    bad = ~np.isfinite([each.values for each in (step.outcome, *step.exogenous)]).all(axis=0)
    where = (
        f"it or a derivative is not finite in {counted(bad.sum(), 'row')}, such as "
        f"{sample.locate(bad.argmax())}"
        if bad.any()
        else "its squares overflow"
    )
    raise EstimationError(
        f"the model cannot be evaluated at {'its start' if count == 1 else f'any of the {count} starts'}. "
        f"At {dict(zip(problem.names, problem.start.tolist(), strict=True))}, {where}. Give other "
        "start values, or leave those rows out with where="
    )


def _best(
    problem: CurveProblem, solutions: list[Solution], rounding: float
) -> tuple[list[Minimum], NonlinearEstimate]:
    minima = distinct_minima(solutions, rounding)
    best = minima[0].solution if minima else min(solutions, key=lambda each: each.objective)
    estimate = problem.estimate_at(best)
    return minima, replace(
        estimate, statistics={**estimate.statistics, "sum_of_squares": best.objective}
    )


@fitting
def fit_nonlinear(
    panel: Panel,
    outcome: Variable,
    model: str,
    *,
    start: Mapping[str, float | Sequence[float]],
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    weights: Variable | None = None,
    max_iterations: int = 5000,
    where: Variable | None = None,
    cov_type: CovType | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> NonlinearResult:
    """Least squares for outcome = model + error, where the model is any expression.

    It minimises sum weight * (outcome - model)^2 by Levenberg and Marquardt's method, with exact
    derivatives. The standard errors are those of the linear regression on the derivatives at the estimate.

    Args:
        panel: The data.
        outcome: The dependent variable.
        model: An expression of columns and parameters, such as `"a * x ** b"`.
        start: The start value of every parameter; a name is a parameter if it is a key here. If
            values are lists, the fit starts from every combination, up to 1,000, and keeps the
            lowest minimum. A start at which the model cannot be evaluated is skipped and counted.
        fixed: Parameters to hold at given values.
        bounds: (lower, upper) by parameter, with None for no limit.
        weights: Analytic weights, as in `fit_linear`.
        max_iterations: The solver's limit for each start.
        where: Restricts the sample, after lags are taken.
        cov_type: As in `fit_linear`, except that "jackknife" is not available.
        cluster: What to cluster by, as in `fit_linear`.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `Result` with `minima`. It has failed if no start converged, or if a parameter is not
        identified at the estimate.

    Raises:
        DataError: An argument breaks a rule.
        EstimationError: The rows are too few, or the model cannot be evaluated at any start.

    References:
        The solver's update is that of Dennis, Gay and Welsch (1981), An Adaptive Nonlinear
        Least-Squares Algorithm, ACM Transactions on Mathematical Software 7.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"x": [1, 4, 9, 16], "y": [3.01, 5.98, 9.01, 12.0]}))
        >>> fit = cm.fit_nonlinear(panel, "y", "a * x ** b", start={"a": 1, "b": [-1, 0.5, 2]})
        >>> fit.params.round(2).to_dict()
        {'a': 3.0, 'b': 0.5}
    """
    store = store_of(panel)
    if not hasattr(start, "items") or not len(start):
        refuse(
            "start", "be a dict from each parameter to its start value, or to a list of them", start
        )
    names = [name for name, _ in start.items()]
    check_start_keys(store, names)
    for name in (each for each in names if each in MINIMA_COLUMNS):
        refuse("start", f"have no key among {MINIMA_COLUMNS}", name, "Rename the parameter")
    lower, upper = limits_of(names, fixed, bounds)
    starts = every_combination(start, list(zip(lower, upper, strict=True)))
    if str(cov_type) == "jackknife":
        refuse(
            "cov_type",
            "be 'jackknife' only in a linear fit",
            cov_type,
            "Use 'cluster', or the bootstrap",
        )
    sample = Sample(store, where)
    explained = read_named(sample, [outcome], "outcome")
    reading = sample.read_with(_read_model, model, names)
    _drop_incomplete(sample, reading)
    row_weights = sample.read_weights(weights)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags, linear=True)
    design = Design(
        sample.layout,
        dependence.on_sample(sample),
        on_sample(sample, explained)[0],
        weights=None if row_weights is None else sample.take(row_weights),
    )
    solver = SolverOptions(whole("max_iterations", max_iterations), lower, upper)
    columns = [sample.take(each) for each in reading.columns]
    problem = CurveProblem(design, reading.formula, columns, names, solver, np.array(starts[0]))
    if design.layout.rows <= problem.free.sum():
        raise EstimationError(
            f"the model needs more rows than its {problem.free.sum()} free parameters, but has "
            f"{design.layout.rows}: {sample.account()}"
        )
    squares = design.outcome.values**2
    rounding = 1e-24 * (squares.sum() if design.weights is None else dot(squares, design.weights))
    solutions = problem.search(starts)
    if all(each.stop == "bad_start" for each in solutions):
        _refuse_starts(problem, sample, len(starts))
    minima, estimate = _best(problem, solutions, rounding)
    if estimate.stop != "converged" or estimate.unidentified.any():
        # From a poor start, a full first step can land where the objective is flat. So also try
        # short first steps.
        cautious = replace(problem, solver=solver._replace(damping=_CAUTIOUS_DAMPING))
        pairs = zip(solutions, cautious.search(starts), strict=True)
        solutions = [
            second if is_lower(second, first, rounding) else first for first, second in pairs
        ]
        minima, estimate = _best(problem, solutions, rounding)
    return NonlinearResult(
        NonlinearFit(
            title=f"Nonlinear least squares of {design.outcome.name}",
            problem=replace(problem, start=estimate.values),
            estimate=estimate,
            parameters=Parameters(symbols(names)),
            sample=sample,
            remarks=(f"The model is {model}.", *weights_remark(weights)),
            assumptions=REGRESSION_ASSUMPTIONS,
            solutions=solutions,
            minima=minima,
            rounding=rounding,
        )
    )
