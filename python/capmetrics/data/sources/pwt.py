"""The Penn World Table: its main file, and its capital detail."""

from __future__ import annotations

import re

from capmetrics._arguments import PathLike
from capmetrics._choices import DecimalMark
from capmetrics.data.files.formats import reading
from capmetrics.data.files.options import Options
from capmetrics.data.panel import Panel
from capmetrics.data.reading import clean_times, to_panel
from capmetrics.data.sources.shared import lowercase_table
from capmetrics.errors import DataError

_MONEY, _PRICE = "millions of national currency, current prices", "1 in the base year"
_MEASURES = {
    "ic": ("investment", _MONEY),
    "ip": ("investment_price", _PRICE),
    "nc": ("stock", f"net, end of year, {_MONEY}"),
    "np": ("stock_price", _PRICE),
    "dc": ("consumption", f"of fixed capital, {_MONEY}"),
    "kc": ("services", _MONEY),
    "kp": ("services_price", _PRICE),
    "ksh": ("services_share", "a fraction of all capital services"),
}
_ASSETS = {"struc": "structures", "mach": "machinery", "traeq": "transport", "other": "other"}


def read_pwt(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Panel:
    """The Penn World Table, by `country` (its ISO code) and `year`.

    The main file keeps the publisher's names, such as `rgdpna`, and has each country's `name`. In
    the capital detail, a column joins a measure and an asset, as in `investment_transport` or
    `stock_price_machinery`, and money is in millions of national currency.

    Args:
        path: The main file or the capital detail, in any format that `read_panel` reads.
        sheet: As in `read_panel`.
        decimal: As in `read_panel`.
        encoding: As in `read_panel`.

    Returns:
        The panel, whose `descriptions` give the units.

    Examples:
        >>> panel = cm.sources.read_pwt("pwt91_capital_detail.dta")  # doctest: +SKIP
    """
    with reading(path):
        table = lowercase_table(
            path,
            Options("countrycode", "year", sheet=sheet, decimal=decimal, encoding=encoding),
            "the Penn World Table",
            ("countrycode", "year"),
        )
        if not {"ic_struc", "rgdpna", "rgdpe", "rgdpo"} & set(table.frame.columns):
            raise DataError(
                "the file is not the Penn World Table: it has no column 'ic_struc', as the capital "
                "detail does, nor 'rgdpna', as the main file does"
            )
        base = re.search(r"(\d{4}) ?= ?1", table.descriptions.get("ip_struc", ""))
        names = (
            {"countrycode": "country"}
            if "country" not in table.frame
            else {"country": "name", "countrycode": "country"}
        )
        for column in table.frame.columns:
            measure, _, asset = column.partition("_")
            if measure in _MEASURES and asset:
                plain, units = _MEASURES[measure]
                names[column] = f"{plain}_{_ASSETS.get(asset, asset)}"
                table.descriptions[names[column]] = (
                    f"{column}: {units.replace('the base year', base[1]) if base else units}"
                )
        table.descriptions["country"] = "ISO code"
        table.frame = table.frame.rename(columns=names)
        table.frame["year"] = clean_times(table.frame["year"], None)
        return to_panel(table, "country", "year", freq="Y")
