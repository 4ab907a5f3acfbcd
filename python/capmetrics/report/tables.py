"""Estimates side by side, as text, Markdown, LaTeX, HTML or a workbook."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from capmetrics._arguments import PathLike, choice, refuse
from capmetrics.data.files.writing import replacing, write_sheet, write_text
from capmetrics.report.summary import align

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".html": "html", ".xlsx": "excel"}
_STARS = (0.1, 0.05, 0.01)
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "\n": " ",
    "\r": " ",
}


class Number(NamedTuple):
    value: float
    digits: int
    is_error: bool = False
    stars: int = 0

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "undefined"
        # A small number must not pass for zero.
        hidden = self.value != 0 and abs(self.value) < 0.5 * 10.0**-self.digits
        text = f"{self.value:.1e}" if hidden else f"{self.value:.{self.digits}f}"
        return f"({text})" if self.is_error else text + "*" * self.stars


Row = list[str | Number]


class Table(NamedTuple):
    header: Row
    estimates: list[Row]
    facts: list[Row]
    note: str


class Entry(NamedTuple):
    """One column of the table."""

    estimates: pd.DataFrame  # as from Result.tidy
    nobs: int
    statistics: Mapping[str, float]
    cov_type: str
    converged: bool


def _arrange(
    entries: Mapping[str, Entry], parameters: Sequence[str], digits: int, stars: bool
) -> Table:
    tables = [each.estimates for each in entries.values()]
    estimates: list[Row] = []
    for name in parameters:
        values: Row = [name]
        errors: Row = [""]
        for table in tables:
            if name not in table.index:
                values, errors = [*values, ""], [*errors, ""]
                continue
            row = table.loc[name]
            values.append(
                Number(
                    row["estimate"],
                    digits,
                    stars=sum(row["pvalue"] < level for level in _STARS) if stars else 0,
                )
            )
            errors.append(
                "(fixed)" if row["std_error"] == 0 else Number(row["std_error"], digits, True)
            )
        estimates += [values, errors]

    def facts_of(entry: Entry) -> dict[str, str | Number]:
        found: dict[str, str | Number] = {"Observations": Number(entry.nobs, 0)}
        found |= {
            name: Number(value, digits)
            for name, value in entry.statistics.items()
            if not math.isnan(value)
        }
        return {
            **found,
            "Errors": entry.cov_type,
            **({} if entry.converged else {"Converged": "NO"}),
        }

    facts = [facts_of(each) for each in entries.values()]
    order = [
        name
        for name in ("Observations", "R2", "First-stage F", "J", "J p-value", "Errors", "Converged")
        if any(name in each for each in facts)
    ]
    note = "Standard errors in brackets." + (
        " * p < 0.1, ** p < 0.05, *** p < 0.01." if stars else ""
    )
    return Table(
        ["", *entries],
        estimates,
        [[name, *(each.get(name, "") for each in facts)] for name in order],
        note,
    )


def _text(table: Table) -> str:
    lines = align(
        [
            [" ".join(str(cell).split()) for cell in row]
            for row in (table.header, *table.estimates, *table.facts)
        ]
    )
    rule, end = "-" * max(map(len, lines)), 1 + len(table.estimates)
    return "\n".join([lines[0], rule, *lines[1:end], rule, *lines[end:], rule, table.note])


def _markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(
            r"([\\`*_\[\]|~$])", r"\\\1", html.escape(" ".join(text.split()), quote=False)
        )

    lines = [
        "| " + " | ".join(escape(str(cell)) for cell in row) + " |"
        for row in (table.header, *table.estimates, *table.facts)
    ]
    return "\n".join(
        [
            lines[0],
            "|:--" + "|--:" * (len(table.header) - 1) + "|",
            *lines[1:],
            "",
            escape(table.note),
        ]
    )


def _latex(table: Table) -> str:
    def escape(cell: str | Number) -> str:
        if isinstance(cell, str) or math.isnan(cell.value):
            return "".join(_LATEX.get(character, character) for character in str(cell))
        number = re.sub(r"e([-+])0*(\d+)", r"{\\times}10^{\1\2}", str(cell).rstrip("*"))
        return f"${{{number}}}" + (f"^{{{'*' * cell.stars}}}$" if cell.stars else "$")

    def lines(rows: Sequence[Row]) -> list[str]:
        return [" & ".join(map(escape, row)) + r" \\" for row in rows]

    width = len(table.header)
    return "\n".join(
        [
            f"\\begin{{tabular}}{{l{'c' * (width - 1)}}}",
            r"\toprule",
            *lines([table.header]),
            r"\midrule",
            *lines(table.estimates),
            r"\midrule",
            *lines(table.facts),
            r"\bottomrule",
            f"\\multicolumn{{{width}}}{{l}}{{\\footnotesize {escape(table.note)}}}",
            r"\end{tabular}",
        ]
    )


def html_rows(rows: Sequence[Sequence[Any]], tag: str = "td") -> str:
    return "\n".join(
        "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
        for row in rows
    )


def _html(table: Table) -> str:
    return (
        f"<table>\n<thead>{html_rows([table.header], 'th')}</thead>\n<tbody>\n"
        f"{html_rows(table.estimates)}\n</tbody>\n"
        f"<tbody>\n{html_rows(table.facts)}\n</tbody>\n"
        "<tfoot><tr><td "
        f'colspan="{len(table.header)}">{html.escape(table.note)}</td></tr></tfoot>\n</table>'
    )


def _excel(table: Table, path: PathLike) -> None:
    """Numbers stay numbers at full precision. Brackets and stars are only their format."""

    def cell(each: str | Number) -> Any:
        if isinstance(each, str) or math.isnan(each.value):
            return str(each)
        pattern = "0.0E+00" if "e" in str(each) else f"{0:.{each.digits}f}"
        return float(each.value), f'"("{pattern}")"' if each.is_error else pattern + (
            f'"{"*" * each.stars}"' if each.stars else ""
        )

    with replacing(path) as scratch:
        rows: list[Row] = [table.header, *table.estimates, *table.facts, [table.note]]
        write_sheet([[cell(each) for each in row] for row in rows], scratch)


def side_by_side(
    entries: Mapping[str, Entry],
    parameters: Sequence[str],
    path: PathLike | None,
    format: str | None,
    digits: int,
    stars: bool,
) -> str:
    if format is None and path is not None:
        format = _FORMATS[choice("the suffix of path", Path(path).suffix.lower(), _FORMATS)]
    format = choice("format", format or "text", _FORMATS.values())
    table = _arrange(entries, parameters, digits, stars)
    text = {"markdown": _markdown, "latex": _latex, "html": _html}.get(format, _text)(table)
    if format == "excel":
        if path is None:
            refuse("path", "be given for format='excel'", None)
        _excel(table, path)
    elif path is not None:
        write_text(text + "\n", path)
    return text
