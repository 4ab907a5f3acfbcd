"""CSV and TSV files."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from itertools import islice
from mmap import ACCESS_READ, mmap
from pathlib import Path

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import refuse
from capmetrics._messages import warn
from capmetrics.data.files.columns import identifiers
from capmetrics.data.files.grid import Line, Table, table_from_lines
from capmetrics.data.files.limits import MAX_COLUMNS, check_columns, check_size
from capmetrics.data.files.options import Options, folded
from capmetrics.errors import DataError

_DELIMITERS = "\t;|,"  # in order of preference: a comma is the likeliest to be part of a value
_HEAD = 2**17  # characters from which the layout is judged
FAST_BYTES = 2**20  # a larger file is offered to pandas' parser first
_FAST_MISSING = ["", ".", "..", "NA", "N/A", "n/a", "NaN", "nan"]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return None


def decode(data: bytes, encoding: str | None) -> str:
    chosen = encoding or _marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        refuse("encoding", "be one that Python knows, such as 'cp1252'", encoding)
    except UnicodeDecodeError as error:
        if chosen is not None:
            raise DataError(
                f"the file is not valid {chosen} at byte {error.start}: it is truncated, or needs "
                "another encoding"
            ) from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            warn(
                "the file is not UTF-8, so it is read as Windows-1252. Numbers are not affected; "
                "if names look wrong, pass encoding"
            )
    if "\0" in text:
        raise DataError(
            "the file is not text, nor any format that can be read: it holds binary data"
        )
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _delimiter(head: str) -> str:
    """The one that cuts most lines into the same number of fields."""

    def agreement(delimiter: str) -> int:
        try:
            rows = list(islice(csv.reader(io.StringIO(head, newline=""), delimiter=delimiter), 500))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    if max(scores.values()) == 0:
        return ","
    return next(each for each in _DELIMITERS if scores[each] >= 0.8 * max(scores.values()))


def lines_of(text: str, options: Options) -> tuple[list[Line], str]:
    if text.lstrip()[:1] in ("<", "{") and re.match(
        r'\s*(<!doctype|<html|<\?xml|<table|\{\s*")', text, re.IGNORECASE
    ):
        raise DataError("the file holds HTML, XML or JSON, not a table of delimited text")
    hint = re.match(r'"?sep=(.)"?\r?\n', text, re.IGNORECASE)
    delimiter = options.delimiter or (hint[1] if hint else _delimiter(text[:_HEAD]))
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
        strict=False,
    )
    lines: list[Line] = []
    start = 1
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                check_columns(len(row))
            # Excel is told to keep leading zeros by ="001690".
            lines.append(
                (
                    start,
                    [
                        cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip()
                        for cell in row
                    ],
                )
            )
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"row {start} cannot be read ({error}). Is a quotation mark left open?"
        ) from None
    if (
        lines
        and text.count('"') % 2 == 1
        and (
            start - lines[-1][0] > 1
            or re.search(rf'(^|{re.escape(delimiter)})"[^"]*\Z', text[-_HEAD:], re.MULTILINE)
        )
    ):
        raise DataError(
            f"a quotation mark in row {lines[-1][0]} is never closed. Is the file truncated?"
        )
    return lines[1 if hint else 0 :], delimiter


def _read_slowly(text: str, options: Options) -> tuple[Table, str]:
    lines, delimiter = lines_of(text, options)
    # Semicolons go with decimal commas, so there a lone 1.234 may well be a thousand and more.
    return table_from_lines(
        lines, options, delimited=True, trust_points=delimiter != ";"
    ), delimiter


def _read_quickly(data: bytes | mmap, options: Options, path: Path | None = None) -> Table | None:
    """pandas' parser, for a large file that is clean throughout. None at the first sign that it is not.

    The careful reader judges a sample of lines, and the whole must then agree with that sample.
    """
    if (
        options.encoding
        or options.header_row
        or options.decimal == ","
        or _marked_encoding(data[:_HEAD]) not in (None, "utf-8-sig")
    ):
        return None
    first = data.find(b"\n") + 1
    spots = [
        data.find(b"\n", spot) + 1
        for spot in np.linspace(first - 1, len(data) - 1, 60, dtype=np.int64)
    ]
    sampled = data[:first] + b"".join(
        data[spot : data.find(b"\n", spot) + 1] for spot in spots if spot
    )
    try:
        sample, delimiter = _read_slowly(sampled.decode("utf-8-sig"), options)
        if sample.notes or delimiter == ";":
            return None
        names = list(sample.frame.columns)
        text = [
            name
            for name in names
            if sample.frame[name].dtype.kind not in "if" or folded(name) == folded(options.unit)
        ]
        # Reading identifiers as text is slow, and needless if none has a zero to lose.
        plain_units = (
            names[0] in text
            and sample.frame[names[0]].dtype.kind == "i"
            and _core.lines_start_plainly(np.frombuffer(data, np.uint8), ord(delimiter))
        )
        text = text[plain_units:]
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                path or io.BytesIO(data),
                compression=None,
                sep=delimiter,
                header=0,
                names=names,
                index_col=False,
                dtype=dict.fromkeys(text, object),
                keep_default_na=False,
                na_values={name: _FAST_MISSING for name in names if name not in text},
            )
    except (ValueError, Warning):
        return None
    if plain_units and frame[names[0]].dtype.kind != "i":
        return None
    separators = (len(frame) + 1) * (len(names) - 1)
    for name in names:
        if name not in text:
            if frame[name].dtype.kind not in "if" or (
                frame[name].dtype.kind == "i" and frame[name].abs().max() >= 10**15
            ):
                return None
            continue
        codes, distinct = pd.factorize(frame[name].to_numpy())
        labels = distinct.tolist()
        joined = "\n".join(labels)
        if (
            (codes < 0).any()
            or re.search(r'^[ \t]|[ \t]$|^="', joined, re.MULTILINE)
            or (folded(name) in options.keys and "" in labels)
        ):
            return None
        if delimiter in joined:
            separators += int(np.array([label.count(delimiter) for label in labels])[codes].sum())
        if folded(name) in options.keys:
            frame[name] = identifiers(labels)[codes]
        elif sample.frame[name].dtype.kind == "b":
            if not {label.lower() for label in labels} <= {"true", "false"}:
                return None
            frame[name] = np.array([label.lower() == "true" for label in labels])[codes]
        else:
            frame[name] = np.array([label or None for label in labels], object)[codes]
    # pandas pads a short row in silence. Only a count of the delimiters tells it from a blank cell.
    may_be_padded = frame[names[-1]].isna().any()
    if may_be_padded and (np.frombuffer(data, np.uint8) == ord(delimiter)).sum() != separators:
        return None
    return Table(frame)


def read_in_place(path: Path, options: Options) -> Table | None:
    """A large, clean, uncompressed file, which pandas can parse on several threads. Else None."""
    if (
        path.suffix.lower() not in (".csv", ".tsv")
        or options.sheet is not None
        or not path.is_file()
    ):
        return None
    size = path.stat().st_size
    check_size(size)
    if size <= FAST_BYTES:
        return None
    with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as data:
        return None if b"\0" in data[:_HEAD] else _read_quickly(data, options, path)


def read_delimited(data: bytes, options: Options) -> Table:
    table = _read_quickly(data, options) if len(data) > FAST_BYTES else None
    return table or _read_slowly(decode(data, options.encoding), options)[0]
