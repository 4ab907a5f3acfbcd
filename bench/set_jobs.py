"""Confidence sets that hold under weak identification. Each timed call makes a fresh fit and its set."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from job import Job, lazy

import capmetrics as cm


def _set_job(fit: Callable[[], cm.GmmResult], parameter: str, kind: str, **peers: Callable) -> Job:
    """The peers must return the ends of the piece that holds the estimate."""

    def main_piece(found: tuple) -> tuple[float, float]:
        estimate, pieces = found
        return next(piece for piece in pieces if piece[0] <= estimate <= piece[1])

    def ours() -> tuple:
        result = fit()
        return result.params[parameter], result.confidence_set(parameter, kind).pieces

    return Job(ours, main_piece, peers, rtol=1e-6)


def maintenance_k_set(units: int = 2000) -> Job:
    economy = cm.simulate.maintenance(units, 52, seed=0)
    fit = partial(cm.fit_maintenance, economy.panel, **economy.arguments)
    job = _set_job(fit, "psi", "k")
    job.answer, job.is_slow = lambda found: found[0], True
    job.peers = {"100 of our fits": lambda: [fit().params["psi"] for _ in range(100)][-1]}
    return job


def adjustment_s_set() -> Job:
    """beside.py compares this one with an earlier version."""
    economy = cm.simulate.adjustment_costs(seed=0)
    return _set_job(
        partial(cm.fit_adjustment_costs, economy.panel, **economy.arguments), "beta_dk", "s"
    )


def _numpy_s_set(y: np.ndarray, x: np.ndarray, z: np.ndarray) -> list[float]:
    """Only the two ends near the estimate, with no search for other pieces or other minima."""
    from scipy import optimize, stats

    z = np.column_stack([np.ones(len(y)), z])

    def objective(intercept: float, slope: float) -> float:
        scores = z * (y - intercept - slope * x)[:, None]
        sums = scores.sum(axis=0)
        return sums @ np.linalg.solve(scores.T @ scores, sums)

    def excess(slope: float) -> float:
        least = optimize.minimize_scalar(objective, (0.9, 1.1), args=(slope,)).fun
        return least - stats.chi2.ppf(0.95, z.shape[1] - 1)

    fitted = z @ np.linalg.lstsq(z, x)[0]
    estimate = np.cov(fitted, y)[0, 1] / np.cov(fitted, x)[0, 1]
    return [optimize.brentq(excess, estimate, estimate + side, xtol=1e-9) for side in (-0.5, 0.5)]


def linear_s_set(rows: int) -> Job:
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(rows, 4)), rng.normal(size=rows)
    x = z.sum(axis=1) / 2 + noise + rng.normal(size=rows)
    y = 1 + 0.5 * x + noise
    panel = cm.Panel(pd.DataFrame({"y": y, "x": x, **{f"z{i}": z[:, i] for i in range(4)}}))
    model = {"start": {"a": 0, "b": 0}, "instruments": ["z0", "z1", "z2", "z3"]}
    fit = partial(cm.fit_gmm, panel, "y - a - b * x", **model)
    return _set_job(fit, "b", "s", **{"NumPy, the two ends alone": partial(_numpy_s_set, y, x, z)})


def adjustment_cue(units: int = 3704) -> Job:
    economy = cm.simulate.adjustment_costs(units, seed=0)
    model = {**economy.arguments, "method": "cue", "output_price": None}
    frame = economy.panel.frame
    columns = {name: frame[name].to_numpy().reshape(units, -1) for name in frame}
    return Job(
        partial(cm.fit_adjustment_costs, economy.panel, **model),
        lambda result: result.params,
        {"JAX and SciPy": partial(lazy("fit_peers.adjustment_cue"), columns)},
        rtol=1e-5,
    )
