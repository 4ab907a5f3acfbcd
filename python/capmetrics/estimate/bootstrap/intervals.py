"""The bootstrap, and the intervals that follow from its draws."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, choice, confidence, refuse, whole
from capmetrics._core import Expr
from capmetrics._messages import warn
from capmetrics.errors import DataError
from capmetrics.estimate.bootstrap.draws import (
    BlockDraws,
    Refit,
    UnitDraws,
    WildDraws,
    cluster_codes,
)
from capmetrics.estimate.executors import Outcomes, Task, run_draws
from capmetrics.estimate.inference import Quantity
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.parameters import Parameters, delta, named_numbers, standard_errors
from capmetrics.estimate.problem import Estimate, Problem
from capmetrics.report.summary import align, figure, plain

_KINDS = ("studentized", "symmetric", "percentile")
_METHODS = {"units": "resampling units", "wild": "wild cluster", "block": "circular blocks"}
_FEW_CLUSTERS = 30


class Bootstrap:
    """The draws of `Result.bootstrap`.

    Attributes:
        method: "units", "wild" or "block".
        failures: Why each failed draw failed, by its number. These are in no interval.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
        >>> fit.bootstrap(99, seed=1).draws.shape
        (99, 1)
    """

    def __init__(
        self,
        method: str,
        estimate: Estimate,
        parameters: Parameters,
        outcomes: Outcomes[Refit],
        null: Mapping[str, float],
    ) -> None:
        self.method = method
        self.failures = dict(outcomes.failures)
        self._original: Refit = estimate.values, estimate.cov
        self._parameters, self._refits, self._null = parameters, outcomes.values, dict(null)
        self._reported = self._evaluate(list(parameters.expressions.values()))
        if not null:
            self._warn_of_undefined(parameters.names, self._reported)

    def _evaluate(self, expressions: list[Expr]) -> tuple[Floats, Floats]:
        """Values and errors: a row for the original fit, then one for each draw."""
        found = [delta(expressions, *refit) for refit in (self._original, *self._refits.values())]
        return np.array([values for values, _ in found]), np.array(
            [standard_errors(cov) for _, cov in found]
        )

    @staticmethod
    def _warn_of_undefined(names: Sequence[str], evaluated: tuple[Floats, Floats]) -> None:
        values = evaluated[0]
        for name, own, count in zip(
            names, values[0], np.isnan(values[1:]).sum(axis=0), strict=True
        ):
            if count and not math.isnan(own):
                warn(
                    f"{name} is undefined in {count} of {len(values) - 1} draws, which its "
                    "interval leaves out"
                )

    @property
    def params(self) -> pd.Series:
        """The original estimates."""
        return pd.Series(self._reported[0][0], self._parameters.names, name="estimate", copy=True)

    @property
    def draws(self) -> pd.DataFrame:
        """The estimates in each draw that succeeded, indexed by its number."""
        return pd.DataFrame(
            self._reported[0][1:],
            pd.Index(self._refits, name="draw"),
            self._parameters.names,
            copy=True,
        )

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviation of the draws."""
        return self.draws.std().rename("std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Symmetric bootstrap-t p-values against zero, or against `null` alone where it was imposed."""
        names = self._parameters.names
        values, errors = self._reported
        tested = np.array([self._null.get(name, 0.0) for name in names])
        with np.errstate(divide="ignore", invalid="ignore"):
            observed = abs(values[0] - tested) / errors[0]
            drawn = abs(values[1:] - (tested if self._null else values[0])) / errors[1:]
            # The draw that flips no sign ties with the data, up to rounding.
            share = (drawn >= observed * (1 - 1e-9)).sum(axis=0) / np.isfinite(drawn).sum(axis=0)
        found = pd.Series(np.where(np.isfinite(observed), share, np.nan), names, name="pvalue")
        return found[list(self._null)] if self._null else found

    def _ends(self, values: Floats, errors: Floats, level: float, kind: str) -> tuple[float, float]:
        choice("kind", kind, _KINDS)
        tail = (1 - confidence(level)) / 2
        if self._null:
            raise DataError(
                "draws under a null give a p-value but no interval; bootstrap again without null"
            )
        if errors[0] == 0:
            return values[0], values[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            drawn = values[1:] if kind == "percentile" else (values[1:] - values[0]) / errors[1:]
        drawn = drawn[np.isfinite(drawn)]
        if not drawn.size or math.isnan(values[0]):
            return math.nan, math.nan
        # This rule takes the (draws + 1) p-th smallest, which is exact for 999 draws.
        if kind == "symmetric":
            margin = np.quantile(abs(drawn), level, method="weibull") * errors[0]
            return values[0] - margin, values[0] + margin
        low, high = np.quantile(drawn, [tail, 1 - tail], method="weibull")
        return (
            (low, high)
            if kind == "percentile"
            else (values[0] - high * errors[0], values[0] - low * errors[0])
        )

    def conf_int(self, level: float = 0.95, kind: str = "studentized") -> pd.DataFrame:
        """Intervals, with the columns `lower` and `upper`.

        Args:
            level: As a fraction.
            kind: "studentized" (from the quantiles of the draws' t statistics), "symmetric" (from
                those of their absolute values) or "percentile".
        """
        values, errors = self._reported
        ends = [self._ends(values[:, i], errors[:, i], level, kind) for i in range(values.shape[1])]
        return pd.DataFrame(ends, self._parameters.names, ["lower", "upper"])

    def derive(self, expression: str, level: float = 0.95, kind: str = "studentized") -> Quantity:
        """Any expression of the parameters, with its bootstrap error and interval."""
        values, errors = self._evaluate([self._parameters.parse(expression, "expression")])
        self._warn_of_undefined([expression], (values, errors))
        lower, upper = self._ends(values[:, 0], errors[:, 0], level, kind)
        return Quantity(
            float(values[0, 0]), float(pd.Series(values[1:, 0]).std()), float(lower), float(upper)
        )

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values for JSON."""
        found: dict[str, Any] = {
            "method": self.method,
            "draws": len(self._refits) + len(self.failures),
            "failed": len(self.failures),
            "pvalues": {name: plain(value) for name, value in self.pvalues.items()},
        }
        if not self._null:
            found["std_errors"] = {name: plain(value) for name, value in self.std_errors.items()}
            for kind in _KINDS:
                found[kind] = {
                    name: [plain(end) for end in ends]
                    for name, ends in self.conf_int(kind=kind).iterrows()
                }
        return found

    def summary(self) -> str:
        """Errors and 95% intervals, and how many draws failed."""
        heading = (
            f"Bootstrap ({_METHODS[self.method]}): {len(self._refits) + len(self.failures)} "
            f"draws, {len(self.failures)} failed"
        )
        if self._null:
            return "\n".join(
                [
                    heading,
                    *(
                        f"{name} = {value:g}: p = {self.pvalues[name]:.4f}"
                        for name, value in self._null.items()
                    ),
                ]
            )
        table = pd.concat(
            [self.params, self.std_errors, self.conf_int(), self.conf_int(kind="percentile")],
            axis=1,
        )
        rows = [[str(name), *map(figure, row)] for name, row in table.iterrows()]
        return "\n".join(
            [
                heading,
                *align(
                    [
                        ["", "estimate", "std. error", "95% studentized", "", "95% percentile", ""],
                        *rows,
                    ]
                ),
            ]
        )

    def __str__(self) -> str:
        return self.summary()


def _default_method(problem: Problem, allowed: Sequence[str]) -> str:
    count = int(cluster_codes(problem).max()) + 1
    if count == 1 or problem.dependence.kind == "driscoll_kraay" or "units" not in allowed:
        return "block"
    few = problem.dependence.kind == "cluster" and count <= _FEW_CLUSTERS
    return "wild" if few and isinstance(problem, Design) and "wild" in allowed else "units"


def _block_length(problem: Problem, estimate: Estimate, given: int | None) -> int:
    periods = len(np.unique(problem.layout.periods))
    if problem.layout.longest_unit < 4:
        refuse("method", "not be 'block' unless some unit has 4 periods or more", "block")
    if given is not None:
        return whole("block_length", given, 1, periods // 2)
    return min(
        max(math.ceil(periods ** (1 / 3) - 1e-9), int(estimate.details["lags"]) + 1), periods // 2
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
) -> Bootstrap:
    if not isinstance(problem, Design):
        allowed = [each for each in allowed if each != "wild"]
    if method is None:
        method = "wild" if null else "block" if block_length else _default_method(problem, allowed)
    choice("method (for this fit)", method, allowed)
    if block_length is not None and method != "block":
        refuse("block_length", "be given only with method='block'", block_length)
    if method != "block" and cluster_codes(problem).max() == 0:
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
    if method == "wild":
        assert isinstance(problem, Design)
        imposed = named_numbers("null", null, problem.names)
        task = WildDraws(
            problem,
            estimate,
            next(((problem.names.index(name), value) for name, value in imposed.items()), None),
        )
    elif method == "block":
        task = BlockDraws(problem, estimate.values, _block_length(problem, estimate, block_length))
    else:
        task = UnitDraws(problem, estimate.values)
    return Bootstrap(
        method, estimate, parameters, run_draws(task, draws, seed, executor, progress), imposed
    )
