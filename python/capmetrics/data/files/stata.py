"""Reading and writing Stata files, so that times keep their format and labels are kept."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from capmetrics._arguments import refuse
from capmetrics._messages import intercepting, warn
from capmetrics.data.files.limits import parsing
from capmetrics.data.precision import has_long_integers
from capmetrics.data.store import StataColumn
from capmetrics.errors import DataError

# Stata's time formats, by pandas' frequency.
_CLOCKS = {"Y": "ty", "A": "ty", "Q": "tq", "M": "tm", "W": "tw"}


def read_stata(
    data: bytes, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, str], dict[str, StataColumn]]:
    """Return the table, its variable labels, and its value labels and time formats."""
    if data.startswith(b"<stata_dta>") and not data.rstrip().endswith(b"</stata_dta>"):
        raise DataError("the Stata file is truncated")
    with (
        parsing(),
        pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader,
    ):
        labels, frame, meanings = reader.variable_labels(), reader.read(), reader.value_labels()
        # pandas has no public name for these two attributes.
        about = zip(frame.columns, reader._fmtlist, reader._lbllist, strict=True)

    # Before Stata 14 a file names no encoding, and pandas assumes Latin-1.
    unicode = encoding is None or re.match(rb".{28}(118|119|12\d)<", data, re.DOTALL)

    def recoded(text: str) -> str:
        return text if unicode else text.encode("latin-1").decode(str(encoding), "replace")

    columns = {}
    for name, display, label_set in about:
        clock = re.match(r"%-?t?([cdwmqhy])", display) if frame[name].dtype.kind == "M" else None
        values = {int(value): recoded(text) for value, text in meanings.get(label_set, {}).items()}
        columns[name] = StataColumn(clock and f"t{clock[1]}", values)
        if encoding is not None and frame[name].dtype.kind == "O":
            frame[name] = frame[name].map({each: recoded(each) for each in frame[name].unique()})
    return frame, {name: recoded(text) for name, text in labels.items()}, columns


def _first_days(periods: pd.Series, clock: str) -> pd.Series:
    """The date to write for each period.

    A fiscal quarter or year is dated by its own name, not by its first month.
    """
    if clock not in ("ty", "tq"):
        return periods.dt.to_timestamp()
    known = periods.dropna().dt
    year, month = (known.qyear, 3 * known.quarter - 2) if clock == "tq" else (known.year, 1)
    return pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": 1})).reindex(
        periods.index
    )


def _valid_names(names: list[str]) -> dict[str, str]:
    """The name that each column gets in Stata, which allows 32 letters, digits and underscores."""
    # pandas renames columns as it writes them, and then cannot find their labels.
    with intercepting(pd.errors.InvalidColumnName) as caught:
        empty = pd.DataFrame(np.zeros((1, len(names))), columns=names)
        empty.to_stata(trial := io.BytesIO(), write_index=False, version=118)
    for each in caught:
        warn(each)
    valid = pd.read_stata(io.BytesIO(trial.getvalue())).columns if caught else names
    return dict(zip(names, valid, strict=True))


def write_stata(
    frame: pd.DataFrame,
    path: Path,
    descriptions: Mapping[str, str],
    about: Mapping[str, StataColumn],
) -> None:
    """Write a frame of plain columns."""
    columns, clocks, meanings, labels = {}, {}, {}, {}
    for name, valid in _valid_names(list(frame.columns)).items():
        column, own = frame[name], about.get(name, StataColumn())
        if isinstance(column.dtype, pd.PeriodDtype):
            clocks[valid] = _CLOCKS.get(column.array.freqstr[0], "td")
            column = _first_days(column, clocks[valid])
        elif column.dtype.kind == "M":
            column = column.dt.tz_localize(None)
            days = (column.dropna() == column.dropna().dt.normalize()).all()
            clocks[valid] = own.clock or ("td" if days else "tc")
        elif column.dtype.kind not in "iufb":
            column = column.astype(object).map(
                lambda value: "" if pd.isna(value) is True else str(value)
            )
        elif column.dtype.kind == "f" and np.isinf(column).any():
            refuse(f"column {name!r}", "be finite or missing, since Stata has no infinity", np.inf)
        elif has_long_integers(column.array):
            # Stata would round whole numbers this long, so they are written as text.
            column = column.astype("string").fillna("").astype(object)
        elif own.value_labels:
            meanings[valid] = dict(own.value_labels)
        columns[valid], labels[valid] = column, descriptions.get(name, name)[:80]
    with intercepting(pd.errors.PossiblePrecisionLoss) as caught:
        pd.DataFrame(columns).to_stata(
            path,
            write_index=False,
            version=118,
            convert_dates=clocks,
            variable_labels=labels,
            value_labels=meanings,
        )
    for each in caught:
        warn(each)
