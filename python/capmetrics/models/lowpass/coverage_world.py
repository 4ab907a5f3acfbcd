"""The fitted elasticity, with the user's prices and a ratio that is drawn afresh."""

from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.models.demand_world import DemandWorld, log_levels
from capmetrics.models.lowpass.result import LowpassResult


def coverage_world(result: LowpassResult) -> CoverageWorld:
    ratio, price = result._levels
    return DemandWorld(
        result, "ratio", ratio, -result.params["sigma"] * log_levels(result._call.store, price)
    )
