"""What every estimator has in common, so that one Result and one bootstrap serve them all."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.dependence import Dependence


class Stop(NamedTuple):
    """Why a solver stopped."""

    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}" if self.remedy else self.cause


STOPS = {
    "converged": Stop("converged"),
    "iteration_limit": Stop(
        "the iteration limit was reached", "raise max_iterations or try another start"
    ),
    "stalled": Stop(
        "no step lowered the objective, though its gradient is not zero", "try another start"
    ),
    "diverged": Stop(
        "the objective keeps falling as a parameter grows without limit, usually because the "
        "instruments are weak",
        "set bounds, or use a confidence set",
    ),
    "no_root": Stop(
        "the second stage's equations have no solution that the search could find",
        "try another method, proxy or degree",
    ),
    "bad_start": Stop("the objective could not be evaluated at the start", "try another start"),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """The parameters that were estimated directly. The reported parameters are functions of these."""

    values: Floats
    cov: Floats
    errors: str  # how the covariance was computed, in words
    df: int | None = None  # the t distribution's degrees of freedom; None for the normal
    stop: str = "converged"
    residuals: Floats | None = None
    statistics: dict[str, float] = field(default_factory=dict)
    # A covariance matrix that gives a floor for each variance. A variance below its floor counts as
    # zero.
    floor: Floats | None = None
    lags: int = 0  # the number of lags in a HAC or Driscoll-Kraay covariance
    within_r2: float = math.nan  # the R2 after the effects are removed from the outcome
    is_iterative: bool = True  # whether an iterative solver found the estimate


class Draw(NamedTuple):
    """A resample: positions in the original sample, laid out as a new panel."""

    layout: _core.Panel
    positions: Codes
    clusters: Codes | None
    copies: Codes | None = None  # if whole clusters were drawn, the copy that each row belongs to

    @classmethod
    def of_rows(cls, layout: _core.Panel, dependence: Dependence, rows: Codes) -> "Draw":
        """A draw that consists of the given rows of a sample, each once and in order."""
        return cls(layout.subset(rows), rows, dependence.on(rows).clusters)


class Problem(Protocol):
    """A model reduced to arrays on its sample. It can be pickled, and solved from any thread."""

    @property
    def layout(self) -> _core.Panel: ...
    @property
    def dependence(self) -> Dependence: ...
    def solve(self) -> Estimate: ...
    def solve_draw(self, draw: Draw, original: Floats) -> Estimate: ...
