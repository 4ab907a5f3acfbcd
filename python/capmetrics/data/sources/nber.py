"""The NBER-CES Manufacturing Industry Database."""

from __future__ import annotations

import re
from typing import Literal

from capmetrics._arguments import PathLike, refuse, whole
from capmetrics._choices import DecimalMark
from capmetrics._messages import counted
from capmetrics.data.files.options import Options
from capmetrics.data.panel import Panel
from capmetrics.data.reading import clean_times, to_panel
from capmetrics.data.sources.downloads import reading_source
from capmetrics.data.sources.shared import lowercase_table
from capmetrics.errors import DataError

ADDRESS = "http://data.nber.org/nberces/nberces5811/sic5811.dta"  # fetched over https
_ADDRESS_OF_2018 = "https://data.nber.org/nberces/nberces5818v1/nberces5818v1_s1987.dta"

_CURRENT, _REAL = "millions of current dollars", "millions of dollars of the base year"
_COLUMNS = {
    "emp": ("employment", "thousands of employees"),
    "pay": ("payroll", _CURRENT),
    "prode": ("production_workers", "thousands of employees"),
    "prodh": ("production_hours", "millions of hours"),
    "prodw": ("production_wages", _CURRENT),
    "vship": ("shipments", _CURRENT),
    "matcost": ("materials_cost", f"energy included, {_CURRENT}"),
    "vadd": ("value_added", _CURRENT),
    "invest": ("investment", _CURRENT),
    "invent": ("inventories", f"end of year, {_CURRENT}"),
    "energy": ("energy_cost", _CURRENT),
    "cap": ("capital", f"behaves as a start-of-year stock, {_REAL}"),
    "equip": ("equipment", _REAL),
    "plant": ("structures", _REAL),
    **{
        code: (f"{name}_price", "1 in the base year")
        for code, name in (
            ("piship", "shipments"),
            ("pimat", "materials"),
            ("piinv", "investment"),
            ("pien", "energy"),
        )
    },
    **{
        f"dtfp{count}": (f"tfp{count}_growth", f"{count} factors, a fraction per year")
        for count in (4, 5)
    },
    **{f"tfp{count}": (f"tfp{count}", f"{count} factors, 1 in the base year") for count in (4, 5)},
}


def read_nber_ces(
    path: PathLike = ADDRESS,
    *,
    release: Literal[2011, 2018] = 2011,
    cache: PathLike | None = None,
    contact: str | None = None,
    refresh: bool = False,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Panel:
    """NBER-CES manufacturing, by `industry` (SIC or NAICS) and `year`, from Stata, CSV or Excel.

    Values are in millions of dollars. Rows that hold no data at all are left out and counted.

    Args:
        path: A file or an address. By default the file by SIC industry is downloaded, over https.
        release: The last year of the release to download: 2011 or 2018. Both start in 1958.
        cache: The folder for downloads. By default, the user's cache.
        contact: Your e-mail address, sent with a download, since some publishers ask for one. By
            default, the environment's CAPMETRICS_CONTACT.
        refresh: Download again, for a newer release. A failure leaves the cached file in place.
        decimal: As in `read_panel`.
        encoding: As in `read_panel`.

    Returns:
        The panel. Its `descriptions` give each column's units, and its `notes` count what was left
        out.

    Examples:
        >>> panel = cm.sources.read_nber_ces("sic5811.dta")  # doctest: +SKIP
    """
    if whole("release", release) not in (2011, 2018):
        refuse("release", "be 2011 or 2018", release)
    if release == 2018 and path != ADDRESS:
        refuse("release", "not be given with path, which says what to read", release)
    path = _ADDRESS_OF_2018 if release == 2018 else path
    with reading_source(path, cache, contact, refresh) as path:
        table = lowercase_table(
            path,
            Options(time="year", decimal=decimal, encoding=encoding),
            "NBER-CES",
            ("year", "vship"),
        )
        code = next(
            (name for name in table.frame.columns if re.fullmatch(r"(sic|naics)\d*", name)), None
        )
        if code is None:
            raise DataError("the file is not NBER-CES: it has no column 'sic' or 'naics'")
        known = [name for name in _COLUMNS if name in table.frame.columns]
        blank = table.frame[known].isna().all(axis=1)
        if blank.any():
            table.notes.append(f"left out {counted(blank.sum(), 'blank row')}")
        base = re.search(r"(\d{4}) ?= ?1", table.descriptions.get("piship", ""))
        for name in known:
            plain, units = _COLUMNS[name]
            table.descriptions[plain] = (
                f"{name}: {units.replace('the base year', base[1]) if base else units}"
            )
        table.descriptions["industry"] = f"{code.upper()} code"
        frame = table.frame[~blank].rename(
            columns={code: "industry", **{name: _COLUMNS[name][0] for name in known}}
        )
        frame["year"] = clean_times(frame["year"], None)
        integers = {
            name: "int64"
            for name in ("industry", "year")
            if frame[name].dtype.kind in "if" and (frame[name] % 1 == 0).all()
        }
        table.frame = frame.astype(integers).reset_index(drop=True)
        return to_panel(table, "industry", "year")
