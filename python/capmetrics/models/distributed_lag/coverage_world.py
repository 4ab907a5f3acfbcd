"""The fitted responses, with the user's output and costs and capital that is drawn afresh."""

from collections.abc import Mapping

from capmetrics._arguments import Codes
from capmetrics.data.algebra import lag, log, total
from capmetrics.data.variables import Scope
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.models.demand_world import DemandWorld, sigma_weights
from capmetrics.models.distributed_lag.result import DistributedLagResult


def coverage_world(result: DistributedLagResult, groupings: Mapping[str, Codes]) -> CoverageWorld:
    scope, design = Scope(result._call.store), result._problem
    logs = {name: log(scope.data(result._levels[name])) for name in result._steps}
    logs["user_cost"] = -logs["user_cost"]
    terms = (
        step * lag(logs[name], j) for name, own in result._steps.items() for j, step in own.items()
    )
    (fitted,) = scope.evaluate(total(terms), parameters=result._estimate.values)
    slopes = result._sample.expand(sigma_weights(design))
    world = DemandWorld(result, groupings, "capital", result._levels["capital"], fitted, slopes)
    if not design.effects:
        world.common_remedy = "time_effects=True"
    return world
