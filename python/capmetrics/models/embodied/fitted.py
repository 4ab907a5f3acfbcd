"""An embodied fit, and the profile of its sum of squares over gamma."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes
from capmetrics._doubts import Doubt
from capmetrics.estimate.checks.records import Outcome, passes
from capmetrics.estimate.coverage.profile_test import PROFILE, profile_to_simulate
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import ConfidenceSet, accepted_pieces, critical_value
from capmetrics.estimate.linear.diagnosis import doubts_of_errors
from capmetrics.estimate.linearized import LinearizedRegression
from capmetrics.models.embodied.problem import EmbodiedEstimate, EmbodiedProblem


@dataclass(frozen=True, kw_only=True, eq=False)
class EmbodiedFit(Fit):
    problem: EmbodiedProblem
    estimate: EmbodiedEstimate
    industries: tuple[Codes, pd.Index] | None  # on the sample

    def linearize(self) -> LinearizedRegression:
        return LinearizedRegression.of(self.problem.regression_at(self.estimate.values))

    def profile(self) -> pd.Series:
        gammas = pd.Index(self.problem.grid.copy(), name="gamma")
        return pd.Series(self.estimate.profile, gammas, name="sum_of_squares", copy=True)

    def profile_limit(self, critical: float) -> float:
        """The sum of squares at the ends of the profile interval.

        The limit is scaled so that the interval agrees with the fit's own covariance.
        """
        estimate = self.estimate
        scale = estimate.cov[-1, -1] / estimate.bread[-1, -1]
        return float(estimate.residual_squares + critical**2 * scale)

    def profile_interval(self, level: float) -> ConfidenceSet:
        if math.isnan(self.std_errors["gamma"]):
            return ConfidenceSet("gamma", PROFILE, level, ((math.nan, math.nan),))
        limit, grid = self.profile_limit(critical_value(level, self.df)), self.problem.grid
        points = self.profile()
        points[self.estimate.values[-1]] = self.estimate.residual_squares
        points = points.sort_index()
        pieces = accepted_pieces(
            points.index.to_numpy(),
            points.to_numpy() - limit,
            lambda gamma: self.problem.profile(np.array([gamma]))[0] - limit,
            (grid[0], grid[-1]),
        )
        return ConfidenceSet("gamma", PROFILE, level, pieces)

    def profile_holds(self, parameter: str, value: float, level: float) -> bool:
        limit = self.profile_limit(critical_value(level, self.df))
        return bool(self.problem.profile(np.array([value]))[0] <= limit)

    def intervals_to_simulate(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        return profile_to_simulate(name, level)

    def quick_checks(self) -> Iterator[Outcome]:
        yield from doubts_of_errors(self.estimate, [*self.problem.design.names, "alpha", "gamma"])
        yield from super().quick_checks()
        grid, profile, gamma = self.problem.grid, self.estimate.profile, self.estimate.values[-1]
        at_edge = gamma in (grid[0], grid[-1])
        if at_edge:
            cause = ". Simultaneity is a likely cause: try quasi_differenced"
            yield Doubt(
                "at_bound",
                "the minimum lies at the edge of gamma_range",
                f"{gamma:g} is not an estimate, and its standard error is not valid",
                f"To find an estimate, widen the range{cause if gamma == grid[-1] else ''}",
                ("gamma",),
            )
        else:
            yield passes("at_bound", "The minimum lies inside gamma_range.")
            yield passes("flat_minimum", "Both ends of gamma_range fit clearly worse.")
        if unusable := int(np.isnan(profile).sum()):
            yield Doubt(
                "negative_stock",
                "negative investment makes some stock zero or negative",
                f"the scan had to leave out {unusable} of the {len(grid)} gammas",
                "Check the rows with negative investment, or narrow gamma_range",
                ("gamma",),
            )
        if not at_edge and min(profile[0], profile[-1]) <= self.profile_limit(1.96):
            yield Doubt(
                "flat_minimum",
                "the minimum is flat",
                "an end of gamma_range fits about as well, so the data say little about gamma",
                "Report profile_interval(), or use more plants",
                ("gamma",),
            )

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        yield from super().notes(doubts)
        yield f"{self.profile_interval(0.95)}."
