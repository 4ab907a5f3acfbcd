"""Fitting the groups.

Each group is one call of the fit on the whole panel, with the group as `where`.
"""

import io
import pickle
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from capmetrics._messages import silenced
from capmetrics.data.panel import panel_of
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.by_group.split import Split
from capmetrics.estimate.by_group.whole_units import fit_whole_units
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.group_mask import Group, GroupMask
from capmetrics.estimate.reader import SharedReader
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import verdict_of


class Outcome(NamedTuple):
    result: Result | DataError | EstimationError
    # The function ignored `where`, and its units have rows outside the group.
    holds_other_rows: bool = False


def _shared_objects(reader: SharedReader) -> dict[Hashable, object]:
    """The objects that both the caller and a worker already have, each under a fixed name."""
    store = reader.store
    return {
        **{("column", position): each for position, each in enumerate(store.columns.values())},
        **{("argument", position): each for position, each in enumerate(reader.constants)},
        "reader": reader,
        "store": store,
        "layout": store.layout,
    }


def _packed(outcomes: list[Outcome], reader: SharedReader) -> bytes:
    """Pickle a result without its panel, so that a worker need not send the panel back."""
    names = {id(each): name for name, each in _shared_objects(reader).items()}

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> Hashable:
            return names.get(id(value))

    Packer(packed := io.BytesIO()).dump(outcomes)
    return packed.getvalue()


def unpacked(batch: list[Outcome] | bytes, reader: SharedReader) -> list[Outcome]:
    if not isinstance(batch, bytes):
        return batch
    shared = _shared_objects(reader)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: Hashable) -> object:
            return shared[name]

    return Unpacker(io.BytesIO(batch)).load()


def _ignored_where(result: object, where: GroupMask, group: Group) -> bool:
    if not where.is_used:
        return True
    if not isinstance(result, Result):
        return False
    sample, whole = fit_of(result).sample, group.reader.store
    is_whole_panel = sample.store.layout is whole.layout and not sample.is_restricted
    return is_whole_panel and len(group.rows) < whole.rows


@dataclass
class GroupTask:
    """Fits the groups with the given numbers. It may be sent to another process."""

    function: Callable[..., Result]
    split: Split
    arguments: tuple[Any, ...]
    options: Mapping[str, Any]
    is_remote: bool
    # Learned from an earlier group, which saves a wasted fit of the whole panel.
    ignores_where: bool = False

    def _fit_with_where(self, group: Group) -> Result | None:
        """Fit one group by passing `where`. Returns None if the user's function ignores `where`."""
        where, panel = GroupMask(group), panel_of(group.reader.store)
        try:
            result = self.function(panel, *self.arguments, **self.options, where=where)
        except Exception:
            if where.is_used:
                raise
            return None  # the function may expect a panel that holds only one group
        return None if _ignored_where(result, where, group) else result

    def _fit(self, group: Group) -> Outcome:
        result = None if self.ignores_where else self._fit_with_where(group)
        holds_other_rows = False
        if result is None:
            result, holds_other_rows, uses_where = fit_whole_units(
                self.function, group, self.arguments, self.options
            )
            if self.ignores_where and uses_where:
                self.ignores_where = False
                return self._fit(group)
            self.ignores_where = not uses_where
        if not isinstance(result, Result):
            raise TypeError(f"fit must return a result, as cm.fit_linear does; received {result!r}")
        if self.is_remote:
            # Run the checks here, in the worker, and not later in the caller.
            verdict_of(fit_of(result))
        return Outcome(result, holds_other_rows)

    def __call__(self, _seed: int, numbers: range) -> list[Outcome] | bytes:
        outcomes = []
        for number in numbers:
            try:
                with silenced():
                    outcomes.append(self._fit(self.split.group(number)))
            except (DataError, EstimationError) as error:
                outcomes.append(Outcome(type(error)(str(error))))
        return _packed(outcomes, self.split.reader) if self.is_remote else outcomes
