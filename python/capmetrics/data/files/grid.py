"""From the cells of a sheet or a text file to a typed table: the header, the body and the notes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from capmetrics._messages import counted, shown
from capmetrics.data.files.columns import cleaned, typed_columns
from capmetrics.data.files.footer import Footer
from capmetrics.data.files.limits import check_columns
from capmetrics.data.files.numbers import Spelling, spelling
from capmetrics.data.files.options import Options, folded
from capmetrics.data.files.rows import Cell, Line, Rows, text_of
from capmetrics.data.store import StataColumn
from capmetrics.errors import DataError

HEADER_SEARCH = 100  # lines


@dataclass
class Table:
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    stata: dict[str, StataColumn] = field(default_factory=dict)


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def find_header(lines: Sequence[Line], options: Options) -> int:
    """The line that names most of the keys, or else the first as wide as the table."""
    if not lines:
        raise DataError("the file is empty")
    if options.header_row is not None:
        found = [i for i, (number, _) in enumerate(lines) if number == options.header_row]
        if not found:
            raise DataError(
                f"header_row must be a row that is not empty; received {options.header_row}"
            )
        return found[0]
    top = [cells for _, cells in lines[:HEADER_SEARCH]]
    named = [len(options.keys & set(map(folded, filter(None, cells)))) for cells in top]
    if max(named) > 0:
        return max(range(len(top)), key=lambda i: (named[i], _filled(top[i]) > 1 + named[i], -i))
    width = max(_filled(cells) for cells in top)
    return next(
        i
        for i, cells in enumerate(top)
        if _filled(cells) > width / 2 and (_filled(cells) > 1 or width == 1)
    )


def _rows_of(cells: Sequence[str], rows: Rows) -> list[int]:
    """The rows that hold just these cells. Their spellings rule most blocks out at once."""
    wanted = [*cells, *[""] * (len(rows.texts) - len(cells))]
    alike = np.ones(len(rows), bool)
    for cell, each in zip(wanted, rows.scans, strict=False):
        if (kind := spelling(cell)) <= Spelling.TEXT:
            alike &= each.spellings == kind
            if not alike.any():
                return []
    found = np.flatnonzero(alike)
    for cell, texts in zip(wanted, rows.texts, strict=False):
        if cell and len(found):
            found = found[np.asarray(pc.equal(cleaned(texts.take(found)).fill_null("NA"), cell))]
    beyond = [number for number, own in rows.irregular.items() if any(own[len(rows.texts) :])]
    return found[~np.isin(rows.numbers[found], beyond)].tolist()


class _Body:
    """The rows of data, which may be read more than once."""

    def __init__(
        self, header: Line, blocks: Callable[[], Iterator[Rows]], time: str | None
    ) -> None:
        self._number, self._cells = header[0], [text_of(cell) for cell in header[1]]
        self._blocks = blocks
        self.names = {i: " ".join(cell.split()) for i, cell in enumerate(self._cells) if cell}
        repeated = [name for name, count in Counter(self.names.values()).items() if count > 1]
        if repeated:
            raise DataError(
                f"the header in row {self._number} names {shown(repeated[0])} twice. If that row is "
                "not the header, pass header_row"
            )
        times = [
            i for i, name in self.names.items() if time is not None and folded(name) == folded(time)
        ]
        self._time = times[0] if times else None
        self.left_out: dict[str, int] = {}

    def _filled_rows(self, repeats: list[int]) -> Iterator[Rows]:
        for rows in self._blocks():
            again = _rows_of(self._cells, rows)
            repeats += again
            if dropped := [*_rows_of([], rows), *again]:
                rows = rows[~np.isin(np.arange(len(rows)), dropped)]
            yield rows

    def _check_widths(self, rows: Rows) -> None:
        width = max(self.names) + 1
        suspects = dict(rows.irregular)
        for each in rows.scans[width:]:
            if each.spellings.any():
                row = int(np.argmax(each.spellings != Spelling.BLANK))
                suspects[rows.numbers[row]] = rows.cells(row)
        for number, cells in sorted(suspects.items()):
            if len(cells) < width:
                raise DataError(
                    f"row {number} has {counted(len(cells), 'field')}, but the header has {width}. "
                    "Is the file truncated, or is that row a note?"
                )
            if stray := next(filter(None, cells[width:]), None):
                raise DataError(
                    f"row {number} has more fields than the header in row {self._number}, from "
                    f"{shown(stray)} on. Is a separator unquoted inside a value, or a decimal comma?"
                )

    def blocks(self) -> Iterator[Rows]:
        repeats: list[int] = []
        footer, rows = Footer(self._cells, self._time), None
        for rows in footer.without(self._filled_rows(repeats), self._number):
            self._check_widths(rows)
            yield rows
        if rows is None:
            raise DataError(f"the file has a header, in row {self._number}, but no rows of data")
        self.left_out = {
            "of notes below the data": footer.count,
            "that repeat the header": len(repeats),
        }


def table_from_rows(
    header: Line,
    lines_above: int,
    blocks: Callable[[], Iterator[Rows]],
    options: Options,
    *,
    expected_rows: int = 0,
    trust_points: bool = True,
    is_quoted: Callable[[str], bool] = lambda _: False,
) -> Table:
    body = _Body(header, blocks, options.time)
    names = [body.names.get(i) for i in range(max(body.names) + 1)]
    frame = typed_columns(names, body.blocks, options, expected_rows, trust_points, is_quoted)
    left_out = {"above the header": lines_above, **body.left_out}
    return Table(
        frame,
        [
            f"left out {counted(count, 'line')} {where}"
            for where, count in left_out.items()
            if count
        ],
    )


def table_from_sheet(lines: Sequence[Line], options: Options) -> Table:
    position = find_header(lines, options)
    width = max(len(cells) for _, cells in lines[position:])
    check_columns(width)
    rows = Rows.of_sheet(lines[position + 1 :], width)
    return table_from_rows(lines[position], position, lambda: iter([rows]), options)
