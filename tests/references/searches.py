"""The reference values of the embodied and the GMM fits, in NumPy and SciPy."""

import numpy as np
import pandas as pd
from production_twin import jacobian
from scipy import linalg, optimize
from support import lagged, read_gdt


def manufacturing(data):
    return pd.read_csv(data / "tidy/us_manufacturing.csv.gz").rename(columns={"industry": "id"})


def without_effects(rows):
    """The function that takes out years, sectors and each sector's trend."""
    sectors = pd.get_dummies(rows["sector"]).to_numpy(float)
    trends = sectors * (rows["year"].to_numpy()[:, None] - 1985) / 25
    basis = linalg.orth(
        np.column_stack([pd.get_dummies(rows["year"]).to_numpy(float), sectors, trends])
    )
    return lambda values: values - basis @ (basis.T @ values)


def embodied(data):
    frame = manufacturing(data)
    investment = frame.pivot(index="id", columns="year", values="investment").to_numpy().copy()
    investment[:, 0] = frame.loc[frame["year"] == 1959, "capital"]
    years = np.arange(investment.shape[1])
    surviving = np.triu(0.94 ** (years - years[:, None] - 1.0), 1)

    def log_stock(gamma):
        stock = ((investment * (1 + gamma) ** years) @ surviving).ravel()
        return np.log(np.where(stock > 0, stock, np.nan))

    y, labor, materials = (
        np.log(frame[name]).to_numpy() for name in ("output", "labor", "materials")
    )
    rows = np.flatnonzero(frame["year"] >= 1961)
    within = without_effects(frame.iloc[rows])

    def least_squares(gamma):
        x = within(np.column_stack([log_stock(gamma), labor, materials])[rows])
        slopes = np.linalg.lstsq(x, within(y[rows]), rcond=None)[0]
        return slopes, within(y[rows]) - x @ slopes

    def slope_in_gamma(gamma):
        return (log_stock(gamma + 1e-5) - log_stock(gamma - 1e-5)) / 2e-5

    gamma = optimize.brentq(lambda g: least_squares(g)[1] @ slope_in_gamma(g)[rows], 0.05, 0.15)
    yield "gamma and the elasticities", [gamma, *least_squares(gamma)[0]]

    now = np.flatnonzero(frame["year"] >= 1963)
    within, plants = without_effects(frame.iloc[now]), frame["id"].to_numpy()[now]
    lags = [(log_stock(gamma), 0), (slope_in_gamma(gamma), 0), (labor, 1), (materials, 1)]
    z = within(
        np.column_stack([*(each[now - k - j] for each, k in lags for j in (0, 1)), y[now - 2]])
    )

    def residuals(values):
        left = y - 0.2 * labor - 0.65 * materials - values[1] * log_stock(values[0])
        return within(left[now] - values[2] * left[now - 1])

    def spread(values):
        totals = pd.DataFrame(z * residuals(values)[:, None]).groupby(plants).sum().to_numpy()
        return totals.T @ totals

    def step(covariance, start):
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        exact = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
        found = optimize.least_squares(
            lambda values: whitener @ z.T @ residuals(values), start, "3-point", **exact
        )
        return found.x, np.linalg.pinv(found.jac) @ whitener

    first = step(z.T @ z, [gamma, 0.15, 0.5])[0]
    second, influence = step(spread(first), first)
    yield "quasi-differenced", [*second, np.sqrt((influence @ spread(second) @ influence.T)[0, 0])]


def adjustment_costs(data):
    """With theta at 0 and no second-order terms, all three equations are linear in the parameters."""
    frame = manufacturing(data)
    capital, cost, rate = (
        frame["capital"],
        frame["variable_cost"],
        frame["investment"] / frame["capital"],
    )
    next_capital, next_cost = lagged(frame, capital, -1), lagged(frame, cost, -1)
    adjustment = (1 + frame["interest"]) * rate * (next_capital / capital) / (next_cost / cost)
    rows = pd.DataFrame(
        {
            "cost": np.log(cost / frame["materials_price"]),
            "wage": np.log(frame["wage"] / frame["materials_price"]),
            "output": np.log(frame["output"]),
            "capital": np.log(capital),
            "trend": frame["year"],
            "squared": rate**2 / 2,
            "share": frame["labor_share"],
            "rental": -frame["user_cost"] * next_capital / next_cost,
            "adjustment": adjustment
            - lagged(frame, rate, -1) * lagged(frame, capital, -2) / next_capital,
            "demand": lagged(frame, frame["demand_growth"], 2),
            "oil": lagged(frame, frame["oil_growth"], 2),
        }
    ).dropna()
    within = rows - rows.groupby(frame["id"]).transform("mean")
    one, outside = pd.DataFrame({"one": 1.0}, rows.index), ["demand", "oil"]
    ones = np.ones(len(rows))
    zero = 0 * ones
    # The columns of each equation go with alpha_w, alpha_y, alpha_k, alpha_t and beta_dk.
    outcomes = [within["cost"], rows["share"], rows["rental"]]
    designs = [
        within[["wage", "output", "capital", "trend", "squared"]].to_numpy(),
        np.column_stack([ones, zero, zero, zero, zero]),
        np.column_stack([zero, zero, ones, zero, rows["adjustment"]]),
    ]
    instruments = [
        within[[*outside, "trend"]].to_numpy(),
        *[one.join(rows[outside]).to_numpy()] * 2,
    ]
    zx, zy = (
        np.concatenate([z.T @ each for z, each in zip(instruments, side, strict=True)])
        for side in (designs, outcomes)
    )

    def spread(values):
        residuals = [y.to_numpy() - x @ values for y, x in zip(outcomes, designs, strict=True)]
        moments = np.hstack(
            [z * each[:, None] for z, each in zip(instruments, residuals, strict=True)]
        )
        return moments.T @ moments

    def influence(covariance):
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        return np.linalg.pinv(whitener @ zx) @ whitener

    second = influence(spread(influence(linalg.block_diag(*(z.T @ z for z in instruments))) @ zy))
    yield "two-step GMM", [*second @ zy, np.sqrt((second @ spread(second @ zy) @ second.T)[-1, -1])]


def hansen_singleton(gretl):
    """Iterated GMM on Hall's consumption data."""
    frame = read_gdt(gretl / "misc/hall.gdt")[["consrat", "ewr"]]
    z = pd.concat([frame.shift(1), frame.shift(2)], axis=1).assign(one=1.0).to_numpy()[2:]
    growth, returns = frame.to_numpy()[2:].T

    def moments(values):
        return z * (values[1] * returns * growth ** (values[0] - 1) - 1)[:, None]

    def slopes(values):
        priced = returns * growth ** (values[0] - 1)
        return z.T @ np.column_stack([values[1] * priced * np.log(growth), priced])

    values = np.array([0.5, 0.99])
    for _ in range(200):
        weighted = np.linalg.solve(moments(values).T @ moments(values), slopes(values))
        cov = np.linalg.inv(weighted.T @ slopes(values))
        values = values - cov @ weighted.T @ moments(values).sum(axis=0)
    yield "alpha, delta and its error", [*values, np.sqrt(cov[1, 1])]


def arellano_bond(gretl):
    """Two-step difference GMM, with Windmeijer's correction by a numerical derivative."""
    frame = (
        read_gdt(gretl / "misc/abdata.gdt").rename(columns={"unit": "id", "YEAR": "year"}).dropna()
    )

    def change(name, lag):
        return lagged(frame, frame[name], lag) - lagged(frame, frame[name], lag + 1)

    years, used = range(1979, 1985), ~np.isnan(change("n", 2))
    exogenous = [change("w", 0), change("w", 1), change("k", 0), change("ys", 0), change("ys", 1)]
    exogenous += [frame["year"] == year for year in years]
    levels = [
        np.nan_to_num(lagged(frame, frame["n"], back)) * (frame["year"] == year)
        for year in years
        for back in range(2, year - 1975)
    ]
    x, z = (
        np.column_stack([*own, *exogenous])[used]
        for own in ([change("n", 1), change("n", 2)], levels)
    )
    y, ids, year = change("n", 0)[used], *frame[["id", "year"]].to_numpy()[used].T
    same = ids[:, None] == ids

    def spread(values):
        return z.T @ (same * np.outer(y - x @ values, y - x @ values)) @ z

    def influence(covariance):
        weighted = np.linalg.solve(covariance, z.T @ x)
        return np.linalg.solve(weighted.T @ z.T @ x, weighted.T)

    distance = abs(year[:, None] - year)
    first = influence(z.T @ (same * (2 * (distance == 0) - (distance == 1))) @ z)
    start = first @ z.T @ y
    second = influence(spread(start))
    moved = jacobian(lambda values: influence(spread(values)) @ z.T @ y, start)
    plain, robust = (each @ spread(start) @ each.T for each in (second, first))
    corrected = plain + moved @ plain + plain @ moved.T + moved @ robust @ moved.T
    yield (
        "the first lag and its errors",
        [(second @ z.T @ y)[0], np.sqrt(plain[0, 0]), np.sqrt(corrected[0, 0])],
    )
