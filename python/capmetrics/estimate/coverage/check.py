"""Whether a fit's intervals can be believed at its own sample size."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from capmetrics._doubts import headlines, status_of
from capmetrics.estimate.coverage.monte_carlo import MonteCarlo
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.estimate.executors import Outcomes
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import WALD, ConfidenceSet, around
from capmetrics.estimate.verdict import doubts_of


class Coverage(MonteCarlo):
    """The outcome of `Result.check_coverage`, which assumes that the model is true.

    Attributes:
        verdict: How often the intervals contained the true value, which interval to use, what to
            change in the fit, and what the simulation could not imitate.
        recommended: The name of the interval to use.
        calibrated: The estimate plus and minus the number of standard errors that gave the right
            coverage in the simulation.
        status: The fit's own status, which a simulation from the fit's estimates cannot improve.
        doubts: The fit's own doubts.
    """

    def __init__(
        self,
        outcomes: Outcomes[Any],
        level: float,
        fit: Fit,
        name: str,
        simulator: CoverageSimulator,
    ) -> None:
        super().__init__(outcomes, level)
        coverage = self.table.xs(name)["coverage"]
        wald = self.draws[(self.draws["parameter"] == name) & (self.draws["interval"] == WALD)]
        multiple = float(
            np.nanquantile((wald["estimate"] - wald["truth"]).abs() / wald["std_error"], level)
        )
        estimate, margin = fit.params[name], multiple * fit.std_errors[name]
        pieces = ((estimate - margin, estimate + margin),)
        self.calibrated = around(
            ConfidenceSet(name, "calibrated interval", level, pieces), estimate
        )
        slack = max(0.03, 2 * math.sqrt(level * (1 - level) / len(wald)))
        good = coverage[coverage >= level - slack]
        if simulator.wald_is_erratic and len(good) > 1:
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
        remedies = [] if self.recommended == WALD else simulator.remedies()
        self.doubts = doubts = doubts_of(fit)
        self.status = status_of(doubts)
        standing = [f"The fit's own caution stands: {headlines(doubts)}."] if doubts else []
        self.verdict = " ".join([finding, *remedies, *simulator.limits(), *standing])

    def __str__(self) -> str:
        return self.verdict
