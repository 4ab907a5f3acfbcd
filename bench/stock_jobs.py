"""Stocks, filters and sorting, on ten million rows."""

from functools import cache, partial

import numpy as np
import pandas as pd
from job import BOOKS, FLOWS, RATE, YEARS, Job, accounts, lazy

import capmetrics as cm


@cache
def _kernel_data():
    frame = accounts(10_000_000)
    return (
        frame,
        cm.Panel(frame, unit="firm", time="year"),
        np.arange(0, len(frame) + 1, YEARS),
        [frame[name].to_numpy() for name in ("capex", "price", "net", "gross")],
    )


def replacement_value():
    frame, panel, offsets, arrays = _kernel_data()
    return Job(
        partial(cm.replacement_value, panel, **BOOKS),
        lambda stock: stock["capital"],
        {
            "numba": lambda: lazy("stock_peers.replacement_value")(offsets, *arrays, RATE)[0],
            "pandas": lambda: lazy("stock_peers.pandas_replacement_value")(frame, RATE)["capital"],
        },
        partial(lazy("stock_peers.memory_floor"), *arrays),
    )


def perpetual_inventory():
    frame, panel, offsets, arrays = _kernel_data()
    peers = {
        "numba": partial(lazy("stock_peers.perpetual_inventory"), offsets, *arrays[:2], RATE),
        "pandas": partial(lazy("stock_peers.pandas_perpetual_inventory"), frame, RATE),
    }
    return Job(
        partial(cm.perpetual_inventory, panel, **FLOWS, depreciation=RATE),
        peers=peers,
        memory_floor=partial(lazy("stock_peers.memory_floor"), *arrays[:2]),
    )


def vintage_capital():
    frame, panel, offsets, arrays = _kernel_data()
    peers = {
        "numba": partial(
            lazy("stock_peers.vintage_capital"), offsets, *arrays[:2], RATE, 0.1, YEARS
        ),
        "pandas": partial(lazy("stock_peers.pandas_vintage_capital"), frame, RATE, 0.1),
    }
    ours = partial(
        cm.vintage_capital, panel, **FLOWS, efficiency=cm.Geometric(RATE), gamma=0.1, base_year=0
    )
    return Job(
        ours, peers=peers, memory_floor=partial(lazy("stock_peers.memory_floor"), *arrays[:2])
    )


def lowpass():
    frame, panel, _, arrays = _kernel_data()
    weights = cm.lowpass_weights()
    peers = {
        "np.convolve": partial(np.convolve, arrays[0], weights.to_numpy(), "same"),
        "pandas": partial(lazy("stock_peers.pandas_lowpass"), frame, weights),
    }
    return Job(
        partial(cm.lowpass, panel, "capex"),
        peers=peers,
        memory_floor=partial(lazy("stock_peers.memory_floor"), arrays[0]),
    )


def panel_and_lag():
    import polars

    frame = _kernel_data()[0][["firm", "year", "capex"]].sample(
        frac=1, random_state=0, ignore_index=True
    )
    table = polars.DataFrame({name: frame[name].to_numpy() for name in frame})
    order = np.lexsort((frame["year"], frame["firm"]))
    return Job(
        lambda: cm.Panel(frame, unit="firm", time="year").eval("lag(capex)"),
        lambda lagged: np.roll(lagged.to_numpy()[order], -1),
        {"Polars sort": lambda: table.sort("firm", "year")["capex"]},
    )


@cache
def _ragged_data() -> tuple[cm.Panel, list[np.ndarray], list[np.ndarray]]:
    """Units of 3 to 40 years, half of which lack one year. Returns the panel, its keys and its columns."""
    frame, rng = _kernel_data()[0], np.random.default_rng(1)
    ends = np.cumsum(rng.integers(3, 41, len(frame) // 20))
    offsets = np.r_[0, ends[ends < len(frame) - 2], len(frame)]
    sizes = np.diff(offsets)
    age = np.arange(len(frame)) - np.repeat(offsets[:-1], sizes)
    skipped = np.where(rng.uniform(size=len(sizes)) < 0.5, rng.integers(1, sizes), sizes)
    gross = 100 * np.exp(
        pd.Series(np.log(1.03 + rng.choice([0, 0.3, -0.2], len(frame), p=[0.97, 0.02, 0.01])))
        .groupby(np.cumsum(age == 0))
        .cumsum()
    )
    frame = frame.assign(
        firm=np.cumsum(age == 0),
        year=age + (age >= np.repeat(skipped, sizes)),
        gross=gross,
        net=0.2 * gross,
    )
    columns = [frame[name].to_numpy() for name in ("capex", "price", "net", "gross")]
    return (
        cm.Panel(frame, unit="firm", time="year"),
        [offsets, frame["year"].to_numpy(np.int32)],
        columns,
    )


def ragged_inventory() -> Job:
    panel, keys, columns = _ragged_data()
    return Job(
        partial(cm.perpetual_inventory, panel, **FLOWS, depreciation=RATE),
        peers={"numba": partial(lazy("stock_peers.ragged_inventory"), *keys, *columns[:2], RATE)},
    )


def ragged_replacement_value() -> Job:
    panel, keys, columns = _ragged_data()
    return Job(
        partial(cm.replacement_value, panel, **BOOKS),
        lambda stock: stock["capital"],
        {"numba": lambda: lazy("stock_peers.ragged_replacement_value")(*keys, *columns, RATE)[0]},
    )


def _tables() -> list[np.ndarray]:
    """Efficiency, price and survival by age, as far as the oldest asset lives."""
    profile, ages = cm.Hyperbolic(15), np.arange(200)
    tables = [profile(ages), profile.price(ages, interest_rate=0.04), profile.survival(ages)]
    return [np.trim_zeros(np.asarray(each), "b") for each in tables]


def hyperbolic_inventory() -> Job:
    _, panel, offsets, arrays = _kernel_data()
    return Job(
        partial(cm.perpetual_inventory, panel, **FLOWS, depreciation=cm.Hyperbolic(15)),
        peers={
            "numba": partial(
                lazy("stock_peers.convolved_inventory"), offsets, *arrays[:2], _tables()[0]
            )
        },
    )


def capital_accounts() -> Job:
    _, panel, offsets, arrays = _kernel_data()
    return Job(
        partial(
            cm.capital_accounts, panel, **FLOWS, efficiency=cm.Hyperbolic(15), interest_rate=0.04
        ),
        lambda table: table.to_numpy().T,
        {"numba": partial(lazy("stock_peers.capital_accounts"), offsets, *arrays[:2], _tables())},
    )


def benchmarked_inventory() -> Job:
    """A census every ten years."""
    frame, _, offsets, arrays = _kernel_data()
    levels = np.random.default_rng(2).uniform(85, 115, len(frame))
    known = np.where(frame["year"] % 10 == 0, levels, np.nan)
    panel = cm.Panel(frame.assign(census=known), unit="firm", time="year")
    peer = partial(lazy("stock_peers.benchmarked_inventory"), offsets, *arrays[:2], known, RATE)
    return Job(
        partial(cm.perpetual_inventory, panel, **FLOWS, depreciation=RATE, benchmarks="census"),
        peers={"numba": peer},
    )


def hp_trend(rows: int) -> Job:
    """statsmodels takes one unit at a time, which would last minutes on ten million rows."""
    frame = _kernel_data()[0][:rows]
    arguments = frame["capex"].to_numpy(), YEARS, 100
    peers = {"SciPy's banded solver": partial(lazy("stock_peers.banded_trend"), *arguments)}
    if rows < 100_000:
        peers["statsmodels"] = partial(lazy("stock_peers.statsmodels_trend"), *arguments)
    panel = cm.Panel(frame, unit="firm", time="year")
    return Job(partial(cm.hp_trend, panel, "capex", smoothing=100), peers=peers)
