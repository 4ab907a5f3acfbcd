"""Annual Compustat exports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NoReturn

import pandas as pd

from capmetrics._arguments import PathLike, as_list
from capmetrics._choices import DecimalMark
from capmetrics._messages import counted, warn
from capmetrics.data.files.formats import reading
from capmetrics.data.files.options import Options
from capmetrics.data.panel import Panel
from capmetrics.data.reading import clean_times, to_panel
from capmetrics.data.sources.shared import lowercase_table
from capmetrics.errors import DataError

_USUAL = {"indfmt": "INDL", "datafmt": "STD", "consol": "C", "popsrc": "D"}
_IDENTIFIERS = (
    "cusip",
    "tic",
    "conm",
    "conml",
    "cik",
    "iid",
    "ein",
    "addzip",
    "phone",
    "fax",
    "add1",
    "add2",
    "add3",
    "add4",
)
_ITEMS = {
    "ppegt": "gross_plant",
    "ppent": "net_plant",
    "capx": "capex",
    "ppevr": "retirements",
    "dp": "book_depreciation",
    "sale": "sales",
}
_QUARTERLY_KEYS = {"fqtr", "fyearq", "datacqtr", "datafqtr"}
_QUARTERLY_ITEMS = {"saleq", "atq", "ppentq", "ppegtq", "dpq", "capxy"}


def _refuse_quarterly(sign: str) -> NoReturn:
    raise DataError(
        f"the file is a quarterly export, since {sign}, and this reader takes annual ones. Use read_panel"
    )


def read_compustat(
    path: PathLike,
    *,
    filters: Mapping[str, str | None] | None = None,
    text_columns: Sequence[str] = (),
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Panel:
    """Annual Compustat, with one row for each `firm` and fiscal `year`, in millions of its currency.

    It keeps the usual rows (INDL, STD, C, D) and, after a change of year end, the latest
    `datadate`. The rows that are left out are counted in `notes` and in a warning. Without `fyear`,
    a year that ends in January to May belongs to the year before. The plant items become
    `gross_plant`, `net_plant`, `capex` and `retirements`; `dp` and `sale` become
    `book_depreciation` and `sales`. A column that already has one of our names, such as `year`,
    becomes `year_in_file`.

    Args:
        path: The export, with its columns in any order and letter case.
        filters: Changes to the usual filter, as `{"indfmt": "FS"}`. None keeps every value.
        text_columns: As in `read_panel`.
        day_first: As in `read_panel`.
        decimal: As in `read_panel`.
        encoding: As in `read_panel`.

    Returns:
        The panel. Its `descriptions` give each column's units, and its `notes` count what was left
        out.

    Examples:
        >>> _ = Path("funda.csv").write_text("GVKEY,DATADATE,PPENT\\n1690,20020331,564\\n")
        >>> cm.sources.read_compustat("funda.csv").frame[["firm", "year", "net_plant"]].values.tolist()
        [['001690', 2001, 564]]
    """
    options = Options(
        "gvkey",
        "datadate",
        [*_IDENTIFIERS, *as_list("text_columns", text_columns)],
        decimal=decimal,
        encoding=encoding,
    )
    with reading(path):
        table = lowercase_table(
            path, options, "a Compustat export", ("gvkey", "datadate", *(filters or {}))
        )
        frame, dropped = table.frame, []
        if found := _QUARTERLY_KEYS.intersection(frame.columns):
            _refuse_quarterly(f"it has the column {min(found)!r}")
        for name, wanted in {**_USUAL, **(filters or {})}.items():
            if wanted is not None and name in frame.columns:
                other = frame[name].astype(str).str.strip().str.upper() != wanted.upper()
                if other.any():
                    dropped.append(f"{counted(other.sum(), 'row')} whose {name} is not {wanted}")
                frame = frame[~other]
        if frame.empty:
            raise DataError(f"no row is left after leaving out {'; '.join(dropped)}. See filters")
        dates = frame["datadate"]
        if dates.dtype.kind != "M":
            dates = clean_times(dates.astype(str).str.removesuffix(".0"), day_first)
        if dates.dtype.kind != "M" or dates.isna().any():
            raise DataError(
                "datadate must be a date such as 20011231 or 2001-12-31 in every row; received "
                f"{frame['datadate'].iloc[0]}"
            )
        years = dates.dt.year - (dates.dt.month <= 5)
        if "fyear" in frame.columns:
            years = frame["fyear"].fillna(years)
        firms = (
            frame["gvkey"]
            .astype(str)
            .str.removesuffix(".0")
            .str.zfill(6)
            .where(frame["gvkey"].notna())
        )
        taken = {
            plain: f"{plain}_in_file" for code, plain in _ITEMS.items() if code in frame.columns
        }
        rest = (
            frame.drop(columns=["gvkey", "fyear"], errors="ignore")
            .assign(datadate=dates)
            .rename(columns={**_ITEMS, **taken, "year": "year_in_file", "firm": "firm_in_file"})
        )
        frame = pd.concat(
            [pd.DataFrame({"firm": firms, "year": years.astype("int64")}), rest], axis=1
        )
        superseded = dates < dates.groupby([frame["firm"], frame["year"]]).transform("max")
        # A change of fiscal year end gives a firm at most two dates in one year.
        if superseded.any() and (
            _QUARTERLY_ITEMS.intersection(frame.columns)
            or dates.groupby([frame["firm"], frame["year"]]).nunique().max() > 2
        ):
            _refuse_quarterly("a firm has several dates in one year")
        if superseded.any():
            dropped.append(f"{counted(superseded.sum(), 'row')} superseded by a later year end")
        table.frame = frame[~superseded].reset_index(drop=True)
        table.notes += [f"left out {each}" for each in dropped]
        table.descriptions |= {
            plain: f"{code}: millions, in current prices or at book value"
            for code, plain in _ITEMS.items()
        }
        table.descriptions |= {"firm": "gvkey", "year": "fiscal year"}
        panel = to_panel(table, "firm", "year")
    if dropped:
        warn(f"left out {'; '.join(dropped)}")
    if "curcd" in table.frame:
        _warn_of_currencies(table.frame)
    return panel


def _warn_of_currencies(frame: pd.DataFrame) -> None:
    currencies = frame.sort_values("year").groupby("firm")["curcd"]
    changed = currencies.nunique().loc[lambda counts: counts > 1]
    if len(changed):
        example = " to ".join(map(str, currencies.get_group(changed.index[0]).dropna().unique()))
        warn(
            f"the currency, curcd, changes within {counted(len(changed), 'firm')}, such as "
            f"{changed.index[0]} ({example}). Amounts are not converted, so a stock would add up "
            "different currencies. Convert them, or leave those firms out"
        )
