"""Comparing a column with text, or with whole numbers that are too long for a double.

Each function makes one pass over the rows, however many values it is given. Its result is 1 where
the test holds for any of the values, 0 where it holds for none, and NaN where the column is missing.
"""

import operator
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, refuse
from capmetrics.data.store import Store

Test = Callable[[Any, Any], Any]


def _passes(test: Test, labels: Iterable[Any], values: Collection[Any]) -> list[bool]:
    if test is operator.eq:
        known = set(values)
        return [label in known for label in labels]
    return [any(test(label, value) for value in values) for label in labels]


def _with_times(store: Store, test: Test, texts: list[str], argument: str) -> Floats:
    """Compare a column of times with a text. In a quarterly panel a year is a range of quarters."""
    periods, passes = np.arange(store.layout.span), np.zeros(store.layout.span, bool)
    for text in texts:
        first, last = store.calendar.window(text, text, argument)
        passes |= test((periods > last).astype(np.int8) - (periods < first), 0)
    return passes.astype(np.float64)[store.layout.periods]


def with_texts(store: Store, name: str, test: Test, texts: list[str], argument: str) -> Floats:
    if store.time is not None and store.resolve(name) == store.time:
        return _with_times(store, test, texts, argument)
    codes, labels = pd.factorize(store.column(name, argument))
    kind = labels.dtype.kind if len(labels) else "O"
    # The texts, grouped by the form in which to compare the labels.
    by_spelling: dict[str, list[str]] = {}
    for text in texts:
        spelling = "day" if kind == "M" and len(text) <= len("2001-12-31") else ""
        if kind in "iufb":
            # A file may spell its identifiers 1.0 and 2.0, which are read as whole numbers.
            if not (kind in "iu" and re.fullmatch(r"-?\d+\.0+", text)):
                refuse(argument, f"compare the numbers in {name!r} with a number, not text", text)
            spelling = text[text.index(".") :]
        by_spelling.setdefault(spelling, []).append(text)
    passes = np.zeros(len(labels), bool)
    written: Iterable[str]
    for spelling, own in by_spelling.items():
        if spelling == "day":
            written = map(str, pd.DatetimeIndex(labels).date)
        else:
            written = (str(label) + spelling for label in labels)
        passes |= np.array(_passes(test, written, own), bool)
    return np.append(passes, np.nan)[codes]


def with_long_numbers(
    store: Store, name: str, test: Test, numbers: list[int], argument: str
) -> Floats:
    column = store.column(name, argument)
    if column.dtype.kind not in "iuf":
        column = pd.to_numeric(pd.Series(column), errors="coerce", dtype_backend="numpy_nullable")
    codes, labels = pd.factorize(column)
    return np.array([*_passes(test, labels.tolist(), numbers), np.nan], np.float64)[codes]
