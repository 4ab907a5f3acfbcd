"""The functions of an expression that act on data alone: by row, by group and by unit.

They take and give one float for each row of a panel, in its sorted order.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats, refuse
from capmetrics.data.store import Store, unit_codes


class Call(NamedTuple):
    """One call of a function in an expression, without its operands."""

    name: str
    text: str  # as it was written
    setting: float | str = 0.0  # the quantile, the share or the time
    by: tuple[str, ...] | None = None  # None if it was left out


def _choose(chosen: Floats, condition: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


def _fill(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


BY_ROW: dict[str, Callable[..., Floats]] = {
    "//": np.floor_divide,
    "%": np.mod,
    "if": _choose,
    "floor": np.floor,
    "minimum": lambda *operands: reduce(np.minimum, operands),
    "maximum": lambda *operands: reduce(np.maximum, operands),
    "missing": lambda values: np.isnan(values).astype(np.float64),
    "fill": _fill,
}
STATISTICS = ("mean", "sum", "count", "sd", "median", "quantile", "min", "max", "corr")
BY_GROUP = (*STATISTICS, "winsorize")
BY_UNIT = ("at", "interpolate", "cumsum", "cumprod")


def _statistic(name: str, values: Floats, codes: Codes, fraction: float = 0.5) -> Floats:
    """Give each row its group's statistic."""
    grouped = pd.Series(values, copy=False).groupby(codes, sort=False)
    if name == "quantile":
        found = grouped.transform("quantile", fraction)
    elif name == "sum":
        found = grouped.transform("sum", min_count=1)
    else:
        found = grouped.transform("std" if name == "sd" else name)
    return found.to_numpy(np.float64)


def _weighted_mean(values: Floats, weights: Floats, codes: Codes, argument: str) -> Floats:
    if (weights < 0).any():
        refuse(argument, "have no negative weights in a mean", np.nanmin(weights))
    weights = np.where(np.isnan(values), np.nan, weights)
    return _statistic("sum", weights * values, codes) / _statistic("sum", weights, codes)


def _correlation(x: Floats, y: Floats, codes: Codes) -> Floats:
    """Pearson's correlation on the rows that have both. It is missing where either is constant."""
    absent = np.isnan(x) | np.isnan(y)

    def standardized(values: Floats) -> Floats:
        values = np.where(absent, np.nan, values)
        spread = _statistic("max", values, codes) - _statistic("min", values, codes)
        return (values - _statistic("mean", values, codes)) / np.where(spread > 0, spread, np.nan)

    x, y = standardized(x), standardized(y)
    xy, xx, yy = (_statistic("sum", product, codes) for product in (x * y, x * x, y * y))
    return np.clip(xy / np.sqrt(xx * yy), -1, 1)


def _of_each_group(call: Call, operands: Sequence[Floats], codes: Codes, argument: str) -> Floats:
    values, fraction = operands[0], float(call.setting)
    if call.name == "corr":
        found = _correlation(values, operands[1], codes)
    elif len(operands) == 2:
        found = _weighted_mean(values, operands[1], codes, argument)
    elif call.name == "winsorize":
        # An infinite value should be clipped like any other extreme value. But interpolating a
        # quantile next to an infinite value would give NaN.
        finite = np.clip(values, -np.finfo(float).max / 4, np.finfo(float).max / 4)
        lower, upper = (_statistic("quantile", finite, codes, q) for q in (fraction, 1 - fraction))
        clipped = np.clip(finite, lower, upper)
        beyond = abs(clipped) > np.max(abs(values), where=np.isfinite(values), initial=0)
        found = np.where(beyond, np.copysign(np.inf, clipped), clipped)
    else:
        found = _statistic(call.name, values, codes, fraction)
    return np.where(codes < 0, np.nan, found)


def by_group(
    call: Call, operands: Sequence[Floats], codes: Codes, argument: str
) -> tuple[Floats, int]:
    """Compute a group function, and count the infinite values that it skipped.

    Missing values are skipped. A group's infinite values are skipped too, if they would make the
    result infinite or NaN. A row whose code is -1 has no group.
    """
    found = _of_each_group(call, operands, codes, argument)
    infinite = np.any([np.isinf(each) for each in operands], axis=0) & (codes >= 0)
    if not infinite.any():
        return found, 0
    skipped = infinite & np.isin(codes, codes[infinite & ~np.isfinite(found)])
    finite = [np.where(skipped, np.nan, each) for each in operands]
    return _of_each_group(call, finite, codes, argument), int(skipped.sum())


def _at(store: Store, values: Floats, time: float | str, argument: str) -> Floats:
    label = int(time) if not isinstance(time, str) and time == int(time) else time
    first, last = store.calendar.window(label, label, argument)
    ends = store.period_labels()[[0, -1]]
    if first != last or not 0 <= first < store.layout.span:
        refuse(
            f"the time of at() in {argument}",
            f"be one period of the panel, from {ends[0]} to {ends[1]}",
            label,
            "Write a quarter or a month as text, such as '2017Q1'" if store.calendar.freq else "",
        )
    units, then = unit_codes(store.layout), store.layout.periods == first
    by_unit = np.full(store.layout.units, np.nan)
    by_unit[units[then]] = values[then]
    return by_unit[units]


def _interpolate(store: Store, values: Floats) -> Floats:
    periods, absent = store.layout.periods, np.isnan(values)
    known = pd.DataFrame({"value": values, "period": np.where(absent, np.nan, periods)})
    grouped = known.groupby(unit_codes(store.layout), sort=False)
    before, after = grouped.ffill(), grouped.bfill()
    progress = (periods - before["period"]) / (after["period"] - before["period"])
    between = before["value"] + progress * (after["value"] - before["value"])
    return np.where(absent, between, values)


def _accumulate(store: Store, values: Floats, name: str) -> Floats:
    """A running sum or product, from each unit's first known value until its first gap."""
    units, known = unit_codes(store.layout), np.isfinite(values)
    rows = pd.DataFrame(
        {
            "value": np.where(known, values, np.nan),
            "period": np.where(known, store.layout.periods, np.nan),
            "known": known.astype(np.int64),
        }
    ).groupby(units, sort=False)
    # With no gap so far, there has been a known value in every period since the first one.
    elapsed = store.layout.periods - rows["period"].transform("min")
    return np.where(rows["known"].cumsum() == elapsed + 1, rows["value"].transform(name), np.nan)


def by_unit(call: Call, values: Floats, store: Store, argument: str) -> tuple[Floats, int]:
    """Compute a function of each unit's series, and count the infinite values that it skipped."""
    store.need_time(f"{call.name}() in {argument}")
    if call.name in ("cumsum", "cumprod"):
        store.need_neighbors(f"{call.name}() in {argument}", allow_single=True)
        return _accumulate(store, values, call.name), int(np.isinf(values).sum())
    if call.name != "at" or not store.rows:
        return _interpolate(store, values), 0
    found = _at(store, values, call.setting, argument)
    skipped = np.isinf(found)
    return np.where(skipped, np.nan, found), int(skipped[store.layout.offsets[:-1]].sum())
