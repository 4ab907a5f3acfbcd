"""What every plot shares. matplotlib is imported only when one is drawn."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from capmetrics._arguments import optional


class Figure(NamedTuple):
    """One plot of a report."""

    caption: str
    draw: Callable[..., Any]  # takes `ax`
    height: float = 4  # in inches


def labelled_axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object) -> str:
    """matplotlib reads $...$ as mathematics, and hides a label that starts with an underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def as_times(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def whole_years(ax: Any, index: pd.Index) -> None:
    if index.dtype.kind in "iu":
        ax.xaxis.get_major_locator().set_params(integer=True)
