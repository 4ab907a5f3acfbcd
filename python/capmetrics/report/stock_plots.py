"""Plots of stocks and profiles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
import pandas as pd

from capmetrics._arguments import as_list, refuse, whole
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError
from capmetrics.report.figures import (
    as_times,
    in_percent,
    labelled_axes,
    legend_beside,
    literal,
    need_columns,
    unit_positions,
    whole_years,
)

_MOST_UNITS = 8


class ProfileByAge(Protocol):
    """What a plot reads from an `Efficiency`."""

    def __call__(self, age: Any) -> Any: ...
    def survival(self, age: Any) -> Any: ...
    def price(self, age: Any, *, interest_rate: float) -> Any: ...


def stocks(
    panel: Panel,
    stock: pd.Series | pd.DataFrame,
    *,
    units: Sequence[Any] | None = None,
    benchmarks: Variable | None = None,
    ax: Any = None,
) -> Any:
    """Stocks over time on a log scale, with the events and seeds of `replacement_value` marked.

    Args:
        panel: The data.
        stock: A Series of stocks, or what `replacement_value` returned.
        units: The units to draw. By default, the first eight.
        benchmarks: The known stocks to mark, as they were given to `perpetual_inventory`.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.firm_accounts(seed=1)
        >>> ax = cm.plot.stocks(economy.panel, cm.replacement_value(economy.panel, **economy.arguments))
    """
    store = store_of(panel)
    frame = stock.to_frame("capital") if isinstance(stock, pd.Series) else stock
    need_columns(
        "stock", frame, ["capital"], "a Series of stocks, or what replacement_value returns"
    )
    columns = {name: np.asarray(store.align(frame[name], "stock")) for name in frame}
    wanted = list(store.unit_labels[:_MOST_UNITS]) if units is None else as_list("units", units)
    positions = unit_positions(store, wanted, "units")
    ax = labelled_axes(ax, str(store.time), "real capital stock")
    clock, owners, periods = (
        as_times(store.period_labels()),
        unit_codes(store.layout),
        store.layout.periods,
    )
    for label, position in zip(store.unit_labels[positions], positions, strict=True):
        path = np.full(len(clock), np.nan)  # so that a gap breaks the line
        path[periods[owners == position]] = columns["capital"][owners == position]
        ax.plot(clock, path, label=literal(label) if store.unit is not None else None)
    if "event" in columns:
        marks = {"acquisition": "^", "divestiture": "v", "seeded": "o"}
        for name, marker in marks.items():
            rows = np.isin(owners, positions) & (
                columns["seeded"] if name == "seeded" else columns["event"] == name
            )
            if rows.any():
                ax.scatter(
                    clock[periods[rows]],
                    columns["capital"][rows],
                    s=28,
                    c="black",
                    marker=marker,
                    label=name,
                    zorder=3,
                )
    if benchmarks is not None:
        known = values(store, benchmarks, "benchmarks")
        rows = np.isin(owners, positions) & ~np.isnan(known)
        ax.scatter(
            clock[periods[rows]],
            known[rows],
            s=22,
            c="black",
            marker="D",
            label="benchmark",
            zorder=3,
        )
    ax.set_yscale("log")
    whole_years(ax, clock)
    legend_beside(ax)
    return ax


def efficiency(
    profiles: Sequence[ProfileByAge] | Mapping[str, ProfileByAge], *, ages: int = 30, ax: Any = None
) -> Any:
    """Efficiency profiles by age.

    Args:
        profiles: A list of profiles, or a dict of them by label.
        ages: The last age to draw, in periods.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> ax = cm.plot.efficiency([cm.Geometric(0.1), cm.Hyperbolic(15)])
    """
    named = (
        profiles
        if isinstance(profiles, Mapping)
        else {repr(each): each for each in as_list("profiles", profiles)}
    )
    if not named or not all(map(callable, named.values())):
        refuse("profiles", "be a list or a dict of profiles, such as cm.Geometric(0.1)", profiles)
    ax = labelled_axes(ax, "age (periods)", "efficiency, % of a new asset")
    in_percent(ax.yaxis)
    for name, profile in named.items():
        ax.plot(profile(np.arange(whole("ages", ages) + 1)), marker=".", label=literal(name))
    ax.legend(fontsize="small", frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def capital_accounts(
    panel: Panel, accounts: pd.DataFrame, *, unit: Any = None, ax: Any = None
) -> Any:
    """One unit's gross, productive and net stocks, from `cm.capital_accounts`.

    The periods in which the seed is over a quarter of the productive stock are shaded.

    Args:
        panel: The data.
        accounts: What `cm.capital_accounts` returned for that panel.
        unit: The unit to draw. By default the first.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": range(30), "capex": 10.0}), time="year")
        >>> life = cm.Hyperbolic(15)
        >>> accounts = cm.capital_accounts(panel, "capex", deflator=1, efficiency=life, interest_rate=0.04)
        >>> ax = cm.plot.capital_accounts(panel, accounts)
    """
    store, names = store_of(panel), ["gross", "productive", "net", "seed_share"]
    need_columns("accounts", accounts, names, "the frame from cm.capital_accounts")
    (position,) = unit_positions(store, [] if unit is None else [unit], "unit")
    rows, clock = unit_codes(store.layout) == position, as_times(store.period_labels())
    paths = pd.DataFrame(
        {name: store.align(accounts[name], "accounts")[rows] for name in names},
        clock[store.layout.periods[rows]],
    ).reindex(clock)  # so that a gap breaks the lines
    ax = labelled_axes(ax, str(store.time), "real capital stock")
    for i, name in enumerate(names[:3]):
        if paths[name].notna().any():
            ax.plot(paths[name], color=f"C{i}", label=name)
    ax.fill_between(
        clock,
        0,
        1,
        where=paths["seed_share"] > 0.25,
        transform=ax.get_xaxis_transform(),
        color="0.92",
        label="seed above a quarter",
    )
    if store.unit is not None:
        ax.set_title(literal(store.unit_labels[position]))
    whole_years(ax, clock)
    legend_beside(ax)
    return ax


def age_profiles(
    efficiency: ProfileByAge, *, interest_rate: float, ages: int = 30, ax: Any = None
) -> Any:
    """The three profiles behind the capital accounts. Survival is left out if the profile does not define it.

    Args:
        efficiency: A profile, such as `cm.Hyperbolic(15)`.
        interest_rate: r, real, as a fraction per period.
        ages: The last age to draw, in periods.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> ax = cm.plot.age_profiles(cm.Hyperbolic(15), interest_rate=0.04)
    """
    if not hasattr(efficiency, "price"):
        refuse("efficiency", "be a profile, such as cm.Hyperbolic(15)", efficiency)
    grid = np.arange(whole("ages", ages, 1) + 1)
    price = efficiency.price(grid, interest_rate=interest_rate)
    ax = labelled_axes(ax, "age (periods)", "% of a new asset")
    in_percent(ax.yaxis)
    with suppress(DataError):
        ax.plot(efficiency.survival(grid), color="C0", marker=".", label="survival (gross)")
    ax.plot(efficiency(grid), color="C1", marker=".", label="efficiency (productive)")
    ax.plot(price, color="C2", marker=".", label="price (net)")
    legend_beside(ax)
    return ax
