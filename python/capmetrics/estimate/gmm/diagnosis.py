"""Checks of a GMM fit: estimates at a bound, weak instruments, and a misleading minimum."""

import math
from collections.abc import Iterator, Mapping

from capmetrics._arguments import Floats
from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics._sums import dot
from capmetrics.data.store import Store
from capmetrics.estimate.checks.records import Check, Outcome, outcome_if, passes, skips
from capmetrics.estimate.gmm.minima import place_of
from capmetrics.estimate.gmm.moments import MomentEstimate, MomentProblem
from capmetrics.estimate.gmm.profiling import Point, ProfiledObjective
from capmetrics.estimate.linear.diagnosis import WEAK_F
from capmetrics.estimate.moment_checks import at_bounds

_CRITICAL = 3.841  # the 5% critical value of chi-square(1)
_ENOUGH_ROWS = 30  # with fewer rows, one row often has half the sum of squares by chance
_SEARCH_ROWS = 2000  # the search for other minima takes hundreds of evaluations


def _dominant_row(problem: MomentProblem, values: Floats, store: Store) -> Doubt | None:
    """Find a row that accounts for over half of an equation's sum of squared residuals."""
    if problem.settings.method != "cue" or problem.layout.rows < _ENOUGH_ROWS:
        return None
    residuals, found = problem.model.residuals(values), []
    for equation, own in zip(problem.equations, residuals.T, strict=True):
        row = max(own.argmax(), own.argmin(), key=lambda each: abs(own[each]))
        if own[row]:
            found.append((own[row] ** 2 / dot(own, own), equation.name, row))
    share, name, row = max(found, default=(0.0, "", 0))
    if not share > 0.5:
        return None
    return Doubt(
        "one_row",
        "one row carries the fit",
        f"one row, at {store.locate(int(problem.model.rows[row]))}, holds {share:.1%} of the "
        f"squared residuals of {name if name.startswith('equation') else f'the {name} equation'}. A "
        "continuously updated fit can lower its objective by making one residual huge, which "
        "makes the standard errors tiny and J small",
        "Check that row, leave it out with where=, or compare with method='two_step'",
    )


def _lower_minimum(problem: MomentProblem, estimate: MomentEstimate) -> Doubt | None:
    """Look for a point whose objective is so low that the 95% profile set would exclude the estimate."""
    objective = estimate.objective
    if problem.settings.method != "cue" or estimate.stop != "converged" or objective < _CRITICAL:
        return None
    subsample = problem.subsample(_SEARCH_ROWS)
    lowest = ProfiledObjective(subsample, estimate).minimum
    if subsample is not problem and math.isfinite(lowest.objective):
        found = problem.model.minimize_cue(lowest.parameters, problem.settings.solver)
        lowest = Point(found.objective, found.parameters)
    if not objective - lowest.objective > _CRITICAL:
        return None
    place = place_of(problem.names, lowest.parameters)
    return Doubt(
        "local_minimum",
        "the fit stopped at a local minimum",
        f"the objective is {objective:.2f} there, and {lowest.objective:.2f} at {place}",
        "Start from those values, or exclude them with bounds",
    )


def diagnose(problem: MomentProblem, estimate: MomentEstimate, store: Store) -> Iterator[Outcome]:
    settings = problem.settings
    yield from at_bounds(problem.names, estimate.values, settings.lower, settings.upper)
    if settings.method == "cue" and estimate.stop == "converged":
        yield passes("one_row", "No row holds over half of an equation's squared residuals.")
        yield passes("local_minimum", "No much lower minimum was found.")
    yield from filter(
        None, [_dominant_row(problem, estimate.values, store), _lower_minimum(problem, estimate)]
    )


def weak_instruments(strengths: Mapping[str, float]) -> Iterator[Outcome]:
    """Check for weak instruments. `strengths` holds each free parameter's effective F."""
    judged = {name: each for name, each in strengths.items() if name != "intercept"}
    if not judged:
        yield from skips("weak_instruments", "no parameter has an effective F")
    for name, strength in judged.items():
        detail = f"The effective F is {strength:.3f}, against {WEAK_F}."
        yield Check(
            "weak_instruments", name, outcome_if(strength < WEAK_F), strength, detail=detail
        )
    if weak := tuple(name for name, strength in judged.items() if strength < WEAK_F):
        worst = min(weak, key=judged.__getitem__)
        yield Doubt(
            "weak_instruments",
            f"the instruments are weak for {listed(weak)}",
            f"the effective F of {worst} is {judged[worst]:.2f}, below {WEAK_F}. The instruments "
            "then predict too little of what identifies the parameter, so its estimate can be biased "
            "and its Wald interval too short",
            f'Report confidence_set("{worst}"), which is valid with weak instruments, or find stronger ones',
            weak,
        )
