"""Telling a file's format from its content, and handing it to the library that parses it."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from capmetrics._arguments import optional, refuse
from capmetrics.data.files import limits
from capmetrics.data.files.grid import Table, table_from_lines
from capmetrics.data.files.large_csv import read_delimited
from capmetrics.data.files.options import Options
from capmetrics.data.files.workbooks import OLD_EXCEL, Workbook
from capmetrics.data.precision import arrow_frame
from capmetrics.errors import DataError

PathLike = str | os.PathLike[str]

_SUFFIXES = {
    ".dta": "Stata",
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
    ".sav": "SPSS",
    ".zsav": "SPSS",
    ".xlsx": "Excel",
    ".xlsm": "Excel",
    ".xls": "Excel",
    ".parquet": "Parquet",
    ".csv": "text",
    ".tsv": "text",
}
_READSTAT = {"SAS": "read_sas7bdat", "SAS transport": "read_xport", "SPSS": "read_sav"}


class File(NamedTuple):
    content: bytes | Path  # a path, unless it had to be unpacked
    kind: str

    @property
    def data(self) -> bytes:
        return limits.bytes_of(self.content)


@contextmanager
def reading(path: Any) -> Iterator[None]:
    """Name the file in every error. Parsers raise anything at all on a damaged one."""
    if not isinstance(path, str | os.PathLike):
        refuse("path", "be a file's path", path)
    try:
        yield
    except (ImportError, MemoryError, Warning):
        raise
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None
    except OSError as error:
        raise DataError(
            f"{os.fspath(path)}: the file cannot be read, or is truncated or damaged ({error})"
        ) from error
    except Exception as error:
        raise DataError(
            f"{os.fspath(path)}: the file is truncated or damaged ({type(error).__name__}: {error})"
        ) from error


def _kind(data: bytes) -> str:
    old_stata = len(data) > 4 and 102 <= data[0] <= 115 and data[1] in (1, 2) and data[2] == 1
    signs = {
        "Stata": data.startswith(b"<stata_dta>") or old_stata,
        "SAS": data[12:16] == b"\xc2\xea\x81\x60",
        "SAS transport": data.startswith(b"HEADER RECORD*******LIB"),
        "SPSS": data[:4] in (b"$FL2", b"$FL3"),
        "Excel": data.startswith((OLD_EXCEL, b"PK\x03\x04")),
        "Parquet": data.startswith(b"PAR1"),
    }
    return next((kind for kind, found in signs.items() if found), "text")


def _unzip(data: bytes, name: str) -> tuple[bytes, str]:
    with limits.open_zip(data) as archive:
        members = [
            each
            for each in archive.namelist()
            if not each.endswith("/") and not each.startswith("__MACOSX")
        ]
        if "xl/workbook.xml" in members:
            return data, name
        # Statistics Canada packs each table with a file of metadata.
        tables = [
            each
            for each in members
            if Path(each).suffix.lower() in _SUFFIXES and not each.endswith("_MetaData.csv")
        ]
        if len(tables or members) != 1:
            raise DataError(f"the archive must hold one table, but holds {(tables or members)[:8]}")
        return archive.read((tables or members)[0]), (tables or members)[0]


def open_file(path: PathLike) -> File:
    source = Path(path).expanduser()
    name, head = source.name, limits.read_head(source)
    content: bytes | Path = source
    if head.startswith(b"\x1f\x8b"):
        content, name = limits.gunzip(source.read_bytes()), name.removesuffix(".gz")
    elif head.startswith(b"PK") and head[2:3] in (b"\x03", b"\x05"):
        content, name = _unzip(source.read_bytes(), name)
    if isinstance(content, bytes):
        limits.check_size(len(content))
    kind = _kind(content if isinstance(content, bytes) else head)
    named = _SUFFIXES.get(
        Path(name).suffix.lower(), "text" if name.lower().endswith((".gz", ".zip")) else kind
    )
    if kind != named:
        raise DataError(
            f"the file is mislabelled: its name says {named}, but its content is "
            f"{'text, or no known format' if kind == 'text' else kind}"
        )
    return File(content, kind)


def _stata(data: bytes) -> Table:
    if data.startswith(b"<stata_dta>") and not data.rstrip().endswith(b"</stata_dta>"):
        raise DataError("the Stata file is truncated")
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        labels = reader.variable_labels()
        return Table(
            reader.read(),
            descriptions={name: " ".join(text.split()) for name, text in labels.items() if text},
        )


def _readstat(file: File) -> Table:
    pyreadstat = optional("pyreadstat", "sas-spss", f"Reading {file.kind}")
    data = file.data
    if file.kind == "SAS transport" and len(data) % 80:
        raise DataError("the SAS transport file is truncated")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(data)
        frame, about = getattr(pyreadstat, _READSTAT[file.kind])(str(copy))
    return Table(
        frame,
        descriptions={name: text for name, text in about.column_names_to_labels.items() if text},
    )


def _parquet(data: bytes) -> Table:
    file = optional("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(io.BytesIO(data))
    limits.check_columns(file.metadata.num_columns)
    if 8 * file.metadata.num_rows * file.metadata.num_columns > 4 * limits.MAX_BYTES:
        raise DataError(
            f"the Parquet file expands to more than the limit of {4 * limits.MAX_BYTES >> 30} GiB"
        )
    frame = arrow_frame(file.read())
    return Table(frame.reset_index() if any(frame.index.names) else frame)


def read_table(file: File, options: Options) -> Table:
    if options.sheet is not None and file.kind != "Excel":
        refuse("sheet", "be given only for a workbook", options.sheet)
    if file.kind == "text":
        return read_delimited(file.content, options)
    if file.kind == "Excel":
        return table_from_lines(
            Workbook(file.data).chosen(options.sheet), options, delimited=False, trust_points=True
        )
    table = (
        _stata(file.data)
        if file.kind == "Stata"
        else _parquet(file.data)
        if file.kind == "Parquet"
        else _readstat(file)
    )
    if table.frame.empty:
        raise DataError("the file has no rows of data")
    # These formats write a missing text as an empty one.
    for name in table.frame.columns[[dtype.kind == "O" for dtype in table.frame.dtypes]]:
        table.frame[name] = table.frame[name].where(table.frame[name] != "")
    return table
