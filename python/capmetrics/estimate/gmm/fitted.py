"""A GMM fit, with its checks and the tests and sets that are valid under weak identification."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from capmetrics import _core
from capmetrics._arguments import choice, refuse
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.checks.records import Outcome, skips
from capmetrics.estimate.coverage.profile_test import PROFILE, profile_to_simulate
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.gmm.diagnosis import diagnose, weak_instruments
from capmetrics.estimate.gmm.linearized import LinearizedMoments
from capmetrics.estimate.gmm.minima import Minimum, distinct_minima, several_minima
from capmetrics.estimate.gmm.moments import MomentEstimate, MomentProblem
from capmetrics.estimate.gmm.profiling import ProfiledObjective
from capmetrics.estimate.gmm.robust_sets import Inversion
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest, chi2_critical
from capmetrics.estimate.moment_checks import MomentCount, hansen_test
from capmetrics.estimate.parameters import known_name

_SETS = {"s": "Stock-Wright S set", "k": "Kleibergen K set", "profile": PROFILE}


MOMENT_ASSUMPTIONS = (
    "The instruments are unrelated to the residuals. J can test this only for some instruments, "
    "given that the others are valid.",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class GmmFit(Fit):
    problem: MomentProblem
    estimate: MomentEstimate

    @property
    def moment_count(self) -> MomentCount:
        problem, settings = self.problem, self.problem.settings
        moments, estimated = problem.model.moment_count, int(settings.free.sum())
        return MomentCount.of(
            problem, self.estimate.lags, moments, estimated, centered=settings.center
        )

    @property
    def j_test(self) -> HypothesisTest | None:
        if self.problem.settings.method == "one_step":
            return None
        return hansen_test(self.estimate.objective, self.problem.overidentification)

    def linearize(self) -> LinearizedMoments:
        return LinearizedMoments(self.problem, self.estimate, self.sample)

    @cached_property
    def _effective_f(self) -> dict[str, float]:
        """The effective F of each free parameter. Empty if the Jacobian at the estimate is singular."""
        try:
            strengths = zip(self.problem.names, self.linearize().effective_f(), strict=True)
        except (DataError, EstimationError):
            return {}
        return {name: each for name, each in strengths if not math.isnan(each)}

    @property
    def first_stage_f(self) -> float:
        return min(self._effective_f.values(), default=math.nan)

    @cached_property
    def minima(self) -> list[Minimum]:
        return distinct_minima(self.problem, self.estimate)

    def quick_checks(self) -> Iterator[Outcome]:
        yield from diagnose(self.problem, self.estimate, self.sample.store)
        yield from super().quick_checks()

    def later_checks(self) -> Iterator[Outcome]:
        yield from super().later_checks()
        if self.failures:
            yield from skips("weak_instruments", "the fit has failed")
            return
        yield from weak_instruments(self._effective_f)
        yield from several_minima(self.problem, self.minima)

    @cached_property
    def _profile(self) -> ProfiledObjective:
        return ProfiledObjective(self.problem, self.estimate)

    @cached_property
    def _inversions(self) -> list[Inversion]:
        profile = ProfiledObjective(self.problem, self.estimate, _core.Shortcut.interpolated_sums)
        return [Inversion(profile, i) for i in range(len(self.problem.names))]

    def _free_position(self, name: str) -> int:
        position = self.problem.names.index(known_name("parameter", name, self.problem.names))
        if not self.problem.settings.free[position]:
            refuse("parameter", "be one that was estimated, not fixed", name)
        return position

    def _df(self, kind: str, tested: int) -> int:
        is_s = choice("kind", kind, _SETS) == "s"
        return self.problem.overidentification + tested if is_s else tested

    def robust_test(self, null: Mapping[str, float], kind: str) -> HypothesisTest:
        df, profile = self._df(kind, len(null)), self._profile
        held = {self._free_position(name): value for name, value in null.items()}
        statistic = profile.statistic(kind, profile.at(held), held)
        return HypothesisTest(
            ", ".join(f"{name} = {value:g}" for name, value in null.items()),
            statistic,
            df,
            note="the moments cannot be evaluated there" if math.isnan(statistic) else "",
        )

    def robust_set(self, parameter: str, kind: str, level: float) -> ConfidenceSet:
        critical = chi2_critical(level, self._df(kind, 1))
        pieces = self._inversions[self._free_position(parameter)].pieces(kind, critical)
        return ConfidenceSet(parameter, _SETS[kind], level, pieces)

    def profile_holds(self, parameter: str, value: float, level: float) -> bool:
        return self.robust_test({parameter: value}, "profile").pval >= 1 - level

    def intervals_to_simulate(self, name: str, level: float) -> dict[str, Callable[[Any], Any]]:
        return profile_to_simulate(name, level)
