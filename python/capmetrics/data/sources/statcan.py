"""Statistics Canada's long tables."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from capmetrics._arguments import PathLike, as_list
from capmetrics._choices import DecimalMark
from capmetrics._messages import counted, suggestion
from capmetrics.data.files.formats import reading
from capmetrics.data.files.options import Options, folded
from capmetrics.data.panel import Panel
from capmetrics.data.reading import clean_times, to_panel
from capmetrics.data.sources.shared import lowercase_table, plain_name
from capmetrics.errors import DataError

_BOOKKEEPING = (
    "ref_date",
    "dguid",
    "uom",
    "uom_id",
    "scalar_factor",
    "scalar_id",
    "vector",
    "coordinate",
    "value",
    "status",
    "symbol",
    "terminated",
    "decimals",
)
_REGIONS = {
    "atlantic": ("newfoundland", "prince edward", "nova scotia", "new brunswick"),
    "prairie": ("manitoba", "saskatchewan", "alberta"),
    "territories": ("yukon", "northwest", "nunavut"),
}


def _code_range(member: str) -> tuple[str, str] | None:
    found = re.search(r"\[(\d+)(?:-(\d+))?\]$", member)
    return (found[1], found[2] or found[1]) if found else None


def _overlaps(dimension: str, members: list[str]) -> set[str]:
    """The members of a classification that contain other members.

    The data file has no hierarchy, so this is inferred from the members' names.
    """
    if len(members) < 2:
        return set()
    found = {each for each in members if re.match(r"(total|all)\b|canada$", each, re.IGNORECASE)}
    if dimension == "geo":
        for region, parts in _REGIONS.items():
            if any(each.lower().startswith(parts) for each in members):
                found |= {each for each in members if each.lower().startswith(region)}
    codes = {each: code for each in members if (code := _code_range(each))}
    found |= {
        parent
        for parent, (low, high) in codes.items()
        if any(
            len(child) > len(low) and low <= child[: len(low)] <= high
            for child, _ in codes.values()
        )
    }
    # A classification lists its total first, and gives it no code.
    if "classification" in dimension and members[0] not in codes:
        found.add(members[0])
    return found


def read_statcan(
    path: PathLike,
    *,
    variables: str | None = None,
    aggregates: Sequence[str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Panel:
    """A Statistics Canada table, by `series` and `time`. Values keep the table's units and scale.

    A series is one member of each dimension, and each dimension is a column too.

    Args:
        path: The CSV file, or the zip that holds it.
        variables: A dimension whose members become the columns, such as "Capital and repair
            expenditures". Without it there is one column, `value`, with `units` and `status`.
        aggregates: The members that overlap others. By default they are inferred from their names
            and codes; check `is_aggregate` against the table's own hierarchy.
        decimal: As in `read_panel`.
        encoding: As in `read_panel`.

    Returns:
        The panel. Its `descriptions` give each column's units, and its `notes` count what was left
        out.

    Examples:
        >>> kinds = "Capital and repair expenditures"
        >>> panel = cm.sources.read_statcan("34100035.csv", variables=kinds)  # doctest: +SKIP
    """
    with reading(path):
        options = Options(
            time="REF_DATE",
            text_columns=[name for name in _BOOKKEEPING if name != "value"],
            decimal=decimal,
            encoding=encoding,
        )
        table = lowercase_table(
            path,
            options,
            "a Statistics Canada table",
            ("ref_date", "geo", "value", "uom", "scalar_factor"),
        )
        raw = table.frame
        dimensions = [name for name in raw.columns if name not in _BOOKKEEPING]
        if variables is not None and folded(variables) not in dimensions:
            raise DataError(
                f"variables names the unknown dimension {variables!r}. "
                f"{suggestion(variables, dimensions)}"
            )
        blank = raw[dimensions].isna().any(axis=1)
        if blank.any():
            raise DataError(
                f"every row must name a member of each dimension, but data row {blank.argmax() + 1}, "
                f"dated {raw['ref_date'].iloc[blank.argmax()]}, does not. If it is a total or a "
                "note, remove it"
            )
        keys = [name for name in dimensions if name != folded(variables)]
        members = raw[keys].astype(str)
        given = as_list("aggregates", aggregates)
        unknown = set(given) - set(members.to_numpy().ravel())
        if unknown:
            raise DataError(f"aggregates names members that the table lacks: {sorted(unknown)}")
        overlapping = {
            name: _overlaps(name, members[name].unique().tolist()) if aggregates is None else given
            for name in keys
        }
        short = {
            name: plain_name(found[1] if (found := re.search(r"\((\w+)\)$", name)) else name)
            for name in keys
        }
        series = (
            members.iloc[:, 0].str.cat(members.iloc[:, 1:], sep="; ")
            if len(keys) > 1
            else members.iloc[:, 0]
            if keys
            else "all"
        )
        fiscal_years = (
            raw["ref_date"].astype(str).str.replace(r"^(\d{4})/\d{4}$", r"\1", regex=True)
        )
        frame = pd.DataFrame({"series": series, "time": clean_times(fiscal_years, None)}).join(
            members.rename(columns=short)
        )
        frame["is_aggregate"] = members.isin(overlapping).any(axis=1)
        units = raw["uom"].astype(str) + raw["scalar_factor"].astype(str).map(
            lambda scale: "" if scale == "units" else f", {scale}"
        )
        if variables is None:
            frame = frame.assign(value=raw["value"], units=units, status=raw.get("status"))
            table.descriptions = {"value": "; ".join(units.unique())}
        else:
            names = raw[folded(variables)].astype(str).map(plain_name)
            table.descriptions = {
                name: "; ".join(own.unique()) for name, own in units.groupby(names)
            }
            wide = (
                frame[["series", "time"]]
                .assign(name=names, value=raw["value"])
                .pivot(index=["series", "time"], columns="name", values="value")
            )
            frame = (
                frame.drop_duplicates(["series", "time"])
                .join(wide, on=["series", "time"])
                .reset_index(drop=True)
            )
        hidden = raw["value"].isna().sum()
        if hidden:
            table.notes.append(
                f"{counted(hidden, 'value')} not available or suppressed, and kept as missing"
            )
        table.frame = frame
        # Quarters are dated by their first month.
        quarterly = (
            frame["time"].dtype == "period[M]"
            and frame["time"].nunique() > 1
            and (frame["time"].dt.month % 3 == 1).all()
        )
        if quarterly and frame["time"].dt.month.nunique() > 1:
            frame["time"] = frame["time"].dt.asfreq("Q")
        return to_panel(table, "series", "time")
