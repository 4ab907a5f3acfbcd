"""Laying out several results as one table, with the verdict of each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_lowercase
from typing import NamedTuple

from capmetrics._doubts import Doubt, Status, status_of, verdict_line
from capmetrics._messages import listed
from capmetrics.report.summary import supported
from capmetrics.report.tables import Number, Row, Table, rounded

STAR_SIZES = (0.1, 0.05, 0.01)
_STATISTICS = ("R2", "Within R2", "First-stage F", "J", "J p-value")
_MOST_INTERVALS = 4  # in one footnote


class Cell(NamedTuple):
    """What one result has in one row."""

    estimate: float
    std_error: float
    interval: tuple[float, float]  # the ends of the recommended 95% interval
    method: str | None  # the kind of that interval, or None for the Wald interval
    stars: int
    status: Status


class Entry(NamedTuple):
    """One column of the table."""

    cells: Mapping[str, Cell]  # by the label of the row
    doubts: Sequence[Doubt]
    nobs: int
    statistics: Mapping[str, float]
    effects: Sequence[str]
    cov_type: str
    converged: bool


class Style(NamedTuple):
    digits: int
    stars: bool
    intervals: bool


def _digits(values: Sequence[float], std_error: float, digits: int) -> list[str]:
    """Round all values to `digits` places, or to more places if the standard error would round to zero."""
    if 0 < std_error < 10.0**-digits:
        return supported(values, std_error)

    def shown(value: float) -> str:
        if math.isnan(value):
            return "undefined"
        return f"{value:z.{digits}f}" if std_error > 0 else rounded(value, digits)

    return [shown(each) for each in values]


def _interval(cell: Cell, digits: int) -> str:
    lower, upper = _digits(cell.interval, cell.std_error, digits)
    return "undefined" if math.isnan(cell.interval[0]) else f"[{lower}, {upper}]"


def _two_lines(cell: Cell | None, mark: str, style: Style) -> Row:
    """An estimate, and the standard error or the interval that stands below it."""
    if cell is None:
        return ["", ""]
    texts = _digits([cell.estimate, cell.std_error], cell.std_error, style.digits)
    mark = "" if cell.status == "ok" else mark
    top = Number(cell.estimate, texts[0], stars=cell.stars, mark=mark)
    if cell.std_error == 0:
        return [top, "(fixed)"]
    if style.intervals:
        return [top, _interval(cell, style.digits)]
    return [top, Number(cell.std_error, texts[1], bracketed=True)]


def _footnote(entry: Entry, style: Style) -> str:
    sentences = [verdict_line(entry.doubts)]
    if status_of(entry.doubts) == "failed":
        return sentences[0]
    for method in dict.fromkeys(cell.method for cell in entry.cells.values() if cell.method):
        shown = {label: cell for label, cell in entry.cells.items() if cell.method == method}
        if style.intervals:
            sentences.append(f"It shows the {method} for {listed(shown)}.")
        else:
            ends = (f"{_interval(cell, style.digits)} for {label}" for label, cell in shown.items())
            sentences.append(f"The 95% {method} is {listed(ends, _MOST_INTERVALS)}.")
        if style.stars:
            sentences.append(f"Stars follow the {method}.")
    return " ".join(filter(None, sentences))


def _letter(number: int) -> str:
    """a to z, then aa, ab and so on."""
    rounds, last = divmod(number, len(ascii_lowercase))
    return (_letter(rounds - 1) if rounds else "") + ascii_lowercase[last]


def _facts(entries: Sequence[Entry], marks: Sequence[str], digits: int) -> Iterator[Row]:
    def number(value: float) -> str | Number:
        return "" if math.isnan(value) else Number(value, _digits([value], 0, digits)[0])

    def verdict(entry: Entry, mark: str) -> str:
        status = status_of(entry.doubts)
        return ("FAILED" if status == "failed" else status) + (f" [{mark}]" if mark else "")

    for effect in dict.fromkeys(name for each in entries for name in each.effects):
        yield [
            f"{effect} effects",
            *("yes" if effect in each.effects else "no" for each in entries),
        ]
    yield ["Observations", *(Number(each.nobs, str(each.nobs)) for each in entries)]
    for name in _STATISTICS:
        cells = [number(each.statistics.get(name, math.nan)) for each in entries]
        if any(cells):
            yield [name, *cells]
    yield ["Std. errors", *(each.cov_type for each in entries)]
    if not all(each.converged for each in entries):
        yield ["Converged", *("" if each.converged else "NO" for each in entries)]
    if any(marks):
        yield ["Verdict", *map(verdict, entries, marks)]


def side_by_side(entries: Mapping[str, Entry], labels: Sequence[str], style: Style) -> Table:
    columns = list(entries.values())
    footnotes = [_footnote(each, style) for each in columns]
    letters = {text: _letter(i) for i, text in enumerate(dict.fromkeys(filter(None, footnotes)))}
    marks = [letters.get(text, "") for text in footnotes]
    estimates: list[Row] = []
    for label in labels:
        cells = (each.cells.get(label) for each in columns)
        pairs = [_two_lines(cell, mark, style) for cell, mark in zip(cells, marks, strict=True)]
        estimates += [[label, *(top for top, _ in pairs)], ["", *(below for _, below in pairs)]]
    key = (
        "Recommended 95% intervals in brackets."
        if style.intervals
        else "Standard errors in brackets."
    )
    if style.stars:
        key += " * p < 0.1, ** p < 0.05, *** p < 0.01."
    return Table(
        ["", *entries],
        estimates,
        list(_facts(columns, marks, style.digits)),
        [key, *(f"[{letter}] {text}" for text, letter in letters.items())],
    )
