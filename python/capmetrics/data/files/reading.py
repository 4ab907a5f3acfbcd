"""A file to a Panel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from capmetrics._arguments import as_list, refuse
from capmetrics._messages import suggestion
from capmetrics.data.files.formats import PathLike, open_file, read_table, reading
from capmetrics.data.files.grid import Table
from capmetrics.data.files.options import Options, find_column, folded
from capmetrics.data.keys import build_store
from capmetrics.data.panel import Panel, panel_of
from capmetrics.data.timetext import is_time, parse_times
from capmetrics.errors import DataError


def to_panel(
    table: Table, unit: str | None, time: str | None, step: int = 1, freq: str | None = None
) -> Panel:
    store = build_store(table.frame, unit, time, step, freq)
    kept = {name: text for name, text in table.descriptions.items() if store.has(name)}
    return panel_of(replace(store, descriptions=kept, notes=tuple(table.notes), any_case=True))


def clean_times(column: pd.Series, day_first: bool | None) -> pd.Series:
    """Times written as text, as years, Periods or dates. A date keeps only its month."""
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
    moments = parse_times(texts, f"time ({column.name!r})", day_first)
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


def _lengthen(frame: pd.DataFrame, unit: str | None, time: str, variable: str) -> pd.DataFrame:
    """Years across the columns, to a row for each unit and year."""
    times = [name for name in frame.columns if is_time(str(name))]
    for name in times:
        if frame[name].dtype.kind not in "iuf":
            raise DataError(
                f"column {name!r} must hold numbers; received {frame[name].dropna().iloc[0]!r}"
            )
    spread = find_column(variable, frame.columns)
    keys = [] if unit is None else [unit]
    if spread not in frame.columns:
        return frame.melt([name for name in frame if name not in times], times, time, variable)
    if frame.duplicated([*keys, spread]).any():
        refuse("variable", "name a column that, with the unit, identifies each row", variable)
    long = frame.melt([*keys, spread], times, time, "\0").pivot(
        index=[*keys, time], columns=spread, values="\0"
    )
    others = [name for name in frame if name not in (*times, *keys, spread)]
    steady = [name for name in others if keys and frame.groupby(unit)[name].nunique().max() <= 1]
    long = long.rename_axis(columns=None).rename(columns=str).reset_index()
    return long.merge(frame.groupby(unit)[steady].first(), on=unit) if steady else long


def read_panel(
    path: PathLike,
    *,
    unit: str | None = None,
    time: str | None = None,
    step: int = 1,
    freq: str | None = None,
    variable: str = "value",
    text_columns: Sequence[str] = (),
    sheet: str | int | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Panel:
    """Read a CSV or TSV (also gzipped or zipped), Stata, SAS, SPSS, Excel or Parquet file.

    The layout and the spelling of numbers and times are judged from the content. Whatever is
    ambiguous is an error that names the argument that settles it. Columns match in any letter case.

    Args:
        path: The file.
        unit: As in `Panel`. Identifiers with leading zeros stay text.
        time: As in `Panel`. If the years run across the columns, the name to give them.
        step: As in `Panel`.
        freq: As in `Panel`.
        variable: With years across the columns: the name to give the values, or the column that
            says which variable each row holds.
        text_columns: Columns to keep as text, though most of their values look like numbers.
        sheet: Its name, or its position from 0. Needed if a workbook has several.
        header_row: The number of the header's row, from 1.
        delimiter: The character between fields.
        decimal: "." or ",". The other is then the thousands separator.
        day_first: Whether 03/04/2001 is the third of April.
        encoding: Such as "cp1250".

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
    )
    with reading(path):
        table = read_table(open_file(path), options)
        frame = table.frame
        for argument, name in (
            ("unit", unit),
            *(("text_columns", each) for each in options.text_columns),
        ):
            if name is not None and find_column(name, frame.columns) not in frame.columns:
                raise DataError(
                    f"{argument} names the unknown column {name!r}. "
                    f"{suggestion(name, frame.columns)}"
                )
        frame = frame.rename(
            columns={
                find_column(name, frame.columns): name for name in (unit, time) if name is not None
            }
        )
        if (
            time is not None
            and time not in frame.columns
            and sum(is_time(str(name)) for name in frame.columns) > 1
        ):
            before = set(frame.columns)
            frame = _lengthen(frame, unit, time, variable)
            lost = sorted(
                str(name)
                for name in before - set(frame.columns)
                if not is_time(str(name)) and folded(name) != folded(variable)
            )
            table.notes += [f"left out the columns {lost}, which differ by variable"] * bool(lost)
        if time in frame.columns:
            frame[time] = clean_times(frame[time], day_first)
        return to_panel(replace(table, frame=frame), unit, time, step, freq)
