"""A panel cut into groups, each of which is fitted on its own part alone."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats, refuse
from capmetrics._messages import collecting, counted, label
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.panel import panel_of
from capmetrics.data.selection import as_part, whole_units
from capmetrics.data.store import Part, Store, reorder
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.linear.fit import fit_linear
from capmetrics.estimate.result import Result

MOST_GROUPS = 100_000
_MANY_GROUPS = 1000  # beyond which groups of a row or two show that `by` is no grouping


class _Aligned(NamedTuple):
    """An argument with a value for each row, in the whole panel's sorted order."""

    values: Any
    name: Hashable


def _each(value: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to an argument, or to everything in its lists, tuples and dicts."""
    if isinstance(value, dict):
        return {key: _each(each, change) for key, each in value.items()}
    if type(value) in (list, tuple) and not (value and isinstance(value[0], Real)):
        return type(value)(_each(each, change) for each in value)
    return change(value)


def aligned(store: Store, arguments: Any) -> Any:
    """Align each Series or array with the panel once, so that a group need only take its own rows."""

    def align(value: Any) -> Any:
        if isinstance(value, pd.Series | np.ndarray):
            try:
                return _Aligned(store.align(value, "an argument"), getattr(value, "name", None))
            except DataError:  # not by row, as a Series of starting values is not
                pass
        return value

    return _each(arguments, align)


def _key(label: Any) -> Hashable:
    """A group's label in Python's own types. An expression's whole numbers are integers."""
    if isinstance(label, tuple):
        return tuple(map(_key, label))
    plain = label.item() if isinstance(label, np.generic) else label
    return int(plain) if isinstance(plain, float) and plain.is_integer() else plain


@dataclass(frozen=True)
class Split:
    store: Store
    names: list[str]  # of the groupings
    keys: list[Hashable]
    members: list[Codes]  # each group's sorted rows
    where: Floats | None
    where_text: str
    left_out: dict[str, int]  # the rows in no group, by reason
    shared: dict[Hashable, Any] = field(default_factory=dict)

    def condition(self, number: int) -> str:
        key = self.keys[number]
        labels = key if len(self.names) > 1 and isinstance(key, tuple) else (key,)
        tests = [f"{name} == {each!r}" for name, each in zip(self.names, labels, strict=True)]
        return " and ".join([*tests, f"({self.where_text})"] if self.where_text else tests)

    def part(self, number: int, *, has_whole_units: bool) -> Part:
        members = self.members[number]
        rows = whole_units(self.store, members) if has_whole_units else members
        condition = self.condition(number)
        return Part(self.store, rows, self.shared, condition, has_whole_units=has_whole_units)

    def mask(self, number: int, part: Part) -> Floats:
        members, mask = self.members[number], np.zeros(len(part.rows))
        mask[np.searchsorted(part.rows, members)] = 1 if self.where is None else self.where[members]
        return mask


def split(store: Store, by: Grouping, where: Variable | None) -> Split:
    """A group of which `where` leaves no row is no group."""
    by = tuple(by) if isinstance(by, list) else by
    by = by[0] if isinstance(by, tuple) and len(by) == 1 else by
    codes, labels = groups(store, by, "by")
    allowed = None if where is None else values(store, where, "where")
    selected = np.ones(store.rows, bool) if allowed is None else (allowed != 0) & ~np.isnan(allowed)
    sizes = np.bincount(codes[selected & (codes >= 0)], minlength=len(labels))
    present = np.flatnonzero(sizes)
    names = [label(each, "group") for each in (by if isinstance(by, tuple) else [by])]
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
        store,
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


class Outcome(NamedTuple):
    result: Result | DataError | EstimationError
    part: Part


@dataclass(frozen=True)
class GroupTask:
    """Fits the groups with the given numbers. It may be sent to another process."""

    function: Callable[..., Result]
    split: Split
    arguments: tuple[Any, ...]
    options: Mapping[str, Any]
    is_remote: bool

    def _fit(self, number: int, part: Part) -> Result:
        store = as_part(part)

        def own(value: Any) -> Any:
            if not isinstance(value, _Aligned):
                return value
            rows = store.restore(reorder(value.values, part.rows))
            return pd.Series(rows, store.index, name=value.name, copy=False)

        result = self.function(
            panel_of(store),
            *_each(self.arguments, own),
            **_each(self.options, own),
            where=store.restore(self.split.mask(number, part)),
        )
        if not isinstance(result, Result):
            raise TypeError(f"fit must return a result, as cm.fit_linear does; received {result!r}")
        if self.is_remote:
            fit_of(result).doubts  # noqa: B018 (the checks should cost the worker's time)
        return result

    def __call__(self, _seed: int, numbers: range) -> list[Outcome]:
        # A regression reaches other rows only through its variables. Its groups may then cut across
        # units, as years do, without each holding nearly the whole panel.
        needs_whole_units = self.function is not fit_linear
        outcomes = []
        for number in numbers:
            part = self.split.part(number, has_whole_units=needs_whole_units)
            try:
                with collecting(silent=True):
                    outcomes.append(Outcome(self._fit(number, part), part))
            except (DataError, EstimationError) as error:
                outcomes.append(Outcome(type(error)(str(error)), part))
            if self.is_remote:  # the caller has the whole panel, so it need not travel back
                del part.whole, part.shared
        return outcomes
