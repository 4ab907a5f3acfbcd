"""The coverage simulator for mismeasured q. It redraws true q, its noise and the disturbance."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, Floats
from capmetrics.data.store import unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.models.investment_q.fitted import MismeasuredQFit
from capmetrics.models.investment_q.simulate import skewed_series

_MOST_PERSISTENCE = 0.9


class InvestmentQSimulator(CoverageSimulator):
    """Simulates true q with the variance, skewness and persistence that the fit implies.

    The noise and disturbance are normal.
    """

    wald_is_erratic = True  # coverage depends on the true skewness, which is poorly estimated

    def __init__(self, fit: MismeasuredQFit, groupings: Mapping[str, Codes]) -> None:
        super().__init__(fit.origin.call, fit.params, groupings)
        design, self._sample, self._beta = fit.problem.design, fit.sample, fit.params["beta"]
        q, rate = design.endogenous[0].values, design.outcome.values
        x, y = design.without_regressors(q), design.without_regressors(rate)
        self._design, self._fitted = design, (q - x, rate - y)
        signal = float(np.mean(x * y) / self._beta)
        variances = signal, np.mean(x * x) - signal, np.mean(y * y) - self._beta**2 * signal
        if min(variances) <= 0:
            raise EstimationError(
                "check_coverage cannot simulate from this fit, since its rho2 and tau2 imply a negative "
                "variance for true q, its noise or the disturbance"
            )
        self._spreads = [math.sqrt(each) for each in variances]
        self._skewness = float(np.mean(y * x * x) / self._beta / signal**1.5)
        follows = (np.diff(unit_codes(design.layout)) == 0) & (np.diff(design.layout.periods) == 1)
        lagged = np.mean(y[1:][follows] * x[:-1][follows]) / np.mean(x * y) if follows.any() else 0
        self._persistence = min(max(float(lagged), 0), _MOST_PERSISTENCE)

    def limits(self) -> list[str]:
        own = (
            "The simulation draws true q from a gamma distribution and the noise from a normal one, "
            "so it cannot show the effect of heavier tails."
        )
        return [own, *self._limits_of_dependence()]

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        layout = self._design.layout
        series = skewed_series(rng, (layout.units, layout.span), self._persistence, self._skewness)
        drawn = [series[unit_codes(layout), layout.periods], *rng.normal(size=(2, layout.rows))]
        # Each variance was estimated after the effects were removed. So scale each simulated part
        # to have that variance after its own effects are removed.
        true_q, noise, disturbance = (
            each * spread / self._design.without_effects(each).std()
            for each, spread in zip(drawn, self._spreads, strict=True)
        )
        return {
            "q": self._sample.expand(self._fitted[0] + true_q + noise),
            "investment_rate": self._sample.expand(
                self._fitted[1] + self._beta * true_q + disturbance
            ),
        }
