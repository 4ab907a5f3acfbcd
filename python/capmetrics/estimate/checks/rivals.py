"""Whether an estimate agrees with its rivals.

A rival is another estimate of the same parameter, which agrees with the fit when the fit's
assumptions hold. The gap between the two has a standard error, from the difference of their influence
in each cluster. A gap raises a doubt only if it is both significant and large.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics._sums import dot
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import (
    CannotCheckError,
    Check,
    Comparison,
    Note,
    Outcome,
    outcome_if,
    skips,
)
from capmetrics.estimate.few_clusters import effective_number
from capmetrics.estimate.inference import critical_value
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linearized import LinearizedRegression
from capmetrics.report.summary import figure

_SIZE = 0.02  # the test's level, divided among all pairs of a rival and a parameter
# The gap to ignore, as a share of the larger estimate, if the parameter has no Scale.
_NEGLIGIBLE_SHARE = 0.05

# The exceptions that a check may raise if it cannot be computed. DataError and EstimationError are
# ValueErrors.
CHECK_ERRORS = (CannotCheckError, ValueError, ArithmeticError)


class RivalEstimate(NamedTuple):
    value: float
    # A value for each of the fit's clusters; 0 if the rival leaves the cluster out.
    influence: Floats
    # If this field is set, `value` is the coefficient of an added regressor and not an estimate of
    # the parameter. That coefficient is compared with zero, and this field is the largest size to
    # ignore.
    negligible_coefficient: float | None = None
    rows: int = 0  # the number of rows in the rival's regression


RivalEstimates = Mapping[str, RivalEstimate] | str | Doubt
"""By parameter; or why there is nothing to compare, which passes; or a doubt that needs no value."""
RivalFunction = Callable[[Influence, Sequence[str]], RivalEstimates]


@dataclass(frozen=True)
class Rival:
    """One rival. A model lists its own in `Fit.rivals`.

    Attributes:
        name: The kind of its doubt.
        estimate: A function that takes the fit's influence and the parameters to compare, and
            returns the rival's estimates. It raises CannotCheckError where the rival does not
            apply.
        headline: What a gap suggests, with no number.
        method: How the rival differs, as words that can follow "sigma is 0.42". The text may
            contain "{rows}".
        cause: The usual cause of a gap.
        remedy: What to do.
        parameters: The parameters to compare. By default, all that are checked.
        negligible_gap: The largest gap to ignore, in place of the parameter's default.
        only_if_higher: Whether to raise a doubt only if the rival's value is higher.
        is_always_noted: Whether a note reports the rival's value even if there is no doubt.
    """

    name: str
    estimate: RivalFunction
    headline: str
    method: str
    cause: str
    remedy: str
    parameters: tuple[str, ...] | None = None
    negligible_gap: float | None = None
    only_if_higher: bool = False
    is_always_noted: bool = False


def regression_of(found: Influence) -> LinearizedRegression:
    linear = found.linearization
    assert isinstance(linear, LinearizedRegression)
    return linear


def regress(
    found: Influence, design: Design, sums: Floats, rows: Codes | None = None
) -> list[RivalEstimate]:
    """Run a rival regression, and return one weighted sum of its coefficients for each column of `sums`.

    `rows` gives the positions of the rival's rows among the fit's rows, if the two samples differ.
    """
    other = LinearizedRegression.of(design)
    clusters = found.clusters if rows is None else _core.gather_codes(found.clusters, rows)
    return [
        RivalEstimate(
            value, _core.group_sums(each, clusters, len(found.cluster_sizes)), rows=len(each)
        )
        for value, each in zip(
            (other.solved.values @ sums).tolist(), other.influence(sums).influence, strict=True
        )
    ]


def coefficient_sum(design: Design, *names: str) -> Floats:
    """Weights for `regress` that add up the given coefficients, as a matrix with one column."""
    return np.isin(design.names, names).astype(np.float64)[:, None]


def refit(
    found: Influence, names: Sequence[str], design: Design, rows: Codes | None = None
) -> dict[str, RivalEstimate]:
    """Estimate the parameters again from the fit's own regression, with other rows, weights or effects."""
    own = regression_of(found)
    positions = [found.names.index(name) for name in names]
    slopes = found.slopes[own.estimated][:, positions]
    # A parameter may be a nonlinear function of the coefficients. That function is linearised at
    # the estimate.
    offsets = np.take(found.values, positions) - own.solved.values @ slopes
    # The two regressions have the same last coefficients, although effects may have replaced the
    # intercept.
    estimates = regress(found, design, slopes[-len(design.names) :], rows)
    return {
        name: each._replace(value=each.value + offset)
        for name, each, offset in zip(names, estimates, offsets.tolist(), strict=True)
    }


def without_intercept(design: Design) -> Design:
    """Remove the intercept, for a rival that adds effects to a fit which had none."""
    if design.effects or design.names[0] != "intercept":
        return design
    return replace(design, exogenous=design.exogenous[1:])


class _Gap(NamedTuple):
    rival: Rival
    parameter: str
    own: float  # the fit's estimate
    other: RivalEstimate
    other_error: float
    z: float
    critical: float
    disagrees: bool

    @property
    def is_coefficient(self) -> bool:
        return self.other.negligible_coefficient is not None

    def finding(self) -> str:
        method = self.rival.method.format(rows=self.other.rows)
        if self.is_coefficient:
            return f"{method} has a coefficient of {figure(self.other.value)}, and not 0"
        return (
            f"{self.parameter} is {figure(self.other.value)} {method}, against "
            f"{figure(self.own)} here"
        )


def _compare(
    found: Influence, rival: Rival, name: str, other: RivalEstimate, comparisons: int
) -> _Gap:
    position, clusters = found.names.index(name), len(found.cluster_sizes)

    def std_error(influence: Floats) -> float:
        return math.sqrt(clusters / (clusters - 1) * dot(influence, influence))

    own, own_influence = found.values[position], found.by_cluster.influence[position]
    if other.negligible_coefficient is not None:
        gap, error = other.value, std_error(other.influence)
        negligible = other.negligible_coefficient
    else:
        gap, error = other.value - own, std_error(other.influence - own_influence)
        scale = found.fit.parameters.scale(name)
        relative = _NEGLIGIBLE_SHARE * max(abs(own), abs(other.value))
        negligible = rival.negligible_gap or (scale.negligible_gap if scale else relative)
        negligible = max(negligible, std_error(own_influence))
    z = gap / error if error > 0 else 0.0
    degrees = effective_number(found.cluster_shares(position))
    critical = critical_value(1 - _SIZE / comparisons, degrees)
    disagrees = (
        abs(z) > critical and abs(gap) > negligible and (gap > 0 or not rival.only_if_higher)
    )
    return _Gap(rival, name, own, other, std_error(other.influence), z, critical, disagrees)


def _doubt(gaps: Sequence[_Gap]) -> Doubt:
    """One doubt for all the parameters on which one rival disagrees."""
    worst = max(gaps, key=lambda each: abs(each.z))
    others = [f"{each.parameter} {figure(each.other.value)}" for each in gaps if each is not worst]
    also = f". That other estimator also gives {listed(others)}" if others else ""
    rival = worst.rival
    return Doubt(
        rival.name,
        rival.headline,
        f"{worst.finding()} (z = {worst.z:.1f}){also}. The usual cause is {rival.cause}",
        rival.remedy,
        tuple(each.parameter for each in gaps),
    )


def _report(gaps: Sequence[_Gap]) -> Iterator[Outcome | Note | Comparison]:
    """The rows, notes and doubts for one rival's gaps."""
    for gap in gaps:
        rival, value = gap.rival, gap.other.value
        detail = (
            f"{gap.finding()}. The gap has z = {gap.z:.3f}, against a critical {gap.critical:.2f}."
        )
        yield Check(rival.name, gap.parameter, outcome_if(gap.disagrees), gap.z, value, detail)
        if not gap.is_coefficient:
            yield Comparison(rival.name, gap.parameter, value, gap.other_error, gap.disagrees)
        if rival.is_always_noted and not gap.disagrees:
            yield Note(
                f"{gap.finding()}. That gap passes the check, but a small bias from {rival.cause} "
                "would pass too."
            )
    if doubted := [each for each in gaps if each.disagrees]:
        yield _doubt(doubted)


def why_no_rivals(found: Influence) -> str:
    """The reason for skipping all of a fit's rivals, if there is one."""
    fit = found.fit
    reasons = {
        "the fit has failed": bool(fit.failures),
        "the fit has no slope to compare": not found.names,
        "the fit has instruments": "first_stage_f" in fit.estimate.statistics,
        "the fit has one series": found.layout.units == 1,
        "the clusters are two-way": fit.dependence.second_clusters is not None,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def compare_rivals(found: Influence) -> Iterator[Outcome | Note | Comparison]:
    reason, estimates = why_no_rivals(found), []
    for rival in found.fit.rivals:
        names = [name for name in rival.parameters or found.names if name in found.names]
        try:
            if reason or not names:
                raise CannotCheckError(
                    reason or "the parameter is fixed, or has a value for each unit"
                )
            others = rival.estimate(found, names)
        except CHECK_ERRORS as error:
            yield from skips(rival.name, error, names)
            continue
        if isinstance(others, Doubt):
            yield others
        elif isinstance(others, str):
            yield from (Check(rival.name, name, "passed", detail=others) for name in names)
        else:
            estimates.append((rival, others))
    comparisons = sum(len(others) for _, others in estimates)
    for rival, others in estimates:
        yield from _report(
            [_compare(found, rival, name, other, comparisons) for name, other in others.items()]
        )
