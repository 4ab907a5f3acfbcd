"""Writing tables so that text stays text, and a file is replaced only by a complete one."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import optional, refuse
from capmetrics._messages import intercepting, warn
from capmetrics.data.files.formats import PathLike
from capmetrics.data.files.numbers import is_number
from capmetrics.errors import DataError

TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".dta", ".xlsx", ".parquet")
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is whole."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir() or target.is_dir():
        refuse("path", "be a file in a folder that exists", os.fspath(path))
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".capmetrics-") as folder:
        scratch = Path(folder, Path(path).name)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)


def write_text(text: str, path: PathLike) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe stops that."""
    dangerous = (
        isinstance(value, str)
        and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        and not is_number(value)
    )
    return f"'{value}" if dangerous else value


def as_csv(frame: pd.DataFrame, path: Path | None = None) -> str:
    """Write to `path`, or without one return the text."""
    texts = {
        name: column.astype(object).map(_inert)
        for name, column in frame.items()
        if column.dtype.kind == "O"
    }
    delimiter = "\t" if path is not None and path.suffix.lower() == ".tsv" else ","
    return (
        frame.assign(**texts)
        .rename(columns=_inert)
        .to_csv(path, index=False, sep=delimiter, lineterminator="\n")
        or ""
    )


def write_sheet(rows: Sequence[Sequence[Any]], path: Path) -> None:
    """A cell is a value, or a pair of a number and its format."""
    openpyxl = optional("openpyxl", "excel", "Writing .xlsx")
    book = openpyxl.Workbook()
    for row, values in enumerate(rows, 1):
        for position, entry in enumerate(values, 1):
            value, pattern = entry if isinstance(entry, tuple) else (entry, None)
            if isinstance(value, float) and np.isinf(value):
                value = str(value)
            if isinstance(value, str) and (
                re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", value) or len(value) > 32767
            ):
                refuse(
                    "text for Excel",
                    "hold no control character, and at most 32767 characters",
                    value,
                )
            cell = book.active.cell(row, position, None if pd.isna(value) else value)
            if isinstance(value, str):
                cell.data_type = "s"
            if pattern is not None:
                cell.number_format = pattern
    book.save(path)


def _write_stata(frame: pd.DataFrame, path: Path) -> None:
    columns = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif column.dtype.kind == "O":
            column = column.astype(object).map(lambda value: "" if pd.isna(value) else str(value))
        elif column.dtype.kind == "f" and np.isinf(column).any():
            refuse(f"column {name!r}", "be finite or missing, since Stata has no infinity", np.inf)
        columns[name] = column
    with intercepting(pd.errors.InvalidColumnName, pd.errors.PossiblePrecisionLoss) as caught:
        labels = {name: str(name)[:80] for name in columns}
        pd.DataFrame(columns).to_stata(path, write_index=False, version=118, variable_labels=labels)
    for each in caught:
        warn(each)


def write_frame(frame: pd.DataFrame, path: PathLike) -> None:
    name = Path(path).name.lower()
    if not name.endswith(TABLE_SUFFIXES):
        refuse("path", f"end in one of {', '.join(TABLE_SUFFIXES)}", os.fspath(path))
    frame = frame.set_axis(
        [
            " ".join(map(str, each)) if isinstance(each, tuple) else str(each)
            for each in frame.columns
        ],
        axis=1,
    )
    if not frame.columns.is_unique:
        raise DataError(
            "each column must have its own name; "
            f"{frame.columns[frame.columns.duplicated()][0]!r} is repeated"
        )
    with replacing(path) as scratch:
        if name.endswith(".dta"):
            _write_stata(frame, scratch)
        elif name.endswith(".parquet"):
            optional("pyarrow", "parquet", "Writing Parquet")
            frame.to_parquet(scratch, index=False)
        elif name.endswith(".xlsx"):
            if len(frame) >= _EXCEL_ROWS or frame.shape[1] > _EXCEL_COLUMNS:
                refuse(
                    "a table for Excel",
                    f"have under {_EXCEL_ROWS} rows and {_EXCEL_COLUMNS} columns",
                    frame.shape,
                )
            plain = frame.apply(
                lambda column: (
                    column.astype(str) if isinstance(column.dtype, pd.PeriodDtype) else column
                )
            )
            write_sheet([list(frame.columns), *plain.astype(object).to_numpy().tolist()], scratch)
        else:
            as_csv(frame, scratch)
