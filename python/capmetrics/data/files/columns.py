"""Deciding each column's type from all of its cells, and converting the cells."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capmetrics._messages import counted, listed, shown
from capmetrics.data.files.numbers import STORED, Scan, Spelling, scan, text_and_offsets
from capmetrics.data.files.options import Options, is_eurostat
from capmetrics.data.files.rows import Rows
from capmetrics.data.timetext import is_time
from capmetrics.errors import DataError

_ABSENT = (Spelling.BLANK, Spelling.MISSING)
_DIGITS = (Spelling.CODE, Spelling.WHOLE, Spelling.ROUNDED)
_MARKS = {".": Spelling.POINT, ",": Spelling.COMMA}
_DOUBTFUL = {",": Spelling.MAYBE_COMMA, ".": Spelling.MAYBE_POINT}
_DASHES = pa.array(["-", "--", "\u2013", "\u2014", "\u2212"])
_LONGEST_AMOUNT = 16  # digits. A longer number that a double would round is an identifier


def cleaned(cells: Any) -> Any:
    """Strip outer spaces, and the quotation marks that the parser leaves after a space or an = sign."""
    text, offsets = text_and_offsets(cells)
    edges = (
        text.view(np.int8).take(np.r_[offsets[:-1], offsets[1:] - 1], mode="clip")
        if text.size
        else text
    )
    if not ((edges <= ord(" ")) | (edges == ord("="))).any():  # beyond ASCII, bytes are negative
        return cells
    if pc.any(pc.starts_with(cells, " ")).as_py() or pc.any(pc.starts_with(cells, "=")).as_py():
        cells = pc.replace_substring_regex(cells, r'^(?: +| *=)"(.*)" *$', r"\1")
    return pc.utf8_trim_whitespace(cells)


def _only(counts: Any, *spellings: int) -> bool:
    return sum(counts[each] for each in spellings) == sum(counts)


def _lengthened(values: Any, length: int) -> Any:
    """Grow an array to `length`. Overestimating is cheap, because unwritten pages use no memory."""
    longer = np.empty(length, values.dtype)
    longer[: len(values)] = values
    return longer


def _whole_decimals(cells: Any) -> Any:
    """Convert identifiers written as 1.0 and 2.0 to whole numbers.

    Returns None if an identifier is not whole, or if two would become equal.
    """
    pattern = r"^(0|-?[1-9]\d{0,14})[.,]00?$"
    for part in (cells[:1], cells):  # testing the first cell alone rejects most columns quickly
        if not pc.all(pc.match_substring_regex(part, pattern)).as_py():
            return None
    numbers = pc.replace_substring_regex(cells, pattern, r"\1").cast(pa.int64())
    return numbers if len(numbers.unique()) == len(cells.unique()) else None


class _Column:
    """A column that is being read, block by block. Its text is kept only while it looks like text."""

    def __init__(self, name: str, options: Options, always_text: bool, rows: int) -> None:
        self.name, self.is_key = name, options.is_key(name)
        self.is_text = always_text or options.is_text(name)
        self._stays_text = options.stays_text(name)
        self.counts = [0] * (STORED + 1)
        self.dashes = 0
        self.texts: list[Any] | None = []
        self._values, self._spellings = np.empty(rows), np.empty(rows, np.uint8)

    def _needs_text(self, counts: Sequence[int]) -> bool:
        if self.is_text:
            return not (self.is_key and _only(counts, Spelling.WHOLE))
        if 2 * counts[Spelling.TEXT] > sum(counts[Spelling.TEXT :]):
            return True
        # A column holds codes if it has a cell such as 007, or digits that a double would round,
        # and has no cell that could only be a number.
        coded = counts[Spelling.CODE] or (counts[Spelling.ROUNDED] and not is_time(self.name))
        return bool(coded) and _only(
            counts, *_ABSENT, *_DIGITS, Spelling.EXPONENT, Spelling.TEXT, STORED
        )

    @property
    def holds_text(self) -> bool:
        return self._needs_text(self.counts)

    def add(self, texts: Any, block: Scan) -> None:
        if self.is_text and len(block.counts) > STORED:
            block = scan(texts)
        start = sum(self.counts)
        end = start + len(texts)
        if end > len(self._values):
            self._values, self._spellings = (
                _lengthened(each[:start], 2 * end) for each in (self._values, self._spellings)
            )
        self._values[start:end], self._spellings[start:end] = block.values, block.spellings
        for kind, count in enumerate(block.counts):
            self.counts[kind] += count
        if block.counts[Spelling.MISSING]:
            marks = cleaned(texts.filter(pa.array(block.spellings == Spelling.MISSING)))
            self.dashes += pc.sum(pc.is_in(marks, _DASHES)).as_py() or 0
        if self.texts is not None and (self.holds_text or _only(self.counts, *_ABSENT)):
            self.texts.append(cleaned(texts))
        else:
            self.texts = None

    def rows_with(self, *spellings: int) -> Any:
        return np.isin(self._spellings[: sum(self.counts)], spellings)

    def as_numbers(self, mark: str) -> Any:
        values = self._values[: sum(self.counts)]
        grouped = _DOUBTFUL["," if mark == "." else "."]
        if self.counts[grouped]:
            # Ambiguous cells such as 1.234 have at most six digits, so rescaling them is exact,
            # even as percentages.
            rows = self.rows_with(grouped)
            values[rows] = np.rint(values[rows] * 1e5) / 100
        whole = _only(self.counts, Spelling.CODE, Spelling.WHOLE, Spelling.NEGATIVE)
        # A key column is read as numbers only if every cell is WHOLE, and so is exact both as a
        # double and as an integer.
        if not (whole and (self.is_key or -(2**53) < values.min() <= values.max() < 2**53)):
            return values
        # Cast in place, because allocating memory costs more than the cast.
        integers = values.view(np.int64)
        integers[:] = values
        return integers

    def _marks_are_missing(self, cells: Any) -> bool:
        """Whether NA means a missing value in these cells, as it does among numbers.

        In a key, one code such as 007 does not show that all the cells are numbers.
        """
        if self.counts[Spelling.TEXT] or _only(self.counts, *_ABSENT):
            return False
        if not (self.is_key and self.counts[Spelling.CODE] and self.counts[Spelling.MISSING]):
            return True
        return len(cells.filter(pa.array(~self.rows_with(*_ABSENT))).unique()) > 1

    def as_text(self, is_quoted: Callable[[str], bool]) -> Any:
        """An Arrow array of text, or of the whole numbers or truth values that it stands for."""
        cells = pa.chunked_array(self.texts, pa.string())
        absent = pc.is_in(cells, pa.array(["", "#N/A", "<NA>"]))
        if self._marks_are_missing(cells):
            absent = pa.array(self.rows_with(*_ABSENT))
        elif cells.null_count:
            # R quotes all text, so an unquoted NA in a file from R is missing. In other files NA
            # may be Namibia.
            simple = cells.filter(pc.match_substring_regex(cells, r'^[^",;|\t\r\n]+$'))
            sample = simple if len(simple) else cells.filter(pc.invert(absent)).drop_null()
            first = sample[0].as_py() if len(sample) else ""
            if not (first in ("TRUE", "FALSE") or (first and is_quoted(first))):
                cells = cells.fill_null("NA")
        if pc.any(absent).as_py():
            cells = pc.if_else(absent, None, cells)
        if self.is_key and not self._stays_text and (numbers := _whole_decimals(cells)) is not None:
            return numbers
        if self.is_key:
            whole = _only(self.counts, Spelling.WHOLE, Spelling.ROUNDED, Spelling.NEGATIVE)
            exact = (
                whole and pc.all(pc.match_substring_regex(cells, r"^(0|-?[1-9]\d{0,17})$")).as_py()
            )
        else:
            exact = not self.is_text and _only(
                self.counts, *_ABSENT, Spelling.WHOLE, Spelling.ROUNDED, STORED
            )
            exact = (
                exact
                and pc.all(pc.match_substring_regex(cells, rf"^\d{{1,{_LONGEST_AMOUNT}}}$")).as_py()
            )
        if exact:
            return cells.cast(pa.int64())
        if not (self.is_key or cells.null_count) and cells[0].as_py().lower() in ("true", "false"):
            lower = pc.ascii_lower(cells)
            if pc.all(pc.is_in(lower, pa.array(["true", "false"]))).as_py():
                return pc.equal(lower, "true")
        return cells


def _locate(blocks: Iterator[Rows], position: int, rows: Any) -> tuple[str, int]:
    """Read the file again to find the first of these cells and its row number, for an error message."""
    row = int(np.argmax(rows))
    for block in blocks:
        if row < len(block):
            break
        row -= len(block)
    return shown(block.cell(row, position)), int(block.numbers[row])


_Find = Callable[[Any], tuple[str, int]]


def _marks_in(columns: Sequence[_Column]) -> set[str]:
    """The decimal marks that at least one cell uses unambiguously."""
    return {mark for mark, kind in _MARKS.items() if any(each.counts[kind] for each in columns)}


def _is_doubtful(column: _Column) -> bool:
    return not _marks_in([column]) and any(column.counts[kind] for kind in _DOUBTFUL.values())


def _decimal_mark(column: _Column, in_file: set[str], trust_points: bool, find: _Find) -> str:
    """Choose the decimal mark from the column's cells, or else from the whole file's cells."""
    own = _marks_in([column])
    if len(own) > 1:
        examples = (
            "{} in row {}".format(*find(column.rows_with(each))) for each in _MARKS.values()
        )
        raise DataError(f"column {column.name!r} mixes decimal marks: {' and '.join(examples)}")
    for evidence in (own, in_file):
        if len(evidence) == 1:
            return next(iter(evidence))
    for mark, spelling in _DOUBTFUL.items():
        if column.counts[spelling] and (mark == "," or in_file or not trust_points):
            cell, row = find(column.rows_with(spelling))
            raise DataError(
                f"{cell} in column {column.name!r}, row {row}, is ambiguous: its mark may be a "
                "decimal or a thousands separator. Pass decimal='.' or decimal=','"
            )
    return "."


def _numbers(column: _Column, mark: str, find: _Find) -> Any:
    unfit = (Spelling.TEXT, _MARKS["," if mark == "." else "."])
    if any(column.counts[each] for each in unfit):
        cell, row = find(column.rows_with(*unfit))
        raise DataError(
            f"column {column.name!r} holds numbers, but row {row} has {cell}, which is not a "
            f"number with the decimal mark {mark!r}. If it stands for a missing value, give it as "
            "missing=. Otherwise correct it, or list the column in text_columns"
        )
    return column.as_numbers(mark)


def _text(column: _Column, is_quoted: Callable[[str], bool], find: _Find) -> Any:
    cells = column.as_text(is_quoted)
    if column.is_key and cells.null_count:
        cell, row = find(np.asarray(cells.is_null()))
        held = "" if cell == "''" else f", but {cell}"
        raise DataError(
            f"row {row} has no {column.name}{held}. If it is a total or a note, remove it"
        )
    return cells.to_pandas(
        types_mapper={pa.int64(): pd.Int64Dtype()}.get if cells.null_count else None
    )


def _notes_on_dashes(columns: Sequence[_Column]) -> list[str]:
    dashes = {each.name: each.dashes for each in columns if each.dashes}
    if not dashes:
        return []
    return [
        f"read a dash as missing in {counted(sum(dashes.values()), 'cell')} of {listed(dashes)}. Some "
        "publishers write a dash for zero: if so, use fill(x, 0)"
    ]


def typed_columns(
    names: Sequence[str | None],
    wanted: Sequence[int],
    blocks: Callable[[], Iterator[Rows]],
    options: Options,
    expected_rows: int = 0,
    trust_points: bool = True,
    is_quoted: Callable[[str], bool] = lambda _: False,
) -> tuple[pd.DataFrame, list[str]]:
    """Convert the columns at the `wanted` positions, and return them with notes.

    Unnamed empty columns are left out.
    """

    def gathered(positions: Sequence[int]) -> dict[int, _Column]:
        flagged = is_eurostat(names[0])
        found = {
            i: _Column(names[i] or f"column {i + 1}", options, flagged, expected_rows)
            for i in positions
        }
        for rows in blocks():
            for i, column in found.items():
                column.add(rows.texts[i], rows.scans[i])
        return found

    columns = gathered(wanted)
    columns = {
        i: each for i, each in columns.items() if names[i] or not _only(each.counts, Spelling.BLANK)
    }
    late = {i: each for i, each in columns.items() if each.holds_text and each.texts is None}
    if late:  # columns that looked like numbers at first, and turned out to be text
        again = zip(*([rows.texts[i] for i in late] for rows in blocks()), strict=True)
        for column, texts in zip(late.values(), again, strict=True):
            column.texts = [*map(cleaned, texts)]
    numeric = [each for each in columns.values() if not each.holds_text]
    in_file = _marks_in(numeric)
    if len(wanted) < len(names) and not options.decimal and any(map(_is_doubtful, numeric)):
        # The only evidence on what 1.234 means may be in columns that the user did not ask for.
        others = gathered(sorted(set(range(len(names))) - set(wanted))).values()
        in_file |= _marks_in([each for each in others if not each.holds_text])
    typed, notes = {}, _notes_on_dashes(numeric)
    for i in list(columns):
        column = columns.pop(i)

        def find(rows: Any, position: int = i) -> tuple[str, int]:
            return _locate(blocks(), position, rows)

        if column.holds_text:
            typed[column.name] = _text(column, is_quoted, find)
        else:
            mark = options.decimal or _decimal_mark(column, in_file, trust_points, find)
            typed[column.name] = _numbers(column, mark, find)
    return pd.DataFrame(typed, copy=False), notes
