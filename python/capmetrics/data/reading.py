"""Reading a file into a Panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from capmetrics._arguments import PathLike, as_list, in_order
from capmetrics._choices import DecimalMark, Frequency
from capmetrics._messages import counted
from capmetrics._progress import LateBar
from capmetrics.data.calendar import frequency
from capmetrics.data.files.formats import open_file, read_table, reading
from capmetrics.data.files.grid import Table
from capmetrics.data.files.missing import blank_values
from capmetrics.data.files.options import Options, find_column, is_eurostat
from capmetrics.data.keys import build_store
from capmetrics.data.layouts import eurostat
from capmetrics.data.layouts.arrangement import (
    advice_on_duplicates,
    named_column,
    one_row_a_period,
    with_keys,
)
from capmetrics.data.panel import Panel, panel_of
from capmetrics.data.timetext import fiscal_notes, is_time, parse_times
from capmetrics.errors import DataError

_STATA_FREQUENCIES = {"ty": "Y", "tq": "Q", "tm": "M"}


def to_panel(
    table: Table,
    unit: str | None,
    time: str | None,
    step: int = 1,
    freq: str | None = None,
    source: str | None = None,
) -> Panel:
    if freq is None and time in table.stata:
        freq = _STATA_FREQUENCIES.get(table.stata[time].clock or "")
    store = build_store(table.frame, unit, time, step, freq, copy=False)
    return panel_of(
        replace(
            store,
            descriptions={
                name: text for name, text in table.descriptions.items() if store.has(name)
            },
            stata=table.stata,
            notes=(*table.notes, *store.notes),
            any_case=True,
            source=source,
        )
    )


def clean_times(column: pd.Series, day_first: bool | None, freq: str | None = None) -> pd.Series:
    """Convert times that are written as text to years, Periods or dates."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.PeriodDtype) or column.isna().any():
        return column
    codes, distinct = pd.factorize(column)
    texts = [str(value) for value in distinct]
    if all(
        text.removesuffix(".0").isdigit() and not is_time(text.removesuffix(".0")) for text in texts
    ):
        return pd.Series(
            np.array([int(text.removesuffix(".0")) for text in texts])[codes], column.index
        )
    moments = parse_times(
        texts, f"time ({column.name!r})", day_first, monthly=frequency(freq) == "M"
    )
    if moments[0].precision == "Y":
        return pd.Series(np.array([moment.year for moment in moments])[codes], column.index)
    if moments[0].precision == "D":
        return pd.Series(
            np.array([f"{m.year:04}-{m.month:02}-{m.day:02}" for m in moments], "M8[s]")[codes],
            column.index,
        )
    months = pd.arrays.PeriodArray(
        np.array([moment.months for moment in moments]), dtype=pd.PeriodDtype("M")
    )
    return pd.Series(months.asfreq(moments[0].precision).take(codes), column.index)


def read_panel(
    path: PathLike,
    *,
    unit: str | Sequence[str] | None = None,
    time: str | None = None,
    step: int = 1,
    freq: Frequency | None = None,
    variable: str | Sequence[str] = "value",
    text_columns: Sequence[str] = (),
    sheet: str | int | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    columns: Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] = (),
) -> Panel:
    """Read a CSV or TSV (also gzipped or zipped), Stata, SAS, SPSS, Excel or Parquet file.

    The layout and the spelling of numbers and times are detected from the file's content. If
    something is ambiguous, the error message names the argument that resolves it. Columns match in
    any letter case.

    Args:
        path: The file.
        unit: As in `Panel`. Identifiers with leading zeros stay text. Several columns, such as a country
            and an industry, are joined into one.
        time: As in `Panel`. If the years run across the columns, alone or as in `sales2020`, this
            is the name for the new column of years.
        step: As in `Panel`.
        freq: As in `Panel`. In a file of mixed frequencies, the one to read.
        variable: The column, or columns, that say which variable each row holds; each variable
            becomes a column. Or, with years across the columns, the name to give the values.
        text_columns: Columns to keep as text, though most of their values look like numbers.
        sheet: The sheet's name, or its position from 0. It is needed if several sheets hold data.
        header_row: The number of the header's row, from 1.
        delimiter: The character between fields.
        decimal: "." or ",". The other is then the thousands separator.
        day_first: Whether 03/04/2001 is the third of April.
        encoding: Such as "cp1250".
        columns: The columns to read, besides the keys, or the variables to keep. By default, all.
        missing: More marks for a missing value, such as "n.s." or -999. They do not apply to the keys.

    Returns:
        The panel. Its `notes` count what was left out, and its `descriptions` hold the file's labels.

    Examples:
        >>> _ = Path("firms.csv").write_text("Firm;Year;Capex\\n007;FY2001;1.234,5\\n")
        >>> cm.read_panel("firms.csv", unit="firm", time="year").frame.values.tolist()
        [['007', 2001, 1234.5]]
    """
    options = Options(
        unit,
        time,
        as_list("text_columns", text_columns),
        sheet,
        header_row,
        delimiter,
        decimal,
        encoding,
        day_first,
        as_list("missing", missing),
        None if columns is None else as_list("columns", columns),
        in_order("variable", variable),
    )
    return read_with_options(path, options, step, freq)


def read_with_options(path: PathLike, options: Options, step: int, freq: str | None) -> Panel:
    time, variable = options.time, list(options.variable) or ["value"]
    with reading(path), LateBar("Reading"):
        file = open_file(path)
        table = read_table(file, options)
        table.notes[:0] = file.notes
        is_cut = options.chosen(list(table.frame.columns)) is not None
        if packed := is_eurostat(table.frame.columns[0]):
            table = eurostat.unpack(table, freq)
        if options.missing:
            count = table.marked_missing + blank_values(table.frame, options)
            marks = " or ".join(map(repr, options.missing))
            table.notes.append(f"read {marks} as missing in {counted(count, 'cell')}")
        if not is_cut:
            for name in options.text_columns:
                named_column(name, table, "text_columns")
        table, unit = with_keys(table, in_order("unit", options.unit), time)
        table = one_row_a_period(table, unit, time, variable, 1 if packed else 2, freq)
        if options.columns is not None and not is_cut:
            wanted = [named_column(name, table, "columns") for name in options.columns]
            wanted += [
                find_column(name, table.frame.columns) for name in options.columns_if_present
            ]
            kept = [name for name in table.frame if name in (unit, time, *wanted)]
            table.frame = table.frame.reindex(columns=kept)
        if time in table.frame.columns and table.frame[time].dtype.kind == "O":
            first = table.frame[time].iloc[0]
            table.frame[time] = clean_times(table.frame[time], options.day_first, freq)
            table.notes += fiscal_notes(first) if table.frame[time].dtype.kind == "i" else []
        try:
            return to_panel(table, unit, time, step, freq, Path(path).name)
        except DataError as error:
            advice = advice_on_duplicates(
                table.frame, [name for name in (unit, time) if name is not None]
            )
            raise DataError(f"{error}{advice}") from None
