"""Variants of the embodied model: coefficients by group, average vintage, and cost shares with IV."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._records import Column, SolverOptions
from capmetrics._sums import dot
from capmetrics.data.algebra import column, log, parameter, total
from capmetrics.estimate.checks.records import Outcome
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.gmm.overidentification import overidentification_test
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import FirstStage, doubts_of_errors
from capmetrics.estimate.linearized import LinearizedRegression
from capmetrics.estimate.moment_checks import MomentCount
from capmetrics.estimate.nonlinear.problem import CurveProblem, NonlinearEstimate
from capmetrics.estimate.parameters import Parameters, known_name, symbols
from capmetrics.estimate.problem import Draw
from capmetrics.estimate.result import Result
from capmetrics.estimate.sample import Sample
from capmetrics.estimate.verdict import j_stat_of, wald_test
from capmetrics.models.embodied.problem import INPUTS, MEANINGS, SCALES, EmbodiedProblem, Histories


class Coefficient(NamedTuple):
    """A coefficient that has one value for all rows, or one value for each group of rows."""

    name: str
    labels: list[str]
    codes: Codes | None = None


@dataclass(frozen=True)
class _MovingStock:
    """Three columns that depend on gamma: log J, its derivative, and the gamma at which both were
    computed.
    """

    histories: Histories
    groups: Codes | None  # the position of each row's gamma, if gamma differs by group
    gammas: int  # the number of gammas, which are the last parameters
    count = 3

    def at(self, values: Floats) -> list[Floats]:
        gammas, rows = values[-self.gammas :], self.histories.rows
        if self.groups is None:
            return [*self.histories.log_stock(gammas[0]), np.full(len(rows), gammas[0])]
        logs, slopes = np.zeros((2, len(rows)))
        for group, gamma in enumerate(gammas):
            own = self.groups == group
            logs[own], slopes[own] = replace(self.histories, rows=rows[own]).log_stock(gamma)
        return [logs, slopes, gammas[self.groups]]

    def resampled(self, draw: Draw) -> _MovingStock:
        groups = None if self.groups is None else self.groups[draw.positions]
        return replace(self, histories=self.histories.resampled(draw), groups=groups)


@dataclass(frozen=True, kw_only=True, eq=False)
class VariantFit(Fit):
    problem: CurveProblem
    estimate: NonlinearEstimate
    coefficients: list[Coefficient]
    first_stage: FirstStage | None

    def _regression(self) -> Design:
        return self.problem.regression_at(self.estimate.values, self.estimate.estimated)

    @property
    def moment_count(self) -> MomentCount | None:
        design = self.problem.design
        if not design.instruments:
            return None
        moments = len(design.exogenous) + len(design.instruments)
        return MomentCount.of(self.problem, self.estimate.lags, moments, len(self.estimate.values))

    @cached_property
    def j_test(self) -> HypothesisTest | None:
        return overidentification_test(self._regression()) if self.first_stage else None

    def linearize(self) -> LinearizedRegression:
        design = replace(self._regression(), outcome=self.problem.design.outcome)
        return LinearizedRegression(design, self.estimate.regression, slice(None))

    def quick_checks(self) -> Iterator[Outcome]:
        names, solver = self.problem.names, self.problem.solver
        yield from doubts_of_errors(self.estimate.regression, names)
        if self.first_stage is not None:
            yield from self.first_stage.checks()
        limits = solver.lower[-1], solver.upper[-1]
        if at_limit := [
            name
            for name, value in zip(names, self.estimate.values, strict=True)
            if name in self.coefficients[-1].labels and value in limits
        ]:
            yield Doubt(
                "at_bound",
                f"{', '.join(at_limit)} ended at the limit of {limits[0]} or {limits[1]}",
                "standard errors and tests do not hold there",
                "Give fit_embodied a wider gamma_range, and call this method on its result. Or use more "
                "instruments, or fewer groups",
                tuple(at_limit),
            )
        yield from super().quick_checks()


class EmbodiedVariant(Result):
    """A variant of an embodied fit."""

    _fit: VariantFit

    def test_constancy(self, parameter: str | None = None) -> HypothesisTest:
        """Test that a coefficient is the same in every group.

        By default, all the coefficients that vary by group are tested.

        Args:
            parameter: The parameter's name, such as "gamma".

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.gamma_by_year().test_constancy("gamma").null
            'one gamma for all groups'
        """
        varying = [each for each in self._fit.coefficients if each.codes is not None]
        names = [each.name for each in varying]
        if parameter is not None or not names:
            names = [known_name("parameter (one that varies by group)", str(parameter), names)]
        estimated = symbols(self._fit.problem.names)
        zeros = [
            estimated[label] - estimated[each.labels[0]]
            for each in varying
            if each.name in names
            for label in each.labels[1:]
        ]
        return wald_test(self._fit, f"one {' and '.join(names)} for all groups", zeros)

    @property
    def j_stat(self) -> HypothesisTest | None:
        """Hansen's test of the instruments; None without any."""
        return j_stat_of(self._fit)


@dataclass(frozen=True)
class Variant:
    """How a variant departs from the main model."""

    title: str
    groups: Mapping[str, tuple[Codes, pd.Index]] = field(default_factory=dict)  # by coefficient
    shares: Mapping[str, Floats] = field(default_factory=dict)  # by input
    scale: bool = False
    instruments: Sequence[Column] = ()
    vintage: tuple[str, Floats, Floats] | None = None  # the form, log J at gamma 0, mean vintage
    remarks: tuple[str, ...] = ()
    gamma_range: tuple[float, float] | None = None  # the main fit's range, if the user chose one


def _formula(
    variant: Variant,
    coefficients: Sequence[Coefficient],
    inputs: Mapping[str, Floats],
    controls: int,
) -> tuple[Expr, list[Floats]]:
    """Build the model: controls + the sum of elasticity * log input.

    If there is energy, capital is adjusted for utilisation.

    The formula reads the returned columns first, then the controls, and then the columns of `_MovingStock`.
    """
    data: list[Floats] = []

    def known(values: Floats) -> Expr:
        data.append(values)
        return column(len(data) - 1)

    value, position = {}, controls
    for name, labels, codes in coefficients:
        own = [parameter(position + i) for i in range(len(labels))]
        position += len(labels)
        if codes is not None:
            own = [each * known((codes == i).astype(np.float64)) for i, each in enumerate(own)]
        value[name] = total(own)
    logs = {name: known(values) for name, values in inputs.items()}
    shares = {name: known(values) for name, values in variant.shares.items()}
    if variant.vintage is None:
        # The last term's value is zero, because the columns are always computed at the current
        # gamma. The term is there to supply the derivative in gamma.
        stock, slope, gamma = (column(len(data) + controls + i) for i in range(_MovingStock.count))
        logs["equipment"] = stock + slope * (value["gamma"] - gamma)
    else:
        form, unadjusted, vintage = variant.vintage
        quality = value["gamma"] * known(vintage)
        logs["equipment"] = known(unadjusted) + (quality if form == "linear" else log(1 + quality))
    energy = logs.pop("energy", None)
    if energy is not None:
        for name in set(logs) & {"equipment", "structures"}:
            # This parameter is 1 / tau.
            logs[name] = logs[name] + value["tau"] * (energy - logs[name])
    scale = value["scale"] if variant.scale else 1.0
    terms = [
        (scale * shares[name] if name in shares else value[INPUTS[name]]) * each
        for name, each in logs.items()
    ]
    return total([*terms, *(parameter(i) * column(len(data) + i) for i in range(controls))]), data


def _share_controls(design: Design, shares: Mapping[str, Floats]) -> list[Column]:
    """Add cost shares that vary as controls, so that the estimate does not depend on the inputs' units.

    A change of units adds a constant to a log input, and so adds a multiple of that input's share
    to the residual.
    """
    found: list[Column] = []
    for name, values in shares.items():
        others = [*design.exogenous, *found]
        share = Column(f"the share of {name}", values)
        rest = (
            replace(design, dependence=Dependence("classical"), outcome=share, exogenous=others)
            .solve()
            .residuals
        )
        if rest is not None and dot(rest, rest) > 1e-12 * dot(values, values):
            found.append(share)
    return found


def fit_variant(
    parent: Fit, main: EmbodiedProblem, sample: Sample, variant: Variant
) -> EmbodiedVariant:
    """Fit a variant, from the parent's estimates. `main` is the parent's problem on `sample`."""
    design, estimates, coefficients = main.design, parent.params, parent.estimate.values
    inputs = {
        each.name: each.values for each in design.exogenous if each.name in (*INPUTS, "energy")
    }
    starts = {
        INPUTS[name]: estimates[INPUTS[name]]
        for name in ("equipment", *inputs)
        if name in INPUTS and name not in variant.shares
    }
    if "energy" in inputs:
        starts["tau"] = 1 / estimates["tau"]
    if variant.scale:
        starts["scale"] = 1.0
    starts["gamma"] = max(estimates["gamma"], 0.0) if variant.vintage else estimates["gamma"]

    terms = []
    for name in starts:
        if name in variant.groups:
            present, codes = np.unique(variant.groups[name][0], return_inverse=True)
            terms.append(
                Coefficient(
                    name,
                    [f"{name}[{label}]" for label in variant.groups[name][1][present]],
                    codes.astype(np.int32),
                )
            )
        else:
            terms.append(Coefficient(name, [name]))
    owners = [each.name for each in terms for _ in each.labels]
    limits = tuple(
        variant.gamma_range or ((-0.9, 1.0) if variant.vintage is None else (-np.inf, np.inf))
    )
    controls = [(i, each) for i, each in enumerate(design.exogenous) if each.name not in inputs]
    kept = [each for _, each in controls]
    shares = _share_controls(replace(design, exogenous=kept), variant.shares)
    linear = len(kept) + len(shares)
    labels = [label for each in terms for label in each.labels]
    formula, data = _formula(variant, terms, inputs, linear)
    gammas, names = len(terms[-1].labels), [*(each.name for each in (*kept, *shares)), *labels]
    others = len(names) - gammas
    start = [
        *(coefficients[i] for i, _ in controls),
        *[0.0] * len(shares),
        *(starts[name] for name in owners),
    ]
    problem = CurveProblem(
        replace(design, exogenous=[*kept, *shares], instruments=variant.instruments),
        formula,
        data,
        names,
        SolverOptions(
            main.max_iterations,
            [-np.inf] * others + [limits[0]] * gammas,
            [np.inf] * others + [limits[1]] * gammas,
        ),
        np.array(start),
        None if variant.vintage else _MovingStock(main.histories, terms[-1].codes, gammas),
    )
    estimate, first_stage = problem.solve(), None
    # The first stage is run on the derivatives, which act as this model's regressors.
    if variant.instruments:
        first_stage = FirstStage.of(problem.regression_at(estimate.values, estimate.estimated))
        estimate.statistics["first_stage_f"] = first_stage.strength
    estimated = symbols(names)
    ordered = [*terms[-1].labels, *labels[: -len(terms[-1].labels)], *(each.name for each in kept)]
    reported = {
        name: 1 / estimated[name] if name in labels and name.startswith("tau") else estimated[name]
        for name in ordered
    }
    held = (
        "Cost shares that vary are also included as controls, so that the units of measurement "
        "do not affect gamma.",
    )
    return EmbodiedVariant(
        VariantFit(
            title=f"Embodied technical change, {variant.title}",
            problem=problem,
            estimate=estimate,
            parameters=Parameters(
                reported, MEANINGS, "gamma" if "gamma" in reported else None, SCALES
            ),
            sample=sample,
            remarks=variant.remarks + (held if shares else ()),
            effects=parent.effects,
            assumptions=parent.assumptions,
            coefficients=terms,
            first_stage=first_stage,
        ),
    )
