"""Laying out several results as one table, with the verdict of each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_lowercase
from typing import NamedTuple

import pandas as pd

from capmetrics._doubts import Doubt, status_of, verdict_line
from capmetrics._messages import listed
from capmetrics.report.summary import supported
from capmetrics.report.tables import Number, Row, Table

_STARS = (0.1, 0.05, 0.01)
_STATISTICS = ("R2", "Within R2", "First-stage F", "J", "J p-value")
_MOST_INTERVALS = 4  # in one footnote


class Entry(NamedTuple):
    """One column of the table."""

    estimates: pd.DataFrame  # a row for each parameter, with its recommended interval
    doubts: Sequence[Doubt]
    other_intervals: Mapping[str, list[str]]  # by kind that is not Wald's, its parameters
    nobs: int
    statistics: Mapping[str, float]
    effects: Sequence[str]
    cov_type: str
    converged: bool


class Style(NamedTuple):
    digits: int
    stars: bool
    intervals: bool


def _digits(values: Sequence[float], error: float, digits: int) -> list[str]:
    """All to the same place: `digits`, or further where those would hide the error."""
    if 0 < error < 10.0**-digits:
        return supported(values, error)

    def shown(value: float) -> str:
        if math.isnan(value):
            return "undefined"
        # With no error to show the scale, a small number must not pass for zero.
        hidden = not error > 0 and 0 < abs(value) < 0.5 * 10.0**-digits
        return f"{value:.1e}" if hidden else f"{value:z.{digits}f}"

    return [shown(each) for each in values]


def _interval(row: pd.Series, digits: int) -> str:
    ends = row[["recommended_lower", "recommended_upper"]].tolist()
    lower, upper = _digits(ends, row["std_error"], digits)
    return "undefined" if math.isnan(ends[0]) else f"[{lower}, {upper}]"


def _cells(entry: Entry, name: str, mark: str, style: Style) -> Row:
    """An estimate, and what stands below it."""
    if name not in entry.estimates.index:
        return ["", ""]
    row = entry.estimates.loc[name]
    estimate, error = row["estimate"], row["std_error"]
    texts = _digits([estimate, error], error, style.digits)
    stars = sum(row["recommended_pvalue"] < size for size in _STARS) if style.stars else 0
    top = Number(estimate, texts[0], stars=stars, mark="" if row["status"] == "ok" else mark)
    if error == 0:
        return [top, "(fixed)"]
    if style.intervals:
        return [top, _interval(row, style.digits)]
    return [top, Number(error, texts[1], bracketed=True)]


def _footnote(entry: Entry, parameters: Sequence[str], style: Style) -> str:
    sentences = [verdict_line(entry.doubts)]
    if status_of(entry.doubts) == "failed":
        return sentences[0]
    for method, names in entry.other_intervals.items():
        shown = [name for name in names if name in parameters]
        if shown and style.intervals:
            sentences.append(f"It shows the {method} for {listed(shown)}.")
        elif shown:
            ends = (
                f"{_interval(entry.estimates.loc[name], style.digits)} for {name}" for name in shown
            )
            sentences.append(f"The 95% {method} is {listed(ends, _MOST_INTERVALS)}.")
        if shown and style.stars:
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
    yield ["Errors", *(each.cov_type for each in entries)]
    if not all(each.converged for each in entries):
        yield ["Converged", *("" if each.converged else "NO" for each in entries)]
    if any(marks):
        yield ["Verdict", *map(verdict, entries, marks)]


def side_by_side(entries: Mapping[str, Entry], parameters: Sequence[str], style: Style) -> Table:
    columns = list(entries.values())
    footnotes = [_footnote(each, parameters, style) for each in columns]
    letters = {text: _letter(i) for i, text in enumerate(dict.fromkeys(filter(None, footnotes)))}
    marks = [letters.get(text, "") for text in footnotes]
    estimates: list[Row] = []
    for name in parameters:
        pairs = [_cells(each, name, mark, style) for each, mark in zip(columns, marks, strict=True)]
        estimates += [[name, *(top for top, _ in pairs)], ["", *(below for _, below in pairs)]]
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
