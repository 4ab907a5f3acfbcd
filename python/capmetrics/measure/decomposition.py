"""Whether aggregate productivity grows within plants, or because inputs move between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, choice, in_order, refuse
from capmetrics._messages import counted, listed, warn
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, values
from capmetrics.measure.cells import cell_index, cell_names, read_groups, usable_rows

_METHODS = ("olley_pakes", "melitz_polanec", "foster_haltiwanger_krizan")
_COUNTS = ("survivors", "entrants", "exiters")


def _read_dates(store: Store, periods: Any, fewest: int) -> Codes:
    store.need_time("periods")
    ends, dates = store.period_labels()[[0, -1]], []
    for time in in_order("periods", list(periods) if isinstance(periods, pd.Series) else periods):
        first, last = store.calendar.window(time, time, "periods")
        if first != last or not 0 <= first < store.layout.span:
            refuse("periods", f"each be one period of the panel, from {ends[0]} to {ends[1]}", time)
        dates.append(first)
    if len(dates) < fewest or (np.diff(dates) <= 0).any():
        refuse("periods", f"hold {fewest} or more times, in rising order", periods)
    return np.array(dates, np.int32)


def _changes(found: dict[str, Any], method: str) -> dict[str, Any]:
    if method == "melitz_polanec":
        base = "against_survivors"
        columns = {"mean": found["mean_change"], "covariance": found["covariance_change"]}
    else:
        base = "against_aggregate"
        columns = {name: found[name] for name in ("within", "between", "cross")}
    return {
        **columns,
        **{name: found[f"{name}_{base}"] for name in ("entry", "exit")},
        "total": found["change"],
        "temporary": found[f"temporary_{base}"],
        **{name: found[name] for name in _COUNTS},
    }


def _warn_of_missing_terms(table: pd.DataFrame) -> None:
    is_one_sided = table["total"].isna()
    for rows, cause in (
        (is_one_sided, "no unit is present at one of the two dates, so every term is missing"),
        (
            table["entry"].isna() & ~is_one_sided,
            "no unit is present at both dates, so only the total is known. Check the identifiers, or "
            "use method='foster_haltiwanger_krizan'",
        ),
    ):
        if rows.any():
            places = listed(cell_names(table.index[rows]))
            warn(f"in {counted(rows.sum(), 'row')} of the table ({places}), {cause}")


def productivity_decomposition(
    panel: Panel,
    *,
    productivity: Variable,
    weights: Variable,
    method: Literal["olley_pakes", "melitz_polanec", "foster_haltiwanger_krizan"],
    by: Grouping | None = None,
    periods: Sequence[Any] | None = None,
) -> pd.DataFrame:
    """Split aggregate productivity P = sum s p, or its change, into its sources.

    p is a unit's productivity, and s its share of its group's weights in the period. Between dates 0 and 1,
    survivors are present at both, entrants only at 1 and exiters only at 0.

    - "olley_pakes" splits the level P into the unweighted `mean` of p and the rest, `covariance`.
    - "melitz_polanec" splits the change of the survivors' own P in that way. With B their weighted mean,
      `entry` is sum s1 (p1 - B1) over entrants, and `exit` is -sum s0 (p0 - B0) over exiters.
    - "foster_haltiwanger_krizan" sums over survivors `within` (s0 dp), `between` (ds (p0 - P0)) and `cross`
      (ds dp). Its `entry` and `exit` have P0 in place of B0 and B1.

    Args:
        panel: The data, by plant or firm.
        productivity: p, usually in logs, such as a production function's `productivity()`.
        weights: Output, value added or employment, in levels. A unit is present where p and its weight are
            known and the weight is positive.
        method: One of the three methods above.
        by: Groups, such as industries, each of which is decomposed by itself. A unit that changes group
            exits from one and enters the other.
        periods: The times to compare, each with the one before it. By default, adjacent periods.

    Returns:
        A row for each group and period, where a change is dated by its later period. The terms are
        in the units of p, and add up to `total`. "olley_pakes" also has `units`, and the others
        have the counts of `survivors`, `entrants` and `exiters`. `temporary` is the part of `entry`
        plus `exit` that comes from units which were seen earlier or are seen again, as after a gap
        in the data. With no survivors, Melitz and Polanec's terms are missing. `attrs["sample"]`
        accounts for every row of the panel.

    References:
        Olley and Pakes (1996), Econometrica 64; Melitz and Polanec (2015), RAND Journal of Economics 46;
        Foster, Haltiwanger and Krizan (2001), in New Developments in Productivity Analysis.

    Examples:
        >>> frame = pd.DataFrame({"plant": [1, 2], "year": 2001, "tfp": [1.0, 2.0], "sales": [1, 3]})
        >>> cm.productivity_decomposition(
        ...     cm.Panel(frame, unit="plant", time="year"),
        ...     productivity="tfp", weights="sales", method="olley_pakes",
        ... ).loc[2001].to_dict()
        {'mean': 1.5, 'covariance': 0.25, 'total': 1.75, 'units': 2.0}
    """
    store = store_of(panel)
    is_level = choice("method", method, _METHODS) == "olley_pakes"
    levels, sizes = values(store, productivity, "productivity"), values(store, weights, "weights")
    codes, labels = read_groups(store, by)
    if not store.rows:
        refuse("panel", "have at least one row", "an empty panel")
    if periods is None and not is_level:
        store.need_neighbors(f"method={method!r}, without periods,")
    dates = None if periods is None else _read_dates(store, periods, 1 if is_level else 2)
    with store.naming_rows():
        found = _core.decompose_productivity(store.layout, levels, sizes, codes, dates)

    unknown = {"productivity is missing": np.isnan(levels), "weights is missing": np.isnan(sizes)}
    reasons = {**unknown, "weights is zero": sizes == 0}
    if codes is not None:
        reasons["by is missing"] = codes < 0
    expected = {"the row is empty": np.isnan(levels) & np.isnan(sizes)}
    if dates is not None:
        expected["the time is not in periods"] = ~np.isin(store.layout.periods, dates)
    consequence = (
        "" if is_level else ". A unit counts as absent there, and so as exiting or entering"
    )
    counts = usable_rows(store, expected, reasons, consequence)[1]

    if is_level:
        mean, level = found["unweighted_mean"], found["level"]
        columns = {
            "mean": mean,
            "covariance": level - mean,
            "total": level,
            "units": found["units"],
        }
        shown = found["units"] > 0
    else:
        columns = _changes(found, method)
        shown = found["period"] > (found["period"].min() if dates is None else dates[0])
    index = cell_index(store, None if labels is None else labels[found["group"]], found["period"])
    table = pd.DataFrame(columns, index)[shown]
    if not is_level:
        _warn_of_missing_terms(table)
    table.attrs["sample"] = counts
    return table
