"""Blocks of cells, as a sheet or a text file gives them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from capmetrics.data.files.numbers import STORED, Scan, scan, scan_all

Cell = str | float  # text is stripped of spaces, and an empty cell is ""
Line = tuple[int, Sequence[Cell]]  # a line's number in the file, and its cells
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() else repr(cell)


def bare(text: str) -> str:
    """Strip a cell of spaces, and of the ="..." that tells Excel to keep leading zeros."""
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip()


def bare_cells(row: list[str]) -> list[str]:
    """Apply `bare` to every cell without a call for each, which would be slow in a wide file."""
    return list(map(bare if '="' in "".join(row) else str.strip, row))


def _scan_sheet(cells: list[Cell]) -> Scan:
    values, spellings, _ = scan(
        pa.array([each if isinstance(each, str) else "" for each in cells], pa.string())
    )
    stored = [row for row, each in enumerate(cells) if not isinstance(each, str)]
    values[stored], spellings[stored] = [cells[row] for row in stored], STORED
    return Scan.of(values, spellings)


class ByColumn(Generic[_Out]):
    """A value for each column. A value that is not in `known` is computed when first needed."""

    def __init__(self, width: int, make: Callable[[int], _Out], known: dict[int, _Out]) -> None:
        self._width, self._make, self._known = width, make, known

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, column: int) -> _Out:
        if column not in self._known:
            self._known[column] = self._make(column)
        return self._known[column]

    def with_changes(self, changed: dict[int, _Out]) -> "ByColumn[_Out]":
        return ByColumn(self._width, self.__getitem__, changed)


def scan_texts(texts: ByColumn[Any], wanted: Sequence[int]) -> ByColumn[Scan]:
    known = dict(zip(wanted, scan_all([texts[i] for i in wanted]), strict=True))
    return ByColumn(len(texts), lambda column: scan(texts[column]), known)


@dataclass(frozen=True)
class Rows:
    numbers: NDArray[np.int64]  # each row's line number in the file
    texts: ByColumn[Any]  # Arrow arrays, null where NA stood without quotation marks
    scans: ByColumn[Scan]  # the cells as numbers
    # Rows of the wrong width, by line number.
    irregular: dict[int, list[str]] = field(default_factory=dict)

    @classmethod
    def of_sheet(cls, lines: Sequence[Line], width: int) -> "Rows":
        columns = [[cells[i] if i < len(cells) else "" for _, cells in lines] for i in range(width)]
        return cls(
            np.array([number for number, _ in lines], np.int64),
            ByColumn(width, lambda i: pa.array([*map(text_of, columns[i])], pa.string()), {}),
            ByColumn(width, lambda column: _scan_sheet(columns[column]), {}),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Any) -> "Rows":
        """Select rows by a slice or a mask."""
        numbers = self.numbers[rows]
        chosen = rows if isinstance(rows, slice) else pa.array(rows)
        kept = np.intersect1d(numbers, list(self.irregular)).tolist() if self.irregular else []

        def cut(column: int) -> Scan:
            return Scan.of(self.scans[column].values[rows], self.scans[column].spellings[rows])

        def cut_text(column: int) -> Any:
            return self.texts[column][rows] if chosen is rows else self.texts[column].filter(chosen)

        return Rows(
            numbers,
            ByColumn(len(self.texts), cut_text, {}),
            ByColumn(len(self.texts), cut, {}),
            {number: self.irregular[number] for number in kept},
        )

    def cell(self, row: int, column: int) -> str:
        text = self.texts[column][row].as_py()
        return "NA" if text is None else bare(text)

    def cells(self, row: int) -> list[str]:
        return self.irregular.get(self.numbers[row]) or [
            self.cell(row, i) for i in range(len(self.texts))
        ]


def mapped_ahead(work: Callable[[_In], _Out], items: Iterable[_In], threads: int) -> Iterator[_Out]:
    """Like `map`, but on threads.

    Only a few items are read ahead, so the whole file is never in memory.
    """
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Out]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)
