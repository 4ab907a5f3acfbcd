"""Mismeasured q, the decomposition of productivity and misallocation, beside plain NumPy or pandas."""

from functools import partial

import numpy as np
import pandas as pd
from job import Job

import capmetrics as cm

YEARS, INDUSTRIES, CAPITAL_SHARE, ELASTICITY, TRIM = 10, 50, 1 / 3, 3, 0.01


def _plain_cumulants(frame: pd.DataFrame, controls: list[str], effects: list[str]) -> list[float]:
    """A direct translation of the formulas, for any controls and any order of rows.

    The panel must be balanced.
    """
    firms, rows = pd.factorize(frame["firm"])[0], len(frame)
    groups = [pd.factorize(frame[name])[0] for name in effects]

    def without_effects(values: np.ndarray) -> np.ndarray:
        values = values - values.mean()
        for codes in groups:
            values = values - (np.bincount(codes, values) / np.bincount(codes))[codes]
        return values

    y0, x0, *columns = (
        without_effects(frame[name].to_numpy()) for name in ("investment_rate", "q", *controls)
    )
    z = np.column_stack(columns)
    inverse = np.linalg.inv(z.T @ z)

    def fitted(values: np.ndarray) -> np.ndarray:
        return values - without_effects(values) + z @ (inverse @ (z.T @ values))

    on_y, on_x = inverse @ (z.T @ y0), inverse @ (z.T @ x0)
    y, x = y0 - z @ on_y, x0 - z @ on_x
    products = [y**2 * x, y * x**2, y**2, y * x, x**2, y0**2, x0**2]
    top, bottom, vy, c, vx, ty, tx = means = [each.mean() for each in products]
    d_top, d_bottom, d_vy, d_c, d_vx, d_ty, d_tx = (
        each - mean for each, mean in zip(products, means, strict=True)
    )
    fitted_xy = fitted(products[3])
    d_top -= 2 * y * fitted_xy + x * fitted(products[2])
    d_bottom -= y * fitted(products[4]) + 2 * x * fitted_xy
    beta = top / bottom
    d_beta = (d_top - beta * d_bottom) / bottom
    d_controls = rows * (z * (y - beta * x)[:, None]) @ inverse - np.outer(d_beta, on_x)
    unexplained, noise = (vy - beta * c) / ty, (vx - c / beta) / tx
    d_rho2 = (d_vy - beta * d_c - c * d_beta - unexplained * d_ty) / ty
    d_tau2 = (d_vx - d_c / beta + c * d_beta / beta**2 - noise * d_tx) / tx
    sums = [np.bincount(firms, each) / rows for each in (d_beta, *d_controls.T, d_rho2, d_tau2)]
    return [beta, *(on_y - beta * on_x), 1 - unexplained, 1 - noise, *map(np.linalg.norm, sums)]


def _tuned_cumulants(
    rate: np.ndarray, q: np.ndarray, cash: np.ndarray, firm: np.ndarray, effects: bool
) -> list[float]:
    """The same numbers, in the fastest NumPy that we found for one control and rows sorted by firm."""
    rows, starts = len(q), np.flatnonzero(np.diff(firm, prepend=-1))

    def fit_of_effects(values: np.ndarray) -> np.ndarray:
        """Remove two effects by demeaning.

        This is exact only in a balanced panel, while capmetrics takes any panel.
        """
        if not effects:
            return values.mean()
        table = values.reshape(-1, YEARS)
        return (table.mean(axis=1, keepdims=True) + (table.mean(axis=0) - table.mean())).ravel()

    y0, x0, z = (each - fit_of_effects(each) for each in (rate, q, cash))
    zz = z @ z

    def fitted(values: np.ndarray) -> np.ndarray:
        return fit_of_effects(values) + z * (z @ values / zz)

    def mean_and_influence(values: np.ndarray, correction: np.ndarray | None = None) -> tuple:
        mean = values.mean()
        sums = np.add.reduceat(
            values - mean if correction is None else values - mean - correction, starts
        )
        return mean, sums / rows

    on_y, on_x = z @ y0 / zz, z @ x0 / zz
    y, x = y0 - on_y * z, x0 - on_x * z
    yy, xy, xx = y * y, x * y, x * x
    fitted_xy = fitted(xy)
    top, d_top = mean_and_influence(yy * x, 2 * y * fitted_xy + x * fitted(yy))
    bottom, d_bottom = mean_and_influence(xx * y, y * fitted(xx) + 2 * x * fitted_xy)
    (vy, d_vy), (c, d_c), (vx, d_vx), (ty, d_ty), (tx, d_tx) = (
        mean_and_influence(each) for each in (yy, xy, xx, y0 * y0, x0 * x0)
    )
    beta = top / bottom
    d_beta = (d_top - beta * d_bottom) / bottom
    d_control = np.add.reduceat(z * (y - beta * x), starts) / zz - on_x * d_beta
    unexplained, noise = (vy - beta * c) / ty, (vx - c / beta) / tx
    d_rho2 = (d_vy - beta * d_c - c * d_beta - unexplained * d_ty) / ty
    d_tau2 = (d_vx - d_c / beta + c * d_beta / beta**2 - noise * d_tx) / tx
    std_errors = [np.sqrt(each @ each) for each in (d_beta, d_control, d_rho2, d_tau2)]
    return [beta, on_y - beta * on_x, 1 - unexplained, 1 - noise, *std_errors]


def fit_investment_q(rows: int = 1_000_000, *, effects: bool = False) -> Job:
    panel = cm.simulate.investment_q(rows // YEARS, YEARS, seed=0).panel
    columns = [panel[name].to_numpy() for name in ("investment_rate", "q", "cash_flow", "firm")]
    absorbed = ["firm", "year"] if effects else []
    model = {"investment_rate": "investment_rate", "q": "q", "controls": ["cash_flow"]}
    return Job(
        partial(cm.fit_investment_q, panel, **model, effects=absorbed),
        lambda fit: pd.concat([fit.params, fit.std_errors]).drop("adjustment_cost"),
        {
            "plain NumPy": partial(_plain_cumulants, panel.frame, ["cash_flow"], absorbed),
            "tuned NumPy": partial(_tuned_cumulants, *columns, effects),
        },
        rtol=1e-7,
    )


def _plants(rows: int) -> pd.DataFrame:
    """A tenth of the rows of a balanced panel are absent, which makes entry and exit."""
    rng, units = np.random.default_rng(0), rows // (YEARS - 1)
    kept = np.sort(rng.permutation(units * YEARS)[:rows])
    plant, year = np.divmod(kept, YEARS)
    size = rng.normal(size=units)[plant]
    levels = {
        name: np.exp(size + rng.normal(0, 0.4, rows)) for name in ("output", "capital", "wages")
    }
    keys = {"plant": plant, "year": year, "industry": plant % INDUSTRIES}
    return pd.DataFrame({**keys, **levels, "tfp": 0.2 * size + rng.normal(0, 0.3, rows)})


def _numpy_melitz_polanec(frame: pd.DataFrame) -> np.ndarray:
    """The rows are sorted by plant and year, as a user who wanted speed would keep them."""
    plant, year, industry, weight, p = (
        frame[name].to_numpy() for name in ("plant", "year", "industry", "output", "tfp")
    )
    follows = (np.diff(plant) == 0) & (np.diff(year) == 1)
    cell, weighted = industry * YEARS + year, weight * p

    def by_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values, INDUSTRIES * YEARS).reshape(INDUSTRIES, YEARS)

    def means(chosen: np.ndarray, dates: slice) -> tuple[np.ndarray, np.ndarray]:
        sums = [
            by_cell(each)[:, dates]
            for each in (p * chosen, chosen, weighted * chosen, weight * chosen)
        ]
        return sums[0] / sums[1], sums[2] / sums[3]

    whole = by_cell(weighted) / by_cell(weight)
    mean0, level0 = means(np.append(follows, False), slice(None, -1))
    mean1, level1 = means(np.append(False, follows), slice(1, None))
    terms = [
        mean1 - mean0,
        level1 - level0 - mean1 + mean0,
        whole[:, 1:] - level1,
        level0 - whole[:, :-1],
    ]
    return np.column_stack([each.ravel() for each in terms])


def productivity_decomposition(rows: int = 1_000_000) -> Job:
    frame = _plants(rows)
    panel = cm.Panel(frame, unit="plant", time="year")
    arguments = {"productivity": "tfp", "weights": "output", "method": "melitz_polanec"}
    return Job(
        partial(cm.productivity_decomposition, panel, **arguments, by="industry"),
        lambda table: table[["mean", "covariance", "entry", "exit"]],
        {"NumPy": partial(_numpy_melitz_polanec, frame)},
        rtol=1e-6,
    )


def _pandas_misallocation(frame: pd.DataFrame) -> np.ndarray:
    def log_products(rows: pd.DataFrame) -> pd.DataFrame:
        levels = rows[["output", "capital", "wages"]]
        shares = np.log(levels / levels.groupby(rows["cell"]).transform("sum"))
        mrpk, mrpl = shares["output"] - shares["capital"], shares["output"] - shares["wages"]
        tfpr = CAPITAL_SHARE * mrpk + (1 - CAPITAL_SHARE) * mrpl
        term = np.exp(shares["output"] + (ELASTICITY - 1) * tfpr)
        return pd.DataFrame({"mrpk": mrpk, "mrpl": mrpl, "tfpr": tfpr, "term": term})

    rows = frame.assign(cell=frame["industry"] * YEARS + frame["year"])
    first = log_products(rows)
    tfpq = np.log(first["term"] / first["term"].groupby(rows["cell"]).transform("mean"))
    kept = np.ones(len(rows), bool)
    for values in (first["tfpr"], tfpq):
        ends = values.groupby(rows["year"]).quantile([TRIM, 1 - TRIM]).unstack().to_numpy()
        kept &= values.between(*ends[rows["year"]].T).to_numpy()
    cells = log_products(rows := rows[kept]).groupby(rows["cell"])
    gain = cells["term"].sum() ** (1 / (ELASTICITY - 1)) - 1
    return np.column_stack([cells[["mrpk", "mrpl", "tfpr"]].std(), gain])


def misallocation(rows: int = 1_000_000) -> Job:
    frame = _plants(rows)
    return Job(
        partial(
            cm.misallocation,
            cm.Panel(frame, unit="plant", time="year"),
            value_added="output",
            capital="capital",
            wage_bill="wages",
            capital_share=CAPITAL_SHARE,
            demand_elasticity=ELASTICITY,
            by="industry",
        ),
        lambda table: table.drop("total", level=0)[["sd_mrpk", "sd_mrpl", "sd_tfpr", "gain"]],
        {"pandas": partial(_pandas_misallocation, frame)},
    )
