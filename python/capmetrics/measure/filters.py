"""Trends: the Baxter-King low-pass filter, and the Hodrick-Prescott filter."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from capmetrics import _core
from capmetrics._arguments import Floats, flag, number, number_array, refuse, whole
from capmetrics._messages import counted, label, warn
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError


def filter_settings(cutoff: float, half_window: int, one_sided: bool) -> tuple[float, int, bool]:
    return (
        number("cutoff", cutoff, infinite=True),
        whole("half_window", half_window, 1),
        flag("one_sided", one_sided),
    )


def filtered(
    store: Store, levels: Floats, cutoff: float, half_window: int, one_sided: bool = False
) -> Floats:
    store.need_neighbors("the low-pass filter")
    with store.naming_rows():
        smooth = _core.lowpass(
            store.layout, levels, *filter_settings(cutoff, half_window, one_sided)
        )
    if store.rows and np.isnan(smooth[:4096]).all() and np.isnan(smooth).all():
        needed = half_window + 1 if one_sided else 2 * half_window + 1
        raise DataError(
            f"half_window={half_window} needs {needed} consecutive periods with values, and no "
            "unit has them, so every filtered value is missing"
        )
    return smooth


def lowpass(
    panel: Panel,
    variable: Variable,
    *,
    cutoff: float = 8,
    half_window: int = 3,
    one_sided: bool = False,
) -> pd.Series:
    """Keep the cycles longer than `cutoff` periods: the sum of d_h x_{t-h} over the window.

    The result is in the variable's units. It is missing wherever the window lacks a period or a
    value, so at both ends of every spell.

    Args:
        panel: The data.
        variable: What to filter.
        cutoff: The shortest cycle to keep, in periods. It must be at least 2, and 2 leaves the data
            unchanged. Infinity gives a plain moving average.
        half_window: The periods used on each side.
        one_sided: Use lags only, with the weights rescaled to sum to 1.

    Returns:
        The filtered values, by the panel's rows.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2, 3], "x": [1.0, 2.0, 6.0]}), time="year")
        >>> cm.lowpass(panel, "x", cutoff=np.inf, half_window=1).tolist()
        [nan, 3.0, nan]
    """
    store = store_of(panel)
    smooth = filtered(store, values(store, variable, "variable"), cutoff, half_window, one_sided)
    return store.series(smooth, label(variable, "filtered"))


def hp_trend(panel: Panel, variable: Variable, *, smoothing: float) -> pd.Series:
    """The Hodrick-Prescott trend, which reaches both ends of each unit's sample.

    It minimises sum (x - trend)^2 + smoothing * sum (second difference of trend)^2, over every period from
    a unit's first known value to its last. It bridges missing values and absent periods.
    New data revise the end of the trend.

    Args:
        panel: The data.
        variable: x, usually a log.
        smoothing: The penalty on changes in the trend's slope, with no units. At (2 sin(pi / P))^-4
            the trend keeps half of a cycle of P periods. The usual values are 1600 for quarters,
            and 100 or 6.25 for years. 0 changes nothing, and infinity gives a straight line.

    Returns:
        The trend in the variable's units, by the panel's rows. It is missing before the first value and
        after the last, and in a unit with fewer than three values, which a warning counts.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2, 3, 4], "x": [1, 2, None, 4]}), time="year")
        >>> cm.hp_trend(panel, "x", smoothing=100).round(6).tolist()
        [1.0, 2.0, 3.0, 4.0]
    """
    store, weight = store_of(panel), number("smoothing", smoothing, infinite=True)
    store.need_neighbors("hp_trend")
    with store.naming_rows():
        trend, too_short = _core.hp_trend(store.layout, values(store, variable, "variable"), weight)
    if too_short:
        warn(f"the trend is missing in {counted(too_short, 'unit')} with fewer than three values")
    return store.series(trend, label(variable, "trend"))


def hp_gain(frequencies: Floats, smoothing: float) -> Floats:
    """The trend's gain far from the ends of a sample, by frequency in radians per period."""
    if number("smoothing", smoothing) < 0:
        refuse("smoothing", "be 0 or more, such as 1600 for quarters", smoothing)
    return 1 / (1 + smoothing * (2 * np.sin(frequencies / 2)) ** 4)


def lowpass_weights(
    *, cutoff: float = 8, half_window: int = 3, one_sided: bool = False
) -> pd.Series:
    """The weights by lag: d_0 = 2/cutoff and d_h = sin(2 pi h/cutoff)/(pi h), shifted to sum to 1.

    Args:
        cutoff: The shortest cycle that is kept, in periods.
        half_window: How many periods the filter reaches to each side.
        one_sided: Use lags only, with the weights rescaled to sum to 1.

    Returns:
        A weight for each lag. A negative lag is a lead.

    Examples:
        >>> cm.lowpass_weights(cutoff=2, half_window=1).tolist()
        [0.0, 1.0, 0.0]
    """
    weights = _core.lowpass_weights(*filter_settings(cutoff, half_window, one_sided))
    lags = pd.RangeIndex(0 if one_sided else 1 - len(weights), len(weights), name="lag")
    return pd.Series([weights[abs(lag)] for lag in lags], index=lags, name="weight")


def lowpass_gain(
    frequencies: ArrayLike | None = None,
    *,
    cutoff: float = 8,
    half_window: int = 3,
    one_sided: bool = False,
) -> pd.DataFrame:
    """How much of the variance at each frequency the filter, and then differencing, let through.

    Args:
        frequencies: In radians per period. By default 201 points from 0 to pi.
        cutoff: As in `lowpass`.
        half_window: As in `lowpass`.
        one_sided: As in `lowpass`.

    Returns:
        By frequency w: `squared_gain`, which is (sum of d_h cos(h w))^2 for the two-sided filter;
        `weight`, the same scaled to integrate to 1 from 0 to pi; and `differenced_weight`, which
        is `weight` times (1 - cos w) / pi, which adds the effect of a first difference, scaled in
        the same way.

    Examples:
        >>> cm.lowpass_gain([0.0])["squared_gain"].round(12).tolist()
        [1.0]
    """
    grid = (
        np.linspace(0, np.pi, 201)
        if frequencies is None
        else number_array("frequencies", frequencies).ravel()
    )
    if np.isinf(grid).any():
        refuse("frequencies", "be finite", frequencies)
    gain = _core.lowpass_gain(grid, *filter_settings(cutoff, half_window, one_sided))
    weights = lowpass_weights(cutoff=cutoff, half_window=half_window, one_sided=one_sided)
    weight = gain / (np.pi * (weights**2).sum())  # Parseval's identity gives the integral
    return pd.DataFrame(
        {
            "squared_gain": gain,
            "weight": weight,
            "differenced_weight": weight * (1 - np.cos(grid)) / np.pi,
        },
        index=pd.Index(grid, name="frequency"),
    )
