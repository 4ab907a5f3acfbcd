"""Turning the cells of a sheet or a text file into a typed table with a header, a body and notes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from capmetrics._messages import counted, shown
from capmetrics.data.files.columns import cleaned, typed_columns
from capmetrics.data.files.footer import Footer
from capmetrics.data.files.header import Header, read_header
from capmetrics.data.files.limits import check_columns
from capmetrics.data.files.missing import blank_cells
from capmetrics.data.files.numbers import Spelling, spelling
from capmetrics.data.files.options import Options, find_column
from capmetrics.data.files.rows import Line, Rows
from capmetrics.data.store import StataColumn
from capmetrics.errors import DataError


@dataclass
class Table:
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    stata: dict[str, StataColumn] = field(default_factory=dict)
    marked_missing: int = 0  # cells that held one of the user's marks for a missing value

    def describe_joined(self, name: str, parts: Iterable[str]) -> None:
        """Give a column that was joined from several others the descriptions of those columns."""
        if said := [self.descriptions[part] for part in parts if part in self.descriptions]:
            self.descriptions[name] = "; ".join(dict.fromkeys(said))


def _rows_of(cells: Sequence[str], rows: Rows, first: Sequence[int]) -> list[int]:
    """Find the rows that consist of exactly these cells.

    A quick test of the `first` columns skips most blocks.
    """
    wanted = [*cells, *[""] * (len(rows.texts) - len(cells))][: len(rows.texts)]
    alike = np.ones(len(rows), bool)
    for i in chain(first, range(len(wanted))):
        if (kind := spelling(wanted[i])) <= Spelling.TEXT:
            alike &= rows.scans[i].spellings == kind
            if not alike.any():
                return []
    found = np.flatnonzero(alike)
    for i, cell in enumerate(wanted):
        if cell and len(found):
            texts = cleaned(rows.texts[i].take(found)).fill_null("NA")
            found = found[np.asarray(pc.equal(texts, cell))]
    beyond = [number for number, own in rows.irregular.items() if any(own[len(rows.texts) :])]
    return found[~np.isin(rows.numbers[found], beyond)].tolist()


class _Body:
    """The rows of data, which may be read more than once."""

    def __init__(
        self, header: Header, blocks: Callable[[], Iterator[Rows]], options: Options, is_sheet: bool
    ) -> None:
        self._number, self._cells, self._names = header.number, header.cells, header.names
        self._last_number = header.number + header.last_position - header.position
        self._blocks, self._options, self._is_sheet = blocks, options, is_sheet
        time = find_column(options.time, filter(None, header.names))
        self._time = header.names.index(time) if time is not None and time in header.names else None
        self._wanted = header.wanted
        self._values = [i for i in self._wanted if not options.is_key(header.names[i] or "")]
        self.left_out: dict[str, int] = {}
        self.marked_missing = 0

    def _filled_rows(self, repeats: list[int]) -> Iterator[Rows]:
        for rows in self._blocks():
            again = _rows_of(self._cells, rows, self._wanted)
            repeats += again
            if dropped := [*_rows_of([], rows, self._wanted), *again]:
                rows = rows[~np.isin(np.arange(len(rows)), dropped)]
            yield rows

    def _check_widths(self, rows: Rows) -> None:
        width = len(self._names)
        suspects = dict(rows.irregular)
        for i in range(width, len(rows.texts)):
            if (each := rows.scans[i]).spellings.any():
                row = int(np.argmax(each.spellings != Spelling.BLANK))
                suspects[rows.numbers[row]] = rows.cells(row)
        for number, cells in sorted(suspects.items()):
            if len(cells) < width:
                raise DataError(
                    f"row {number} has {counted(len(cells), 'field')}, but the header has {width}. "
                    "Is the file truncated, or is that row a note?"
                )
            if stray := next(filter(None, cells[width:]), None):
                cause = (
                    "Give every column a name in that one row, or pass header_row"
                    if self._is_sheet
                    else "Is a separator unquoted inside a value, or a decimal comma?"
                )
                raise DataError(
                    f"row {number} has more fields than the header in row {self._number}, from "
                    f"{shown(stray)} on. {cause}"
                )

    def blocks(self) -> Iterator[Rows]:
        repeats: list[int] = []
        footer, rows, marked = Footer(self._cells, self._time), None, 0
        for rows in footer.without(self._filled_rows(repeats), self._last_number):
            self._check_widths(rows)
            if self._options.missing:
                rows, count = blank_cells(rows, self._values, self._options)
                marked += count
            yield rows
        if rows is None:
            raise DataError(f"the file has a header, in row {self._number}, but no rows of data")
        self.marked_missing = marked
        self.left_out = {
            footer.described: footer.count,
            "that repeat the header": len(repeats),
        }


def table_from_rows(
    header: Header,
    blocks: Callable[[], Iterator[Rows]],
    options: Options,
    *,
    expected_rows: int = 0,
    trust_points: bool = True,
    is_quoted: Callable[[str], bool] = lambda _: False,
    is_sheet: bool = False,
) -> Table:
    options = options.for_header([name for name in header.names if name is not None])
    body = _Body(header, blocks, options, is_sheet)
    frame, notes_on_cells = typed_columns(
        header.names, header.wanted, body.blocks, options, expected_rows, trust_points, is_quoted
    )
    left_out = {"above the header": header.lines_above, **body.left_out}
    notes = [
        f"left out {counted(count, 'line')} {where}" for where, count in left_out.items() if count
    ]
    return Table(
        frame,
        notes + header.notes() + notes_on_cells,
        header.descriptions(),
        marked_missing=body.marked_missing,
    )


def table_from_sheet(lines: Sequence[Line], options: Options) -> Table:
    header = read_header(lines, options)
    width = max(len(cells) for _, cells in lines[header.position :])
    check_columns(width)
    rows = Rows.of_sheet(lines[header.last_position + 1 :], width)
    return table_from_rows(header, lambda: iter([rows]), options, is_sheet=True)
