"""The groups within which a fit's rows may be correlated."""

from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.data.store import unit_codes
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.sample import Sample

_MOST_COLUMNS = 20
_FEWEST_GROUPS = 3
_SAMPLED_ROWS = 64  # enough rows to show that most columns vary within units


class Source(Enum):
    UNIT = auto()
    PERIOD = auto()
    EFFECT = auto()
    COLUMN = auto()
    REGRESSOR = auto()


class Grouping(NamedTuple):
    source: Source
    name: str
    codes: Codes
    is_by_unit: bool  # whether there is a code for each unit, and not for each row
    groups: int


def _seems_distinct(values: Any, firsts: Any) -> bool:
    """Whether a small random sample of the units all have different values.

    A column that is useful as a grouping has at most half as many values as units. For such a
    column, the chance of returning True is below one in a billion.
    """
    size = int(8 * len(firsts) ** 0.5)
    if 8 * size > len(firsts):
        return False
    some = firsts[np.random.default_rng(0).choice(len(firsts), size, replace=False)]
    return len(pd.unique(values[some])) == size


def _is_constant_within_units(values: Any, units: Codes) -> bool:
    codes = values if isinstance(values, np.ndarray) else pd.factorize(values)[0]
    return not ((codes[1:] != codes[:-1]) & (units[1:] == units[:-1])).any()


def _columns_that_group_units(sample: Sample, units: Codes) -> Iterator[tuple[str, Codes]]:
    """The columns that are constant and known within each unit, and have few enough distinct values."""
    glance = sample.rows_at(np.arange(min(_SAMPLED_ROWS, sample.size)))
    firsts = sample.rows_at(sample.layout.offsets[:-1])
    for name, values in sample.store.columns.items():
        with suppress(TypeError, ValueError):  # a column of lists cannot be a grouping
            if not _is_constant_within_units(values[glance], units[:_SAMPLED_ROWS]):
                continue
            if _seems_distinct(values, firsts):
                continue
            codes, distinct = pd.factorize(values[firsts])
            if codes.min() < 0 or 2 * len(distinct) > len(firsts):
                continue
            if _is_constant_within_units(
                values[sample.rows] if sample.size < len(values) else values, units
            ):
                yield str(name), codes.astype(np.int32)


def _sorts_the_outcome(codes: Codes, means: Floats) -> bool:
    """Whether the groups are merely classes of the outcome.

    They are if the ranges of their units' mean outcomes do not overlap.
    """
    lowest, highest = np.full((2, codes.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, codes, means)
    np.maximum.at(highest, codes, means)
    order = np.argsort(lowest)
    return bool((highest[order][:-1] <= lowest[order][1:]).all())


def _candidates(found: Influence) -> Iterator[tuple[Source, str, Codes, bool]]:
    layout, sample, linear = found.layout, found.fit.sample, found.linearization
    store, firsts = sample.store, layout.offsets[:-1]
    yield Source.UNIT, str(store.unit), np.arange(layout.units, dtype=np.int32), True
    yield Source.PERIOD, str(store.time), layout.periods, False
    for effect in linear.effects:
        is_by_unit = _core.is_constant_within_units(layout, effect.groups)
        codes = effect.groups[firsts] if is_by_unit else effect.groups
        yield Source.EFFECT, effect.grouping, codes, is_by_unit
    if layout.units < 2 * _FEWEST_GROUPS:
        return
    means = None
    own_units = found.units if layout.rows == sample.size else unit_codes(sample.layout)
    for name, codes in islice(_columns_that_group_units(sample, own_units), _MOST_COLUMNS):
        if means is None and linear.outcome is not None:
            means = _core.unit_sums(layout, linear.outcome) / np.diff(layout.offsets)
        if means is None or not _sorts_the_outcome(codes, means):
            yield Source.COLUMN, name, codes, True
    regressors = [each for each in linear.regressors() if each.name != "intercept"]
    shared = _core.units_sharing_values(layout, [each.values for each in regressors])
    for regressor, codes in zip(regressors, shared, strict=True):
        if len(codes):
            yield Source.REGRESSOR, regressor.label, codes, True


def _is_same(first: Grouping, second: Grouping) -> bool:
    if (first.is_by_unit, first.groups) != (second.is_by_unit, second.groups):
        return False
    return np.array_equal(first.codes, second.codes) or _core.lies_within(first.codes, second.codes)


def groupings_of(found: Influence) -> Iterator[Grouping]:
    """List the groupings to test: the unit, the period, the effects, the panel's columns and shared
    regressor values.

    A grouping is left out if it has fewer than three groups, or if it repeats an earlier grouping.
    """
    known: list[Grouping] = []
    for source, name, codes, is_by_unit in _candidates(found):
        if any(codes is each.codes for each in known):
            continue
        grouping = Grouping(source, name, codes, is_by_unit, _core.count_groups(codes))
        if grouping.groups >= _FEWEST_GROUPS and not any(
            _is_same(grouping, each) for each in known
        ):
            known.append(grouping)
            yield grouping
