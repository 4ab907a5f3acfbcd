"""The best that a skilled user could write for each job, without capmetrics."""

import jax
import jax.numpy as jnp
import numba
import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS
from scipy import linalg, optimize, sparse

jax.config.update("jax_enable_x64", True)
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


def long_panel(frame, intervals):
    edges = [intervals[0][0] - 1, *(last for _, last in intervals)]
    complete = frame.dropna()
    means = complete.groupby([pd.cut(complete["year"], edges, labels=False), "firm"])[
        ["capital", "output", "user_cost"]
    ].mean()
    changes = np.log(means.loc[2] / means.loc[1]).assign(constant=1.0)
    fit = IV2SLS(changes["capital"], changes[["constant", "user_cost", "output"]], None, None).fit(
        debiased=True
    )
    return -fit.params["user_cost"], fit.std_errors["user_cost"]


def embodied(frame, rate, grid):
    """A profile search. The effects, outcome and regressors are dealt with once, not at each gamma."""
    year, plant = frame["year"].to_numpy() - frame["year"].min(), pd.factorize(frame["plant"])[0]
    history = np.zeros((year.max() + 1, plant.max() + 1))
    history[year, plant] = frame["investment"]
    used = (frame["year"] - frame["birth"] >= 3).to_numpy()
    year, plant, industry = year[used], plant[used], pd.factorize(frame["industry"][used])[0]
    rows, cells = np.arange(used.sum()), year * history.shape[1] + plant

    def dummies(codes, values=1.0):
        return sparse.csr_array((np.broadcast_to(values, rows.shape), (rows, codes)))

    effects = sparse.hstack(
        [
            dummies(industry),
            dummies(industry, year - year.mean()),
            dummies(year - year.min())[:, 2:],
        ],
        "csr",
    )
    transposed = effects.T.tocsr()
    factor = sparse.linalg.splu((transposed @ effects).tocsc())

    def within(values):
        return values - effects @ factor.solve(transposed @ values)

    logs = within(np.log(frame.loc[used, ["output", "labor", "materials"]].to_numpy()))
    basis = linalg.qr(logs[:, 1:], mode="economic")[0]
    outcome = logs[:, 0] - basis @ (basis.T @ logs[:, 0])

    def squares(gamma):
        stock = np.zeros_like(history)
        for t in range(1, len(history)):
            stock[t] = (1 - rate) * (stock[t - 1] + history[t - 1] * (1 + gamma) ** (t - 1))
        regressor = within(np.log(stock.take(cells)))
        regressor -= basis @ (basis.T @ regressor)
        return outcome @ outcome - (regressor @ outcome) ** 2 / (regressor @ regressor)

    best = int(np.argmin([squares(gamma) for gamma in grid]))
    return optimize.minimize_scalar(
        squares, bounds=(grid[best - 1], grid[best + 1]), method="bounded", options={"xatol": 1e-8}
    ).x


def _scores(parameters, now, later, instruments):
    gamma, psi, xi = parameters

    def parts(i, m, profit, _):
        decay = 0.1 * jnp.exp(-gamma * m)
        g = 1 - decay + i
        prices = jnp.stack([1 + psi * i / g, (1 + xi * m / g) / (gamma * decay)])
        return (
            prices,
            1 - decay * (1 + gamma * m),
            profit / g + psi / 2 * (i / g) ** 2 + xi / 2 * (m / g) ** 2,
        )

    prices, _, flow = parts(*now)
    next_prices, phi, _ = parts(*later)
    return now[3] * phi * next_prices + flow - prices, instruments


def _whitened(parameters, whitener, *data):
    residuals, instruments = _scores(parameters, *data)
    return whitener @ (residuals @ instruments).ravel()


_residuals, _moments, _jacobian = (
    jax.jit(_scores),
    jax.jit(_whitened),
    jax.jit(jax.jacfwd(_whitened)),
)


def maintenance(rates, start):
    """Two-step GMM with robust weights. `rates` runs over the four inputs, units and years."""
    before, now, later = (
        rates[:, :, part].reshape(4, -1) for part in (slice(0, -2), slice(1, -1), slice(2, None))
    )
    instruments = np.vstack([np.ones(before.shape[1]), before]).T
    data = [jnp.asarray(each) for each in (now, later, instruments)]

    def step(covariance, start):
        whitener = jnp.asarray(linalg.inv(linalg.cholesky(covariance, lower=True)))
        return optimize.least_squares(
            lambda p: np.asarray(_moments(p, whitener, *data)),
            start,
            lambda p: np.asarray(_jacobian(p, whitener, *data)),
            method="lm",
            ftol=1e-12,
            xtol=1e-12,
        ).x

    first = step(np.kron(np.eye(2), instruments.T @ instruments), start)
    scores = np.hstack(
        [residual[:, None] * instruments for residual in np.asarray(_residuals(first, *data)[0])]
    )
    return step(scores.T @ scores, first)
