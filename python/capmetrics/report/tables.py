"""A table as text, Markdown, LaTeX, HTML or a workbook."""

import html
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from capmetrics._arguments import PathLike, choice, file_path, refuse
from capmetrics.data.files.writing import replacing, write_sheet, write_text
from capmetrics.report import latex
from capmetrics.report.summary import align
from capmetrics.report.text import shown_as

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".html": "html", ".xlsx": "excel"}
_ROWS_ON_A_PAGE = 45  # in LaTeX's article class. A longer tabular would run off the page


class Number(NamedTuple):
    """A cell that stays a number in a workbook."""

    value: float
    text: str  # the number as it is printed
    bracketed: bool = False
    stars: int = 0
    mark: str = ""  # the letter of a footnote

    @property
    def suffix(self) -> str:
        return "*" * self.stars + (f" [{self.mark}]" if self.mark else "")

    def __str__(self) -> str:
        bracketed = self.bracketed and not math.isnan(self.value)
        return f"({self.text})" if bracketed else self.text + self.suffix


Row = list[str | Number]


class Table(NamedTuple):
    header: Row
    estimates: list[Row]
    facts: list[Row]
    notes: list[str]
    alignment: str = ""  # "l", "c" or "r" for each column; by default "l" and then all "c"

    @property
    def columns(self) -> str:
        return self.alignment or "l" + "c" * (len(self.header) - 1)


def rounded(value: float, digits: int) -> str:
    """Format a number with the given decimals.

    A number that would round to zero is shown in scientific notation.
    """
    return f"{value:.1e}" if 0 < abs(value) < 0.5 * 10.0**-digits else f"{value:z.{digits}f}"


def _text_lines(table: Table) -> list[str]:
    rows = [table.header, *table.estimates, *table.facts]
    cells = [[" ".join(str(cell).split()) for cell in row] for row in rows]
    for column in range(1, len(table.header)):  # a mark hangs to the right of the other numbers
        marks = [
            len(cell.mark) + 3 if isinstance(cell := row[column], Number) and cell.mark else 0
            for row in rows
        ]
        widest = max(marks)
        for row, mark in zip(cells, marks, strict=True):
            row[column] += " " * (widest - mark)
    return align(cells)


def _text(table: Table) -> str:
    lines = _text_lines(table)
    rule, end = "-" * max(map(len, lines)), 1 + len(table.estimates)
    notes = [" ".join(each.split()) for each in table.notes]
    return "\n".join([lines[0], rule, *lines[1:end], rule, *lines[end:], rule, *notes])


def _markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(
            r"([\\`*_\[\]|~$])", r"\\\1", html.escape(" ".join(text.split()), quote=False)
        )

    lines = [
        "| " + " | ".join(escape(str(cell)) for cell in row) + " |"
        for row in (table.header, *table.estimates, *table.facts)
    ]
    rule = "".join("|:--" if side == "l" else "|--:" for side in table.columns) + "|"
    notes = ["", "  \n".join(map(escape, table.notes))] if table.notes else []
    return "\n".join([lines[0], rule, *lines[1:], *notes])


def _latex(table: Table) -> str:
    def escape(cell: str | Number) -> str:
        if isinstance(cell, str) or math.isnan(cell.value):
            return latex.escaped(str(cell))
        number = re.sub(
            r"e([-+])0*(\d+)", r"{\\times}10^{\1\2}", str(cell).removesuffix(cell.suffix)
        )
        raised = "*" * cell.stars + (f"\\mathrm{{[{cell.mark}]}}" if cell.mark else "")
        return f"${{{number}}}" + (f"^{{{raised}}}$" if raised else "$")

    def lines(rows: Sequence[Row]) -> list[str]:
        return [" & ".join(map(escape, row)) + r" \\" for row in rows]

    width = len(table.header)
    # Footnotes wrap to about the table's own width, at half an em for each character.
    ems = max(len(line) for line in _text_lines(table)) // 2
    is_key_alone = len(table.notes) == 1 and table.facts
    column = "l" if is_key_alone else f"p{{{max(ems, 20)}em}}"
    notes = [
        f"\\multicolumn{{{width}}}{{{column}}}{{\\footnotesize {escape(each)}}}"
        for each in table.notes
    ]
    is_long = not table.facts and len(table.estimates) > _ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    return "\n".join(
        [
            *([r"% This table needs \usepackage{booktabs,longtable}."] if is_long else []),
            f"\\begin{{{environment}}}{{{table.columns}}}",
            r"\toprule",
            *lines([table.header]),
            r"\midrule",
            *([r"\endhead"] if is_long else []),
            *lines(table.estimates),
            *([r"\midrule", *lines(table.facts)] if table.facts else []),
            r"\bottomrule",
            *([" \\\\\n".join(notes)] if notes else []),
            f"\\end{{{environment}}}",
        ]
    )


def html_rows(rows: Sequence[Sequence[Any]], tag: str = "td") -> str:
    return "\n".join(
        "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
        for row in rows
    )


def _html(table: Table) -> str:
    notes = "<br>".join(map(html.escape, table.notes))
    parts = [
        f"<table>\n<thead>{html_rows([table.header], 'th')}</thead>",
        f"<tbody>\n{html_rows(table.estimates)}\n</tbody>",
        table.facts and f"<tbody>\n{html_rows(table.facts)}\n</tbody>",
        notes and f'<tfoot><tr><td colspan="{len(table.header)}">{notes}</td></tr></tfoot>',
        "</table>",
    ]
    return "\n".join(map(str, filter(None, parts)))


def _excel(table: Table, path: PathLike) -> None:
    """Write the table as a workbook.

    Numbers stay numbers at full precision. Brackets, stars and marks are part of each cell's number format.
    """

    def cell(each: str | Number) -> Any:
        if isinstance(each, str) or math.isnan(each.value):
            return str(each)
        digits, scientific, _ = each.text.partition("e")
        pattern = f"{0:.{len(digits.partition('.')[2])}f}" + ("E+00" if scientific else "")
        if each.bracketed:
            return float(each.value), f'"("{pattern}")"'
        return float(each.value), pattern + (f'"{each.suffix}"' if each.suffix else "")

    with replacing(path) as scratch:
        rows: list[Row] = [table.header, *table.estimates, *table.facts]
        rows += [[each] for each in table.notes]
        write_sheet([[cell(each) for each in row] for row in rows], scratch)


def formatted(table: Table, path: PathLike | None, format: str | None) -> str:
    """Format a table, and also write it to `path` if a path is given."""
    if format is None and path is not None:
        suffix = Path(file_path("path", path)).suffix.lower()
        format = _FORMATS[choice("the suffix of path", suffix, _FORMATS)]
    format = choice("format", "text" if format is None else format, _FORMATS.values())
    text = {"markdown": _markdown, "latex": _latex, "html": _html}.get(format, _text)(table)
    if format == "latex":
        latex.warn_of_other_scripts(text)
    if format == "excel":
        if path is None:
            refuse("path", "be given for format='excel'", None)
        _excel(table, path)
    elif path is not None:
        write_text(text + "\n", path)
    return shown_as(text, None if format == "latex" else _html(table))
