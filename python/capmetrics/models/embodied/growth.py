"""Trend growth, and the split of technical change that follows from it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, fraction, number
from capmetrics._records import Column
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design


def trend(layout: _core.Panel, logs: Floats) -> float:
    """The slope on time, with one intercept for all rows."""
    clock = [Column("time", layout.periods.astype(np.float64))]
    return float(
        Design(layout, Dependence("classical"), Column("the series", logs), clock)
        .with_intercept()
        .solve()
        .values[-1]
    )


def technical_change_split(
    *, elasticity: float, adjusted_growth: float, unadjusted_growth: float, disembodied: float
) -> pd.Series:
    """Split technical change: embodied = elasticity * (adjusted_growth - unadjusted_growth).

    Args:
        elasticity: That of output to equipment.
        adjusted_growth: The trend growth of equipment in efficiency units.
        unadjusted_growth: The same with gamma = 0.
        disembodied: The trend growth of TFP. All three are in the same units, as is the result.

    Returns:
        `embodied`, `disembodied` and `embodied_share`.

    Examples:
        >>> cm.technical_change_split(
        ...     elasticity=0.1, adjusted_growth=0.14, unadjusted_growth=0.04, disembodied=0.01
        ... ).round(6).tolist()
        [0.01, 0.01, 0.5]
    """
    gain = number("adjusted_growth", adjusted_growth) - number(
        "unadjusted_growth", unadjusted_growth
    )
    embodied = fraction("elasticity", elasticity, low=-1) * gain
    whole = embodied + number("disembodied", disembodied)
    return pd.Series(
        {
            "embodied": embodied,
            "disembodied": disembodied,
            "embodied_share": embodied / whole if whole else np.nan,
        }
    )
