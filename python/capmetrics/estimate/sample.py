"""Which rows a fit uses, and why each of the others is dropped."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask, refuse
from capmetrics._core import Expr
from capmetrics._messages import Finding, counted, warn
from capmetrics._records import ChosenRows
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, infinite_values
from capmetrics.errors import EstimationError
from capmetrics.estimate.group_mask import group_of
from capmetrics.estimate.log_names import LARGEST_LOG, in_logs_already, is_named_as_a_log
from capmetrics.estimate.reader import Reader, read_variable

T = TypeVar("T")

_EXCLUDED = "excluded by where"


def positions_of(mask: Mask) -> Codes:
    return _core.find_set(np.packbits(mask, bitorder="little"), int(np.count_nonzero(mask)))


def take_rows(values: Any, rows: Codes | None) -> Any:
    """Select rows of an array. If `rows` is None, return the whole array without copying it."""
    if rows is None:
        return values
    if values.dtype == np.float64:
        return _core.gather(values, rows)
    return _core.gather_codes(values, rows) if values.dtype == np.int32 else values[rows]


class TouchedUnits(NamedTuple):
    """The units that have a row in a sample. No lag or lead can reach beyond these units' rows."""

    layout: _core.Panel
    # The positions of these units' rows in the panel; None if they are the whole panel.
    whole_rows: Codes | None
    used: Codes | None  # the positions of the sample's rows among these units' rows

    def take(self, columns: Sequence[Floats]) -> list[Floats]:
        return [take_rows(each, self.whole_rows) for each in columns]

    def evaluate(
        self, own_columns: Sequence[Floats], terms: Sequence[Expr], parameters: Floats | None = None
    ) -> list[Floats]:
        """Each term on the sample, from columns that are on these units' rows."""
        found = _core.evaluate(self.layout, own_columns, parameters, terms)
        return [take_rows(each, self.used) for each in found]


class _Dropped(NamedTuple):
    reason: str
    size: int
    rows: Codes | None  # None for the rows that `where` excludes, to save memory


class Sample:
    """The rows of a fit. Each dropped row is counted under the first reason that applies.

    Variables are read on the whole panel, so their lags do not depend on which rows are dropped.
    Everything else takes time and memory in proportion to the rows that are kept.

    Attributes:
        findings: What was found while reading. Each finding was also issued as a warning.
    """

    def __init__(self, store: Store, where: Any = None) -> None:
        self.store = store
        self.findings: list[Finding] = []
        self._reader = Reader(store)
        self._kept: Codes | None = None  # None stands for every row
        self._layout: _core.Panel | None = store.layout
        self._roundings: dict[str, Floats] = {}
        self._dropped: list[_Dropped] = []
        if (group := group_of(where, store)) is not None:
            self._reader = group.reader if group.reader.store is store else self._reader
            self._keep(group.rows)
            self._select(group.allowed, store.rows - len(group.rows))
        elif where is not None:
            self._select(self.evaluate(where, "where"), 0)
        self._selected = self._kept

    def _keep(self, rows: Codes) -> None:
        self._kept, self._layout = rows, None

    def _select(self, allowed: Floats | None, excluded: int) -> None:
        """Keep the allowed rows. `allowed` has a value for each row of the panel, or for each kept row."""
        if allowed is not None:
            if len(allowed) != self.size:
                allowed = self.take(allowed)
            known = np.isfinite(allowed)
            self._require_finite(allowed, "where")
            before = self.size
            if not (holds := allowed[known] != 0).all():
                self._keep(self._kept_where(holds))
            excluded += before - self.size
        if excluded:
            self._dropped.append(_Dropped(_EXCLUDED, excluded, None))

    def narrower(self) -> "Sample":
        """A copy from which more rows may be dropped."""
        other = copy.copy(self)
        other.findings, other._dropped = list(self.findings), list(self._dropped)
        other._roundings = dict(self._roundings)
        return other

    # Reading.

    def record(self, *findings: Finding) -> None:
        """Keep each new finding for the fit.

        Warn about it immediately, in case the fit later raises an error.
        """
        for finding in findings:
            if finding not in self.findings:
                self.findings.append(finding)
                warn(finding)

    def read_with(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call `function(store, *arguments, on_finding)` on the whole panel.

        All groups of `fit_by` share one call.
        """
        found, findings = self._reader.read(function, *arguments)
        self.record(*findings)
        return found

    def read_quietly(self, function: Callable[..., T], *arguments: Any) -> T:
        """Like `read_with`, but without warnings, for arguments that the fit has already read."""
        return self._reader.read(function, *arguments)[0]

    def evaluate(self, variable: Variable, name: str) -> Floats:
        """Read a variable on the whole panel, and drop only the rows in which a log is undefined."""
        values, rounding, lost_to_logs = self.read_with(read_variable, variable, name)
        if rounding is not None:
            self._roundings[name] = rounding
        self.drop_nonpositive_under_logs(lost_to_logs)
        return values

    def read(self, variable: Variable, name: str) -> Floats:
        """Read a variable on the whole panel, and drop the rows in which it is missing."""
        values = self.evaluate(variable, name)
        self.require(values, name)
        return values

    def _evaluate_level(self, variable: Variable, name: str) -> Floats:
        values = self.evaluate(variable, name)
        # Check only names that are given as text. A Series keeps its name after exp(), so its name
        # may wrongly suggest a log.
        if isinstance(variable, str) and is_named_as_a_log(variable, is_small=True):
            is_small = not (abs(self.take(values)) >= LARGEST_LOG).any()
            if is_named_as_a_log(variable, is_small=is_small):
                self.record(in_logs_already([variable]))
        return values

    def read_level(self, variable: Variable, name: str) -> Floats:
        """Like `read`, for a variable that will be averaged or filtered before its log is taken."""
        values = self._evaluate_level(variable, name)
        self.require(values, name)
        return values

    def read_positive(self, variable: Variable, name: str) -> Floats:
        """Like `read`, for a variable whose log will be taken."""
        values = self._evaluate_level(variable, name)
        self.require_positive(values, name)
        return values

    def read_weights(self, weights: Variable | None) -> Floats | None:
        """Read analytic weights. A row whose weight is missing or zero is dropped and counted."""
        if weights is None:
            return None
        values = self.read(weights, "weights")
        own = self.take(values)
        if (negative := own < 0).any():
            place = f"{counted(negative.sum(), 'row')}, first at {self.locate(negative.argmax())}"
            refuse("weights", "not be negative", own[negative][0], f"They are in {place}")
        self.drop(own == 0, "weights is zero")
        return values

    def read_groups(self, variable: Grouping, name: str) -> tuple[Codes, pd.Index]:
        codes, labels = self.read_with(groups, variable, name)
        self.drop(self.take(codes) < 0, f"{name} is missing")
        return codes, labels

    def rounding(self, name: str, levels: Floats | None = None) -> float:
        """The typical rounding error that single precision left in a variable, or in its log if `levels` is
        given.
        """
        if name not in self._roundings:
            return 0.0
        errors = self.take(self._roundings[name])
        if levels is not None:
            errors = errors / np.where(self.take(levels) > 0, self.take(levels), np.inf)
        return float(np.sqrt(np.mean(errors**2)))

    # Dropping.

    def _kept_where(self, mask: Mask) -> Codes:
        positions = positions_of(mask)
        return positions if self._kept is None else _core.gather_codes(self._kept, positions)

    def _count_dropped(self, reason: str, rows: Codes, loudly: bool) -> None:
        self._dropped.append(_Dropped(reason, len(rows), rows))
        if loudly:
            self.record(f"{counted(len(rows), 'row')} dropped: {reason}")

    def drop(self, mask: Mask, reason: str, *, loudly: bool = False) -> None:
        """Drop the rows that `mask` marks. `mask` has a value for each row that is still kept."""
        assert len(mask) == self.size
        if mask.any():
            self._count_dropped(reason, self._kept_where(mask), loudly)
            self._keep(self._kept_where(~mask))

    def adopt(self, chosen: ChosenRows) -> None:
        """Record the rows that a step in C++ kept and dropped.

        That step must have started from `remaining`.
        """
        for reason, rows, loudly in chosen.dropped:
            self._count_dropped(reason, rows, loudly)
        if chosen.dropped:
            self._keep(chosen.rows)

    def drop_incomplete(self, mask: Mask, named: Mapping[str, Floats]) -> None:
        """Drop the rows in which a term of the model is missing.

        The reason names the missing column, if there is one.
        """
        for name, values in named.items():
            if mask.any() and np.isinf(self.take(values)).any():
                self.record(infinite_values(self.store, name, np.isinf(values)))
            if mask.any() and (absent := mask & np.isnan(self.take(values))).any():
                self.drop(absent, f"{name} is missing")
                mask = mask[~absent]
        self.drop(mask, "a lag or lead is absent or missing, or a term is not finite")

    def drop_nonpositive_under_logs(self, rows_by_operand: Mapping[str, Mask]) -> None:
        """Drop the rows in which a log's operand is not positive. Each mask covers the whole panel."""
        for text, rows in rows_by_operand.items():
            self.drop(self.take(rows), f"{text} is zero or negative under a log", loudly=True)

    def _require_finite(self, own: Floats, name: str) -> None:
        if not np.isfinite(own).all():
            absent = np.isnan(own)
            self.drop(absent, f"{name} is missing")
            self.drop(np.isinf(own[~absent]), f"{name} is infinite", loudly=True)

    def _covering(self, values: Floats) -> Floats:
        """An array that includes the kept rows' values.

        It is the whole column, if scanning the column is quicker than copying the kept rows.
        """
        return values if 4 * self.size > self.store.rows else self.take(values)

    def require(self, values: Floats, name: str) -> None:
        if not np.isfinite(self._covering(values)).all():
            self._require_finite(self.take(values), name)

    def require_positive(self, values: Floats, name: str) -> None:
        if not _core.all_positive_and_finite(self._covering(values)):
            self._require_finite(self.take(values), name)
            reason = f"{name} is zero or negative under a log"
            self.drop(self.take(values) <= 0, reason, loudly=True)

    # The rows that are kept.

    @property
    def size(self) -> int:
        return self.store.rows if self._kept is None else len(self._kept)

    @property
    def remaining(self) -> Codes:
        """The rows that are still kept. Unlike `rows`, this may be empty."""
        return np.arange(self.store.rows, dtype=np.int32) if self._kept is None else self._kept

    def need_rows(self) -> None:
        if not self.size:
            raise EstimationError(f"no row is left to estimate from: {self.account()}")

    @property
    def rows(self) -> Codes:
        """The rows that are used. Raises an exception if no row is left."""
        self.need_rows()
        return self.remaining

    @property
    def layout(self) -> _core.Panel:
        self.need_rows()
        if self._layout is None:
            self._layout = self.store.layout.subset(self.remaining)
        return self._layout

    def rows_at(self, positions: Any) -> Any:
        """Convert positions among the kept rows to positions in the whole panel."""
        return positions if self._kept is None else self._kept[positions]

    def positions_of(self, narrower: Codes) -> Any:
        """Convert rows of the panel to positions among the kept rows.

        Returns None if they are all the kept rows.
        """
        if len(narrower) == self.size:
            return None
        return narrower if self._kept is None else np.searchsorted(self._kept, narrower)

    def positions_among(self, wider: Codes) -> Codes | None:
        """The positions of the kept rows among the rows that were kept earlier.

        None if no row has been dropped since.
        """
        if len(wider) == self.size:
            return None
        return np.searchsorted(wider, self.remaining).astype(np.int32)

    def locate(self, position: Any) -> str:
        """The unit and period of one of the kept rows."""
        return self.store.locate(int(self.rows_at(position)))

    def take(self, values: Any) -> Any:
        """Select the kept rows from an array that covers the whole panel.

        Do not change the returned array.
        """
        return take_rows(values, self._kept)

    def take_groups(self, codes: Codes) -> tuple[Codes, Codes | slice]:
        """Return the group codes of the kept rows, and the panel's group that each code stands for.

        If the sample is a small part of the panel, its groups are renumbered, because a fit's work
        grows with the largest code.
        """
        own = self.take(codes)
        if 4 * self.size > self.store.rows or own.max(initial=0) < self.size:
            return own, slice(None)
        used, renumbered = np.unique(own, return_inverse=True)
        return renumbered.astype(np.int32), used

    def expand(self, values: Floats) -> Floats:
        """Spread values from the used rows back over all rows, with NaN in the others."""
        everywhere = np.full(self.store.rows, np.nan)
        everywhere[self.rows] = values
        return everywhere

    def mask(self) -> Mask:
        """For every row of the panel, whether it is kept."""
        kept = np.zeros(self.store.rows, bool)
        kept[self.remaining] = True
        return kept

    def touched_units(self) -> TouchedUnits:
        found = None if self._kept is None else _core.touched_units(self.store.layout, self._kept)
        return TouchedUnits(*found) if found else TouchedUnits(self.store.layout, None, self._kept)

    def compute(
        self, columns: Sequence[Floats], terms: Sequence[Expr], parameters: Floats | None = None
    ) -> list[Floats]:
        """Evaluate each term on the kept rows, from columns that cover the whole panel.

        Lags can reach dropped rows.
        """
        units = self.touched_units()
        return units.evaluate(units.take(columns), terms, parameters)

    def _units_of(self, rows: Any) -> Any:
        return np.searchsorted(self.store.layout.offsets, rows, side="right") - 1

    @property
    def units(self) -> Any:
        """The positions of the used units among all the panel's units."""
        if self.layout.units == self.store.layout.units:
            return np.arange(self.layout.units)
        return self._units_of(self.rows_at(self.layout.offsets[:-1]))

    @property
    def unit_labels(self) -> pd.Index:
        """The labels of the units that are used. In a cross-section with no unit, the caller's index."""
        store = self.store
        if store.unit is None and store.time is None:
            return store.index[self.rows]
        if self.layout.units == store.layout.units:
            return store.unit_labels.view()
        return store.unit_labels[self.units]

    # The rows that `where` allows. Default options are chosen from these rows' units alone.

    @property
    def is_restricted(self) -> bool:
        return self._selected is not None

    @property
    def selected(self) -> Codes:
        if self._selected is None:
            return np.arange(self.store.rows, dtype=np.int32)
        return self._selected

    @property
    def selected_units(self) -> Any:
        if self._selected is None:
            return np.arange(self.store.layout.units)
        firsts = self.store.layout.subset(self._selected).offsets[:-1]
        return self._units_of(self._selected[firsts])

    @property
    def has_several_units(self) -> bool:
        if self._selected is None:
            return self.store.layout.units > 1
        if not len(self._selected):
            return False
        first, last = self._units_of(self._selected[[0, -1]])
        return bool(first != last)

    def in_selected_unit(self) -> Mask:
        layout = self.store.layout
        is_selected = np.zeros(layout.units, bool)
        is_selected[self.selected_units] = True
        return np.repeat(is_selected, np.diff(layout.offsets))

    # The counts of used and dropped rows.

    def counts(self) -> dict[str, int]:
        found = {"used": self.size}
        for reason, size, _ in self._dropped:
            found[reason] = found.get(reason, 0) + size
        return found

    def account(self) -> str:
        reasons = [
            f"{count} ({reason})" for reason, count in self.counts().items() if reason != "used"
        ]
        return f"of {counted(self.store.rows, 'row')}, dropped {', '.join(reasons) or 'none'}"

    def statuses(self) -> pd.Series:
        reasons = list(self.counts())
        excluded = reasons.index(_EXCLUDED) if _EXCLUDED in reasons else 0
        codes = np.full(self.store.rows, excluded, np.int32)
        codes[self.remaining] = 0
        for reason, _, rows in self._dropped:
            if rows is not None:
                codes[rows] = reasons.index(reason)
        return self.store.series(pd.Categorical.from_codes(codes, pd.Index(reasons)), "sample")
