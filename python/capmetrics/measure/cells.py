"""Code that the decomposition and misallocation share: counting dropped rows, and indexing their tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Mask
from capmetrics._messages import counted, warn
from capmetrics._names import numbered_repeats
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.store import Store
from capmetrics.errors import DataError


def read_groups(store: Store, by: Grouping | None) -> tuple[Codes | None, pd.Index | None]:
    if by is None:
        return None, None
    return groups(store, tuple(by) if isinstance(by, list) else by, "by")


def _in_words(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counted(count, 'row')} where {reason}" for reason, count in counts.items())


def usable_rows(
    store: Store, expected: Mapping[str, Mask], reasons: Mapping[str, Mask], consequence: str = ""
) -> tuple[Mask, dict[str, int]]:
    """Return the usable rows, and count each other row under the first reason that excludes it.

    The reasons in `expected`, such as an empty row, are applied first and raise no warning. A
    warning gives the counts for the other `reasons`.
    """
    usable, counts = np.ones(store.rows, bool), {}
    for reason, rows in {**expected, **reasons}.items():
        if count := int(np.count_nonzero(rows & usable)):
            counts[reason] = count
            usable &= ~rows
    if not usable.any():
        raise DataError(
            f"no row of the {store.rows} can be used: {_in_words(counts) or 'there is none'}"
        )
    if told := {reason: count for reason, count in counts.items() if reason in reasons}:
        warn(f"left out {_in_words(told)}{consequence}")
    return usable, {"used": int(np.count_nonzero(usable)), **counts}


def cell_index(store: Store, labels: pd.Index | None, periods: Any) -> pd.Index:
    """The index of a table by group and period.

    If the panel has no groups or no time, that level is left out.
    """
    levels = [] if labels is None else [labels.get_level_values(i) for i in range(labels.nlevels)]
    if store.time is not None:
        levels.append(store.calendar.labels(np.asarray(periods)).rename(store.time))
    if len(levels) < 2:
        return levels[0] if levels else pd.RangeIndex(len(periods))
    names = numbered_repeats([each.name for each in levels][::-1])[::-1]
    return pd.MultiIndex.from_arrays(levels, names=names)


def cell_names(index: pd.Index) -> list[str]:
    return [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in index]
