"""A panel's rows, sorted into groups."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, Floats, refuse
from capmetrics._messages import counted, label
from capmetrics._names import numbered_repeats
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, values
from capmetrics.estimate.group_mask import Group
from capmetrics.estimate.reader import SharedReader

MOST_GROUPS = 100_000
# With more groups than this, groups of one or two rows suggest a mistake in `by`.
_MANY_GROUPS = 1000


def _key(label: Any) -> Hashable:
    """Convert a group's label to a plain Python value. Whole numbers from an expression become integers."""
    if isinstance(label, tuple):
        return tuple(map(_key, label))
    plain = label.item() if isinstance(label, np.generic) else label
    return int(plain) if isinstance(plain, float) and plain.is_integer() else plain


@dataclass(frozen=True)
class Split:
    reader: SharedReader
    names: list[str]  # the names of the grouping variables
    keys: list[Hashable]
    members: list[Codes]  # each group's sorted rows
    where: Floats | None
    where_text: str
    left_out: dict[str, int]  # the rows in no group, by reason

    @property
    def store(self) -> Store:
        return self.reader.store

    def condition(self, number: int) -> str:
        key = self.keys[number]
        labels = key if len(self.names) > 1 and isinstance(key, tuple) else (key,)
        tests = [f"{name} == {each!r}" for name, each in zip(self.names, labels, strict=True)]
        return " and ".join([*tests, f"({self.where_text})"] if self.where_text else tests)

    def group(self, number: int) -> Group:
        rows = self.members[number]
        allowed = None if self.where is None else self.where[rows]
        return Group(self.reader, rows, allowed, self.condition(number))


def split(reader: SharedReader, by: Grouping, where: Variable | None) -> Split:
    """Sort the rows into groups. A group in which `where` leaves no row is left out."""
    store = reader.store
    by = tuple(by) if isinstance(by, list) else by
    by = by[0] if isinstance(by, tuple) and len(by) == 1 else by
    codes, labels = groups(store, by, "by")
    allowed = None if where is None else values(store, where, "where")
    selected = np.ones(store.rows, bool) if allowed is None else (allowed != 0) & ~np.isnan(allowed)
    sizes = np.bincount(codes[selected & (codes >= 0)], minlength=len(labels))
    present = np.flatnonzero(sizes)
    names = numbered_repeats(
        label(each, "group") for each in (by if isinstance(by, tuple) else [by])
    )
    if not present.size:
        refuse("by", "be known in at least one row that where allows", " x ".join(names))
    if present.size > MOST_GROUPS or (
        present.size > _MANY_GROUPS and np.median(sizes[present]) < 3
    ):
        refuse(
            "by",
            f"give at most {MOST_GROUPS} groups, with enough rows in each for a fit",
            " x ".join(names),
            f"It gives {counted(present.size, 'group')} for {counted(sizes.sum(), 'row')}. Use "
            "coarser groups, such as 'industry // 100'",
        )
    order = np.argsort(codes, kind="stable").astype(np.int32)
    starts = np.searchsorted(codes[order], [present, present + 1])
    in_a_group = np.append(sizes > 0, False)[codes]
    return Split(
        reader,
        names,
        [_key(each) for each in labels[present]],
        [order[first:last] for first, last in starts.T],
        allowed,
        "" if where is None else label(where, "the given rows"),
        {
            "the group is missing": int(np.count_nonzero(selected & (codes < 0))),
            "excluded by where": int(np.count_nonzero(~selected & ~in_a_group)),
        },
    )
