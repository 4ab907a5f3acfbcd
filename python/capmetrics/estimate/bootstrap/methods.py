"""Choosing how to resample a fit, and running the draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from capmetrics._arguments import choice, refuse, whole
from capmetrics._core import lies_within
from capmetrics._doubts import Doubt
from capmetrics.data.store import unit_codes
from capmetrics.errors import DataError
from capmetrics.estimate.bootstrap.batches import FromSums, Refits, from_rows
from capmetrics.estimate.bootstrap.draws import BlockDraws, Refit, UnitDraws, WildDraws
from capmetrics.estimate.bootstrap.intervals import Bootstrap
from capmetrics.estimate.executors import Task, run_batches, warn_of_failures
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.parameters import Parameters, named_numbers
from capmetrics.estimate.problem import Estimate, Problem

_FEW_CLUSTERS = 30


def _default_method(problem: Problem, allowed: Sequence[str]) -> str:
    count = int(problem.dependence.codes(problem.layout).max()) + 1
    if count == 1 or problem.dependence.kind == "driscoll_kraay":
        return "block"
    few = problem.dependence.is_clustered and count <= _FEW_CLUSTERS
    return "wild" if few and isinstance(problem, Design) and "wild" in allowed else "units"


def _block_length(problem: Problem, estimate: Estimate, given: int | None) -> int:
    periods = len(np.unique(problem.layout.periods))
    if problem.layout.longest_unit < 4:
        refuse("method", "not be 'block' unless some unit has 4 periods or more", "block")
    if given is not None:
        return whole("block_length", given, 1, periods // 2)
    return min(max(math.ceil(periods ** (1 / 3) - 1e-9), estimate.lags + 1), periods // 2)


def _refuse_unsound(problem: Problem, method: str) -> None:
    """Refuse a bootstrap that ignores a correlation between rows which the fit's standard errors allow
    for.
    """
    dependence, layout = problem.dependence, problem.layout
    if dependence.second_clusters is not None:
        refuse(
            "cluster",
            "be one-way for a bootstrap, which can keep only one kind of cluster whole",
            list(dependence.cluster_names),
        )
    if (
        method == "block"
        and dependence.is_clustered
        and not lies_within(dependence.codes(layout), layout.periods)
    ):
        refuse(
            "method",
            "not be 'block' when the standard errors are clustered, since blocks of periods cut "
            "the clusters up",
            method,
            "Leave method and block_length out, or fit with cov_type='driscoll_kraay'",
        )
    demeans = isinstance(problem, MomentProblem) and any(
        each.unit_effects for each in problem.equations
    )
    if (
        demeans
        and dependence.is_clustered
        and not lies_within(unit_codes(layout), dependence.codes(layout))
    ):
        refuse(
            "cluster",
            "keep each unit whole for the bootstrap of an equation with unit effects",
            dependence.cluster_names[0],
            "Cluster by unit, or by groups of units, or difference the equation",
        )


def run_bootstrap(
    problem: Problem,
    estimate: Estimate,
    parameters: Parameters,
    allowed: Sequence[str],
    *,
    draws: int,
    method: str | None,
    seed: int,
    block_length: int | None,
    null: Mapping[str, float] | None,
    executor: Any,
    progress: bool | None,
    doubts: Callable[[], tuple[Doubt, ...]],
) -> Bootstrap:
    if not allowed:
        raise DataError(
            "this fit has no bootstrap: each kind of resampling would break the fit's "
            "assumptions, or cover less often than its own conf_int does"
        )
    if not isinstance(problem, Design):
        allowed = [each for each in allowed if each != "wild"]
    if method is None:
        method = "wild" if null else "block" if block_length else _default_method(problem, allowed)
    choice("method (for this fit)", method, allowed)
    _refuse_unsound(problem, method)
    if block_length is not None and method != "block":
        refuse("block_length", "be given only with method='block'", block_length)
    if method != "block" and problem.dependence.codes(problem.layout).max() == 0:
        refuse("method", "be 'block' for one series", method)
    instrumented = isinstance(problem, Design) and bool(problem.endogenous)
    if null and (method != "wild" or len(null) != 1 or instrumented):
        refuse(
            "null",
            "hold one coefficient, and needs method='wild' and a fit without instruments",
            null,
        )

    imposed: dict[str, float] = {}
    task: Task[Refit]
    sums = None
    if method == "wild":
        assert isinstance(problem, Design)
        imposed = named_numbers("null", null, problem.names)
        task = WildDraws(
            problem,
            estimate,
            next(((problem.names.index(name), value) for name, value in imposed.items()), None),
        )
        sums = FromSums.of(problem, task.center)
    elif method == "block":
        task = BlockDraws(problem, estimate.values, _block_length(problem, estimate, block_length))
    else:
        task, sums = UnitDraws(problem, estimate.values), FromSums.of(problem, None)
    batches = sums or partial(from_rows, task, len(estimate.values))
    refits = Refits.joined(run_batches(batches, draws, seed, executor, progress))
    warn_of_failures(refits.failures, draws)
    return Bootstrap(method, estimate, parameters, refits, imposed, doubts)
