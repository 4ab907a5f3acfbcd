"""The BEA-BLS integrated industry-level production account."""

from __future__ import annotations

import pandas as pd

from capmetrics._arguments import PathLike, choice
from capmetrics.data.files.grid import Table, table_from_sheet
from capmetrics.data.files.options import Options, folded
from capmetrics.data.files.rows import Line, text_of
from capmetrics.data.panel import Panel
from capmetrics.data.reading import to_panel
from capmetrics.data.sources.downloads import reading_source
from capmetrics.data.sources.shared import plain_name, stacked, workbook, years_across
from capmetrics.errors import DataError

ADDRESS = "https://www.bls.gov/productivity/articles-and-research/industry-production-account-capital.xlsx"

_WORDS = {
    "nocol": "noncollege",
    "col": "college",
    "service": "services",
    "va": "value_added",
    "compensation": "cost",
}
_SHEETS = {
    "integrated_tfp_index": "tfp",
    "integrated_labor_productivity": "labor_productivity",
    "labor_input_quantity": "labor_quantity",
}
# The historical file's codes for the cost and the quantity of each input.
_INPUTS = {
    "intermediate": ("ii", "iiqi"),
    "capital_it": ("vkit", "qkit"),
    "capital_software": ("vksoft", "qks"),
    "capital_rd": ("vkrd", "qkrd"),
    "capital_art": ("vkart", "qka"),
    "capital_other": ("vkoth", "qko"),
    "labor_college": ("vlcol", "qlindexcol_merge"),
    "labor_noncollege": ("vln", "qlindexn_merge"),
}
_CODES = {
    "yr": "year",
    "indnum": "industry",
    "description": "name",
    "go": "gross_output",
    "goqi": "gross_output_quantity",
    "hrs": "hours",
    **{cost: f"{name}_cost" for name, (cost, _) in _INPUTS.items()},
    **{quantity: f"{name}_quantity" for name, (_, quantity) in _INPUTS.items()},
}


def _by_variable(sheets: dict[str, list[Line]]) -> Table | None:
    """Read the current layout, which has a sheet for each variable and a column for each year."""
    found, descriptions, skipped = {}, {}, []
    for sheet, lines in sheets.items():
        parts = years_across(lines, r"industry( description)?", sheet)
        # BLS's official TFP, in the same workbook, has other industries under a NAICS column.
        if parts is None or any("naics" in name for name in parts[0].columns):
            skipped.append(sheet)
            continue
        name = "_".join(_WORDS.get(word, word) for word in plain_name(sheet).split("_"))
        name = _SHEETS.get(name, name)
        found[name] = stacked(parts[1], {"industry": parts[0]["key"]}, sheet)
        descriptions[name] = (
            " ".join(text_of(lines[0][1][0]).split()) if len(lines[0][1]) == 1 else sheet
        )
    if not found:
        return None
    frame = pd.concat(found, axis=1).reset_index()
    return Table(frame, [f"left out the sheets {skipped}"] if skipped else [], descriptions)


def _historical(sheets: dict[str, list[Line]], sheet: str | None) -> Table | None:
    """Read the 1947-2016 layout, which has a sheet for each span of years.

    Each sheet has its own list of industries.
    """
    usable = {
        name: lines
        for name, lines in sheets.items()
        if any(
            {"yr", "indnum", "description"} <= set(map(folded, cells)) for _, cells in lines[:30]
        )
    }
    if not usable:
        return None
    chosen = (
        max(usable, key=lambda name: len(usable[name]))
        if sheet is None
        else choice("sheet", sheet, usable)
    )
    table = table_from_sheet(usable[chosen], Options("indnum", "yr"))
    codes = {column: folded(column).rstrip(".") for column in table.frame.columns}
    table.frame = table.frame.rename(
        columns={column: _CODES.get(code, code) for column, code in codes.items()}
    )
    for name, code in zip(table.frame.columns, codes.values(), strict=True):
        units = (
            "millions of current dollars"
            if name.endswith(("_cost", "_output"))
            else "quantity index"
            if name.endswith("_quantity")
            else "millions of hours"
            if name == "hours"
            else ""
        )
        table.descriptions[name] = f"{code}: {units}" if units else code
    others = [name for name in usable if name != chosen]
    if others:
        table.notes.append(
            f"read the sheet {chosen!r} and left out {others}, whose industries differ; see sheet"
        )
    return table


def read_bea_bls(
    path: PathLike = ADDRESS,
    *,
    sheet: str | None = None,
    cache: PathLike | None = None,
    contact: str | None = None,
    refresh: bool = False,
) -> Panel:
    """The BEA-BLS production account, by `industry` and `year`, in either of its two layouts.

    Each input has a `..._cost` in millions of current dollars and a `..._quantity` index, as in
    `capital_it_cost` and `labor_college_quantity`. Its industries do not overlap. The current
    release also has `labor_quantity`, an index of both kinds of labour. The experimental account
    has no such column, so build it with `cm.tornqvist`.

    Args:
        path: A workbook or an address. By default the current release is downloaded.
        sheet: In the 1947-2016 file, which span of years to read. By default the longest.
        cache: The folder for downloads. By default, the user's cache.
        contact: Your e-mail address, sent with a download, since some publishers ask for one. By
            default, the environment's CAPMETRICS_CONTACT.
        refresh: Download again, for a newer release. A failure leaves the cached file in place.

    Returns:
        The panel. Its `descriptions` give each column's units, and its `notes` count what was left
        out.

    Examples:
        >>> panel = cm.sources.read_bea_bls("industry-production-account-capital.xlsx")  # doctest: +SKIP
    """
    with reading_source(path, cache, contact, refresh) as path:
        book = workbook(path, "the BEA-BLS production account")
        sheets = {name: book.lines(name) for name in book.names}
        table = _historical(sheets, sheet) or _by_variable(sheets)
        if table is None:
            raise DataError(
                "the file is not the BEA-BLS production account: no sheet has 'Industry "
                "Description' and years, or 'yr' and 'indnum'"
            )
        return to_panel(table, "industry", "year")
