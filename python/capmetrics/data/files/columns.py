"""Deciding what each column of cells holds, and converting it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._messages import shown
from capmetrics.data.files.numbers import (
    decimal_evidence,
    is_code,
    is_missing,
    is_number,
    parse_number,
)
from capmetrics.data.files.options import Options, folded
from capmetrics.errors import DataError

Cell = str | float  # text is stripped, and empty where there is nothing

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() else repr(cell)


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_number(cell)


def _mark(
    name: str, own: dict[str, str], whole: dict[str, str], rows: dict[Any, int], trust_points: bool
) -> str:
    """The column's own evidence, then the whole file's. With neither, 1.234 is trusted or refused."""
    if "." in own and "," in own:
        raise DataError(
            f"column {name!r} mixes decimal marks: {own['.']!r} in row {rows[own['.']]} and "
            f"{own[',']!r} in row {rows[own[',']]}"
        )
    for evidence in (own, whole):
        if ("." in evidence) != ("," in evidence):
            return "." if "." in evidence else ","
    if "?" not in own or ("," not in own["?"] and trust_points and "," not in whole):
        return "."
    raise DataError(
        f"{own['?']!r} in column {name!r}, row {rows[own['?']]}, is ambiguous: its mark may be a "
        "decimal or a thousands separator. Pass decimal='.' or decimal=','"
    )


def identifiers(texts: Sequence[str]) -> Any:
    """Whole numbers, if that loses nothing; else the text, with None where it is empty."""
    if all(map(_WHOLE.fullmatch, texts)):
        return np.array([int(text) for text in texts], np.int64)
    return np.array([text or None for text in texts], object)


def _holds_numbers(counts: Counter[Cell]) -> bool:
    present = {
        cell: count
        for cell, count in counts.items()
        if not (isinstance(cell, str) and is_missing(cell))
    }
    texts = [cell for cell in present if isinstance(cell, str)]
    if any(map(is_code, texts)) and all(text.isalnum() for text in texts):
        return False
    if texts and all(text.isdigit() for text in texts) and max(map(len, texts)) > 15:
        return False  # a float would merge such identifiers
    return 2 * sum(count for cell, count in present.items() if is_numeric(cell)) >= sum(
        present.values()
    )


def _numbers(name: str, rows: dict[Any, int], mark: str) -> dict[Cell, float]:
    values: dict[Cell, float] = {}
    for cell, row in rows.items():
        value = (
            cell
            if not isinstance(cell, str)
            else np.nan
            if is_missing(cell)
            else parse_number(cell, mark)
        )
        if value is None:
            raise DataError(
                f"column {name!r} holds numbers, but row {row} has {shown(cell)}, which is not "
                "one with the decimal mark "
                f"{mark!r}. Correct it, or list the column in text_columns"
            )
        values[cell] = value
    return values


def typed_columns(
    columns: dict[str, list[Cell]], numbers: Sequence[int], options: Options, trust_points: bool
) -> pd.DataFrame:
    """Each distinct cell is read once. `numbers` are the rows' numbers in the file, for messages."""
    numeric = {
        name: cells
        for name, cells in columns.items()
        if not options.is_text(name) and _holds_numbers(Counter(cells))
    }
    first_rows = {
        name: dict(zip(reversed(cells), reversed(numbers), strict=True))
        for name, cells in numeric.items()
    }
    evidence = {
        name: decimal_evidence(cell for cell in reversed(rows) if isinstance(cell, str))
        for name, rows in first_rows.items()
    }
    whole = {kind: text for each in evidence.values() for kind, text in each.items()}
    typed: dict[str, Any] = {}
    for name, cells in columns.items():
        if name in numeric:
            rows = dict(sorted(first_rows[name].items(), key=lambda entry: entry[1]))
            values = _numbers(
                name,
                rows,
                options.decimal or _mark(name, evidence[name], whole, rows, trust_points),
            )
            typed[name] = np.array([values[cell] for cell in cells], np.float64)
            if (
                all(isinstance(cell, str) and cell.lstrip("-").isdigit() for cell in rows)
                and np.abs(typed[name]).max(initial=0) < 2**53
            ):
                typed[name] = typed[name].astype(np.int64)
            continue
        texts = [text_of(cell) for cell in cells]
        if folded(name) in options.keys and "" in texts:
            raise DataError(
                f"row {numbers[texts.index('')]} has no {name}. If it is a total or a note, "
                "remove it"
            )
        if folded(name) in options.keys:
            typed[name] = identifiers(texts)
        elif {text.lower() for text in texts} <= {"true", "false"}:
            typed[name] = np.array([text.lower() == "true" for text in texts])
        else:
            typed[name] = np.array([text or None for text in texts], object)
    return pd.DataFrame(typed)
