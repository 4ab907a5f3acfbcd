"""The coverage simulator for the low-pass fit: the user's prices, with a newly drawn ratio."""

from collections.abc import Mapping

from capmetrics._arguments import Codes
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.models.demand.coverage_simulator import DemandSimulator, log_levels, sigma_weights
from capmetrics.models.lowpass.fitted import LowpassFit


def coverage_simulator(fit: LowpassFit, groupings: Mapping[str, Codes]) -> CoverageSimulator:
    ratio, price = (fit.filter.visible(fit.sample.store.layout, each) for each in fit.given_levels)
    fitted = -fit.params["sigma"] * log_levels(fit.origin.call.store, price)
    slopes = fit.sample.expand(sigma_weights(fit.problem))
    simulator = DemandSimulator(fit, groupings, "ratio", ratio, fitted, slopes)
    if not fit.problem.effects:
        simulator.common_remedy = "time_effects=True"
    return simulator
