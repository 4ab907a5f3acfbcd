"""Detecting a file's format from its content, and passing the file to the library that parses it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from capmetrics._arguments import PathLike, file_path, optional, refuse
from capmetrics.data.files import limits
from capmetrics.data.files.delimited import read_delimited
from capmetrics.data.files.encoding import known
from capmetrics.data.files.grid import Table, table_from_sheet
from capmetrics.data.files.missing import warn_of_coded_answers
from capmetrics.data.files.options import Options
from capmetrics.data.files.scratch import scratch_folder
from capmetrics.data.files.stata import read_stata
from capmetrics.data.files.workbooks import OLD_EXCEL, Workbook
from capmetrics.data.kinds import arrow_frame, index_as_columns
from capmetrics.errors import DataError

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
    content: bytes | Path  # a path, unless the file had to be unpacked
    kind: str
    notes: tuple[str, ...] = ()

    @property
    def data(self) -> bytes:
        return limits.bytes_of(self.content)


@contextmanager
def reading(path: Any) -> Iterator[None]:
    """Add the file's name to the message of any error that the enclosed code raises."""
    file_path("path", path)
    try:
        yield
    except (ImportError, MemoryError, Warning):
        raise
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None
    except Exception as error:
        raise DataError(
            f"{os.fspath(path)}: the file cannot be read ({type(error).__name__}: {error})"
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


def _looks_delimited(head: bytes) -> bool:
    """Whether bytes, in any encoding, hold a delimiter and no control character of a binary file."""
    is_wide = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = head.decode("utf-16" if is_wide else "latin-1", "ignore")
    return bool(re.search(r"[\t;,|]", text)) and not re.search(r"[\x01-\x08\x0e-\x19]", text)


def _unzip(data: bytes, name: str) -> tuple[bytes, str]:
    with limits.open_zip(data) as archive, limits.parsing():
        members = [
            each
            for each in archive.namelist()
            if not each.endswith("/") and not each.startswith("__MACOSX")
        ]
        if "xl/workbook.xml" in members:
            return data, name
        # Statistics Canada and the World Bank pack each table with files of metadata.
        tables = [
            each
            for each in members
            if Path(each).suffix.lower() in _SUFFIXES and "metadata" not in each.lower()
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
    if kind != named and (
        kind != "text" or _looks_delimited(content[:4096] if isinstance(content, bytes) else head)
    ):
        return File(
            content,
            kind,
            (f"the file's name says {named}, but it holds {kind} and is read as that",),
        )
    if kind != named:
        raise DataError(
            f"the file is mislabelled or damaged: its name says {named}, but its content is "
            "neither a table of text nor another known format"
        )
    return File(content, kind)


def _readstat(file: File, encoding: str | None) -> tuple[Table, dict[str, Any]]:
    """Read a SAS or SPSS file, and return the table and the value labels of its columns."""
    pyreadstat = optional("pyreadstat", "sas-spss", f"Reading {file.kind}")
    data = file.data
    if file.kind == "SAS transport" and len(data) % 80:
        raise DataError("the SAS transport file is truncated")
    with scratch_folder() as folder, limits.parsing():
        copy = Path(folder, "table")
        copy.write_bytes(data)
        try:
            frame, about = getattr(pyreadstat, _READSTAT[file.kind])(str(copy), encoding=encoding)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not re.search("codec|encoding|character set", str(error)):
                raise
            refuse("encoding", "be the file's own, such as 'cp1252'", encoding, str(error))
    return Table(frame, descriptions=about.column_names_to_labels), about.variable_value_labels


def _parquet(content: bytes | Path, options: Options) -> Table:
    from pyarrow import parquet  # slow to import, and most files are not Parquet

    with limits.opened(content) as stream, limits.parsing():
        file = parquet.ParquetFile(stream)
        limits.check_columns(file.metadata.num_columns)
        chosen = options.chosen(file.schema_arrow.names)
        width = file.metadata.num_columns if chosen is None else len(chosen)
        if 8 * file.metadata.num_rows * width > 4 * limits.MAX_BYTES:
            raise DataError(
                f"the Parquet file expands to more than the limit of {4 * limits.MAX_BYTES >> 30} "
                "GiB. Name fewer of its columns in columns"
            )
        table = file.read(chosen, use_pandas_metadata=True)
    frame = arrow_frame(table)
    return Table(index_as_columns(frame) if any(frame.index.names) else frame)


def read_table(file: File, options: Options) -> Table:
    if options.sheet is not None and file.kind != "Excel":
        refuse("sheet", "be given only for a workbook", options.sheet)
    if file.kind == "text":
        return read_delimited(file.content, options)
    if file.kind == "Excel":
        return table_from_sheet(Workbook(file.data).chosen(options), options)
    encoding = None if options.encoding is None else known(options.encoding)
    if file.kind == "Stata":
        frame, labels, about = read_stata(file.data, encoding)
        table = Table(frame, [], labels, about)
        value_labels = {name: own.value_labels for name, own in about.items()}
    elif file.kind == "Parquet":
        table, value_labels = _parquet(file.content, options), {}
    else:
        table, value_labels = _readstat(file, encoding)
    if chosen := options.chosen(list(table.frame.columns)):
        table.frame = table.frame.reindex(columns=chosen)
    if table.frame.empty:
        raise DataError("the file has no rows of data")
    warn_of_coded_answers(table.frame, value_labels, options)
    table.descriptions = {
        name: " ".join(text.split()) for name, text in table.descriptions.items() if text
    }
    # These formats write a missing text as an empty one.
    for name, column in table.frame.items():
        if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) in (
            "string",
            "categorical",
        ):
            table.frame[name] = column.where(column != "")
    return table
