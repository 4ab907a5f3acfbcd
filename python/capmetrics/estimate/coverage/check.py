"""Whether a fit's intervals can be believed at its own sample size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any, Protocol, runtime_checkable

import numpy as np

from capmetrics.estimate.coverage.monte_carlo import WALD, Estimates, MonteCarlo
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.estimate.executors import Outcomes
from capmetrics.estimate.inference import ConfidenceSet

_PROFILE = "profile interval"


@runtime_checkable
class _HasProfile(Protocol):
    def _profile_holds(self, parameter: str, value: float, level: float) -> bool: ...


@dataclass(frozen=True)
class _ProfileTest:
    """Whether the profile interval holds a value: far cheaper than finding its ends."""

    result: _HasProfile
    parameter: str
    level: float
    width: float = math.nan

    def __contains__(self, value: float) -> bool:
        return self.result._profile_holds(self.parameter, value, self.level)


def rival_intervals(
    result: Estimates, parameter: str, level: float
) -> dict[str, Callable[[Any], Any]]:
    """The intervals besides Wald's that a result offers."""
    if isinstance(result, _HasProfile):
        return {_PROFILE: partial(_ProfileTest, parameter=parameter, level=level)}
    method = result.recommended_interval(level).method
    if method == WALD:
        return {}
    name = "wild_interval" if method == "wild interval" else "recommended_interval"
    return {method: methodcaller(name, level=level)}


class Coverage(MonteCarlo):
    """The outcome of `Result.check_coverage`, which assumes that the model is true.

    Attributes:
        verdict: How often the intervals held the truth, which to use, what to change in the fit,
            and what the simulation could not imitate.
        recommended: The name of that interval.
        calibrated: The estimate plus and minus as many standard errors as the simulation needed.
    """

    def __init__(
        self,
        outcomes: Outcomes[Any],
        level: float,
        result: Estimates,
        name: str,
        world: CoverageWorld,
    ) -> None:
        super().__init__(outcomes, level)
        coverage = self.table.xs(name)["coverage"]
        wald = self.draws[(self.draws["parameter"] == name) & (self.draws["interval"] == WALD)]
        multiple = float(
            np.nanquantile((wald["estimate"] - wald["truth"]).abs() / wald["std_error"], level)
        )
        estimate, margin = result.params[name], multiple * result.std_errors[name]
        self.calibrated = ConfidenceSet(
            name, "calibrated interval", level, ((estimate - margin, estimate + margin),)
        )
        slack = max(0.03, 2 * math.sqrt(level * (1 - level) / len(wald)))
        good = coverage[coverage >= level - slack]
        if world.wald_is_erratic and len(good) > 1:
            good = good.drop(WALD)
        self.recommended = str(good.index[0]) if len(good) else self.calibrated.method
        held = " and the ".join(f"{kind} in {share:.0%}" for kind, share in coverage.items())
        advice = f"the {self.recommended}"
        if not len(good):
            advice += (
                f" of {multiple:.2f} standard errors each way, [{estimate - margin:.4g}, "
                f"{estimate + margin:.4g}]"
            )
        failed = f" ({len(self.failures)} more could not be fitted)" if self.failures else ""
        finding = (
            f"If the model is true, then of {len(wald)} samples like yours{failed} the true "
            f"{name} was inside the {100 * level:g}% {held}, so use {advice}."
        )
        remedies = [] if self.recommended == WALD else world.remedies()
        self.verdict = " ".join([finding, *remedies, *world.limits()])

    def __str__(self) -> str:
        return self.verdict
