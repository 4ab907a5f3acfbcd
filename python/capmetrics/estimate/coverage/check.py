"""Whether a fit's intervals can be believed at its own sample size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from capmetrics.errors import EstimationError
from capmetrics.estimate.coverage import world as worlds
from capmetrics.estimate.coverage.monte_carlo import WALD, MonteCarlo, replicate
from capmetrics.estimate.executors import Outcomes
from capmetrics.estimate.gmm.result import GmmResult
from capmetrics.estimate.inference import ConfidenceSet, critical_value
from capmetrics.estimate.result import Result
from capmetrics.models.adjustment.result import AdjustmentCostResult
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.models.long_panel.result import LongPanelResult
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.models.maintenance.coverage_world import MaintenanceWorld
from capmetrics.models.maintenance.result import MaintenanceResult

_PROFILE = "profile interval"
_WORLDS: dict[type, Callable[[Any], worlds.World]] = {
    LowpassResult: worlds.lowpass_world,
    LongPanelResult: worlds.long_panel_world,
    EmbodiedResult: worlds.EmbodiedWorld,
    AdjustmentCostResult: worlds.AdjustmentWorld,
    MaintenanceResult: MaintenanceWorld,
}


@dataclass(frozen=True)
class _ProfileTest:
    """Whether the profile interval holds a value: far cheaper than finding its ends."""

    result: Any
    parameter: str
    level: float
    width: float = math.nan

    def __contains__(self, value: float) -> bool:
        result = self.result
        if isinstance(result, GmmResult):
            return result.robust_test({self.parameter: value}, "profile").pval >= 1 - self.level
        return bool(
            result._problem.profile(np.array([value]))[0]
            <= result._profile_limit(critical_value(self.level, result.df))
        )


class Coverage(MonteCarlo):
    """The outcome of `Result.check_coverage`, which assumes that the model is true.

    Attributes:
        verdict: One sentence on how often the intervals held the truth, and which to use.
        recommended: The name of that interval.
        calibrated: The estimate plus and minus as many standard errors as the simulation needed.
    """

    def __init__(self, outcomes: Outcomes[Any], level: float, result: Result, name: str) -> None:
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
        self.recommended = str(good.index[0]) if len(good) else self.calibrated.method
        held = " and the ".join(f"{kind} in {share:.0%}" for kind, share in coverage.items())
        advice = f"the {self.recommended}"
        if not len(good):
            advice += (
                f" of {multiple:.2f} standard errors each way, [{estimate - margin:.4g}, "
                f"{estimate + margin:.4g}]"
            )
        failed = f" ({len(self.failures)} more could not be fitted)" if self.failures else ""
        self.verdict = (
            f"If the model is true, then of {len(wald)} samples like yours{failed} the true "
            f"{name} was inside the {100 * level:g}% {held}, so use {advice}."
        )

    def __str__(self) -> str:
        return self.verdict


def check_coverage(
    result: Result,
    *,
    draws: int,
    level: float,
    seed: int,
    executor: Any,
    progress: bool | None,
) -> Coverage:
    make_world = _WORLDS.get(type(result))
    if make_world is None:
        raise EstimationError(
            "check_coverage needs one of the five built-in models, since it must simulate from the "
            "fit. For your own model, give your own simulator to cm.monte_carlo"
        )
    name = result._parameters.main
    if name is None or not result.converged or not result.std_errors[name] > 0:
        raise EstimationError(
            "check_coverage needs a fit that converged, and that estimates one main parameter"
        )
    intervals = (
        {_PROFILE: partial(_ProfileTest, parameter=name, level=level)}
        if hasattr(result, "profile_interval")
        else {}
    )
    outcomes = replicate(
        make_world(result), result._call.function, intervals, draws, level, seed, executor, progress
    )
    return Coverage(outcomes, level, result, name)
