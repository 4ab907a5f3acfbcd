"""The best that a skilled user could write for each stock, without capmetrics."""

import numba
import numpy as np
import pandas as pd
from numpy import ndarray

parallel = numba.njit(parallel=True, error_model="numpy")

# Outputs come from NumPy and not from numba's own allocator, which gets no huge pages.


@parallel
def _replacement(offsets, capex, price, net, gross, rate, capital, change, event, seeded):
    for unit in numba.prange(len(offsets) - 1):
        stock = 0.0
        for row in range(offsets[unit], offsets[unit + 1]):
            amount, kind = capex[row], 0
            if row > offsets[unit]:
                growth = gross[row] - gross[row - 1]
                if (growth - amount) / gross[row - 1] > 0.1:
                    amount, kind = growth, 1
                elif growth / gross[row - 1] < -0.1:
                    amount, kind = net[row] - net[row - 1], 2
                stock = (1 - rate) * (stock + amount / price[row])
            seeded[row] = stock <= 0
            if stock <= 0:
                stock, amount, kind = net[row] / price[row], np.nan, 0
            capital[row], change[row], event[row] = stock, amount, kind


def replacement_value(offsets, capex, price, net, gross, rate):
    outputs = [np.empty(len(capex), kind) for kind in (float, float, np.int8, bool)]
    _replacement(offsets, capex, price, net, gross, rate, *outputs)
    return outputs


@parallel
def _inventory(offsets, capex, price, rate, capital):
    for unit in numba.prange(len(offsets) - 1):
        first, mean, slope = offsets[unit], 0.0, 0.0
        for t in range(5):
            log = np.log(capex[first + t] / price[first + t])
            mean += log / 5
            slope += (t - 2) * log / 10
        growth = np.exp(slope) - 1
        stock = capital[first] = np.exp(mean - 2 * slope) * (1 + growth) / (growth + rate)
        for row in range(first + 1, offsets[unit + 1]):
            stock = capital[row] = (1 - rate) * stock + capex[row] / price[row]


def perpetual_inventory(offsets, capex, price, rate):
    capital = np.empty(len(capex))
    _inventory(offsets, capex, price, rate, capital)
    return capital


@parallel
def _vintage(offsets, capex, price, rate, quality, capital):
    for unit in numba.prange(len(offsets) - 1):
        stock = 0.0
        for row in range(offsets[unit], offsets[unit + 1]):
            capital[row] = stock
            stock = (1 - rate) * (stock + capex[row] / price[row] * quality[row - offsets[unit]])


def vintage_capital(offsets, capex, price, rate, gamma, years):
    capital = np.empty(len(capex))
    _vintage(offsets, capex, price, rate, (1 + gamma) ** np.arange(years), capital)
    return capital


@parallel
def _stream_two(a, b, out):
    for row in numba.prange(len(a)):
        out[row] = a[row] + b[row]


@parallel
def _stream_one(a, out):
    for row in numba.prange(len(a)):
        out[row] = a[row] + 1


@parallel
def _stream_accounts(a, b, c, d, capital, change, event, seeded):
    for row in numba.prange(len(a)):
        capital[row], change[row], event[row], seeded[row] = (
            a[row] + b[row],
            c[row] + d[row],
            0,
            False,
        )


def memory_floor(*inputs):
    """Reads the inputs and writes fresh outputs once, and does nothing else."""
    kinds = (float, float, np.int8, bool) if len(inputs) == 4 else (float,)
    outputs = [np.empty(len(inputs[0]), kind) for kind in kinds]
    {1: _stream_one, 2: _stream_two, 4: _stream_accounts}[len(inputs)](*inputs, *outputs)
    return outputs


# In pandas, a linear recursion is best written as a discounted cumulative sum by group.


def _discounted_sum(frame, flows, rate):
    weight = (
        pd.Series((1 - rate) ** np.arange(frame["year"].max() + 1)).take(frame["year"]).to_numpy()
    )
    return (flows / weight).groupby(frame["firm"], sort=False).cumsum() * weight


def pandas_replacement_value(frame, rate):
    first = frame["year"] == 0
    before = frame["gross"].shift().mask(first)
    growth = frame["gross"] - before
    buys = (growth - frame["capex"]) / before > 0.1
    sells = ~buys & (growth / before < -0.1)
    change = frame["capex"].mask(buys, growth).mask(sells, frame["net"].diff()).mask(first)
    capital = _discounted_sum(
        frame, (change * (1 - rate)).mask(first, frame["net"]) / frame["price"], rate
    )
    return pd.DataFrame(
        {
            "capital": capital,
            "change": change,
            "event": buys + 2 * sells.astype("int8"),
            "seeded": first,
        }
    )


def pandas_perpetual_inventory(frame, rate):
    real, early = frame["capex"] / frame["price"], frame["year"] < 5
    logs = np.log(real[early])
    sums = (
        pd.DataFrame({"mean": logs / 5, "slope": logs * (frame["year"][early] - 2) / 10})
        .groupby(frame["firm"][early], sort=False)
        .sum()
    )
    growth = np.expm1(sums["slope"])
    real[frame["year"] == 0] = (
        np.exp(sums["mean"] - 2 * sums["slope"]) * (1 + growth) / (growth + rate)
    ).to_numpy()
    return _discounted_sum(frame, real, rate)


def pandas_vintage_capital(frame, rate, gamma):
    flows = (
        frame["capex"]
        / frame["price"]
        * ((1 + gamma) ** np.arange(frame["year"].max() + 1))[frame["year"]]
    )
    return _discounted_sum(frame, flows, rate) - flows


def pandas_lowpass(frame, weights):
    smooth = sum(weight * frame["capex"].shift(lag) for lag, weight in weights.items())
    return smooth.where(frame["firm"].shift(3) == frame["firm"].shift(-3))


inlined = numba.njit(inline="always", error_model="numpy")


@inlined
def _opening_trend(
    capex: ndarray, price: ndarray, first: int, end: int
) -> tuple[float, float, float]:
    """The level, growth and mean of a spell's first five years. Without a trend the level is 0."""
    size, total, mean, slope = min(end - first, 5), 0.0, 0.0, 0.0
    for t in range(size):
        real = capex[first + t] / price[first + t]
        total += real
        if size > 2:
            log = np.log(real)
            mean += log
            slope += (t - (size - 1) / 2) * log
    if size < 3:
        return total / size, 0.0, total / size
    slope *= 12 / (size * (size * size - 1))
    level = np.exp(mean / size - slope * (size - 1) / 2)
    return level if level > 0 else 0.0, np.exp(slope) - 1, total / size


@parallel
def _ragged_inventory(
    offsets: ndarray, years: ndarray, capex: ndarray, price: ndarray, rate: float, capital: ndarray
) -> None:
    for unit in numba.prange(len(offsets) - 1):
        first = offsets[unit]
        while first < offsets[unit + 1]:
            end = first + 1
            while end < offsets[unit + 1] and years[end] == years[end - 1] + 1:
                end += 1
            level, growth, mean = _opening_trend(capex, price, first, end)
            stock = level * (1 + growth) / (growth + rate)
            if not (growth >= -rate / 2 and stock >= capex[first] / price[first]):
                stock = mean / rate
            capital[first] = stock
            for row in range(first + 1, end):
                stock = capital[row] = (1 - rate) * stock + capex[row] / price[row]
            first = end


def ragged_inventory(
    offsets: ndarray, years: ndarray, capex: ndarray, price: ndarray, rate: float
) -> ndarray:
    capital = np.empty(len(capex))
    _ragged_inventory(offsets, years, capex, price, rate, capital)
    return capital


@parallel
def _ragged_replacement(
    offsets: ndarray, years: ndarray, books: tuple, rate: float, outputs: tuple
) -> None:
    capex, price, net, gross = books
    capital, change, event, seeded = outputs
    for unit in numba.prange(len(offsets) - 1):
        stock = 0.0
        for row in range(offsets[unit], offsets[unit + 1]):
            amount, kind = capex[row], 0
            if row > offsets[unit] and years[row] == years[row - 1] + 1:
                growth = gross[row] - gross[row - 1]
                if (growth - amount) / gross[row - 1] > 0.1:
                    amount, kind = growth, 1
                elif growth / gross[row - 1] < -0.1:
                    amount, kind = net[row] - net[row - 1], 2
                stock = (1 - rate) * (stock + amount / price[row])
            else:
                stock = 0.0
            seeded[row] = stock <= 0
            if stock <= 0:
                stock, amount, kind = net[row] / price[row], np.nan, 0
            capital[row], change[row], event[row] = stock, amount, kind


def ragged_replacement_value(
    offsets: ndarray,
    years: ndarray,
    capex: ndarray,
    price: ndarray,
    net: ndarray,
    gross: ndarray,
    rate: float,
) -> tuple:
    outputs = tuple(np.empty(len(capex), kind) for kind in (float, float, np.int8, bool))
    _ragged_replacement(offsets, years, (capex, price, net, gross), rate, outputs)
    return outputs


@inlined
def _steady_state(
    table: ndarray, level: float, growth: float, stock: ndarray, first: int, end: int
) -> None:
    tail, shrink = 0.0, 1 / (1 + growth)
    for row in range(first + len(table), end):
        stock[row] = 0
    for age in range(len(table) - 1, -1, -1):
        tail = table[age] + tail * shrink
        if first + age < end:
            stock[first + age] = level * tail


@inlined
def _add_vintages(
    table: ndarray, capex: ndarray, price: ndarray, stock: ndarray, first: int, end: int
) -> None:
    for row in range(first + 1, end):
        real, start = (
            capex[row] / price[row],
            np.uint64(row),
        )  # unsigned, so that the loop is vectorised
        for age in range(np.uint64(min(end - row, len(table)))):
            stock[start + age] += real * table[age]


@parallel
def _convolved(
    offsets: ndarray, capex: ndarray, price: ndarray, table: ndarray, capital: ndarray
) -> None:
    rate = 1 / table.sum()
    for unit in numba.prange(len(offsets) - 1):
        first, end = offsets[unit], offsets[unit + 1]
        level, growth, mean = _opening_trend(capex, price, first, end)
        _steady_state(table, level, growth, capital, first, end)
        if not (growth >= -rate / 2 and capital[first] >= table[0] * capex[first] / price[first]):
            _steady_state(table, mean, 0.0, capital, first, end)
        _add_vintages(table, capex, price, capital, first, end)


def convolved_inventory(
    offsets: ndarray, capex: ndarray, price: ndarray, table: ndarray
) -> ndarray:
    capital = np.empty(len(capex))
    _convolved(offsets, capex, price, table, capital)
    return capital


@parallel
def _trends(offsets: ndarray, capex: ndarray, price: ndarray) -> ndarray:
    growth = np.empty(len(offsets) - 1)
    for unit in numba.prange(len(offsets) - 1):
        first, size, slope = offsets[unit], offsets[unit + 1] - offsets[unit], 0.0
        for t in range(size):
            slope += (t - (size - 1) / 2) * np.log(capex[first + t] / price[first + t])
        growth[unit] = np.exp(slope * 12 / (size * (size * size - 1))) - 1
    return growth


@parallel
def _accounts(
    offsets: ndarray, capex: ndarray, price: ndarray, tables: tuple, growth: float, outputs: tuple
) -> None:
    gross, net, productive, consumption, retirements, net_value, consumption_value, share = outputs
    efficiency, value, survival = tables
    for unit in numba.prange(len(offsets) - 1):
        first, end, total, steps = offsets[unit], offsets[unit + 1], 0.0, 0.0
        for row in range(first, min(first + 5, end)):
            total, steps = total + capex[row] / price[row], 1 + (1 + growth) * steps
        _steady_state(efficiency, total / steps, growth, productive, first, end)
        _steady_state(value, total / steps, growth, net, first, end)
        _steady_state(survival, total / steps, growth, gross, first, end)
        for row in range(first, end):
            share[row] = productive[row]
        _add_vintages(efficiency, capex, price, productive, first, end)
        _add_vintages(value, capex, price, net, first, end)
        _add_vintages(survival, capex, price, gross, first, end)
        for row in range(first, end):
            real = capex[row] / price[row] if row > first else np.nan
            consumption[row] = real - (net[row] - net[max(row - 1, first)])
            retirements[row] = real - (gross[row] - gross[max(row - 1, first)])
            net_value[row], consumption_value[row] = (
                net[row] * price[row],
                consumption[row] * price[row],
            )
            share[row] /= productive[row]


def capital_accounts(
    offsets: ndarray, capex: ndarray, price: ndarray, tables: list[ndarray]
) -> tuple:
    outputs = tuple(np.empty(len(capex)) for _ in range(8))
    mid_year = tuple((each + np.r_[each[1:], 0]) / 2 for each in tables)
    _accounts(
        offsets, capex, price, mid_year, max(np.median(_trends(offsets, capex, price)), 0), outputs
    )
    return outputs


@parallel
def _benchmarked(offsets, capex, price, known, rate, capital):
    """Each unit has a benchmark in its first row. Newton's method finds each shift."""
    for unit in numba.prange(len(offsets) - 1):
        first, end = offsets[unit], offsets[unit + 1]
        capital[first] = known[first]
        for last in range(first + 1, end):
            if np.isnan(known[last]):
                continue
            kept = 1 - rate
            for _ in range(50):
                stock, slope = known[first], 0.0
                for row in range(first + 1, last + 1):
                    slope = kept * slope + stock
                    stock = capital[row] = kept * stock + capex[row] / price[row]
                if abs(stock - known[last]) < 1e-12 * stock:
                    break
                kept -= (stock - known[last]) / slope
            capital[last], first = known[last], last
        for row in range(first + 1, end):
            capital[row] = (1 - rate) * capital[row - 1] + capex[row] / price[row]


def benchmarked_inventory(
    offsets: ndarray, capex: ndarray, price: ndarray, known: ndarray, rate: float
) -> ndarray:
    capital = np.empty(len(capex))
    _benchmarked(offsets, capex, price, known, rate, capital)
    return capital


def banded_trend(values: ndarray, periods: int, smoothing: float) -> ndarray:
    """The panel is balanced, so one factor serves every unit."""
    from scipy.linalg import solveh_banded

    second = np.diff(np.eye(periods), 2, axis=0)
    matrix = np.eye(periods) + smoothing * second.T @ second
    bands = [np.pad(np.diag(matrix, k), (k, 0)) for k in (2, 1, 0)]
    return solveh_banded(bands, values.reshape(-1, periods).T, check_finite=False).T.ravel()


def statsmodels_trend(values: ndarray, periods: int, smoothing: float) -> ndarray:
    from statsmodels.tsa.filters.hp_filter import hpfilter

    return np.concatenate([hpfilter(each, smoothing)[1] for each in values.reshape(-1, periods)])
