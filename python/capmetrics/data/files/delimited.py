"""The careful reader of CSV and TSV text."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from capmetrics.data.files.grid import Line, Table, table_from_lines
from capmetrics.data.files.limits import MAX_COLUMNS, check_columns
from capmetrics.data.files.options import Options
from capmetrics.errors import DataError

_DELIMITERS = "\t;|,"  # in order of preference: a comma is the likeliest to be part of a value
HEAD = 2**17  # characters from which the layout is judged


def _delimiter(head: str) -> str:
    """The one that cuts most lines into the same number of fields."""

    def agreement(delimiter: str) -> int:
        try:
            rows = list(islice(csv.reader(io.StringIO(head, newline=""), delimiter=delimiter), 500))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    if max(scores.values()) == 0:
        return ","
    return next(each for each in _DELIMITERS if scores[each] >= 0.8 * max(scores.values()))


def _lines(text: str, options: Options) -> tuple[list[Line], str]:
    if text.lstrip()[:1] in ("<", "{") and re.match(
        r'\s*(<!doctype|<html|<\?xml|<table|\{\s*")', text, re.IGNORECASE
    ):
        raise DataError("the file holds HTML, XML or JSON, not a table of delimited text")
    hint = re.match(r'"?sep=(.)"?\r?\n', text, re.IGNORECASE)
    delimiter = options.delimiter or (hint[1] if hint else _delimiter(text[:HEAD]))
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
        strict=False,
    )
    lines: list[Line] = []
    start = 1
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                check_columns(len(row))
            # Excel is told to keep leading zeros by ="001690".
            lines.append(
                (
                    start,
                    [
                        cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip()
                        for cell in row
                    ],
                )
            )
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"row {start} cannot be read ({error}). Is a quotation mark left open?"
        ) from None
    if (
        lines
        and text.count('"') % 2 == 1
        and (
            start - lines[-1][0] > 1
            or re.search(rf'(^|{re.escape(delimiter)})"[^"]*\Z', text[-HEAD:], re.MULTILINE)
        )
    ):
        raise DataError(
            f"a quotation mark in row {lines[-1][0]} is never closed. Is the file truncated?"
        )
    return lines[1 if hint else 0 :], delimiter


def read_carefully(text: str, options: Options) -> tuple[Table, str]:
    lines, delimiter = _lines(text, options)
    # Semicolons go with decimal commas, so there a lone 1.234 may well be a thousand and more.
    return table_from_lines(
        lines, options, delimited=True, trust_points=delimiter != ";"
    ), delimiter
