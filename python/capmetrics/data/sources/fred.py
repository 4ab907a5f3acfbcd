"""Series as FRED exports them."""

from capmetrics.data.files.formats import PathLike, open_file, read_table, reading
from capmetrics.data.files.options import Options, folded
from capmetrics.data.files.reading import clean_times, to_panel
from capmetrics.data.panel import Panel
from capmetrics.errors import DataError


def read_fred(
    path: PathLike,
    *,
    name: str | None = None,
    freq: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Panel:
    """A FRED export, as one series by `date`, in its own units. `Panel.join` adds it to a panel.

    Args:
        path: The file: a column of dates, then one for each series.
        name: What to call a lone series. By default its FRED code, in lower case.
        freq: As in `Panel`. Daily and weekly series are not supported.
        sheet: For a workbook.
        decimal: As in `read_panel`, for an export that a spreadsheet has saved again.
        day_first: Likewise.
        encoding: Likewise.

    Examples:
        >>> _ = Path("oil.csv").write_text("DATE,WTISPLC\\n2001-01-01,29.58\\n2001-02-01,.\\n")
        >>> cm.sources.read_fred("oil.csv", name="oil")["oil"].tolist()
        [29.58, nan]
    """
    with reading(path):
        table = read_table(
            open_file(path), Options(sheet=sheet, decimal=decimal, encoding=encoding)
        )
        codes = list(table.frame.columns)
        if len(codes) < 2 or folded(codes[0]) not in ("date", "observation_date"):
            raise DataError(
                "the file is not a FRED export, whose first column is DATE or observation_date; "
                f"it has {codes[:3]}"
            )
        if name is not None and len(codes) > 2:
            raise DataError(
                f"name must be None when the file has several series; received {name!r}"
            )
        table.frame.columns = ["date", *(name or folded(code) for code in codes[1:])]
        dates = table.frame["date"] = clean_times(table.frame["date"], day_first)
        if dates.dtype.kind in "if" and dates.max() > 9999:
            raise DataError(
                f"{codes[0]} must hold dates; received {dates.max():.0f}. If that is a "
                "spreadsheet's day number, format the column as dates"
            )
        table.descriptions = {
            own: f"FRED series {code}, in its own units"
            for own, code in zip(table.frame.columns[1:], codes[1:], strict=True)
        }
        return to_panel(table, None, "date", freq=freq)
