"""Which rows a fit uses, and why each of the others is dropped."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, refuse
from capmetrics._messages import counted, warn
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.parts import computed_once
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable, evaluate
from capmetrics.errors import EstimationError

_EXCLUDED = "excluded by where"


def _positions(rows: Mask) -> Codes:
    return _core.find_set(np.packbits(rows, bitorder="little"), int(np.count_nonzero(rows)))


def _lost_to_logs(values: Floats, scope: Scope) -> dict[str, Mask]:
    return {text: rows & np.isnan(values) for text, rows in scope.nonpositive_under_logs().items()}


class _Reading(NamedTuple):
    values: Floats
    rounding: Floats | None  # the error that single precision left in each value
    lost_to_logs: dict[str, Mask]  # by the operand that is zero or negative

    def on(self, rows: Codes) -> "_Reading":
        return _Reading(
            _core.gather(self.values, rows),
            None if self.rounding is None else _core.gather(self.rounding, rows),
            {text: lost[rows] for text, lost in self.lost_to_logs.items()},
        )


def _reading(store: Store, variable: Variable, name: str) -> _Reading:
    part = store.part
    if (
        part is not None
        and not part.has_whole_units
        and isinstance(variable, str)
        and not store.has(variable)
    ):
        compute = partial(_reading, variable=variable, name=name)
        return computed_once(part, ("variable", variable, name), compute).on(part.rows)
    values, scope, expression = evaluate(store, variable, name)
    rounding = scope.rounding(expression)
    return _Reading(values, rounding[0] if rounding else None, _lost_to_logs(values, scope))


class Sample:
    """The rows of a fit. Each dropped row is counted under the first reason that applies.

    Variables are evaluated on the whole panel, so their lags do not depend on what is dropped.
    """

    def __init__(self, store: Store, where: Variable | None = None) -> None:
        self.store = store
        self.kept: Mask = np.ones(store.rows, bool)
        self.alerts: list[str] = []
        self._roundings: dict[str, Floats] = {}
        self._dropped: list[tuple[str, np.ndarray]] = []
        self._outside = 0 if store.part is None else store.part.whole.rows - store.rows
        if where is not None:
            holds, scope, _ = evaluate(store, where, "where")
            self.drop_nonpositive_under_logs(_lost_to_logs(holds, scope))
            self.require(holds, "where")
            self.drop(holds == 0, _EXCLUDED)
        self.selected = self.kept.copy()  # the rows that `where` allows

    def narrower(self) -> "Sample":
        """A copy from which more rows may be dropped."""
        copy = Sample(self.store)
        copy.kept, copy.alerts, copy._dropped = (
            self.kept.copy(),
            list(self.alerts),
            list(self._dropped),
        )
        copy.selected, copy._roundings = self.selected, dict(self._roundings)
        return copy

    @cached_property
    def selected_units(self) -> Mask:
        """Those with a row that `where` allows. Defaults treat the others as if they were not there."""
        layout = self.store.layout
        if self.selected.all():
            return np.ones(layout.units, bool)
        return np.logical_or.reduceat(self.selected, layout.offsets[:-1])

    @property
    def has_several_units(self) -> bool:
        return bool(np.count_nonzero(self.selected_units) > 1)

    def in_selected_unit(self) -> Mask:
        return np.repeat(self.selected_units, np.diff(self.store.layout.offsets))

    def drop(self, rows: Mask, reason: str, *, loudly: bool = False) -> None:
        dropped = rows & self.kept
        if not dropped.any():
            return
        positions = _positions(dropped)
        self.kept ^= dropped
        self._dropped.append((reason, positions))
        if loudly:
            self.alerts.append(f"{counted(positions.size, 'row')} dropped: {reason}")
            warn(self.alerts[-1])

    def drop_units(self, units: Mask, reason: str, *, loudly: bool = False) -> None:
        if units.any():
            self.drop(np.repeat(units, np.diff(self.store.layout.offsets)), reason, loudly=loudly)

    def drop_nonpositive_under_logs(self, rows_by_operand: Mapping[str, Mask]) -> None:
        for text, rows in rows_by_operand.items():
            self.drop(rows, f"{text} is zero or negative under a log", loudly=True)

    def require(self, values: Floats, name: str) -> None:
        finite = np.isfinite(values)
        if not finite.all() and (bad := ~finite & self.kept).any():
            self.drop(np.isnan(values), f"{name} is missing")
            self.drop(bad, f"{name} is infinite", loudly=True)

    def evaluate(self, variable: Variable, name: str) -> Floats:
        """A variable in every row of the panel. Only the rows that a log rules out are dropped."""
        values, rounding, lost_to_logs = _reading(self.store, variable, name)
        if rounding is not None:
            self._roundings[name] = rounding
        self.drop_nonpositive_under_logs(lost_to_logs)
        return values

    def read(self, variable: Variable, name: str) -> Floats:
        """A variable in every row of the panel. The rows without it are dropped."""
        values = self.evaluate(variable, name)
        self.require(values, name)
        return values

    def read_positive(self, variable: Variable, name: str) -> Floats:
        """The same for a variable whose log will be taken."""
        values = self.evaluate(variable, name)
        self.require_positive(values, name)
        return values

    def require_positive(self, values: Floats, name: str) -> None:
        if not _core.all_positive_and_finite(values):
            self.require(values, name)
            self.drop_nonpositive_under_logs({name: values <= 0})

    def read_weights(self, weights: Variable | None) -> Floats | None:
        """Analytic weights. A row with none, or with zero, is dropped and counted."""
        if weights is None:
            return None
        values = self.read(weights, "weights")
        self.refuse_negative_weights(values)
        self.drop(values == 0, "weights is zero")
        return values

    def refuse_negative_weights(self, values: Floats) -> None:
        if (negative := (values < 0) & self.kept).any():
            row = int(negative.argmax())
            refuse(
                "weights",
                "not be negative",
                values[row],
                f"They are in {counted(negative.sum(), 'row')}, first at {self.store.locate(row)}",
            )

    def rounding(self, name: str, levels: Floats | None = None) -> float:
        """The typical error that single precision left in a variable; in its log, given its `levels`."""
        if name not in self._roundings:
            return 0.0
        errors = self.take(self._roundings[name])
        if levels is not None:
            errors /= np.where(self.take(levels) > 0, self.take(levels), np.inf)
        return float(np.sqrt(np.mean(errors**2)))

    def read_groups(self, variable: Grouping, name: str) -> tuple[Codes, pd.Index]:
        codes, labels = groups(self.store, variable, name)
        self.drop(codes < 0, f"{name} is missing")
        return codes, labels

    @cached_property
    def rows(self) -> Codes:
        """The rows that are used. Nothing may be dropped once this has been asked for."""
        rows = _positions(self.kept)
        if not rows.size:
            raise EstimationError(f"no row is left to estimate from: {self.account()}")
        self.kept.flags.writeable = False
        return rows

    @cached_property
    def layout(self) -> _core.Panel:
        return self.store.layout.subset(self.rows)

    @property
    def unit_labels(self) -> pd.Index:
        """Of the units that are used. In a cross-section with no unit, the caller's own index."""
        store, firsts = self.store, self.rows[self.layout.offsets[:-1]]
        if store.unit is None and store.time is None:
            return store.index[firsts]
        if len(firsts) == store.layout.units:
            return store.unit_labels.view()
        return store.unit_labels[np.searchsorted(store.layout.offsets, firsts, side="right") - 1]

    def take(self, values: Floats) -> Floats:
        return _core.gather(values, self.rows)

    def expand(self, values: Floats) -> Floats:
        """Spread values from the used rows back over all rows, with NaN in the others."""
        everywhere = np.full(self.store.rows, np.nan)
        everywhere[self.rows] = values
        return everywhere

    def counts(self) -> dict[str, int]:
        found = {"used": int(np.count_nonzero(self.kept))}
        for reason, positions in self._dropped:
            found[reason] = found.get(reason, 0) + positions.size
        if self._outside:
            found = {"used": 0, _EXCLUDED: 0} | found
            found[_EXCLUDED] += self._outside
        return found

    def account(self) -> str:
        reasons = [
            f"{count} ({reason})" for reason, count in self.counts().items() if reason != "used"
        ]
        return f"of {counted(self.store.rows + self._outside, 'row')}, dropped {', '.join(reasons) or 'none'}"

    def statuses(self) -> pd.Series:
        reasons = list(self.counts())
        codes = np.zeros(self.store.rows, np.int32)
        for reason, positions in self._dropped:
            codes[positions] = reasons.index(reason)
        statuses = self.store.series(pd.Categorical.from_codes(codes, pd.Index(reasons)), "sample")
        return statuses.fillna(_EXCLUDED) if self._outside else statuses
