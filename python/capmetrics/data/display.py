"""Showing a panel in a notebook, and converting it to Arrow."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from capmetrics._messages import counted, fragment
from capmetrics.data.kinds import to_arrow
from capmetrics.data.store import Store, reorder


def shape(store: Store) -> str:
    parts = [counted(store.rows, "row"), counted(len(store.names), "column")]
    if store.unit is not None:
        parts.append(f"{counted(store.layout.units, 'unit')} by {store.unit!r}")
    if store.time is not None and store.rows:
        first, last = store.calendar.labels(np.array([0, store.layout.span - 1]))
        parts.append(f"{store.time!r} from {first} to {last}")
    return ", ".join(parts)


def _gaps(store: Store) -> str:
    layout = store.layout
    if store.time is None or not store.rows:
        return ""
    first, last = layout.periods[layout.offsets[:-1]], layout.periods[layout.offsets[1:] - 1]
    absent = last - first + 1 - np.diff(layout.offsets)
    if absent.any():
        return (
            f"Gaps: {counted(absent.sum(), 'period')} absent, in "
            f"{counted(int(np.count_nonzero(absent)), 'unit')}."
        )
    is_balanced = store.rows == layout.units * layout.span
    return "No gaps." if is_balanced else "No gaps, but units start or end in different periods."


def first_rows(store: Store, count: int) -> pd.DataFrame:
    places = np.arange(min(count, store.rows), dtype=np.int32)
    rows = places if store.inverse is None else store.inverse[places]
    columns = {name: reorder(store.given_column(name), rows) for name in store.names}
    return pd.DataFrame(columns, store.index[places])


def as_html(store: Store) -> str:
    sentences = [f"Panel: {shape(store)}.", _gaps(store), *store.notes]
    lines = "<br>".join(escape(each) for each in sentences if each)
    table = first_rows(store, 5).to_html(max_cols=20, border=0)
    return fragment(f"<p>{lines}</p>{table}")


def as_arrow(store: Store) -> Any:
    """Convert a panel to an Arrow table, with its keys, and with nulls for missing values."""
    keys = [name for name in (store.unit, store.time) if name is not None]
    names = [*(name for name in keys if name not in store.names), *store.names]
    return pa.table({str(name): to_arrow(store.series(store.given_column(name))) for name in names})
