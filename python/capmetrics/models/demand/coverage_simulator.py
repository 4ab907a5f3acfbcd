"""The simulator with which `check_coverage` tests the models of the demand for capital."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.data.algebra import column, diff, log
from capmetrics.data.store import Store, unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.linear.design import Design


def log_levels(store: Store, levels: Floats) -> Floats:
    return _core.evaluate(store.layout, [levels], None, [log(column(0))])[0]


def sigma_weights(design: Design) -> Floats:
    """Each residual's weight in the estimate of sigma, up to a constant factor and ignoring instruments."""
    regressors = [*design.exogenous, *design.endogenous]
    (own,) = (each for each in regressors if each.name == "sigma")
    others = replace(
        design.as_ols(), outcome=own, exogenous=[each for each in regressors if each is not own]
    )
    rest = replace(others, dependence=Dependence("classical")).solve().residuals
    assert rest is not None
    return rest if design.weights is None else rest * design.weights


class DemandSimulator(CoverageSimulator):
    """Simulates the log level as its fitted value plus noise. The noise's growth imitates the
    residuals.

    `slopes` holds the `sigma_weights` in each row of the panel.
    """

    def __init__(
        self,
        fit: Fit,
        groupings: Mapping[str, Codes],
        name: str,
        levels: Floats,
        fitted: Floats,
        slopes: Floats,
    ) -> None:
        super().__init__(fit.origin.call, fit.params, groupings)
        gap = log_levels(self.store, levels) - fitted
        (growth,) = _core.evaluate(self.store.layout, [gap], None, [diff(column(0))])
        known = np.isfinite(growth) & fit.sample.in_selected_unit()
        if not known.any():
            raise EstimationError("check_coverage needs positive levels in adjacent periods")
        growth = np.where(known, growth - growth[known].mean(), np.nan)
        self._name, self._noise = name, self.noise_like(growth, slopes)
        self._fitted = np.where(np.isfinite(gap), fitted, np.nan)

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        total = np.cumsum(self._noise.draw(rng))
        layout = self.store.layout
        return {
            self._name: np.exp(
                self._fitted + total - total[layout.offsets[:-1]][unit_codes(layout)]
            )
        }
