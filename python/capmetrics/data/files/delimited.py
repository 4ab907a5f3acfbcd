"""Reading CSV and TSV text of any size.

The first lines give the layout, and Arrow splits the other lines into cells.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from capmetrics import _core
from capmetrics._messages import warn
from capmetrics.data.files.encoding import NotUtf8, Text
from capmetrics.data.files.grid import Table, table_from_rows
from capmetrics.data.files.header import HEADER_SEARCH, read_header
from capmetrics.data.files.limits import check_columns
from capmetrics.data.files.numbers import Scan
from capmetrics.data.files.options import Options
from capmetrics.data.files.rows import ByColumn, Line, Rows, bare_cells, mapped_ahead, scan_texts
from capmetrics.errors import DataError

_DELIMITERS = "\t;|,"  # in order of preference: a comma is the likeliest to be part of a value
_HEAD = 2**17  # bytes used to detect the delimiter
PIECE = 5 * 2**20  # bytes parsed at a time, by all threads together
_LONGEST_ROW = 2**22  # bytes within which a quotation mark must close
_MOST_THREADS = 4  # the single thread that reads the file cannot keep more threads busy
# Text that is appended to a piece. It forms its own row unless a quotation is still open.
_PROBE = '\0"'


def _fields(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _delimiter(head: str) -> str:
    """The delimiter that cuts the most lines into the same number of fields."""

    def agreement(delimiter: str) -> int:
        if delimiter not in head:
            return 0
        try:
            rows = list(islice(csv.reader(io.StringIO(head, newline=""), delimiter=delimiter), 500))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    if max(scores.values()) == 0:
        return ","
    return next(each for each in _DELIMITERS if scores[each] >= 0.8 * max(scores.values()))


def _open_quotation(row: int) -> DataError:
    return DataError(f"a quotation mark in row {row} is never closed. Is the file truncated?")


def _first_lines(text: Text, options: Options) -> tuple[str, list[Line], list[tuple[int, int]]]:
    """Return the delimiter, the non-empty lines, and the byte offset and line number where each ends."""
    head = text.as_utf8(next(text.pieces(_HEAD), b"")).decode()
    if re.match(r'\s*(<!doctype|<html|<\?xml|<table|\{\s*")', head, re.IGNORECASE):
        raise DataError("the file holds HTML, XML or JSON, not a table of delimited text")
    hint = re.match(r'"?sep=([\t -!#-~])"?\r?\n', head, re.IGNORECASE)
    delimiter = options.delimiter or (hint[1] if hint else _delimiter(head))
    consumed, number = 0, 1

    def decoded() -> Iterator[str]:
        nonlocal consumed
        for piece in text.pieces(_HEAD):
            for line in piece.splitlines(keepends=True):
                consumed += len(line)
                yield text.as_utf8(line).decode()

    lines: list[Line] = []
    ends, reader = [], _fields(decoded(), delimiter)
    try:
        for row in reader:
            check_columns(len(row))
            if any(cells := bare_cells(row)) and not (hint and number == 1):
                lines.append((number, cells))
                ends.append((consumed, reader.line_num))
            number = reader.line_num + 1
            if len(lines) > HEADER_SEARCH and number > (options.header_row or 0) + 10:
                break
    except csv.Error:
        raise _open_quotation(number) from None
    return delimiter, lines, ends


def _with_irregular_rows(
    texts: list[Any], columns: Sequence[int], irregular: dict[int, list[str]]
) -> list[Any]:
    """Reinsert the rows that had too few or too many cells, padded or cut to the table's width."""
    if not irregular:
        return texts
    regular = np.delete(np.arange(len(texts[0]) + len(irregular)), list(irregular))
    order = np.argsort(np.r_[regular, list(irregular)], kind="stable")
    added = ([row[i] if i < len(row) else "" for row in irregular.values()] for i in columns)
    return [
        pa.concat_arrays([own, pa.array(cells, pa.string())]).take(order)
        for own, cells in zip(texts, added, strict=True)
    ]


class _Parsed(NamedTuple):
    piece: bytes
    rows: int
    texts: ByColumn[Any]
    scans: ByColumn[Scan]
    irregular: dict[int, list[str]]
    unfinished: bytes  # the last row, if the piece ends within a quotation


@dataclass(frozen=True)
class _Body:
    """The rows that follow the header."""

    text: Text
    delimiter: str
    width: int
    start: int  # in bytes
    first_row: int
    wanted: list[int]  # the columns whose numbers will be read
    named: int  # the columns that the header has

    def _split(
        self, data: bytes, quoted: bool, with_na: bool, columns: Sequence[int]
    ) -> tuple[list[Any], dict[int, str]]:
        """Split text into the given columns. Rows of the wrong width are returned separately, by position."""
        irregular: dict[int, str] = {}
        # Arrow takes only a delimiter of one byte.
        separator = self.delimiter if self.delimiter.isascii() else "\x1f"

        def set_aside(row: Any) -> str:
            irregular[row.number - 1] = row.text.replace(separator, self.delimiter)
            return "skip"

        if separator != self.delimiter:
            data = data.replace(self.delimiter.encode(), separator.encode())
        names, included = [str(i) for i in range(self.width)], [str(i) for i in columns]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                quote_char='"' if quoted else False,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                include_columns=included,
                column_types=dict.fromkeys(included, pa.string()),
                null_values=["NA"],
                strings_can_be_null=with_na,
                quoted_strings_can_be_null=False,
            ),
        )
        return [
            each.chunk(0) if each.num_chunks == 1 else each.combine_chunks()
            for each in table.columns
        ], irregular

    def _parse(self, piece: bytes, begun: bytes = b"") -> _Parsed:
        """Split one piece of the file into cells.

        If the previous piece ended inside a quotation, `begun` is its unfinished row.
        """
        unusual, quoted, with_na = _core.find_bytes(piece)
        if begun:
            quoted = with_na = True
        probe = _PROBE + self.delimiter * self.width
        data = self.text.as_utf8(piece) if unusual else piece
        if quoted:
            data = b"".join([begun, data, probe.encode()])
        first = list(dict.fromkeys([0, *self.wanted, *range(self.named, self.width)]))
        regular, irregular = self._split(data, quoted, with_na, first)
        unfinished = irregular.popitem()[1].removesuffix(probe).encode() if quoted else b""
        cells = {
            row: bare_cells(next(_fields([text], self.delimiter)))
            for row, text in irregular.items()
        }
        known = dict(zip(first, _with_irregular_rows(regular, first, cells), strict=True))
        # The other columns are needed only to decide whether a row is empty or is a note.
        kept = data if len(first) < self.width else b""

        @cache
        def all_columns() -> list[Any]:
            every = range(self.width)
            return _with_irregular_rows(self._split(kept, quoted, with_na, every)[0], every, cells)

        texts = ByColumn(self.width, lambda column: all_columns()[column], known)
        scans = scan_texts(texts, self.wanted)
        return _Parsed(piece, len(known[0]), texts, scans, cells, unfinished)

    def blocks(self) -> Iterator[Rows]:
        number, unfinished = self.first_row, b""
        threads = min(_core.thread_count(), _MOST_THREADS, 1 + self.text.size // PIECE)
        size = max(PIECE, PIECE // 512 * self.width) // threads
        try:
            for parsed in mapped_ahead(self._parse, self.text.pieces(size, self.start), threads):
                if unfinished:
                    parsed = self._parse(parsed.piece, unfinished)
                _, count, texts, scans, irregular, unfinished = parsed
                del parsed, _  # this also frees the piece's bytes
                numbers = np.arange(number, number + count)
                yield Rows(
                    numbers, texts, scans, {number + row: each for row, each in irregular.items()}
                )
                number += len(numbers)
                if len(unfinished) > _LONGEST_ROW:
                    break
        except csv.Error as error:
            raise DataError(
                f"a row from {number} on cannot be read ({error}). Is a quotation mark left open?"
            ) from None
        if unfinished:
            raise _open_quotation(number)

    def is_quoted(self, cell: str) -> bool:
        pieces = (each for each in self.text.pieces(PIECE, self.start) if b'"' in each)
        return any(f'"{cell}"'.encode() in self.text.as_utf8(each) for each in pieces)


def _read(text: Text, options: Options) -> Table:
    delimiter, lines, ends = _first_lines(text, options)
    header = read_header(lines, options)
    widths = Counter(
        len(cells) for _, cells in lines[header.position :] if len(cells) >= len(header.names)
    )
    start, last_line = ends[header.last_position]
    width = widths.most_common(1)[0][0] if widths else len(header.names)
    body = _Body(text, delimiter, width, start, last_line + 1, header.wanted, len(header.names))
    # Semicolons go with decimal commas, so in such a file 1.234 may well mean 1234.
    return table_from_rows(
        header,
        body.blocks,
        options,
        expected_rows=int(1.25 * text.size * len(lines) / ends[-1][0]),
        trust_points=delimiter != ";",
        is_quoted=body.is_quoted,
    )


def read_delimited(content: bytes | Path, options: Options) -> Table:
    try:
        return _read(Text(content, options.encoding), options)
    except NotUtf8:
        table = _read(Text(content, "cp1252", "replace"), options)
    warn(
        "the file is not UTF-8, so it is read as Windows-1252. Numbers are not affected; "
        "if names look wrong, pass encoding"
    )
    return table
