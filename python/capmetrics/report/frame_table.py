"""Laying out any DataFrame as a table for a document."""

import math
from numbers import Integral, Real
from typing import Any

import pandas as pd

from capmetrics.data.kinds import plain_series
from capmetrics.report.frames import with_footnotes
from capmetrics.report.tables import Number, Row, Table, rounded

_LONG_TEXTS = ("warnings", "doubts", "detail")  # columns of our own tables that hold sentences
_SHORT_HEADINGS = {"recommended_lower": "lower", "recommended_upper": "upper"}


def _cell(value: Any, digits: int | None) -> str | Number:
    """Format one cell. If `digits` is None, a number is treated as a label, and is not rounded."""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return Number(float(value), str(value))
    if math.isinf(number := float(value)):
        return "\N{INFINITY}" if number > 0 else "\N{MINUS SIGN}\N{INFINITY}"
    return Number(number, f"{number:.15g}" if digits is None else rounded(number, digits))


def frame_table(
    frame: pd.DataFrame, keys: int, digits: int, verdict: str, *, has_verdicts: bool
) -> Table:
    """The table of a frame whose first `keys` columns label the rows.

    If `has_verdicts` is true, the columns that hold sentences become footnotes, so that the table
    still fits a page.
    """
    long_texts = [name for name in _LONG_TEXTS if has_verdicts and name in frame]
    frame, notes = with_footnotes(frame, long_texts)
    frame = frame.drop(columns=[name for name in long_texts if not any(frame[name])])
    columns = [
        [_cell(value, None if position < keys else digits) for value in plain_series(column)]
        for position, (_, column) in enumerate(frame.items())
    ]
    alignment = (
        "r" if position >= keys and any(isinstance(cell, Number) for cell in cells) else "l"
        for position, cells in enumerate(columns)
    )
    header: Row = [*frame.columns]
    remarks = [verdict] if verdict else []
    if has_verdicts and _SHORT_HEADINGS.keys() <= set(header) and "lower" not in header:
        header = [_SHORT_HEADINGS.get(name, name) for name in frame.columns]
        remarks.append("lower and upper are the ends of the recommended interval.")
    return Table(
        header,
        [list(row) for row in zip(*columns, strict=True)],
        [],
        [*(f"[{mark}] {text}" for text, mark in notes.items()), *remarks],
        "".join(alignment),
    )
