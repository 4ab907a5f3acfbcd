"""The core's reader of numbers against the same grammar, written as regular expressions."""

import math
import random
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from capmetrics.data.files.numbers import Spelling, scan

_WRAPPED = re.compile(
    r"(?P<open>\()?[$€£¥]? ?(?P<sign>[-+])? ?[$€£¥]? ?(?P<body>[\d.,][\d.,' "
    r"]*?(?:e[-+]?\d{1,4})?) ?(?P<percent>%)? ?[$€£¥]?(?(open)\)(?P<late>%)?)(?P<trailing>-)?",
    re.ASCII,
)
_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\u2019": "'"})


def _body(decimal: str, group: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<by>[{group}' ])(?:\d{{3}}(?P=by))*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    )
    return re.compile(rf"(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?", re.ASCII)


_BODIES = {".": _body(".", ","), ",": _body(",", ".")}


def parse_number(text: str, decimal: str) -> float | None:
    """The value, or None if the text is no number under this decimal mark. 5% is 0.05."""
    cleaned = text.translate(_SPACES).lower().strip()
    match = _WRAPPED.fullmatch(cleaned) if len(cleaned) < 400 else None
    if match is None or not _BODIES[decimal].fullmatch(match["body"]):
        return None
    if sum(match[part] is not None for part in ("open", "sign", "trailing")) > 1:
        return None
    digits, _, exponent = match["body"].partition("e")
    if decimal == "," and digits.count(",") > 1:
        return None
    digits = re.sub("[' ,]" if decimal == "." else "[' .]", "", digits).replace(",", ".")
    # Moving the exponent, not dividing, makes 7.1% the very number that 0.071 is.
    value = float(
        f"{digits}e{int(exponent or 0) - (2 if match['percent'] or match['late'] else 0)}"
    )
    return -value if match["open"] or match["trailing"] or match["sign"] == "-" else value


def test_random_spellings_agree_with_the_grammar():
    rng = random.Random(0)
    digits = ["1", "12", "123", "0", "000", "4567", "00", "98765432109876543"]
    pieces = [*digits, *digits, *"..,,,  '()-+%$€\u00a0\u2212", "e5", "E-3", "x"]
    cells = ["".join(rng.choices(pieces, k=rng.randint(1, 6))) for _ in range(60_000)]
    cells += ["12,34,567.5", "1,23,4567", "1e999", "1e-999", "4.9e-324", "(1,234.50)%"]
    values, spellings, counts = scan(pa.array(cells))
    assert counts == np.bincount(spellings).tolist() and all(counts)
    for cell, value, spelling in zip(cells, values, spellings, strict=True):
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        if spelling <= Spelling.TEXT:
            assert (point, comma) == (None, None), cell
        elif spelling >= Spelling.MAYBE_POINT:
            readings = [value, np.rint(value * 1e5) / 100]
            assert [point, comma] == readings[:: 1 if spelling == Spelling.MAYBE_POINT else -1], (
                cell
            )
        elif spelling >= Spelling.POINT:
            own, other = (point, comma)[:: 1 if spelling == Spelling.POINT else -1]
            assert own == value and (other is None or "e" in cell.lower()), cell
        else:
            assert point == comma == value, cell


def test_every_double_comes_back_to_the_bit():
    doubles = np.random.default_rng(0).integers(0, 2**63 - 2**52, 50_000).view(np.float64)
    doubles = np.r_[doubles, np.random.default_rng(0).lognormal(0, 8, 200_000)]
    for mark in ".,":
        cells = pa.array([repr(each).replace(".", mark) for each in doubles.tolist()])
        np.testing.assert_array_equal(scan(cells[7:]).values, doubles[7:])


def test_digits_near_the_middle_of_two_doubles_round_as_python_does():
    wholes = np.random.default_rng(0).integers(10**17, 10**18, 200_000, dtype=np.uint64)
    cells = [f"{each // 10**12}.{each % 10**12:012}" for each in wholes.tolist()]
    assert scan(pa.array(cells)).values.tolist() == [float(each) for each in cells]


def test_halves_and_long_decimals_round_as_python_does():
    rng = random.Random(0)
    cells = [f"{2**52 + rng.randrange(2**52)}.5" for _ in range(5_000)]
    for _ in range(50_000):
        low = rng.lognormvariate(0, 6)
        middle = (Decimal(low) + Decimal(math.nextafter(low, math.inf))) / 2
        cells.append(rng.choice(["", "-"]) + f"{middle:f}"[: rng.randint(17, 25)])
    assert scan(pa.array(cells)).values.tolist() == [float(each) for each in cells]


@pytest.mark.parametrize("blanks", [0, 0.05, 0.9])
def test_a_cell_in_a_column_is_read_as_it_is_alone(blanks):
    """Alone, a cell is too near the text's end to be read with AVX2, and goes to the grammar."""
    rng = random.Random(blanks)

    def cell():
        size = rng.choice([rng.randint(1, 8), rng.randint(1, 36)])
        signs = rng.choices(rng.choice(["0123456789", "0", "09"]), k=size)
        for mark in rng.choice(["", ".", ".", ",", ".,", "-", "/", ":", " ", "e", "é"]):
            signs[rng.randrange(size)] = mark
        return "" if rng.random() < blanks else rng.choice(["", "", "-"]) + "".join(signs)

    cells = [cell() for _ in range(20_000)]
    together, alone = scan(pa.array(cells)), [scan(pa.array([each])) for each in cells]
    assert together.values.tobytes() == b"".join(each.values.tobytes() for each in alone)
    assert together.spellings.tolist() == [each.spellings[0] for each in alone]
    assert together.counts == np.bincount(together.spellings, minlength=len(Spelling)).tolist()
