"""Matching one panel's rows to another's by the calendar, or by a key alone."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, refuse
from capmetrics._messages import counted, warn
from capmetrics.data.calendar import Ordinals
from capmetrics.data.keys import build_store
from capmetrics.data.kinds import plain
from capmetrics.data.precision import keeping_integers
from capmetrics.data.store import Store, unit_codes
from capmetrics.errors import DataError


def month_spans(store: Store) -> tuple[Ordinals, int]:
    """Each row's last month, counted from January 1970, and the months in a period."""
    labels = store.calendar.labels(store.layout.periods)
    if not isinstance(labels, pd.PeriodIndex):
        return 12 * (labels.to_numpy() - 1970) + 11, 12
    if labels.freqstr[0] not in "QM":
        refuse("the panel's time", "be yearly, quarterly or monthly", labels.freqstr)
    months = 3 if labels.freqstr[0] == "Q" else 1
    return np.array(labels.asfreq("M", "end").array.view(np.int64)), months


def _positions(store: Store, key: Hashable, labels: pd.Index) -> Any:
    """For each row of `store`, the position of its key among the other table's labels, or -1."""
    positions = labels.get_indexer(pd.Index(store.column(key, "on")))
    if store.rows and (positions < 0).all():
        raise DataError(
            f"no value of {key!r} is a {labels.name!r} of the other panel. Is one key text and "
            "the other key a number?"
        )
    return positions


def _keyed(table: Store, store: Store, on: Hashable | None) -> Store:
    """Turn a table that has no time into a store, whose unit is the column to match by."""
    key = store.unit if on is None else on
    if key is None:
        refuse("on", "name the column by which to match a table that has no time", None)
    if table.unit is not None:
        return table
    frame = table.frame({name: table.given_column(name).copy() for name in table.names})
    names = [table.resolve(key), key, store.resolve(key)]
    found = [name for name in names if name is not None and name in (*frame, *frame.index.names)]
    if not found:
        remedy = "Or name the table's own key, with cm.Panel(table, unit=...)"
        refuse("on", "be a column of the other table too", key, remedy)
    try:
        keyed = build_store(frame, found[0], None, 1, None)
    except DataError as error:
        raise DataError(
            f"other has no time, so it is matched by {found[0]!r} alone, and {error}. If it has a "
            "row for each period, give it as cm.Panel(table, unit=..., time=...)"
        ) from None
    return replace(keyed, descriptions=table.descriptions, stata=table.stata, notes=table.notes)


class Lookup:
    """Finds, for each row of `store`, the row of `other` that holds a given month."""

    def __init__(self, store: Store, other: Store, on: Hashable | None) -> None:
        store.need_time("matching two panels")
        other.need_time("matching two panels")
        if other.unit is None:
            if on is not None:
                refuse("on", "be None when the other panel is one series", on)
            self._units = np.zeros(store.rows, np.int64)
        else:
            key = store.unit if on is None else on
            if key is None:
                refuse("on", f"name the column that holds the other panel's {other.unit!r}", None)
            self._units = _positions(store, key, other.unit_labels)
        ends, self.months = month_spans(other)
        self._phase = int(ends[0]) % self.months if ends.size else 0
        self._rows = pd.MultiIndex.from_arrays([unit_codes(other.layout), ends])

    def rows(self, months: Ordinals) -> Any:
        """The matching positions in `other`, with -1 where `other` has no such period."""
        ends = months + (self._phase - months) % self.months
        return self._rows.get_indexer(pd.MultiIndex.from_arrays([self._units, ends]))

    def mean(self, columns: list[Floats], last: Ordinals, months: int) -> list[Floats]:
        """The mean over the `months` that end in `last`. It is missing unless every period is present."""
        positions = np.stack([self.rows(last - back) for back in range(months)], axis=1).ravel()
        owners = np.repeat(np.arange(last.size, dtype=np.int32), months)
        return [
            _core.group_sums(np.append(column, np.nan)[positions], owners, last.size) / months
            for column in columns
        ]


def _key(store: Store, on: Hashable | None, row: int) -> str:
    if on is None or store.resolve(on) == store.unit:
        return store.locate(row)
    return f"{on} {store.column(on)[row]} ({store.locate(row)})"


def join_stores(store: Store, other: Store, on: Hashable | None) -> Store:
    if other.time is None:
        other, is_averaged = _keyed(other, store, on), False
        rows = _positions(store, store.unit if on is None else on, other.unit_labels)
    else:
        lookup = Lookup(store, other, on)
        last, months = month_spans(store)
        rows, is_averaged = lookup.rows(last), lookup.months < months
    names = [name for name in other.names if name not in (other.unit, other.time)]
    if is_averaged:
        means = lookup.mean([other.numbers(name, "other") for name in names], last, months)
        joined = dict(zip(names, means, strict=True))
        matched = ~np.isnan(lookup.mean([np.ones(other.rows)], last, months)[0])
        begun = np.any([lookup.rows(last - back) >= 0 for back in range(months)], axis=0)
    else:
        joined = {
            name: plain(
                pd.api.extensions.take(keeping_integers(other.column(name)), rows, allow_fill=True)
            )
            for name in names
        }
        matched = begun = rows >= 0
    for rows, problem in (
        (~begun, "found no match in the other panel"),
        (begun & ~matched, "found no complete period in the other panel"),
    ):
        if rows.any():
            warn(
                f"{counted(rows.sum(), 'row')} {problem}, such as "
                f"{_key(store, on, int(rows.argmax()))}; its columns are missing there"
            )
    for name in [name for name in names if store.resolve(name) == name]:
        ours, theirs = (
            pd.Series(each).astype(object)[matched]
            for each in (store.column(name), joined.pop(name))
        )
        if not ((ours == theirs) | (ours.isna() & theirs.isna())).all():
            raise DataError(
                f"both panels have a column {name!r}, with different values; rename one"
            )
    dtypes = {} if is_averaged else other.given_dtypes
    return replace(
        store.with_columns(joined),
        given_dtypes={**{name: dtypes.get(name) for name in joined}, **store.given_dtypes},
        descriptions={**other.descriptions, **store.descriptions},
        stata={**other.stata, **store.stata},
        notes=store.notes + other.notes,
    )
