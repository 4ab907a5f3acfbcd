"""Numbers as people write them. The grammar is in the core's detail/numbers.hpp."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capmetrics import _core
from capmetrics._arguments import Floats

Spelling = IntEnum(
    "Spelling",
    "BLANK MISSING TEXT CODE WHOLE ROUNDED NEGATIVE EXPONENT DECORATED POINT COMMA MAYBE_POINT MAYBE_COMMA",
    start=0,
)


STORED = len(Spelling)  # a number that a sheet holds as one


class Scan(NamedTuple):
    values: Floats
    spellings: NDArray[np.uint8]
    counts: list[int]  # by spelling

    @classmethod
    def of(cls, values: Floats, spellings: NDArray[np.uint8]) -> "Scan":
        return cls(values, spellings, np.bincount(spellings, minlength=STORED).tolist())


def scan(cells: Any) -> Scan:
    """For an Arrow array of text, in which a null is a missing value."""
    _, offsets, text = cells.buffers()
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    values, spellings, counts = _core.read_numbers(np.frombuffer(text or b"", np.uint8), ends)
    if cells.null_count:
        spellings[np.asarray(cells.is_null())] = Spelling.MISSING
        counts[:2] += -cells.null_count, cells.null_count
    return Scan(values, spellings, counts.tolist())


def spelling(cell: str) -> int:
    text = np.frombuffer(cell.encode(errors="replace"), np.uint8)
    return int(_core.read_numbers(text, np.array([0, text.size], np.int32))[1][0])


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or spelling(cell) > Spelling.TEXT
