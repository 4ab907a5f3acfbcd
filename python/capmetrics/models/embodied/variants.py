"""Variants of the embodied model: coefficients by group, average vintage, and cost shares with IV."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import warn
from capmetrics._records import Column
from capmetrics._sums import dot
from capmetrics.data.algebra import column, log, parameter, total
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.fitted import Fit, Linearized
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.moment_checks import MomentCount
from capmetrics.estimate.parameters import Parameters, known_name, symbols
from capmetrics.estimate.result import Result
from capmetrics.estimate.sample import Sample
from capmetrics.models.embodied.problem import (
    INPUTS,
    MEANINGS,
    Coefficient,
    EmbodiedProblem,
    Production,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class VariantFit(Fit):
    problem: Production

    @property
    def moment_count(self) -> MomentCount | None:
        design = self.problem.design
        if not design.instruments:
            return None
        moments = len(design.exogenous) + len(design.instruments)
        return MomentCount.of(self.problem, self.estimate.lags, moments, len(self.estimate.values))

    @cached_property
    def j_test(self) -> HypothesisTest | None:
        instrumented = self.problem.design.instruments
        return self.problem.overidentification(self.estimate.values) if instrumented else None

    def linearized(self) -> Linearized | None:
        design = self.problem.regression_at(self.estimate.values)
        return None if design is None else Linearized(design)


class EmbodiedVariant(Result):
    """A variant of an embodied fit."""

    _fit: VariantFit

    def test_constancy(self, parameter: str | None = None) -> HypothesisTest:
        """Test that a coefficient is the same in every group. By default, all that vary.

        Args:
            parameter: Its name, such as "gamma".

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.gamma_by_year().test_constancy("gamma").null
            'one gamma for all groups'
        """
        varying = [each for each in self._fit.problem.coefficients if each.codes is not None]
        names = [each.name for each in varying]
        if parameter is not None or not names:
            names = [known_name("parameter (one that varies by group)", str(parameter), names)]
        estimated = symbols(
            [
                *self._fit.problem.design.names,
                *(label for each in self._fit.problem.coefficients for label in each.labels),
            ]
        )
        zeros = [
            estimated[label] - estimated[each.labels[0]]
            for each in varying
            if each.name in names
            for label in each.labels[1:]
        ]
        return self._fit.wald_test(f"one {' and '.join(names)} for all groups", zeros)

    @property
    def j_stat(self) -> HypothesisTest | None:
        """Hansen's test of the instruments; None without any."""
        test = self._fit.j_test
        return test and self._fit.with_failures(test)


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
    gamma_range: tuple[float, float] | None = None  # the main fit's, if the user chose one


def _formula(
    variant: Variant, names: list[str], inputs: Mapping[str, Floats]
) -> tuple[Expr, list[Floats]]:
    """sum of elasticity * log input, with capital in use where energy measures its utilisation."""
    data: list[Floats] = []

    def known(values: Floats) -> Expr:
        data.append(values)
        return column(1 + len(names) + len(data))

    value = {name: column(2 + i) + parameter(i) for i, name in enumerate(names)}
    logs = {name: known(values) for name, values in inputs.items()}
    if variant.vintage is None:
        logs["equipment"] = column(0) + column(1) * parameter(len(names) - 1)
    else:
        form, stock, vintage = variant.vintage
        quality = value["gamma"] * known(vintage)
        logs["equipment"] = known(stock) + (quality if form == "linear" else log(1 + quality))
    energy = logs.pop("energy", None)
    if energy is not None:
        for name in set(logs) & {"equipment", "structures"}:
            logs[name] = logs[name] + value["tau"] * (energy - logs[name])  # it holds 1 / tau
    scale = value["scale"] if variant.scale else 1.0
    return total(
        (scale * known(variant.shares[name]) if name in variant.shares else value[INPUTS[name]])
        * each
        for name, each in logs.items()
    ), data


def _share_controls(design: Design, shares: Mapping[str, Floats]) -> list[Column]:
    """A change of units adds a constant to a log input, and so a multiple of its share to output."""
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
    formula, data = _formula(variant, list(starts), inputs)
    kept = [each for _, each in controls]
    shares = _share_controls(replace(design, exogenous=kept), variant.shares)
    problem = Production(
        replace(design, exogenous=[*kept, *shares], instruments=variant.instruments),
        np.array(
            [
                *(coefficients[i] for i, _ in controls),
                *[0.0] * len(shares),
                *(starts[name] for name in owners),
            ]
        ),
        (
            [limits[0] if name == "gamma" else -np.inf for name in owners],
            [limits[1] if name == "gamma" else np.inf for name in owners],
        ),
        main.max_iterations,
        formula,
        terms,
        data,
        None if variant.vintage else main.histories,
    )
    estimate = problem.solve_and_diagnose()
    labels = [label for each in terms for label in each.labels]
    estimated = symbols([*problem.design.names, *labels])
    at_limit = [
        name
        for name, value in zip(estimated, estimate.values, strict=True)
        if name.startswith("gamma") and value in limits
    ]
    if at_limit:
        warn(
            Doubt(
                "at_bound",
                f"{', '.join(at_limit)} ended at the limit of {limits[0]} or {limits[1]}",
                "standard errors and tests do not hold there",
                "Widen gamma_range, or use fewer groups",
                tuple(at_limit),
            )
        )
    ordered = [*terms[-1].labels, *labels[: -len(terms[-1].labels)], *(each.name for each in kept)]
    reported = {
        name: 1 / estimated[name] if name in labels and name.startswith("tau") else estimated[name]
        for name in ordered
    }
    held = ("Cost shares that vary are also held as controls, so that units do not matter.",)
    return EmbodiedVariant(
        VariantFit(
            title=f"Embodied technical change, {variant.title}",
            problem=problem,
            estimate=estimate,
            parameters=Parameters(reported, MEANINGS, "gamma" if "gamma" in reported else None),
            sample=sample,
            remarks=variant.remarks + (held if shares else ()),
            effects=parent.effects,
        ),
    )
