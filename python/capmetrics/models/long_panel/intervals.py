"""From a panel to a cross-section of interval averages, for the long-panel model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, as_list, refuse
from capmetrics._doubts import Doubt
from capmetrics._messages import counted, warn
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, values
from capmetrics.estimate.sample import Sample


def read_intervals(store: Store, intervals: Any) -> list[tuple[int, int]]:
    store.need_time("intervals")
    given = as_list("intervals", intervals)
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


@dataclass(frozen=True)
class Averages:
    """Means by unit and interval. It keeps `sample`, by row, in step with `units`."""

    sample: Sample
    windows: Sequence[tuple[int, int]]
    selected: Mask  # the rows that `where` allows
    units: Mask  # those still in the fit

    def means(self, columns: Sequence[Floats], interval: int) -> Floats:
        """A unit a row, over the selected rows that have every column."""
        if not self.selected.all():
            columns = [np.where(self.selected, columns[0], np.nan), *columns[1:]]
        return _core.window_means(self.sample.store.layout, columns, *self.windows[interval])

    def first_interval(self, variable: Variable, name: str) -> Floats:
        """A variable's mean over the first interval. Units without one are dropped."""
        found = self.means([values(self.sample.store, variable, name)], 0)[:, 0]
        self.drop(np.isnan(found), f"{name} is missing throughout the first interval")
        return found

    def unit_weights(self, weights: Variable) -> Floats:
        """Each unit's mean weight over the rows that are used. Units without a positive one are dropped."""
        sample, layout = self.sample, self.sample.store.layout
        numbers = values(sample.store, weights, "weights")
        sample.refuse_negative_weights(numbers)
        used = np.where(sample.kept, numbers, np.nan)
        found = _core.window_means(layout, [used], 0, layout.span)[:, 0]
        self.drop(np.isnan(found), "weights is missing throughout the intervals")
        self.drop(found == 0, "weights is zero")
        return found

    def drop(self, units: Any, reason: str, *, loudly: bool = False) -> None:
        if (units & self.units).any():
            self.units[units] = False
            self.sample.drop_units(units, reason, loudly=loudly)

    def narrower(self) -> "Averages":
        return Averages(self.sample.narrower(), self.windows, self.selected, self.units.copy())

    def last_codes(self, codes: Codes, name: str) -> Codes:
        """Each remaining unit's group: the one in its last row that is used."""
        offsets = self.sample.layout.offsets
        used = codes[self.sample.rows]
        moved = (
            np.maximum.reduceat(used, offsets[:-1]) != np.minimum.reduceat(used, offsets[:-1])
        ).sum()
        if moved:
            headline = f"{name} changes within {counted(moved, 'unit')}"
            remedy = "Give each unit one group, or leave those units out with where="
            warn(Doubt("group_changes", headline, "the last value is used", remedy))
        return np.asarray(used[offsets[1:] - 1])
