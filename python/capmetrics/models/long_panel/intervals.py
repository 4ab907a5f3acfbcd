"""The intervals of a long-panel fit, and the group that each unit belongs to."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, in_order, refuse
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics.data.store import Store
from capmetrics.estimate.sample import Sample

Windows = Sequence[tuple[int, int]]  # the first and last period of each interval


def read_intervals(store: Store, intervals: Any) -> Windows:
    store.need_time("intervals")
    given = in_order("intervals", intervals)
    if len(given) < 2 or not all(
        isinstance(each, tuple | list) and len(each) == 2 for each in given
    ):
        refuse("intervals", "be two or more pairs (first, last)", intervals)
    windows = [store.calendar.window(first, last, "intervals") for first, last in given]
    for (earlier, before), (later, after) in pairwise(zip(windows, given, strict=True)):
        if later[1] < earlier[0]:
            refuse("intervals", "be in order of time, not reversed", [before, after])
        if later[0] <= earlier[1]:
            refuse("intervals", "not overlap", [before, after])
    return windows


def _periods_of(window: tuple[int, int]) -> slice:
    return slice(max(window[0], 0), max(window[1] + 1, 0))


def drop_outside(sample: Sample, windows: Windows) -> None:
    layout = sample.store.layout
    is_outside = np.ones(layout.span, bool)
    for window in windows:
        is_outside[_periods_of(window)] = False
    if is_outside.any():
        sample.drop(is_outside[sample.take(layout.periods)], "outside the intervals")


def refuse_empty(sample: Sample, windows: Windows, intervals: Any) -> None:
    periods = sample.take(sample.store.layout.periods)
    for (first, last), interval in zip(windows, intervals, strict=True):
        if not ((periods >= first) & (periods <= last)).any():
            rule = "not be empty, but no row has capital, output and user_cost in this interval"
            refuse("intervals", rule, tuple(interval))


def last_codes(sample: Sample, codes: Codes, name: str) -> Codes:
    """Each unit's group, taken from its last row in the sample. A unit that changes group raises a doubt."""
    offsets, used = sample.layout.offsets, sample.take(codes)
    highest, lowest = (each.reduceat(used, offsets[:-1]) for each in (np.maximum, np.minimum))
    if moved := int(np.count_nonzero(highest != lowest)):
        headline = f"{name} changes within {counted(moved, 'unit')}"
        remedy = "Give each unit one group, or leave those units out with where="
        sample.record(Doubt("group_changes", headline, "the last value is used", remedy))
    return np.asarray(used[offsets[1:] - 1])
