"""From the cells of a sheet or a text file to a typed table: the header, the body and the notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from capmetrics._messages import counted, shown
from capmetrics.data.files.columns import Cell, is_numeric, text_of, typed_columns
from capmetrics.data.files.limits import check_columns
from capmetrics.data.files.numbers import (
    is_number,
)
from capmetrics.data.files.options import Options, folded
from capmetrics.data.timetext import is_time
from capmetrics.errors import DataError

Line = tuple[int, Sequence[Cell]]  # its number in the file, and its cells

_HEADER_SEARCH = 100
_NOTE = re.compile(r"(#|\*|\(\w\)|notes?\b|sources?\b|footnotes?\b)", re.IGNORECASE)


@dataclass
class Table:
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def find_header(lines: Sequence[Line], options: Options) -> int:
    """The line that names most of the keys, or else the first as wide as the table."""
    if options.header_row is not None:
        found = [i for i, (number, _) in enumerate(lines) if number == options.header_row]
        if not found:
            raise DataError(
                f"header_row must be a row that is not empty; received {options.header_row}"
            )
        return found[0]
    top = [cells for _, cells in lines[:_HEADER_SEARCH]]
    named = [len(options.keys & {folded(cell) for cell in cells}) for cells in top]
    if max(named) > 0:
        return max(range(len(top)), key=lambda i: (named[i], _filled(top[i]) > 1 + named[i], -i))
    width = max(_filled(cells) for cells in top)
    return next(
        i
        for i, cells in enumerate(top)
        if _filled(cells) > width / 2 and (_filled(cells) > 1 or width == 1)
    )


def _names(header: Line, body: Sequence[Line]) -> dict[int, str]:
    number, cells = header
    width = max(len(cells), *(len(row) for _, row in body))
    check_columns(width)
    names = {i: " ".join(text_of(cell).split()) for i, cell in enumerate(cells) if cell != ""}
    for i in sorted(set(range(width)) - set(names)):
        stray = next((line for line in body if i < len(line[1]) and line[1][i] != ""), None)
        if stray is not None and names and i > max(names):
            raise DataError(
                f"row {stray[0]} has more fields than the header in row {number}, from "
                f"{shown(stray[1][i])} on. "
                "Is a separator unquoted inside a value, or a decimal comma?"
            )
        if stray is not None:
            names[i] = f"column {i + 1}"
    repeated = [name for name, count in Counter(names.values()).items() if count > 1]
    if repeated:
        raise DataError(
            f"the header in row {number} names {shown(repeated[0])} twice. If that row is not the "
            "header, pass header_row"
        )
    return dict(sorted(names.items()))


def _is_note(
    cells: Sequence[Cell], header: Sequence[Cell], options: Options, after_blank: bool
) -> bool:
    """A line below the data that cannot be a row of it."""
    filled = [cell for cell in cells if cell != ""]
    first = filled[0]
    if not isinstance(first, str) or is_number(first) or is_time(first):
        return False
    if _NOTE.match(first) and " " in first and len(cells) < len(header):
        return True
    times = [
        cells[i]
        for i, name in enumerate(header[: len(cells)])
        if options.time is not None and folded(name) == folded(options.time)
    ]
    if times and (is_numeric(times[0]) or is_time(str(times[0]))):
        return False
    if _NOTE.match(first):
        return len(cells) < len(header) or not any(is_numeric(cell) for cell in filled[2:])
    prose = " " in first or after_blank
    return (
        prose
        and _filled(header) > 1
        and len(filled) <= max(1, (_filled(header) - 1) // 2)
        and not any(map(is_numeric, filled))
    )


def table_from_lines(
    lines: Sequence[Line], options: Options, *, delimited: bool, trust_points: bool
) -> Table:
    lines = [line for line in lines if _filled(line[1])]
    if not lines:
        raise DataError("the file is empty")
    position = find_header(lines, options)
    header, end = lines[position], len(lines)
    while end > position + 1 and _is_note(
        lines[end - 1][1], header[1], options, lines[end - 1][0] > lines[end - 2][0] + 1
    ):
        end -= 1
    body = [line for line in lines[position + 1 : end] if line[1] != header[1]]
    if not body:
        raise DataError(f"the file has a header, in row {header[0]}, but no rows of data")
    names = _names(header, body)
    width = max(names) + 1
    for number, cells in body if delimited else ():
        if len(cells) < width:
            raise DataError(
                f"row {number} has {counted(len(cells), 'field')}, but the header has {width}. Is "
                "the file truncated, or is that row a note?"
            )
    columns = {
        name: [cells[i] if i < len(cells) else "" for _, cells in body] for i, name in names.items()
    }
    skipped = {
        "above the header": position,
        "of notes below the data": len(lines) - end,
        "that repeat the header": end - position - 1 - len(body),
    }
    notes = [
        f"left out {counted(count, 'line')} {where}" for where, count in skipped.items() if count
    ]
    return Table(
        typed_columns(columns, [number for number, _ in body], options, trust_points), notes
    )
