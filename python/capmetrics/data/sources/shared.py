"""What the source readers have in common."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from capmetrics._arguments import PathLike
from capmetrics.data.files.columns import typed_columns
from capmetrics.data.files.formats import open_file, read_table
from capmetrics.data.files.grid import Table
from capmetrics.data.files.options import Options, folded
from capmetrics.data.files.rows import Line, Rows, text_of
from capmetrics.data.files.workbooks import Workbook
from capmetrics.errors import DataError

_EXCEL_ERRORS = {"#NUM!", "#DIV/0!", "#VALUE!"}


def plain_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.lower().replace("r&d", "rd")).strip("_")


def lowercase_table(
    path: PathLike, options: Options, source: str, required: Collection[str]
) -> Table:
    table = read_table(open_file(path), replace(options, known_headers=[required]))
    table.frame = table.frame.rename(columns=folded)
    table.descriptions = {folded(name): text for name, text in table.descriptions.items()}
    absent = [name for name in required if name not in table.frame.columns]
    if absent:
        raise DataError(f"the file is not {source}: it has no column {absent[0]!r}")
    return table


def workbook(path: PathLike, source: str) -> Workbook:
    file = open_file(path)
    if file.kind != "Excel":
        raise DataError(f"the file is not {source}, which is an Excel workbook")
    return Workbook(file.data)


def blank_errors(lines: Sequence[Line]) -> tuple[list[Line], int]:
    """Empty and count a publisher's error cells, such as the #NUM! of a price with no quantity."""
    count = sum(cell in _EXCEL_ERRORS for _, cells in lines for cell in cells)
    return [
        (number, ["" if cell in _EXCEL_ERRORS else cell for cell in cells])
        for number, cells in lines
    ], count


def years_across(
    lines: Sequence[Line], key: str, sheet: str
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Read a sheet whose header has a column that matches `key`, followed by years.

    Returns the labels of its rows and their numbers by year, or None if the sheet has no such header.
    """
    for position, (_, cells) in enumerate(lines[:30]):
        header = [folded(text_of(cell)) for cell in cells]
        years = {
            i: int(found[1])
            for i, name in enumerate(header)
            if (found := re.fullmatch(r"(?:[a-z_]\w*?)?((?:19|20)\d\d)", name))
        }
        keys = [i for i, name in enumerate(header) if re.fullmatch(key, name)]
        if not (years and keys):
            continue
        rows = [
            (number, [*row, *[""] * (len(header) - len(row))])
            for number, row in lines[position + 1 :]
        ]
        # A row is a note if it has neither a number nor a second label.
        body = [(number, row) for number, row in rows if len(row) - row.count("") > 1]
        for number, row in body:
            if row[keys[0]] == "":
                raise DataError(
                    f"row {number} of sheet {sheet!r} has values but no {header[keys[0]]}"
                )
        labels = {
            "key" if i == keys[0] else name: [text_of(row[i]) for _, row in body]
            for i, name in enumerate(header)
            if i not in years
        }
        block = Rows.of_sheet(
            [(number, [row[i] for i in years]) for number, row in body], len(years)
        )
        names = [f"{year} of sheet {sheet}" for year in years.values()]
        numbers, _ = typed_columns(names, range(len(names)), partial(iter, [block]), Options())
        for name, column in numbers.items():
            if column.dtype.kind not in "if":
                raise DataError(
                    f"column {name} must hold numbers; received {column.dropna().iloc[0]!r}"
                )
        return pd.DataFrame(labels), numbers.astype(float).set_axis(list(years.values()), axis=1)
    return None


def stacked(numbers: pd.DataFrame, keys: dict[str, pd.Series], sheet: str) -> pd.Series:
    """Stack a table with years across into one Series, indexed by the keys and the year."""
    long = pd.concat([pd.DataFrame(keys), numbers], axis=1).melt(list(keys), var_name="year")
    series = long.astype({"year": int}).set_index([*keys, "year"])["value"]
    if not series.index.is_unique:
        raise DataError(f"sheet {sheet!r} lists {series.index[series.index.duplicated()][0]} twice")
    return series
