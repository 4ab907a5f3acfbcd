"""Writing data and estimates back to the formats that they came from."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import pandas as pd

from capmetrics._arguments import PathLike, refuse
from capmetrics.data.files.writing import write_frame
from capmetrics.data.kinds import index_as_columns
from capmetrics.data.panel import Panel, store_of
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.result import Result
from capmetrics.estimate.views import full_table


@runtime_checkable
class Tabled(Protocol):
    """A result of some other kind, such as a reform, that gives the table to write."""

    def _file_table(self) -> pd.DataFrame: ...


def estimates_table(result: Result) -> pd.DataFrame:
    table = full_table(fit_of(result))
    place = table.columns.get_loc("status")
    table.insert(place, "converged", result.converged)
    table.insert(place, "nobs", result.nobs)
    return table


def write_table(table: Panel | Result | Tabled | pd.DataFrame | pd.Series, path: PathLike) -> None:
    """Write to `.csv` or `.tsv` (also with `.gz`), `.dta`, `.xlsx` or `.parquet`, at full precision.

    An existing file is replaced only by a complete one. An index becomes columns, unless it is
    unnamed whole numbers. In CSV, text that a spreadsheet would run as a formula gets a leading
    apostrophe. A panel that was read from Stata goes back with its labels and its formats of time.

    Args:
        table: A panel's data, any DataFrame or Series, or a result. That is written as its
            `tidy()` table, with each parameter's recommended interval and doubts. A reform, and
            the fits of `fit_by`, are written with their verdicts too.
        path: The file.

    Examples:
        >>> cm.write_table(pd.DataFrame({"x": [1.5]}), "table.csv")
        >>> Path("table.csv").read_text()
        'x\\n1.5\\n'
    """
    store = store_of(table) if isinstance(table, Panel) else None
    if isinstance(table, Result):
        table = estimates_table(table)
    elif isinstance(table, Tabled):
        table = table._file_table()
    elif isinstance(table, Panel):
        table = table.frame
    elif not isinstance(table, pd.DataFrame | pd.Series):
        refuse("table", "be a Panel, a Result, a DataFrame or a Series", type(table).__name__)
    frame = pd.DataFrame(table)
    positional = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    write_frame(
        frame.reset_index(drop=True) if positional else index_as_columns(frame),
        path,
        store.descriptions if store else {},
        store.stata if store else {},
    )
