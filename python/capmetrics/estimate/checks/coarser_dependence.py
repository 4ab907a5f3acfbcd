"""Whether rows are correlated within groups that the covariance treats as independent.

A block is a set of rows that the fit treats as independent of all other rows, such as a cluster.
For one grouping, let S[b, g] be the sum of the influence in block b and group g. Let E be the sum
of the off-diagonal entries of S S'. E is what clustering by the groups would add to the variance.
If the blocks really are independent, flipping their signs at random leaves the distribution of E
unchanged. Those flips give E a variance and a skewness. The p-value comes from a shifted and scaled
chi-square distribution with the same moments.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics.estimate.checks.groupings import Grouping, Source, groupings_of
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import CannotCheckError, Check, Note, Outcome, outcome_if
from capmetrics.estimate.inference import p_is

KIND = "coarser_dependence"
_LEAST_RATIO = 1.3  # the least ratio of the standard error clustered by group to the reported one
_SIZE = 0.10  # the test's level, divided among all groupings and parameters
# With fewer groups than this and no unit effects, a wrong functional form looks like dependence.
_FEW_GROUPS = 10
_MOST_DEGREES = 10_000


@dataclass(frozen=True)
class _Test:
    """The test of one parameter's standard error under one grouping."""

    parameter: str
    grouping: Grouping
    ratio: float
    excess: float  # E, less what the reported variance already allows for
    cells: tuple[Codes, Codes, Floats]  # blocks, groups and influence

    @cached_property
    def pvalue(self) -> float:
        from scipy import special

        variance, third = _core.sign_flip_moments(*self.cells)
        if not variance > 0:
            return 1.0
        skewness = third / variance / math.sqrt(variance)
        degrees = min(8 / skewness**2, _MOST_DEGREES) if skewness > 1e-3 else _MOST_DEGREES
        statistic = degrees + self.excess / math.sqrt(variance) * math.sqrt(2 * degrees)
        return float(special.chdtrc(degrees, max(statistic, 0)))


def _runs_of_periods(found: Influence) -> Codes:
    periods = found.layout.periods
    return (periods - periods.min()) // np.int32(found.fit.estimate.lags + 1)


def _blocks(found: Influence, grouping: Grouping) -> Codes:
    dependence = found.fit.dependence
    if dependence.is_clustered:
        return found.clusters
    if dependence.kind == "driscoll_kraay":
        return _runs_of_periods(found)
    if grouping.source is not Source.UNIT:
        return found.units
    starts = np.diff(_runs_of_periods(found), prepend=0) != 0
    starts[found.layout.offsets[:-1]] = True
    return np.cumsum(starts, dtype=np.int32) - np.int32(1)


def _tests(found: Influence, grouping: Grouping) -> Iterator[_Test]:
    """The tests of one grouping. There are none if every group lies inside one block."""
    blocks, groups = _blocks(found, grouping), grouping.codes
    is_by_unit = grouping.is_by_unit and (
        blocks is found.units or _core.is_constant_within_units(found.layout, blocks)
    )
    if is_by_unit:
        blocks = blocks[found.layout.offsets[:-1]]
    elif grouping.is_by_unit:
        groups = _core.gather_codes(groups, found.units)
    if _core.lies_within(groups, blocks):
        return
    influence, leverage = found.by_unit if is_by_unit else found.rows[:2]
    has_lags = grouping.source is Source.UNIT and found.fit.estimate.lags > 0
    sums = _core.sums_across_blocks(blocks, groups, influence, leverage)
    for name, variance, own, (of_blocks, of_groups, across, effective) in zip(
        found.names, found.variances, influence, sums, strict=True
    ):
        wider = of_blocks + across + of_groups / (max(effective, 2) - 1)
        excess = across - max(variance - of_blocks, 0) - (variance / 4 if has_lags else 0)
        ratio = math.sqrt(max(wider, 0) / variance)
        yield _Test(name, grouping, ratio, excess, (blocks, groups, own))


def has_unit_effects(found: Influence) -> bool:
    return any(_core.lies_within(each.groups, found.units) for each in found.linearization.effects)


def _label(grouping: Grouping) -> str:
    if grouping.source is Source.REGRESSOR:
        return f"the units that share a value of {grouping.name}"
    return grouping.name.strip("'")


def _argument(grouping: Grouping) -> str:
    """The text of the argument that would make a fit allow for dependence within the groups."""
    return {
        Source.UNIT: f'cluster="{grouping.name}"',
        Source.PERIOD: 'cov_type="driscoll_kraay"',
        Source.EFFECT: f"cluster={grouping.name}".replace("'", '"'),
        Source.COLUMN: f'cluster="{grouping.name}"',
        Source.REGRESSOR: f"cluster= set to the group, such as the industry, that sets {grouping.name}",
    }[grouping.source]


def _finding(worst: _Test) -> str:
    return (
        f"allowing for correlation within {_label(worst.grouping)} makes the standard error of "
        f"{worst.parameter} {worst.ratio:.2f} times as large"
    )


def _doubt(found: Influence, doubted: list[_Test]) -> Doubt:
    worst = max(doubted, key=lambda each: each.ratio)
    grouping = worst.grouping
    others = dict.fromkeys(
        _label(each.grouping) for each in doubted if each.grouping is not grouping
    )
    also = f". Rows are also correlated within {listed(others)}" if others else ""
    cause = (
        "a unit's disturbances persist for longer than the covariance allows"
        if grouping.source is Source.UNIT
        else "the units of a group share shocks that the model leaves out"
    )
    remedy = f"Fit again with {_argument(grouping)}"
    if grouping.source is Source.COLUMN and grouping.name not in found.fit.dependence.cluster_names:
        remedy += (
            f". This doubt does not apply if {grouping.name} is itself a result of the outcome"
        )
    return Doubt(
        KIND,
        f"the standard errors ignore correlation within {_label(grouping)}",
        f"{_finding(worst)}{also}. The usual cause is that {cause}",
        remedy,
        tuple(dict.fromkeys(each.parameter for each in doubted)),
    )


def coarser_dependence(found: Influence, *, in_full: bool) -> Iterator[Outcome | Note]:
    """Test every grouping.

    A p-value is costly, so it is computed only if it could raise a doubt or if `in_full` is true.
    """
    tests = [test for grouping in groupings_of(found) for test in _tests(found, grouping)]
    if not tests:
        raise CannotCheckError(
            "the data have no grouping of rows that the standard errors do not already allow for"
        )
    strong = [
        each for each in tests if each.ratio > _LEAST_RATIO and each.pvalue * len(tests) < _SIZE
    ]
    doubted, noted = list[_Test](), list[_Test]()
    for test in strong:
        source, is_coarse = test.grouping.source, test.grouping.groups < _FEW_GROUPS
        may_be_curvature = source in (Source.COLUMN, Source.REGRESSOR) and is_coarse
        (noted if may_be_curvature and not has_unit_effects(found) else doubted).append(test)
    for name in found.names:
        own = [each for each in tests if each.parameter == name]
        own_doubted = [each for each in doubted if each.parameter == name]
        ratios = "; ".join(
            f"{_label(each.grouping)} {each.ratio:.4f}"
            + (f" ({p_is(each.pvalue, 3)})" if in_full else "")
            for each in own
        )
        yield Check(
            KIND,
            name,
            outcome_if(own_doubted),
            max(each.ratio for each in own_doubted or own),
            detail="The standard error clustered by each grouping, divided by the reported "
            f"standard error: {ratios}.",
        )
    if doubted:
        yield _doubt(found, doubted)
    elif noted:
        worst = max(noted, key=lambda each: each.ratio)
        yield Note(
            f"{_finding(worst).replace('a', 'A', 1)}. With only {worst.grouping.groups} groups, "
            "the cause may be a wrong functional form or an omitted effect, rather than "
            "dependence."
        )
