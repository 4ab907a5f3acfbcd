"""The coverage simulator for the distributed lag. It keeps output and user costs, and redraws capital."""

from collections.abc import Mapping

from capmetrics._arguments import Codes
from capmetrics.data.algebra import lag, log, total
from capmetrics.data.variables import Scope
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.models.demand.coverage_simulator import DemandSimulator, sigma_weights
from capmetrics.models.distributed_lag.fitted import DistributedLagFit


def coverage_simulator(fit: DistributedLagFit, groupings: Mapping[str, Codes]) -> CoverageSimulator:
    scope, design = Scope(fit.origin.call.store), fit.problem
    logs = {name: log(scope.data(fit.levels[name])) for name in fit.steps}
    logs["user_cost"] = -logs["user_cost"]
    terms = (
        step * lag(logs[name], j) for name, own in fit.steps.items() for j, step in own.items()
    )
    (fitted,) = scope.evaluate(total(terms), parameters=fit.estimate.values)
    slopes = fit.sample.expand(sigma_weights(design))
    simulator = DemandSimulator(fit, groupings, "capital", fit.levels["capital"], fitted, slopes)
    if not design.effects:
        simulator.common_remedy = "time_effects=True"
    return simulator
