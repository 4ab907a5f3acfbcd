"""What every estimator has in common, so that one Result and one bootstrap serve them all."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.dependence import Dependence

STOPS = {
    "converged": "converged",
    "iteration_limit": "the iteration limit was reached; raise max_iterations or try another start",
    "stalled": "no step lowered the objective, though its gradient is not zero; try another start",
    "diverged": (
        "the objective keeps falling as a parameter grows without limit, which weak instruments "
        "cause; set bounds, or use a confidence set"
    ),
    "no_root": "the second stage's equations have no solution that the search could find",
    "bad_start": "the objective could not be evaluated at the start",
}


@dataclass(frozen=True)
class Estimate:
    """The parameters that were estimated directly. Reported ones are functions of these."""

    values: Floats
    cov: Floats
    errors: str  # how the covariance was computed, in words
    df: int | None = None  # of the t distribution; None for the normal
    stop: str = "converged"
    residuals: Floats | None = None
    statistics: dict[str, float] = field(default_factory=dict)
    floor: Floats | None = None  # a variance below this one's is mere rounding, or negative
    details: dict[str, Any] = field(default_factory=dict)  # whatever else its own Result needs


class Draw(NamedTuple):
    """A resample: positions in the original sample, laid out as a new panel."""

    layout: _core.Panel
    positions: Codes
    clusters: Codes | None
    copies: Codes | None = None  # where whole clusters were drawn, which copy each row is in


class Problem(Protocol):
    """A model reduced to arrays on its sample. It can be pickled, and solved from any thread."""

    @property
    def layout(self) -> _core.Panel: ...
    @property
    def dependence(self) -> Dependence: ...
    def solve(self) -> Estimate: ...
    def solve_draw(self, draw: Draw, original: Floats) -> Estimate: ...
