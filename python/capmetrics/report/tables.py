"""Several results side by side."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from capmetrics._arguments import as_list, choice, flag, refuse, whole
from capmetrics.data.files.formats import PathLike
from capmetrics.data.files.writing import replacing, write_sheet, write_text
from capmetrics.estimate.parameters import known_name
from capmetrics.estimate.result import Result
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


class Layout(NamedTuple):
    header: Row
    estimates: list[Row]
    facts: list[Row]
    note: str


def _named(results: Any) -> dict[str, Result]:
    if isinstance(results, Mapping):
        named = {str(name): each for name, each in results.items()}
    else:
        named = {f"({i})": each for i, each in enumerate(as_list("results", results), 1)}
    if not named or not all(isinstance(each, Result) for each in named.values()):
        refuse("results", "be a list of results, or a dict of them by heading", results)
    return named


def _layout(
    results: dict[str, Result], parameters: Sequence[str] | None, digits: int, stars: bool
) -> Layout:
    tables = [each.tidy() for each in results.values()]
    known = list(dict.fromkeys(name for table in tables for name in table.index))
    estimates: list[Row] = []
    for name in known if parameters is None else as_list("parameters", parameters):
        values: Row = [known_name("parameters", name, known)]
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

    def facts_of(result: Result) -> dict[str, str | Number]:
        test, statistics = getattr(result, "j_stat", None), result._estimate.statistics
        numbers = {"R2": result.r2, "First-stage F": statistics.get("first_stage_f", math.nan)}
        if test is not None and test.df:
            numbers |= {"J": test.stat, "J p-value": test.pval}
        found: dict[str, str | Number] = {"Observations": Number(result.nobs, 0)}
        found |= {
            name: Number(value, digits) for name, value in numbers.items() if not math.isnan(value)
        }
        return {
            **found,
            "Errors": result.cov_type,
            **({} if result.converged else {"Converged": "NO"}),
        }

    facts = [facts_of(each) for each in results.values()]
    order = [
        name
        for name in ("Observations", "R2", "First-stage F", "J", "J p-value", "Errors", "Converged")
        if any(name in each for each in facts)
    ]
    note = "Standard errors in brackets." + (
        " * p < 0.1, ** p < 0.05, *** p < 0.01." if stars else ""
    )
    return Layout(
        ["", *results],
        estimates,
        [[name, *(each.get(name, "") for each in facts)] for name in order],
        note,
    )


def _text(layout: Layout) -> str:
    lines = align(
        [
            [" ".join(str(cell).split()) for cell in row]
            for row in (layout.header, *layout.estimates, *layout.facts)
        ]
    )
    rule, end = "-" * max(map(len, lines)), 1 + len(layout.estimates)
    return "\n".join([lines[0], rule, *lines[1:end], rule, *lines[end:], rule, layout.note])


def _markdown(layout: Layout) -> str:
    def escape(text: str) -> str:
        return re.sub(
            r"([\\`*_\[\]|~$])", r"\\\1", html.escape(" ".join(text.split()), quote=False)
        )

    lines = [
        "| " + " | ".join(escape(str(cell)) for cell in row) + " |"
        for row in (layout.header, *layout.estimates, *layout.facts)
    ]
    return "\n".join(
        [
            lines[0],
            "|:--" + "|--:" * (len(layout.header) - 1) + "|",
            *lines[1:],
            "",
            escape(layout.note),
        ]
    )


def _latex(layout: Layout) -> str:
    def escape(cell: str | Number) -> str:
        if isinstance(cell, str) or math.isnan(cell.value):
            return "".join(_LATEX.get(character, character) for character in str(cell))
        number = re.sub(r"e([-+])0*(\d+)", r"{\\times}10^{\1\2}", str(cell).rstrip("*"))
        return f"${{{number}}}" + (f"^{{{'*' * cell.stars}}}$" if cell.stars else "$")

    def lines(rows: Sequence[Row]) -> list[str]:
        return [" & ".join(map(escape, row)) + r" \\" for row in rows]

    width = len(layout.header)
    return "\n".join(
        [
            f"\\begin{{tabular}}{{l{'c' * (width - 1)}}}",
            r"\toprule",
            *lines([layout.header]),
            r"\midrule",
            *lines(layout.estimates),
            r"\midrule",
            *lines(layout.facts),
            r"\bottomrule",
            f"\\multicolumn{{{width}}}{{l}}{{\\footnotesize {escape(layout.note)}}}",
            r"\end{tabular}",
        ]
    )


def html_rows(rows: Sequence[Sequence[Any]], tag: str = "td") -> str:
    return "\n".join(
        "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
        for row in rows
    )


def _html(layout: Layout) -> str:
    return (
        f"<table>\n<thead>{html_rows([layout.header], 'th')}</thead>\n<tbody>\n"
        f"{html_rows(layout.estimates)}\n</tbody>\n"
        f"<tbody>\n{html_rows(layout.facts)}\n</tbody>\n"
        "<tfoot><tr><td "
        f'colspan="{len(layout.header)}">{html.escape(layout.note)}</td></tr></tfoot>\n</table>'
    )


def _excel(layout: Layout, path: PathLike) -> None:
    """Numbers stay numbers at full precision. Brackets and stars are only their format."""

    def cell(each: str | Number) -> Any:
        if isinstance(each, str) or math.isnan(each.value):
            return str(each)
        pattern = "0.0E+00" if "e" in str(each) else f"{0:.{each.digits}f}"
        return float(each.value), f'"("{pattern}")"' if each.is_error else pattern + (
            f'"{"*" * each.stars}"' if each.stars else ""
        )

    with replacing(path) as scratch:
        rows: list[Row] = [layout.header, *layout.estimates, *layout.facts, [layout.note]]
        write_sheet([[cell(each) for each in row] for row in rows], scratch)


def compare(
    results: Sequence[Result] | Mapping[str, Result],
    path: PathLike | None = None,
    *,
    format: str | None = None,
    parameters: Sequence[str] | None = None,
    digits: int = 3,
    stars: bool = False,
) -> str:
    """A table of several results side by side, with standard errors in brackets.

    Args:
        results: A list, or a dict by column heading.
        path: A file to write as well: `.txt`, `.md`, `.tex`, `.html` or `.xlsx`.
        format: "text", "markdown", "latex" (which needs booktabs), "html" or "excel". By default
            that of `path`, or else text. For Excel the text form is what is returned.
        parameters: Which to show, and in what order. By default all.
        digits: Decimal places.
        stars: Mark p-values below 0.1, 0.05 and 0.01.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = {f"p = {p}": cm.fit_lowpass(economy.panel, **economy.arguments, cutoff=p) for p in (2, 8)}
        >>> cm.compare(fits, format="markdown").splitlines()[0]
        '|  | p = 2 | p = 8 |'
    """
    if format is None and path is not None:
        format = _FORMATS[choice("the suffix of path", Path(path).suffix.lower(), _FORMATS)]
    format = choice("format", format or "text", _FORMATS.values())
    layout = _layout(
        _named(results), parameters, whole("digits", digits, 0, 15), flag("stars", stars)
    )
    table = {"markdown": _markdown, "latex": _latex, "html": _html}.get(format, _text)(layout)
    if format == "excel":
        if path is None:
            refuse("path", "be given for format='excel'", None)
        _excel(layout, path)
    elif path is not None:
        write_text(table + "\n", path)
    return table
