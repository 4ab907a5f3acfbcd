"""The distinct solutions that the starts of a GMM fit lead to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from capmetrics._arguments import Floats, Mask
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics.errors import EstimationError
from capmetrics.estimate.checks.records import Outcome, passes, skips
from capmetrics.estimate.gmm.moments import MomentEstimate, MomentProblem
from capmetrics.estimate.inference import chi2_critical
from capmetrics.estimate.parameters import standard_errors


@dataclass
class Minimum:
    estimate: MomentEstimate
    starts: int  # the number of starts that reached this solution


def _apart(first: MomentEstimate, second: MomentEstimate, std_errors: float) -> Mask:
    """The parameters in which two solutions differ by more than the given number of standard errors."""
    reach = std_errors * np.nan_to_num(standard_errors(first.cov)) + 1e-6 * abs(first.values)
    return abs(second.values - first.values) > reach


def distinct_minima(problem: MomentProblem, estimate: MomentEstimate) -> list[Minimum]:
    """Fit from each start alone.

    The estimate comes first, and the others follow in rising order of their objectives.

    Each start leads to its own weighting matrix, so fits that reach the same minimum differ a
    little. Two fits count as one solution if no parameter differs by a standard error.
    """
    found = [Minimum(estimate, 0)] if estimate.stop == "converged" else []
    if len(problem.starts) == 1:
        return [Minimum(estimate, 1)] if found else []
    for start in problem.starts:
        with suppress(EstimationError):  # this start cannot be evaluated, or identifies nothing
            alone = problem.starting_from([start]).solve()
            if alone.stop != "converged":
                continue
            same = (each for each in found if not _apart(each.estimate, alone, 1).any())
            if (known := next(same, None)) is None:
                found.append(Minimum(alone, 1))
            else:
                known.starts += 1
    return [*found[:1], *sorted(found[1:], key=lambda each: each.estimate.objective)]


def _j_accepts(problem: MomentProblem, estimate: MomentEstimate) -> bool:
    """Whether the J test accepts a solution.

    A one-step fit has no J, so a second step is run from its solution.
    """
    if problem.settings.method == "one_step":
        try:
            estimate = problem.starting_from([estimate.values.tolist()], method="two_step").solve()
        except EstimationError:
            return False
    return estimate.objective <= chi2_critical(0.95, max(problem.overidentification, 1))


def place_of(names: Sequence[str], values: Floats) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))


def several_minima(problem: MomentProblem, minima: Sequence[Minimum]) -> Iterator[Outcome]:
    if len(problem.starts) == 1:
        yield from skips("several_minima", "there was one start")
        return
    best, *others = (each.estimate for each in minima)
    for other in others:
        apart = _apart(best, other, 2)
        if apart.any() and _j_accepts(problem, best) and _j_accepts(problem, other):
            yield Doubt(
                "several_minima",
                "the starts lead to different solutions, and J rejects neither",
                f"the objective is {best.objective:.3g} here, and {other.objective:.3g} at "
                f"{place_of(problem.names, other.values)}. The usual cause is that the moments are "
                "not monotonic in a parameter",
                "See minima, and use bounds to exclude any solution that makes no economic sense",
                tuple(compress(problem.names, apart)),
            )
            return
    reached = f"The {len(problem.starts)} starts reached {counted(len(minima), 'solution')}"
    yield passes(
        "several_minima", f"{reached}, and the J test accepts no solution other than the estimate."
    )
