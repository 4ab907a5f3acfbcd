"""A regression in which each observation is one unit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from capmetrics._arguments import Floats
from capmetrics._doubts import Doubt
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.fitted import LinearFit
from capmetrics.models.long_panel.intervals import Windows


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitFit(LinearFit):
    @property
    def dependence(self) -> Dependence:
        """The kind of covariance.

        Each unit is one observation, so "robust" is the same as clustering by unit.
        """
        if self.problem.dependence.kind != "robust":
            return self.problem.dependence
        return Dependence("cluster", cluster_names=(str(self.sample.store.unit),))


@dataclass(frozen=True, kw_only=True, eq=False)
class LongPanelFit(UnitFit):
    windows: Windows
    # For each interval, an array with a row for each unit and a column for each variable.
    means: list[Floats]
    changes: Floats  # dk, dy and dc of the units in the fit
    fixed: dict[str, float]
    levels: list[Floats]

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        yield from super().notes(doubts)
        if math.isnan(self.params["eta"]):
            yield "Returns to scale are undefined, because (1 - sigma) (beta - sigma) is not positive."
        if self.problem.endogenous:
            values = zip(self.problem.endogenous, self.problem.shea_r2(), strict=True)
            listing = ", ".join(f"{value:.3f} for {each.name}" for each, value in values)
            yield f"Shea's partial R2: {listing}."
