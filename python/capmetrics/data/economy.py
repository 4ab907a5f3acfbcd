"""What the simulators return, and the processes that they share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, Mask, whole
from capmetrics.data.panel import Panel

Seed = int | np.random.Generator | None


@dataclass(frozen=True)
class Economy:
    """Simulated data.

    Attributes:
        panel: The data.
        truth: The true value of each parameter, under the name that the fit gives it.
        arguments: The keywords with which the matching function reads `panel`.
    """

    panel: Panel
    truth: Mapping[str, float]
    arguments: Mapping[str, Any] = field(default_factory=dict)


def shape_of(units: int, periods: int, least_periods: int = 3) -> tuple[int, int]:
    return whole("units", units, 1), whole("periods", periods, least_periods)


def autoregression(
    rng: np.random.Generator, shape: tuple[int, ...], persistence: float, sd: float
) -> Floats:
    """A stationary AR(1) along the last axis, with standard deviation `sd`."""
    path = rng.normal(0, sd, shape)
    for t in range(1, shape[-1]):
        path[..., t] = persistence * path[..., t - 1] + np.sqrt(1 - persistence**2) * path[..., t]
    return path


def to_panel(
    columns: Mapping[str, Any], unit: str, first_year: int, present: Mask | None = None
) -> Panel:
    """Make a panel from arrays that have a row for each unit and a column for each year."""
    shape = np.broadcast_shapes(*(np.shape(each) for each in columns.values()))
    ids, years = np.indices(shape)
    keep = np.ones(shape, bool) if present is None else present
    named = {unit: ids + 1, "year": years + first_year, **columns}
    return Panel(
        pd.DataFrame({name: np.broadcast_to(each, shape)[keep] for name, each in named.items()}),
        unit=unit,
        time="year",
    )
