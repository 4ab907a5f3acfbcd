"""What a GMM fit must tell its user: bounds, too many moments, and a minimum that misleads."""

import math
from dataclasses import replace

import numpy as np

from capmetrics._arguments import Floats
from capmetrics._messages import warn
from capmetrics.data.store import Store
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.gmm.profiling import Point, ProfiledObjective
from capmetrics.estimate.inference import chi2_critical
from capmetrics.estimate.problem import Estimate

_CRITICAL = 3.841  # of chi-square(1) at 5%
_ENOUGH_ROWS = 30  # in fewer, one row often holds half by chance
_SEARCH_ROWS = 2000  # the search for other minima takes hundreds of evaluations


def _warn_of_bounds(problem: MomentProblem, values: Floats) -> None:
    settings = problem.settings
    for name, value, lower, upper in zip(
        problem.names, values, settings.lower, settings.upper, strict=True
    ):
        if lower < upper and value in (lower, upper):
            warn(f"{name} is at its bound, {value:g}, where standard errors and tests do not hold")


def _warn_of_moments(problem: MomentProblem) -> None:
    model, rows = problem.model, problem.layout.rows
    by_period = problem.panel_dependence.kind == "driscoll_kraay"
    periods = len(np.unique(problem.layout.periods)) if by_period else rows
    independent = model.clusters or periods / (model.lags + 1)
    if model.moment_count > min(independent / 2, rows / 4):
        warn(
            f"there are too many moments for the sample: {model.moment_count}, for {rows} "
            f"rows that count as about {independent:.0f} independent ones. Estimates are then "
            "biased, errors too small and J weak; use fewer instruments"
        )
    df = problem.overidentification
    # The critical value is below 3 df + 4, so large samples need not load SciPy.
    if (
        df
        and not problem.settings.center
        and independent < 3 * df + 4
        and independent < chi2_critical(0.95, df)
    ):
        warn(
            "J and S cannot reject at 5%: the objective cannot exceed about "
            f"{independent:.1f} in this sample, "
            f"and the critical value is {chi2_critical(0.95, df):.1f}"
        )


def _carrying_row(problem: MomentProblem, values: Floats, store: Store) -> str:
    """The row with over half of an equation's squared residuals, in words. Empty if there is none."""
    if problem.settings.method != "cue" or problem.layout.rows < _ENOUGH_ROWS:
        return ""
    residuals, found = problem.model.residuals(values), []
    for equation, own in zip(problem.equations, residuals.T, strict=True):
        row = max(own.argmax(), own.argmin(), key=lambda each: abs(own[each]))
        if own[row]:
            found.append((own[row] ** 2 / (own @ own), equation.name, row))
    share, name, row = max(found, default=(0.0, "", 0))
    if not share > 0.5:
        return ""
    return (
        f"one row, at {store.locate(int(problem.model.rows[row]))}, holds {share:.1%} of the "
        f"squared residuals of {name if name.startswith('equation') else f'the {name} equation'}"
    )


def _lower_minimum(problem: MomentProblem, estimate: Estimate) -> str:
    """Where the objective is so much lower that the estimate is outside its own 95% profile set."""
    objective = estimate.details["objective"]
    if problem.settings.method != "cue" or estimate.stop != "converged" or objective < _CRITICAL:
        return ""
    pilot = problem.pilot(_SEARCH_ROWS)
    lowest = ProfiledObjective(pilot, estimate).minimum
    if pilot is not problem and math.isfinite(lowest.objective):
        found = problem.model.minimize_cue(lowest.parameters, problem.settings.solver)
        lowest = Point(found.objective, found.parameters)
    if not objective - lowest.objective > _CRITICAL:
        return ""
    place = ", ".join(
        f"{name} = {value:.4g}"
        for name, value in zip(problem.names, lowest.parameters, strict=True)
    )
    return (
        f"the fit stopped at a local minimum: the objective is {objective:.2f} there, and "
        f"{lowest.objective:.2f} at {place}"
    )


def solve_diagnosed(problem: MomentProblem, store: Store) -> Estimate:
    estimate = problem.solve()
    _warn_of_bounds(problem, estimate.values)
    _warn_of_moments(problem)
    if carrier := _carrying_row(problem, estimate.values, store):
        warn(
            f"{carrier}. A continuously updated fit can lower its objective by blowing up one "
            "residual, which makes the errors tiny and J small. Check that row, and compare with "
            "method='two_step'"
        )
    if lower := _lower_minimum(problem, estimate):
        warn(f"{lower}. Start from there, or rule it out with bounds")
    return replace(
        estimate, details={**estimate.details, "carrying_row": carrier, "lower_minimum": lower}
    )
