"""Series as FRED exports them."""

from __future__ import annotations

import pandas as pd

from capmetrics._arguments import PathLike
from capmetrics._choices import DecimalMark, Frequency
from capmetrics._messages import counted
from capmetrics.data.calendar import frequency
from capmetrics.data.files.formats import open_file, read_table, reading
from capmetrics.data.files.options import Options, folded
from capmetrics.data.panel import Panel
from capmetrics.data.reading import clean_times, to_panel
from capmetrics.data.store import as_floats
from capmetrics.errors import DataError

_HEADERS = [["observation_date"], ["date"]]
_HOLIDAYS = 4  # consecutive days that a daily series may miss


def _covers(days: pd.Series, periods: pd.Series, step: float) -> pd.Series:
    """Whether the days that have a value cover each period, with no hole at its ends or inside it."""
    by_period = days.groupby(periods)
    first, last = by_period.min(), by_period.max()
    late = (first - first.index.start_time).dt.days
    early = (last.index.end_time.to_series(last.index) - last).dt.days
    widest = days.diff().dt.days.where(periods == periods.shift()).groupby(periods).max().fillna(0)
    # Months and quarters differ in length by up to three days.
    slack = max(step - 1, _HOLIDAYS) + (3 if step > 27 else 0)
    return (
        (late <= slack)
        & (early <= slack)
        & (widest <= max(1.5 * step, 2 * _HOLIDAYS))
        & ((step <= 27) | (late + early <= slack))
    )


def _averaged(frame: pd.DataFrame, freq: str) -> tuple[pd.DataFrame, int]:
    """Return each period's mean, dated by its first day, and the number of incomplete periods."""
    frame = frame.sort_values("date")
    periods = frame["date"].dt.to_period(freq)
    means, incomplete = {}, 0
    for name in frame.columns[1:]:
        values = pd.Series(as_floats(frame[name], f"column {name!r}"), frame.index).dropna()
        days, own = frame["date"][values.index], periods[values.index]
        whole = _covers(days, own, days.diff().dt.days.median())
        means[name] = values.groupby(own).mean().where(whole)
        incomplete += int((~whole).sum())
    averaged = pd.DataFrame(means, pd.PeriodIndex(periods.unique(), name="date"))
    return averaged.to_timestamp().reset_index(), incomplete


def read_fred(
    path: PathLike,
    *,
    name: str | None = None,
    freq: Frequency | None = None,
    sheet: str | int | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Panel:
    """A FRED export, as one series by `date`, in its own units. `Panel.join` adds it to a panel.

    Args:
        path: The file: a column of dates, then one for each series.
        name: The column name to use, if the file has only one series. By default its FRED code, in
            lower case.
        freq: "Y", "Q" or "M". A finer series, such as a daily one, is averaged over each period, and
            is missing where it does not cover the whole period.
        sheet: For a workbook that has series on several sheets, one for each frequency.
        decimal: As in `read_panel`, for an export that a spreadsheet has saved again.
        day_first: As in `read_panel`.
        encoding: As in `read_panel`.

    Returns:
        The panel. Its `descriptions` give each column's units, and its `notes` count what was left
        out.

    Examples:
        >>> _ = Path("oil.csv").write_text("DATE,WTISPLC\\n2001-01-01,29.58\\n2001-02-01,.\\n")
        >>> cm.sources.read_fred("oil.csv", name="oil")["oil"].tolist()
        [29.58, nan]
    """
    with reading(path):
        options = Options(sheet=sheet, decimal=decimal, encoding=encoding, known_headers=_HEADERS)
        table = read_table(open_file(path), options)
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
        dates = table.frame["date"] = clean_times(table.frame["date"], day_first, freq)
        if dates.dtype.kind in "if" and dates.max() > 9999:
            raise DataError(
                f"{codes[0]} must hold dates; received {dates.max():.0f}. If that is a "
                "spreadsheet's day number, format the column as dates"
            )
        table.descriptions = {
            own: f"FRED series {code}, in its own units"
            for own, code in zip(table.frame.columns[1:], codes[1:], strict=True)
        }
        wanted = frequency(freq)
        if (
            wanted is not None
            and dates.dtype.kind == "M"
            and dates.is_unique
            and not dates.dt.to_period(wanted).is_unique
        ):
            table.frame, incomplete = _averaged(table.frame, wanted)
            if incomplete:
                table.notes.append(
                    f"{counted(incomplete, 'average')} missing, where a series covers only part of the period"
                )
        return to_panel(table, None, "date", freq=freq)
