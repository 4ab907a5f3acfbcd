"""Separating the notes below a table from the table's last rows."""

import re
from collections.abc import Iterable, Iterator, Sequence

from capmetrics.data.files.header import is_value
from capmetrics.data.files.numbers import Spelling, is_number, spelling
from capmetrics.data.files.rows import Rows
from capmetrics.data.timetext import is_time

# The last words are "note" and "source" in Chinese and Japanese.
_WORD = r"(notes?|sources?|footnotes?|[备備附]?[注註]释?|(数据|资料|資料)?[来來]源|出[所典])"
# These words may also be the start of a firm's name.
_OPENING = re.compile(rf"#|\*|\(\w\)|{_WORD}\b", re.IGNORECASE)
_MARKER = re.compile(rf"[#*]+ |\*|\(\w\)|{_WORD} ?\d*\s*([:.\uff1a]|$)", re.IGNORECASE)
# \uff1a and \u3002 are the full-width colon and full stop, after which no space is written.
_SENTENCE = re.compile(r".*(: |\uff1a|\u3002$| [a-z]+ .*[a-z]{4}\.$)")
_STATISTIC = re.compile(
    r"\b(mean|average|avg|median|total|sum|since)s?\b|^\d{4}\S* ?(-|\u2013|to) ?\d{4}",
    re.IGNORECASE,
)
# The limit is in rows. If more rows lack a time, they are data whose times cannot be read.
_MOST_STATISTICS = 200


class Footer:
    """Finds the notes below a table, and counts their lines.

    A row with a name and no values counts as data, unless that row or an earlier line is recognised
    as a note.
    """

    def __init__(self, header: Sequence[str], time: int | None) -> None:
        self._named = len(header) - header.count("")
        self._width = max(i for i, name in enumerate(header, 1) if name)
        self._time = time  # the position of the column of times
        self._keyed = time is not None  # with a time column, a row with only a name cannot be data
        self._wide = any(map(is_time, header))
        self.count = 0
        self.described = "of notes below the data"

    def _lacks_time(self, cells: Sequence[str]) -> bool:
        if self._time is None or self._time >= len(cells):
            return False
        return not is_value(cells[self._time])

    def _is_statistic(self, cells: Sequence[str], after_blank: bool) -> bool:
        """Whether a row that has values but no time is a total or an average of the rows above it."""
        if after_blank and self._time is not None and cells[self._time]:
            return True
        return any(_STATISTIC.search(cell[:200]) for cell in cells[: (self._time or 0) + 2])

    def _may_be_footer(self, rows: Rows, row: int) -> bool:
        if rows.numbers[row] not in rows.irregular and len(rows.texts) >= self._width:
            key = rows.cell(row, self._time or 0)  # the other cells may be costly to get
            if is_number(key) or is_time(key):
                return False
        cells = rows.cells(row)
        near_end = len(rows) - row <= _MOST_STATISTICS
        return self._may_be_note(cells) or (near_end and self._lacks_time(cells))

    def _opens_footer(self, cells: Sequence[str], after_blank: bool, has_data: bool) -> bool:
        if self._may_be_note(cells):
            return self._is_note(cells, after_blank)
        return has_data and self._is_statistic(cells, after_blank)

    def _may_be_note(self, cells: Sequence[str]) -> bool:
        first, *others = [*filter(None, cells)] or ["*"]  # the row may hold only control characters
        if is_number(first) or is_time(first):
            return False
        if _OPENING.match(first) and " " in first and len(cells) < self._width:
            return True
        time = cells[self._time] if self._time is not None and self._time < len(cells) else ""
        if is_number(time) or is_time(time):
            return False
        values = [spelling(cell) != Spelling.TEXT for cell in others]
        if _OPENING.match(first):
            return not any(values[1:] if ":" in first and _MARKER.match(first) else values)
        return self._named > 1 and len(others) < max(1, (self._named - 1) // 2) and not any(values)

    def _is_note(self, cells: Sequence[str], after_blank: bool) -> bool:
        first = next(filter(None, cells), "*")[:1000]
        keyless = self._keyed or len(cells) < self._width
        wordy = " " in first or _OPENING.match(first)
        return bool(
            after_blank or _MARKER.match(first) or _SENTENCE.match(first) or (keyless and wordy)
        )

    def without(self, blocks: Iterable[Rows], header_number: int) -> Iterator[Rows]:
        """Yield the lines that are data.

        A possible note is held back until data follow it or the file ends.
        """
        waiting: list[Rows] = []
        last: Rows | None = None
        # The numbers of the last two lines that counted as data.
        recent = [header_number - 1, header_number]
        for rows in blocks:
            end = len(rows)
            while end and self._may_be_footer(rows, end - 1):
                end -= 1
            if end:
                for each in (*waiting, rows if end == len(rows) else rows[:end]):
                    recent = [recent[-1], *each.numbers[-2:]][-2:]
                    yield (last := each)
                waiting.clear()
            if end < len(rows):
                waiting.append(rows[end:])
        if waiting and last is not None:
            cells = last.cells(len(last) - 1)
            dated = not self._wide and any(
                re.match(r"(19|20)\d\d", cell) and is_time(cell) for cell in cells
            )
            self._keyed |= dated or is_number(next(filter(None, cells), ""))
        # In a file with a blank line after every row, a blank line does not mark the start of the
        # notes.
        previous, usual_gap = recent[1], min(recent[1] - recent[0], 2)
        for rows in waiting:
            end = 0
            while (
                not self.count
                and end < len(rows)
                and not self._opens_footer(
                    rows.cells(end), rows.numbers[end] - previous > usual_gap, last is not None
                )
            ):
                previous, end = rows.numbers[end], end + 1
            self.count += len(rows) - end
            if not all(self._may_be_note(rows.cells(row)) for row in range(end, len(rows))):
                self.described = "of averages, totals or notes below the data"
            if end:
                yield rows[:end]
