"""Reading numbers in the forms that people write. The grammar is in the core's detail/numbers.hpp."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._core import Spelling as Spelling

STORED = len(Spelling)  # marks a cell that a sheet stores as a number and not as text


class Scan(NamedTuple):
    values: Floats
    spellings: NDArray[np.uint8]
    counts: list[int]  # the number of cells with each Spelling

    @classmethod
    def of(cls, values: Floats, spellings: NDArray[np.uint8]) -> "Scan":
        return cls(values, spellings, np.bincount(spellings, minlength=STORED).tolist())


def text_and_offsets(cells: Any) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    _, offsets, text = cells.buffers()
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(text or b"", np.uint8), ends


def scan_all(columns: Sequence[Any]) -> list[Scan]:
    """Read Arrow arrays of text, all of one length, as numbers. A null is a missing value."""
    values, spellings, counts = _core.read_numbers(
        [*map(text_and_offsets, columns)], len(columns[0])
    )
    shape = len(columns), -1
    scans = [
        *map(Scan, values.reshape(shape), spellings.reshape(shape), counts.reshape(shape).tolist())
    ]
    for cells, each in zip(columns, scans, strict=True):
        if cells.null_count:
            each.spellings[np.asarray(cells.is_null())] = Spelling.MISSING
            each.counts[Spelling.BLANK] -= cells.null_count
            each.counts[Spelling.MISSING] += cells.null_count
    return scans


def scan(cells: Any) -> Scan:
    return scan_all([cells])[0]


def _read_cell(cell: str) -> tuple[float, int]:
    text = np.frombuffer(cell.encode(errors="replace"), np.uint8)
    values, spellings, _ = _core.read_numbers([(text, np.array([0, text.size], np.int32))], 1)
    return float(values[0]), int(spellings[0])


def spelling(cell: str) -> int:
    return _read_cell(cell)[1]


def value_of(cell: str, decimal: str | None) -> float | None:
    """The number in one cell. None for text, and for 1,234 unless the decimal mark is known."""
    value, kind = _read_cell(cell)
    mark = {Spelling.MAYBE_COMMA: ",", Spelling.MAYBE_POINT: "."}.get(Spelling(kind))
    if kind <= Spelling.TEXT or (mark is not None and decimal is None):
        return None
    return value if mark in (None, decimal) else round(1000 * value, 2)


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or spelling(cell) > Spelling.TEXT
