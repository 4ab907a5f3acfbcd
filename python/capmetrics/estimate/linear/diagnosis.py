"""Checks of a regression: weak instruments, and undefined standard errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from capmetrics._doubts import Doubt
from capmetrics.data.algebra import parameter
from capmetrics.errors import EstimationError
from capmetrics.estimate.checks.records import Check, Outcome, outcome_if
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.inference import wald
from capmetrics.estimate.linear.design import Design, LeastSquares
from capmetrics.estimate.parameters import delta

WEAK_F = 8.96  # Stock, Wright and Yogo's critical value for one instrument


def conditional_f(design: Design, position: int) -> float:
    """Sanderson and Windmeijer's F for one endogenous regressor, under the design's own covariance.

    First, regress this regressor on the other endogenous regressors by 2SLS. The F statistic then
    tests whether the instruments predict the residual. With only one endogenous regressor, it is
    the usual first-stage F. Returns NaN if the F cannot be computed.
    """
    regressor, others = (
        design.endogenous[position],
        [*design.endogenous[:position], *design.endogenous[position + 1 :]],
    )
    if others:
        rest = (
            replace(
                design, outcome=regressor, endogenous=others, dependence=Dependence("classical")
            )
            .solve()
            .residuals
        )
        assert rest is not None
        regressor = regressor._replace(values=rest)
    first_stage = design.first_stage(regressor)
    try:
        stage = first_stage.solve()
    except EstimationError:  # an instrument that varies in one cluster has no jackknife
        return math.nan
    first_stage.refuse_rounded_collinearity(stage.bread)
    if stage.statistics["r2"] > 1 - 1e-14:
        return math.inf
    count = len(design.instruments)
    coefficients = [parameter(i) for i in range(len(design.exogenous), len(stage.values))]
    try:
        test = wald(
            "the instruments are irrelevant",
            *delta(coefficients, stage.values, stage.cov, stage.floor),
            stage.df,
        )
    except EstimationError:  # more instruments than clusters
        return math.nan
    return test.stat * count / (count - len(others))


class FirstStage(NamedTuple):
    """The weakest first stage of a fit with instruments."""

    strength: float  # the first-stage F, or NaN if it cannot be computed
    classical_strength: float  # computed only if `strength` is NaN
    weakest: str
    instrumented: tuple[str, ...]

    @classmethod
    def of(cls, *designs: Design) -> "FirstStage":
        stages = [(each, i) for each in designs for i in range(len(each.endogenous))]
        strengths = [conditional_f(*each) for each in stages]
        strength = float(np.min(strengths))  # the minimum is NaN if any F is NaN
        design, weakest = stages[int(np.argmin(strengths))]
        classical = math.nan
        if math.isnan(strength):
            classical = conditional_f(replace(design, dependence=Dependence("classical")), weakest)
        instrumented = tuple(each.name for each in design.endogenous)
        return cls(strength, classical, instrumented[weakest], instrumented)

    def checks(self) -> Iterator[Outcome]:
        kind = "conditional first-stage F" if len(self.instrumented) > 1 else "first-stage F"
        is_weak = not self.strength >= WEAK_F
        detail = f"The {kind} is {self.strength:.3f}, against a threshold of {WEAK_F}."
        yield Check(
            "weak_instruments", self.weakest, outcome_if(is_weak), self.strength, detail=detail
        )
        if not is_weak:
            return
        headline = f"the instruments are weak for {self.weakest}"
        detail = f"the {kind} is {self.strength:.2f}, below {WEAK_F}"
        if math.isnan(self.strength):
            headline = f"the instruments may be weak for {self.weakest}"
            detail = (
                f"the {kind} cannot be computed under this cov_type, as when there are too few "
                "clusters or periods for the instruments. With classical standard errors, which "
                f"usually overstate the F, it is {self.classical_strength:.2f}"
            )
        remedy = (
            "Find stronger instruments, or use a confidence_set of fit_gmm, which is valid with "
            "weak instruments"
        )
        yield Doubt("weak_instruments", headline, detail, remedy, self.instrumented)


def doubts_of_errors(estimate: LeastSquares, names: Sequence[str]) -> Iterator[Doubt]:
    assert estimate.floor is not None
    variances, floors = np.diag(estimate.cov), np.diag(estimate.floor)
    causes = {
        "zero by construction": (
            abs(variances) < floors,
            "the coefficient's scores sum to zero within every cluster or period",
        ),
        "negative": (
            variances < -floors,
            "two-way clustering can give such a variance when there are few clusters",
        ),
    }
    for state, (lost, cause) in causes.items():
        if lost.any():
            affected = tuple(name for name, is_lost in zip(names, lost, strict=True) if is_lost)
            yield (
                Doubt(
                    "undefined_error",
                    f"the variance of {', '.join(affected)} is {state}",
                    f"{cause}. The standard error is undefined",
                    "Choose another cov_type, or other clusters",
                    affected,
                )
            )
    if not estimate.rank_is_exact:
        yield (
            Doubt(
                "tangled_effects",
                "the effects have too many overlapping groups to count exactly",
                "some redundant effects may be counted as estimated, which makes the standard "
                "errors too large",
                "Read the standard errors as upper bounds, or leave out an effect that the other "
                "effects make redundant",
            )
        )


def solve_regression(
    design: Design, blocks: Sequence[Design] = ()
) -> tuple[LeastSquares, FirstStage | None]:
    """Solve a regression, and its first stages if it has instruments.

    If the design stacks several separate regressions, `blocks` lists them, and the instruments are
    checked in each block.
    """
    estimate = design.solve()
    design.refuse_rounded_collinearity(estimate.bread)
    if not design.endogenous:
        return estimate, None
    first_stage = FirstStage.of(*(blocks or [design]))
    statistics = {**estimate.statistics, "first_stage_f": first_stage.strength}
    return replace(estimate, statistics=statistics), first_stage
