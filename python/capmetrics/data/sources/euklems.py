"""EU KLEMS workbooks, from the 2009 release to EUKLEMS & INTANProd."""

from __future__ import annotations

import re

import pandas as pd

from capmetrics._arguments import PathLike
from capmetrics.data.files.formats import reading
from capmetrics.data.files.grid import Table, table_from_sheet
from capmetrics.data.files.options import Options, folded
from capmetrics.data.files.rows import Line, text_of
from capmetrics.data.panel import Panel
from capmetrics.data.reading import to_panel
from capmetrics.data.sources.nace import overlapping
from capmetrics.data.sources.shared import blank_errors, stacked, workbook, years_across
from capmetrics.errors import DataError

_MONEY = "millions of national currency"
_VOLUME, _PRICE = (
    "a volume: chained national currency or an index, by release",
    "100 in the base year",
)
_FLOWS = {
    "go": "gross_output",
    "va": "value_added",
    "ii": "intermediate",
    "iie": "energy",
    "iim": "materials",
    "iis": "services",
    "lab": "labor",
    "cap": "capital",
}
_FLOW_MEASURES = {
    "": ("", f"{_MONEY}, current prices"),
    "cp": ("", f"{_MONEY}, current prices"),
    "pyp": ("_previous_prices", f"{_MONEY}, last year's prices"),
    "p": ("_price", _PRICE),
    "pi": ("_price", _PRICE),
    "qi": ("_quantity", _VOLUME),
}
_ASSET_MEASURES = {
    "i": ("investment", f"{_MONEY}, current prices"),
    "iq": ("real_investment", f"{_MONEY}, base-year prices"),
    "ip": ("investment_price", _PRICE),
    "ipyp": ("investment_previous_prices", f"{_MONEY}, last year's prices"),
    "k": ("stock", f"net, {_MONEY}, current prices"),
    "kq": ("real_stock", f"net, {_MONEY}, base-year prices"),
    "kpyp": ("stock_previous_prices", f"net, {_MONEY}, last year's prices"),
    "dpr": ("depreciation", "a fraction per year"),
}
_ASSETS = {
    "it": "computers",
    "ct": "communications",
    "soft_db": "software",
    "soft": "software",
    "traeq": "transport",
    "omach": "machinery",
    "ocon": "structures",
    "rstruc": "dwellings",
    "cult": "cultivated",
    "oipp": "other_ipp",
    "gfcf": "total",
}
_OTHERS = {
    "comp": ("employee_compensation", f"{_MONEY}, current prices"),
    "lab": ("labor_cost", f"{_MONEY}, current prices"),
    "cap": ("capital_cost", f"{_MONEY}, current prices"),
    "emp": ("persons_engaged", "thousands"),
    "empe": ("employees", "thousands"),
    "h_emp": ("hours_engaged", "hours, in thousands or millions by release"),
    "h_empe": ("hours_employees", "hours, in thousands or millions by release"),
}


def _plain(code: str, intanprod: bool) -> tuple[str, str]:
    """A variable's plain name and its units. An unknown variable keeps its code as its name."""
    first, _, rest = code.partition("_")
    if code in _OTHERS:
        name, units = _OTHERS[code]
        return name, "thousands of hours" if intanprod and code.startswith("h_") else units
    if first in _ASSET_MEASURES and rest:
        name, units = _ASSET_MEASURES[first]
        return f"{name}_{_ASSETS.get(rest, rest)}", units
    # The suffix "q" marks a volume in the newer releases, but a growth rate in the older ones.
    if first in _FLOWS and rest == "q":
        return (
            (f"{_FLOWS[first]}_quantity", f"{_MONEY}, chained volumes")
            if intanprod
            else (f"{_FLOWS[first]}_growth", "percent per year")
        )
    if first in _FLOWS and rest in _FLOW_MEASURES:
        return _FLOWS[first] + _FLOW_MEASURES[rest][0], _FLOW_MEASURES[rest][1]
    return code, ""


def _legend(lines: list[Line]) -> dict[str, str]:
    """The workbook's description of each code, preceded by the heading that gives the asset's units."""
    found, heading = {}, ""
    for _, cells in lines:
        if len(cells) == 1:
            heading = text_of(cells[0])
        elif len(cells) == 2 and cells[0] != "":
            code = folded(cells[0])
            found[code] = " ".join(
                (
                    f"{heading}: {cells[1]}"
                    if code.partition("_")[0] in _ASSET_MEASURES
                    else str(cells[1])
                ).split()
            )
    return found


def read_euklems(path: PathLike, *, country: str | None = None) -> Panel:
    """One EU KLEMS workbook, by `industry` (its code) and `year`, mostly in millions of national currency.

    Each sheet becomes a column, such as `gross_output`, `investment_computers` or
    `real_stock_total`. Use `Panel.join` to put the capital and output workbooks together. Leave
    out the rows marked `is_aggregate` before adding industries up.

    Args:
        path: The workbook.
        country: The country's code, if the workbook has several countries.

    Returns:
        The panel. Its `descriptions` give each column's units, and its `notes` count what was left
        out.

    Examples:
        >>> panel = cm.sources.read_euklems("US_capital_17i.xlsx")  # doctest: +SKIP
    """
    with reading(path):
        book = workbook(path, "an EU KLEMS release")
        found, skipped = {}, []
        names: dict[str, str] = {}
        legend: dict[str, str] = {}
        rates, intanprod, errors = pd.DataFrame(), False, 0
        for sheet in book.names:
            lines, count = blank_errors(book.lines(sheet))
            errors += count
            parts = years_across(lines, r"code|nace(_r2)?(_code)?", sheet)
            if parts is None and any(
                re.match("dpr_", folded(cell)) for _, cells in lines[:30] for cell in cells
            ):
                rates = table_from_sheet(
                    lines, Options(text_columns=["code"], time="code")
                ).frame.rename(columns=folded)
                rates = rates.set_index(rates["code"].astype(str)).filter(regex="^dpr_")
            elif parts is None:
                legend |= _legend(lines)
                skipped.append(sheet)
            else:
                labels, numbers = parts
                if "geo_code" in labels:
                    intanprod, countries = True, labels["geo_code"].unique().tolist()
                    if (country is None and len(countries) > 1) or country not in (
                        None,
                        *countries,
                    ):
                        raise DataError(f"country must be one of {countries}; received {country!r}")
                    chosen = labels["geo_code"] == (country or countries[0])
                    labels, numbers = labels[chosen], numbers[chosen]
                found[folded(sheet)] = stacked(numbers, {"industry": labels["key"]}, sheet)
                for column in labels.filter(regex=r"^desc|^nace.*name").columns:
                    names = {**dict(zip(labels["key"], labels[column], strict=True)), **names}
        if not found:
            raise DataError(
                "the file is not an EU KLEMS release: no sheet has a column of industry codes "
                "and then years"
            )
        frame = pd.concat(found, axis=1).reset_index()
        codes = frame["industry"]
        about = pd.DataFrame(
            {
                "name": codes.map(names),
                "is_aggregate": codes.isin(overlapping(codes.unique().tolist())),
            }
        )
        frame = pd.concat(
            [
                frame.iloc[:, :2],
                about,
                frame.iloc[:, 2:],
                rates.reindex(codes).reset_index(drop=True),
            ],
            axis=1,
        )
        plain = {code: _plain(code, intanprod) for code in (*found, *rates.columns)}
        descriptions = {
            name: f"{code}: {legend.get(code) or units or 'see the workbook'}"
            for code, (name, units) in plain.items()
        }
        frame = frame.rename(columns={code: name for code, (name, _) in plain.items()})
        notes = [f"left out the sheets {skipped}"] if skipped else []
        if errors:
            notes.append(f"{errors} cells hold an Excel error such as #NUM!, and are missing")
        return to_panel(Table(frame, notes, descriptions), "industry", "year")
