"""Which rows a fit uses, and why each of the others is dropped."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, Mask
from capmetrics._messages import counted, warn
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, evaluate, groups
from capmetrics.errors import EstimationError


def _positions(rows: Mask) -> Codes:
    return _core.find_set(np.packbits(rows, bitorder="little"), int(np.count_nonzero(rows)))


class Sample:
    """Rows are dropped one reason at a time, and each is counted under the first that applies.

    Variables are evaluated on the whole panel, so their lags do not depend on what is dropped.
    """

    def __init__(self, store: Store, where: Variable | None = None) -> None:
        self.store = store
        self.kept: Mask = np.ones(store.rows, bool)
        self.alerts: list[str] = []
        self._dropped: list[tuple[str, np.ndarray]] = []
        if where is not None:
            self.drop(self.read(where, "where") == 0, "excluded by where")

    def narrower(self) -> "Sample":
        """A copy from which more rows may be dropped."""
        copy = Sample(self.store)
        copy.kept, copy.alerts, copy._dropped = (
            self.kept.copy(),
            list(self.alerts),
            list(self._dropped),
        )
        return copy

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

    def drop_spoiled(self, spoiled: Mapping[str, Mask]) -> None:
        for text, rows in spoiled.items():
            self.drop(rows, f"{text} is zero or negative under a log", loudly=True)

    def require(self, values: Floats, name: str) -> None:
        finite = np.isfinite(values)
        if not finite.all() and (bad := ~finite & self.kept).any():
            self.drop(np.isnan(values), f"{name} is missing")
            self.drop(bad, f"{name} is infinite", loudly=True)

    def _evaluate(self, variable: Variable, name: str) -> Floats:
        values, scope = evaluate(self.store, variable, name)
        self.drop_spoiled({text: rows & np.isnan(values) for text, rows in scope.spoiled().items()})
        return values

    def read(self, variable: Variable, name: str) -> Floats:
        """A variable in every row of the panel. The rows without it are dropped."""
        values = self._evaluate(variable, name)
        self.require(values, name)
        return values

    def read_positive(self, variable: Variable, name: str) -> Floats:
        """The same for a variable whose log will be taken."""
        values = self._evaluate(variable, name)
        if not _core.all_positive_and_finite(values):
            self.require(values, name)
            self.drop_spoiled({name: values <= 0})
        return values

    def read_groups(self, variable: Variable, name: str) -> tuple[Codes, pd.Index]:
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

    def take(self, values: Floats) -> Floats:
        return _core.gather(values, self.rows)

    def expand(self, values: Floats) -> Floats:
        """From the used rows back to all rows, missing in the others."""
        everywhere = np.full(self.store.rows, np.nan)
        everywhere[self.rows] = values
        return everywhere

    def counts(self) -> dict[str, int]:
        found = {"used": int(np.count_nonzero(self.kept))}
        for reason, positions in self._dropped:
            found[reason] = found.get(reason, 0) + positions.size
        return found

    def account(self) -> str:
        reasons = [
            f"{count} ({reason})" for reason, count in self.counts().items() if reason != "used"
        ]
        return f"of {counted(self.store.rows, 'row')}, dropped {', '.join(reasons) or 'none'}"

    def statuses(self) -> pd.Series:
        reasons = list(self.counts())
        codes = np.zeros(self.store.rows, np.int32)
        for reason, positions in self._dropped:
            codes[positions] = reasons.index(reason)
        return self.store.series(pd.Categorical.from_codes(codes, pd.Index(reasons)), "sample")
