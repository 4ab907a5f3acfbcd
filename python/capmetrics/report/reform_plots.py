"""The effects of a reform, drawn from its tables."""

from typing import Any

import pandas as pd

from capmetrics.report.figures import (
    interval_bars,
    labelled_axes,
    literal,
    show_verdict,
    whole_years,
    zero_line,
)


def bars(table: pd.DataFrame, verdict: str, *, ax: Any = None) -> Any:
    percent, places = 100 * table, range(len(table))
    ax = labelled_axes(ax, "long-run change in capital, %", "")
    ax.barh(places, percent["capital"], 0.6, color=["C0"] * (len(table) - 1) + ["C1"])
    interval_bars(ax, places, percent["lower"], percent["upper"], color="black", across=True)
    ax.set_yticks(places, [literal(label) for label in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
    zero_line(ax, across=True)
    return show_verdict(ax, verdict)


def path(table: pd.DataFrame, verdict: str, *, ax: Any = None) -> Any:
    percent = 100 * table
    ax = labelled_axes(ax, "periods since the reform", "change in capital, %")
    ax.plot(percent["capital"], marker="o", markersize=3)
    ax.fill_between(percent.index, percent["lower"], percent["upper"], alpha=0.2, linewidth=0)
    zero_line(ax)
    whole_years(ax, table.index)
    return show_verdict(ax, verdict)
