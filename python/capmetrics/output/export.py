"""Writing data and estimates to data files and to tables for documents."""

from __future__ import annotations

import os
from typing import Protocol, runtime_checkable

import pandas as pd

from capmetrics._arguments import PathLike, file_path, refuse, whole
from capmetrics.data.files.writing import TABLE_SUFFIXES, with_text_headings, write_frame
from capmetrics.data.kinds import index_as_columns
from capmetrics.data.panel import Panel, store_of
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.result import Result
from capmetrics.estimate.views import full_table
from capmetrics.output.comparison import compare
from capmetrics.report.frame_table import frame_table
from capmetrics.report.frames import EstimateFrame, EstimateSeries, with_intervals
from capmetrics.report.tables import formatted

_DOCUMENT_SUFFIXES = (".tex", ".md", ".html")
_MOST_LATEX_ROWS = 10_000
# A page has no room for these columns of fit_by's table, so they are left out. The ends of the
# recommended interval are kept.
_ONLY_IN_DATA_FILES = (
    "statistic pvalue lower upper meaning recommended_pvalue recommended_interval converged".split()
)


@runtime_checkable
class Tabled(Protocol):
    """An object other than a Result, such as a reform, that supplies its own table for writing."""

    def _file_table(self) -> pd.DataFrame: ...


def estimates_table(result: Result) -> pd.DataFrame:
    table = full_table(fit_of(result))
    place = table.columns.get_loc("status")
    table.insert(place, "converged", result.converged)
    table.insert(place, "nobs", result.nobs)
    return table


def _flat(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The table with its index as its first columns, unless the index is unnamed whole numbers."""
    frame = pd.DataFrame(table)
    positional = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    return frame.reset_index(drop=True) if positional else index_as_columns(frame)


def _write_document(table: pd.DataFrame | pd.Series, path: str, digits: int) -> None:
    if path.lower().endswith(".tex") and len(table) > _MOST_LATEX_ROWS:
        remedy = "Summarize the table first, or write it to .csv"
        refuse("a table for LaTeX", f"have at most {_MOST_LATEX_ROWS} rows", len(table), remedy)
    verdict = str(table.attrs.get("verdict", ""))
    if isinstance(table, EstimateSeries):
        table = with_intervals(table)
    elif isinstance(table, pd.Series) and table.name is None:
        table = table.rename("")
    frame = with_text_headings(_flat(table))
    if frame.columns.empty:
        refuse("table", "have at least one column", "none")
    keys = frame.shape[1] - pd.DataFrame(table).shape[1]
    if keys and table.index.names == [None]:
        frame.columns = ["", *frame.columns[1:]]
    has_verdicts = isinstance(table, EstimateFrame)
    formatted(frame_table(frame, keys, digits, verdict, has_verdicts=has_verdicts), path, None)


def write_table(
    table: Panel | Result | Tabled | pd.DataFrame | pd.Series, path: PathLike, *, digits: int = 3
) -> None:
    """Write a table to a data file at full precision, or rounded for a document.

    The data files are `.csv` or `.tsv` (also with `.gz`), `.dta`, `.xlsx` and `.parquet`. In CSV,
    text that a spreadsheet would run as a formula gets a leading apostrophe. A panel that was read
    from Stata goes back with its labels and its formats of time.

    The tables for documents are `.tex`, `.md` and `.html`. A missing value is an empty cell, and
    doubts become footnotes. LaTeX needs the package booktabs, and above 45 rows longtable too. It
    takes at most 10,000 rows.

    An existing file is replaced only after the new file is complete. An index becomes columns, unless it is
    unnamed whole numbers.

    Args:
        table: A panel's data, any DataFrame or Series, or a result. In a data file a result is its
            `tidy()` table, with each parameter's recommended interval and doubts. In a document it
            is one column of `compare`. A reform, and the fits of `fit_by`, keep their verdicts too.
        path: The file. Its suffix chooses the format.
        digits: Decimal places, for `.tex`, `.md` and `.html` alone. Columns of integers and the
            index are not rounded, and a number that would round to zero is in scientific notation.

    Examples:
        >>> cm.write_table(pd.DataFrame({"x": [1.5]}), "table.csv")
        >>> Path("table.csv").read_text()
        'x\\n1.5\\n'
        >>> cm.write_table(pd.DataFrame({"x": [1.5]}), "table.md", digits=2)
        >>> Path("table.md").read_text().splitlines()
        ['| x |', '|--:|', '| 1.50 |']
    """
    if not isinstance(table, Panel | Result | Tabled | pd.DataFrame | pd.Series):
        refuse("table", "be a Panel, a Result, a DataFrame or a Series", type(table).__name__)
    name, digits = file_path("path", path), whole("digits", digits, 0, 15)
    if not name.lower().endswith(suffixes := TABLE_SUFFIXES + _DOCUMENT_SUFFIXES):
        refuse("path", f"end in one of {', '.join(suffixes)}", os.fspath(path))
    is_document = name.lower().endswith(_DOCUMENT_SUFFIXES)
    store = store_of(table) if isinstance(table, Panel) else None
    if isinstance(table, Result) and is_document:
        compare({"Estimate": table}, path, digits=digits)
        return
    if isinstance(table, Result):
        table = estimates_table(table)
    elif isinstance(table, Tabled):
        table = table._file_table()
        if is_document and "recommended_lower" in table:
            table = table.drop(columns=_ONLY_IN_DATA_FILES)
    elif isinstance(table, Panel):
        table = table.frame
    if is_document:
        _write_document(table, name, digits)
    else:
        write_frame(
            _flat(table), path, store.descriptions if store else {}, store.stata if store else {}
        )
