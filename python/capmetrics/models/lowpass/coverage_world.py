"""The fitted elasticity, with the user's prices and a ratio that is drawn afresh."""

from collections.abc import Mapping

from capmetrics._arguments import Codes
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.models.demand_world import DemandWorld, log_levels, sigma_weights
from capmetrics.models.lowpass.result import LowpassResult


def coverage_world(result: LowpassResult, groupings: Mapping[str, Codes]) -> CoverageWorld:
    ratio, price = result._levels
    fitted = -result.params["sigma"] * log_levels(result._call.store, price)
    slopes = result._sample.expand(sigma_weights(result._problem))
    world = DemandWorld(result, groupings, "ratio", ratio, fitted, slopes)
    if not result._problem.effects:
        world.common_remedy = "time_effects=True"
    return world
