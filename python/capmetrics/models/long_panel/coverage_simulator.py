"""The coverage simulator for the long panel: the user's output and user costs, with newly drawn capital."""

from collections.abc import Mapping

import numpy as np

from capmetrics._arguments import Codes
from capmetrics.data.store import unit_codes
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.models.demand.coverage_simulator import DemandSimulator, log_levels, sigma_weights
from capmetrics.models.long_panel.fitted import LongPanelFit


def coverage_simulator(fit: LongPanelFit, groupings: Mapping[str, Codes]) -> CoverageSimulator:
    capital, output, cost = fit.levels
    store, params = fit.origin.call.store, fit.params
    fitted = params["beta"] * log_levels(store, output) - params["sigma"] * log_levels(store, cost)
    slopes = np.full(store.layout.units, np.nan)
    slopes[fit.sample.units] = sigma_weights(fit.problem)
    return DemandSimulator(
        fit, groupings, "capital", capital, fitted, slopes[unit_codes(store.layout)]
    )
