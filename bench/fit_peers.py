"""The best that a skilled user could write or install for each estimate, without capmetrics."""

from itertools import combinations_with_replacement

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pyfixest
from linearmodels.iv import IV2SLS
from scipy import linalg, optimize, sparse
from wildboottest.wildboottest import WildboottestCL

jax.config.update("jax_enable_x64", True)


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


def wild_pvalue(rows: pd.DataFrame, null: float) -> float:
    """Use the package's own class directly, so that the peer skips a statsmodels fit and a table."""
    regressors = np.column_stack([rows["dp"], pd.get_dummies(rows["year"]).to_numpy(float)])
    test = WildboottestCL(
        X=regressors,
        Y=(rows["dk"] - null * rows["dp"]).to_numpy(),
        cluster=rows["industry"].to_numpy(),
        R=np.eye(regressors.shape[1])[0],
        B=9999,
        seed=1,
    )
    test.get_scores(bootstrap_type="11", impose_null=True)
    test.get_weights(weights_type="rademacher")
    for step in ("numer", "denom", "tboot", "vcov", "tstat", "pvalue"):
        getattr(test, f"get_{step}")()
    return float(np.ravel(test.pvalue)[0])


def distributed_lag(rows: pd.DataFrame) -> tuple[float, float]:
    formula = f"dk ~ {' + '.join(rows.columns[3:])} | year"
    fit = pyfixest.feols(formula, rows, {"CRV1": "industry"}, copy_data=False)
    costs = fit.coef().index.str.startswith("c").astype(float)
    return fit.coef() @ costs, np.sqrt(costs @ fit._vcov @ costs)


def statspai_acf(logs: pd.DataFrame) -> list[float]:
    import statspai  # slow to import

    fit = statspai.ackerberg_caves_frazer(
        logs,
        "value_added",
        ["skilled", "unskilled"],
        ["capital"],
        "materials",
        "plant",
        "year",
        polynomial_degree=2,
    )
    return list(fit.coef.values())


def acf(levels: np.ndarray) -> np.ndarray:
    """Use our starts and our choice of root, and compute no standard errors.

    `levels` runs over y, l, k and m, units and years.
    """
    logs = np.log(levels)
    logs -= logs.mean(axis=(1, 2), keepdims=True)
    y, *variables = logs.reshape(4, -1)
    terms = np.column_stack(
        [
            np.prod(each, axis=0) + 0 * y
            for size in range(3)
            for each in combinations_with_replacement(variables, size)
        ]
    )
    phi = terms @ np.linalg.solve(terms.T @ terms, terms.T @ y)
    parts = np.stack([phi.reshape(logs[0].shape), logs[1], logs[2]])
    now, before = parts[:, :, 1:].reshape(3, -1), parts[:, :, :-1].reshape(3, -1)
    instruments, powers = np.stack([before[1], now[2]]), np.ones((4, now.shape[1]))

    def moments(b: np.ndarray) -> np.ndarray:
        omega, powers[1] = np.r_[1, -b] @ now, np.r_[1, -b] @ before
        powers[2] = powers[1] * powers[1]
        powers[3] = powers[2] * powers[1]
        return (
            instruments
            @ (omega - np.linalg.solve(powers @ powers.T, powers @ omega) @ powers)
            / len(omega)
        )

    def rises_with_proxy(b: np.ndarray) -> bool:
        pair, capital = np.stack([phi - b @ variables[:2], variables[2]]), variables[1]
        return (
            np.corrcoef(pair - np.outer(pair @ capital / (capital @ capital), capital))[0, 1] > 0.1
        )

    ols = np.linalg.lstsq(terms[:, 1:3], y)[0]
    spread = (
        2 * ((0.5 + np.outer(np.arange(64), 1.324717957244746 ** -np.arange(1.0, 3))) % 1) - 0.5
    )
    ends = (optimize.root(moments, start, tol=1e-10) for start in [ols, *spread])
    roots = sorted(
        (end.x for end in ends if abs(end.fun).max() < 1e-9), key=lambda b: linalg.norm(b - ols)
    )
    return next(b for b in roots if b.min() >= 0 and rises_with_proxy(b))


def _cost_scores(parameters, outcomes, regressors, instruments):
    """Each equation's instruments times its residual, by unit, year and moment."""
    residuals = (y - x @ parameters for y, x in zip(outcomes, regressors, strict=True))
    return jnp.concatenate(
        [z * e[..., None] for z, e in zip(instruments, residuals, strict=True)], -1
    )


def _hac_whitened(parameters, *data):
    scores, lags = _cost_scores(parameters, *data), 2
    covariance = jnp.einsum("uti,utj->ij", scores, scores)
    for lag in range(1, lags + 1):
        products = jnp.einsum("uti,utj->ij", scores[:, lag:], scores[:, :-lag])
        covariance += (1 - lag / (lags + 1)) * (products + products.T)
    return jax.scipy.linalg.solve_triangular(
        jnp.linalg.cholesky(covariance), scores.sum((0, 1)), lower=True
    )


_cue_and_gradient = jax.jit(jax.value_and_grad(lambda *given: (_hac_whitened(*given) ** 2).sum()))


def adjustment_cue(columns: dict[str, np.ndarray]) -> np.ndarray:
    """CUE with HAC weights, from the two-step estimate. Each column is by unit and year.

    The search is BFGS in the two-step estimate's own standard units, where it needs few steps.
    """

    def at(name: str, shift: int = 0) -> np.ndarray:
        return columns[name][:, 2 + shift : columns[name].shape[1] - 2 + shift]

    def demeaned(*values: np.ndarray) -> np.ndarray:
        stacked = np.stack(values, -1)
        return stacked - stacked.mean(axis=1, keepdims=True)

    rate, next_rate = (at("investment", k) / at("capital", k) for k in (0, 1))
    growth, next_growth = (at("capital", k + 1) / at("capital", k) for k in (0, 1))
    today = (1 + at("interest_rate")) * growth * at("cost") / at("cost", 1) * rate
    zero, one, trend = np.zeros_like(rate), np.ones_like(rate), at("year").astype(float)
    lagged = at("demand_growth", -2), at("oil_growth", -2)
    logs = [
        np.log(each) for each in (at("wage") / at("materials_price"), at("output"), at("capital"))
    ]
    outcomes = [
        demeaned(np.log(at("cost") / at("materials_price")))[..., 0],
        at("labor_share"),
        at("next_rental") * at("capital", 1) / at("cost", 1),
    ]
    regressors = [
        demeaned(*logs, trend, rate**2 / 2),
        np.stack([one, zero, zero, zero, zero], -1),
        np.stack([zero, zero, -one, zero, next_growth * next_rate - today], -1),
    ]
    instruments = [demeaned(*lagged, trend), *[np.stack([one, *lagged], -1)] * 2]
    flat = [z.reshape(-1, z.shape[-1]) for z in instruments]
    slopes = np.vstack([z.T @ x.reshape(len(z), -1) for z, x in zip(flat, regressors, strict=True)])
    targets = np.concatenate([z.T @ y.ravel() for z, y in zip(flat, outcomes, strict=True)])
    data = jax.tree.map(jnp.asarray, (outcomes, regressors, instruments))

    def step(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = linalg.solve(covariance, slopes, assume_a="pos").T
        variance = linalg.inv(weighted @ slopes)
        return variance @ weighted @ targets, linalg.cholesky(variance / 2, lower=True)

    first = step(linalg.block_diag(*(z.T @ z for z in flat)))[0]
    scores = np.asarray(_cost_scores(first, *data)).reshape(len(flat[0]), -1)
    start, scale = step(scores.T @ scores)

    def objective(moved: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _cue_and_gradient(start + scale @ moved, *data)
        return float(value), scale.T @ np.asarray(gradient)

    return start + scale @ optimize.minimize(objective, np.zeros(len(start)), jac=True, tol=1e-5).x
