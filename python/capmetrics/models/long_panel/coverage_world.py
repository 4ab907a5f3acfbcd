"""The fitted elasticities, with the user's output and costs and capital that is drawn afresh."""

from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.models.demand_world import DemandWorld, log_levels
from capmetrics.models.long_panel.result import LongPanelResult


def coverage_world(result: LongPanelResult) -> CoverageWorld:
    capital, output, cost = result._levels
    store, params = result._call.store, result.params
    return DemandWorld(
        result,
        "capital",
        capital,
        params["beta"] * log_levels(store, output) - params["sigma"] * log_levels(store, cost),
    )
