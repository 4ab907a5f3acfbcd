"""The rival of a production function."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmetrics import _core
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import CannotCheckError
from capmetrics.estimate.checks.rivals import Rival, RivalEstimate, RivalEstimates
from capmetrics.models.production.problem import ProductionProblem


def _by_acf(found: Influence, names: Sequence[str]) -> RivalEstimates:
    problem = found.fit.problem
    assert isinstance(problem, ProductionProblem)
    if problem.controls or problem.effects or problem.survives is not None:
        raise CannotCheckError("this check applies only without controls, effects or exit")
    other = replace(problem, kind="acf", root=None).search(keeps_rows=False, keeps_influence=True)
    if not other.candidates:
        raise CannotCheckError('"acf" has no admissible root in these data')
    clusters = len(found.cluster_sizes)
    return {
        each.name: RivalEstimate(
            float(other.estimate.elasticities[position]),
            _core.group_sums(
                np.ascontiguousarray(other.influence[:, position]), found.clusters, clusters
            ),
        )
        for position, each in enumerate(problem.free)
        if each.name in names
    }


def rivals_of(problem: ProductionProblem) -> tuple[Rival, ...]:
    if problem.kind not in ("op", "lp") or not problem.free:
        return ()
    acf = Rival(
        "acf",
        _by_acf,
        headline="the free inputs' elasticities depend on the method",
        method='by method="acf"',
        cause="that the proxy also responds to labour or to wages",
        remedy='Use method="acf", which allows the proxy to respond to labour',
        parameters=tuple(each.name for each in problem.free),
    )
    return (acf,)
