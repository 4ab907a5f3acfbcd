"""Writing tables so that text stays text, and a file is replaced only by a complete one."""

import datetime
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from capmetrics._arguments import PathLike, file_path, optional, refuse
from capmetrics.data.files.numbers import is_number
from capmetrics.data.files.scratch import removed_afterwards, scratch_folder
from capmetrics.data.files.stata import write_stata
from capmetrics.data.kinds import intervals_as_text, is_text, plain_frame
from capmetrics.data.store import StataColumn
from capmetrics.errors import DataError

TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".dta", ".xlsx", ".parquet")
_STREAMS = [("dev", "stdout"), ("dev", "stderr"), ("dev", "fd")]
_EXCEL_DIGITS = 15
_FIRST_EXCEL_DAY = datetime.datetime(
    1900, 3, 1
)  # Excel counts a 29 February 1900, and nothing before 1900
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


@contextmanager
def _naming(path: PathLike, remedy: str) -> Iterator[None]:
    """Make an operating system's error name the user's path instead of the scratch file."""
    try:
        yield
    except PermissionError as error:
        message = (
            f"{os.fspath(path)} could not be written, and any earlier file is unchanged. {remedy}"
        )
        raise PermissionError(error.errno, message) from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Provide a scratch file, which replaces `path` once it has been written completely."""
    given = Path(file_path("path", path)).expanduser()
    # Write directly to a pipe or a device, which must not be replaced by a file.
    if (
        given.exists()
        and not given.is_dir()
        and (not given.is_file() or given.parts[1:3] in _STREAMS)
    ):
        with scratch_folder() as temporary:
            yield (scratch := Path(temporary, given.name))
            with scratch.open("rb") as whole, given.open("ab") as stream:
                shutil.copyfileobj(whole, stream)
        return
    target = given.resolve()
    if not target.parent.is_dir() or target.is_dir():
        refuse("path", "be a file in a folder that exists", os.fspath(path))
    folder = target.with_name(f".capmetrics-{uuid.uuid4().hex[:8]}")
    with removed_afterwards(folder):
        with _naming(path, "Choose a folder in which you may write"):
            # On Windows a file keeps the permissions of the folder that it was made in. So the
            # scratch folder must not be private there.
            folder.mkdir(0o777 if os.name == "nt" else 0o700)
        yield (scratch := folder / given.name)
        with _naming(
            path, "If it is open in Excel or another program, close the file and try again"
        ):
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)


def write_text(text: str, path: PathLike) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _defuse_formulas(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    dangerous = (
        isinstance(value, str)
        and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        and not is_number(value)
    )
    return f"'{value}" if dangerous else value


def as_csv(frame: pd.DataFrame, path: Path | None = None) -> str:
    """Write CSV to `path`. If there is no path, return the text."""
    frame = plain_frame(frame)
    for name, column in list(frame.items()):
        if is_text(column):
            frame[name] = column.astype(object).map(_defuse_formulas)
    delimiter = (
        "\t" if path is not None and path.name.lower().endswith((".tsv", ".tsv.gz")) else ","
    )
    return (
        frame.rename(columns=_defuse_formulas).to_csv(
            path, index=False, sep=delimiter, lineterminator="\n"
        )
        or ""
    )


def write_sheet(rows: Sequence[Sequence[Any]], path: Path) -> None:
    """Write rows to a workbook. A cell is a value, or a pair of a number and its format."""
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


def _excel_cell(value: Any) -> Any:
    """Convert a value to one that Excel can hold. Excel has no time zones and no dates before 1900."""
    if isinstance(value, datetime.datetime) and value is not pd.NaT:
        local = value.replace(tzinfo=None)
        day = local.date() if local.time() == datetime.time() else local
        return day.isoformat() if local < _FIRST_EXCEL_DAY else day
    is_simple = isinstance(value, str | Number | np.bool_ | datetime.time | datetime.timedelta)
    if is_simple and not isinstance(value, complex):
        return value
    return None if pd.isna(value) is True else str(value)


def _for_excel(column: pd.Series) -> list[Any]:
    """Convert a plain column for Excel. Excel keeps 15 digits, so longer identifiers become text."""
    limit = 10**_EXCEL_DIGITS
    long = column.dtype.kind in "iu" and ((column >= limit) | (column <= -limit)).any()
    cells = (column.astype("string") if long else column).astype(object).tolist()
    return cells if column.dtype.kind in "iufb" else [*map(_excel_cell, cells)]


def _for_parquet(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with each column as it was given, unless Parquet has no type for it."""
    frame = frame.copy(deep=False)
    for name, column in plain_frame(frame).items():
        if isinstance(frame[name].dtype, pd.SparseDtype) or intervals_as_text(column) is not column:
            frame[name] = intervals_as_text(column)
        elif frame[name].dtype == object or column.dtype.kind == "c":
            try:
                pa.array(frame[name], from_pandas=True)
            except (pa.ArrowException, OverflowError, TypeError):
                is_mixed = is_text(column) or column.dtype.kind == "c"
                frame[name] = column.astype("string") if is_mixed else column
    return frame


def with_text_headings(frame: pd.DataFrame) -> pd.DataFrame:
    headings = [
        " ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in frame
    ]
    return frame.set_axis(headings, axis=1)


def write_frame(
    frame: pd.DataFrame,
    path: PathLike,
    descriptions: Mapping[str, str],
    stata: Mapping[str, StataColumn],
) -> None:
    """Write to a file whose name ends in one of `TABLE_SUFFIXES`."""
    name = Path(file_path("path", path)).name.lower()
    frame = with_text_headings(frame)
    if not frame.columns.is_unique:
        raise DataError(
            "each column must have its own name; "
            f"{frame.columns[frame.columns.duplicated()][0]!r} is repeated"
        )
    with replacing(path) as scratch:
        if name.endswith(".dta"):
            write_stata(plain_frame(frame), scratch, descriptions, stata)
        elif name.endswith(".parquet"):
            _for_parquet(frame).to_parquet(scratch, index=False)
        elif name.endswith(".xlsx"):
            if len(frame) >= _EXCEL_ROWS or frame.shape[1] > _EXCEL_COLUMNS:
                refuse(
                    "a table for Excel",
                    f"have under {_EXCEL_ROWS} rows and {_EXCEL_COLUMNS} columns",
                    frame.shape,
                )
            columns = [_for_excel(column) for _, column in plain_frame(frame).items()]
            write_sheet([list(frame.columns), *zip(*columns, strict=True)], scratch)
        else:
            as_csv(frame, scratch)
