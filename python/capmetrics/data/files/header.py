"""Finding a table's header, the names that it gives, and the rows of labels below it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from capmetrics._messages import counted, shown
from capmetrics.data.files.numbers import Spelling, is_number, spelling
from capmetrics.data.files.options import Options, folded, is_eurostat
from capmetrics.data.files.rows import Cell, Line, text_of
from capmetrics.data.timetext import is_time, unmarked
from capmetrics.errors import DataError

HEADER_SEARCH = 100  # lines
_MOST_LABEL_ROWS = 3
_MOST_NAMED_LABEL_ROWS = 10
_SAMPLE = 20  # lines of data, from which a column is judged to hold numbers


@dataclass(frozen=True)
class Header:
    position: int  # among the lines that are not empty
    number: int  # the line number in the file
    cells: list[str]
    names: list[str | None]  # a repeated name has a suffix
    labels: list[list[str]]  # the rows of labels or units below the header
    wanted: list[int]  # the columns that must be read
    other_half: int = 0  # -1 or 1 if the times are on the line above or below the other names

    @property
    def lines_above(self) -> int:
        return self.position + min(self.other_half, 0)

    @property
    def last_position(self) -> int:
        return self.position + max(self.other_half, 0) + len(self.labels)

    def descriptions(self) -> dict[str, str]:
        said = {
            name: "; ".join(row[i] for row in self.labels if i < len(row) and row[i])
            for i, name in enumerate(self.names)
            if name is not None
        }
        return {name: text for name, text in said.items() if text}

    def notes(self) -> list[str]:
        notes = [
            f"the header names {cell!r} more than once, so column {i} is called {name!r}"
            for i, (cell, name) in enumerate(zip(self.cells, self.names, strict=False), 1)
            if name is not None and name != " ".join(cell.split())
        ]
        if self.labels:
            notes.append(
                f"read {counted(len(self.labels), 'line')} below the header as labels, which are "
                "in descriptions"
            )
        return notes


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def _count_keys(cells: Sequence[Cell], keys: set[str]) -> int:
    # Testing the whole line first avoids normalising each cell of a wide row of data.
    line = folded(" ".join(map(str, cells)))
    present = {key for key in keys if key in line}
    return len(present.intersection(map(folded, filter(None, cells)))) if present else 0


def find_header(lines: Sequence[Line], options: Options) -> int:
    """Find the line that names most of the keys, or else the first line that is as wide as the table."""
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
    for position, cells in enumerate(top):
        if options.is_known_header(cells):
            return position
    named = [_count_keys(cells, options.keys) for cells in top]
    if max(named) > 0:
        return max(range(len(top)), key=lambda i: (named[i], _filled(top[i]) > 1 + named[i], -i))
    width = max(_filled(cells) for cells in top)
    return next(
        i
        for i, cells in enumerate(top)
        if _filled(cells) > width / 2 and (_filled(cells) > 1 or width == 1)
    )


def _names(cells: list[str], number: int) -> list[str | None]:
    names: list[str | None] = [" ".join(cell.split()) or None for cell in cells]
    taken, seen = set(map(folded, names)), Counter[str]()
    for i, name in enumerate(names):
        if name is None:
            continue
        seen[name] += 1
        if seen[name] == 1:
            continue
        # A repeated number is refused. With a suffix, a year would no longer be read as a period.
        # And two equal numbers suggest that this line is data.
        if is_number(name) or is_time(name):
            raise DataError(
                f"the header in row {number} names {shown(name)} twice. If that row is not the "
                "header, pass header_row"
            )
        while folded(f"{name}_{seen[name]}") in taken:
            seen[name] += 1
        names[i] = f"{name}_{seen[name]}"
    while names[-1] is None:
        names.pop()
    return names


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or unmarked(cell) is not None


def _is_label_row(
    header: list[str], row: list[str], data: list[list[str]], options: Options
) -> bool:
    """Whether a row has words where the data have numbers, and cannot be a row of data itself."""
    keys = {
        folded(name): cell for name, cell in zip(header, row + [""] * len(header), strict=False)
    }
    has_no_key = options.keys and all(keys.get(key) == "" for key in options.keys)
    if has_no_key and not any(map(is_value, row)):  # units may be mere dashes
        return True
    words = []
    for i, cell in enumerate(row[: len(header)]):
        below = [each[i] for each in data if i < len(each) and spelling(each[i]) > Spelling.MISSING]
        is_word = spelling(cell) == Spelling.TEXT and not is_value(cell)
        if is_word and cell not in options.missing_texts and below and all(map(is_value, below)):
            words.append((i, cell))
    if len(words) <= sum(map(is_value, row)):
        return False
    if options.time is not None and folded(options.time) in keys:
        return not is_value(keys[folded(options.time)])
    if any(keys.get(key) == "" for key in options.keys):
        return True
    # Without a time column, a row such as "n.s., n.s." may be data. So the cells count as labels
    # only if they differ.
    texts = [cell for i, cell in words if not options.is_text(header[i])]
    return len(set(texts)) > 1 and not any(map(is_value, row))


def _label_rows(header: list[str], below: list[list[str]], options: Options) -> list[list[str]]:
    wordy = takewhile(
        lambda row: 2 * sum(map(is_value, row)) < _filled(row), below[:-1][:_MOST_LABEL_ROWS]
    )
    for count in range(len(list(wordy)), 0, -1):
        rows, data = below[:count], below[count:]
        if all(row != header and _is_label_row(header, row, data, options) for row in rows):
            return rows
    return []


def _named_label_rows(
    header: list[str], below: list[list[str]], options: Options
) -> list[list[str]]:
    """Find rows of labels that have a name in the time column, such as `transform,5,5` in FRED-QD."""
    if options.time is None or folded(header[0]) != folded(options.time):
        return []
    units = [i for i, name in enumerate(header) if i and folded(name) in options.keys]

    def is_named(row: list[str]) -> bool:
        is_word = spelling(row[0]) == Spelling.TEXT and not any(map(str.isdigit, row[0]))
        return is_word and row != header and not any(row[i] for i in units if i < len(row))

    rows = list(takewhile(is_named, below[:_MOST_NAMED_LABEL_ROWS]))
    if len(rows) == len(below) or not is_value(below[len(rows)][0]):
        return []
    return [["", *(cell and f"{row[0].rstrip(':')}: {cell}" for cell in row[1:])] for row in rows]


def _with_times_from(names: list[str], other: list[str]) -> list[str] | None:
    """Merge two lines into one header, if `other` holds only times, all to the right of the names."""
    start = next(i for i, cell in enumerate(other) if cell) if any(other) else 0
    times = [cell for cell in other if cell]
    # A caption such as "Year" may stand over the first of the times.
    if not start or len(times) < 2 or any(names[start + 1 :]) or not any(names[:start]):
        return None
    if any(map(is_value, names)) or not all(is_time(cell) or unmarked(cell) for cell in times):
        return None
    return [*names[:start], *[""] * (start - len(names)), *other[start:]]


def read_header(lines: Sequence[Line], options: Options) -> Header:
    position = find_header(lines, options)
    cells, *below = (
        [text_of(cell) for cell in line[1]] for line in lines[position : position + _SAMPLE]
    )
    other_half = 0
    if position and (both := _with_times_from(cells, [*map(text_of, lines[position - 1][1])])):
        cells, other_half = both, -1
    elif below and (both := _with_times_from(cells, below[0])):
        cells, below, other_half = both, below[1:], 1
    number, labels = lines[position][0], []
    if not is_eurostat(cells[0]):
        labels, named = _label_rows(cells, below, options), _named_label_rows(cells, below, options)
        labels = named if len(named) > len(labels) else labels
    names = _names(cells, number)
    chosen = options.chosen([name or "" for name in names])
    wanted = [i for i, name in enumerate(names) if chosen is None or name in chosen]
    return Header(position, number, cells, names, labels, wanted, other_half)
