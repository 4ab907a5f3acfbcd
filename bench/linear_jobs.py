"""Regressions with effects, whole and by group, each with its summary."""

from functools import partial

import fixest
import numpy as np
import pandas as pd
from job import Job, summarized

import capmetrics as cm

YEARS, OWNERS, NEAREST = 10, 4300, 40


def firms(rows: int) -> pd.DataFrame:
    """`random` is drawn anew in each row. Each year a tenth of the firms move to a nearby `owner`."""
    rng, shape = np.random.default_rng(0), (rows // YEARS, YEARS)
    moves = rng.choice([-1, 1], shape) * rng.integers(1, NEAREST // 2 + 1, shape)
    moves[rng.uniform(size=shape) > 0.1] = 0
    moves[:, 0] = rng.integers(OWNERS, size=shape[0])
    firm, year = np.indices(shape).reshape(2, -1)
    groups = {
        "firm": firm,
        "year": year,
        "random": rng.integers(OWNERS, size=rows),
        "owner": moves.cumsum(axis=1).ravel() % OWNERS,
    }
    effects = {name: rng.normal(size=codes.max() + 1)[codes] for name, codes in groups.items()}
    shared = sum(effects.values())
    x, w, noise = rng.normal(size=(3, rows))
    frame = pd.DataFrame({**groups, "x": x + 0.3 * shared, "w": w, "sector": firm // 100})
    return frame.assign(y=0.5 * frame["x"] - 0.2 * w + shared + noise)


def fit_linear(*more_effects: str, rows: int = 1_000_000) -> Job:
    frame, effects = firms(rows), ["firm", "year", *more_effects]
    panel, formula = cm.Panel(frame, unit="firm", time="year"), f"y ~ x + w | {' + '.join(effects)}"
    return Job(
        lambda: summarized(cm.fit_linear(panel, "y", ["x", "w"], effects=effects)),
        lambda result: [*result.params, *result.std_errors],
        {"fixest": partial(fixest.Fixest(frame).fit, formula)} if fixest.is_installed() else {},
        rtol=1e-5,  # fixest stops absorbing at 1e-6
        is_slow="owner" in effects,
    )


def fit_by(rows: int = 1_000_000) -> Job:
    frame = firms(rows)
    fit = partial(cm.fit_by, cm.fit_linear, cm.Panel(frame, unit="firm", time="year"))
    peer = partial(fixest.Fixest(frame).fit, "y ~ x + w | firm + year", "sector")
    return Job(
        lambda: summarized(fit("y", ["x", "w"], effects=["firm", "year"], by="sector")),
        lambda fits: fits.tidy()[["estimate", "std_error"]].to_numpy().ravel(),
        {"fixest's split": peer} if fixest.is_installed() else {},
        rtol=1e-6,
        is_slow=True,
    )


def fit_by_period(rows: int) -> Job:
    """A thousand firms, so more rows are more periods, and every group cuts across all the firms."""
    firm, period = np.indices((1000, rows // 1000)).reshape(2, -1)
    x, w, noise = np.random.default_rng(0).normal(size=(3, rows))
    frame = pd.DataFrame({"firm": firm, "period": period, "x": x, "w": w, "y": 0.5 * x + noise})
    fit = partial(cm.fit_by, cm.fit_linear, cm.Panel(frame, unit="firm", time="period"))
    return Job(lambda: summarized(fit("y", ["x", "lag(w)"], where="period > 0", by="period")))


def compare(count: int) -> Job:
    """The fits are made anew in each call, since a fit keeps its verdict once that is known."""
    panel = cm.Panel(firms(1000 * count), unit="firm", time="year")

    def ours() -> tuple:
        fits = cm.fit_by(cm.fit_linear, panel, "y", ["x", "w"], by="sector")
        return fits, cm.compare(fits)

    return Job(ours, lambda found: found[0].tidy()["estimate"], is_slow=True)


def membership(rows: int = 200_000, members: int = 300) -> Job:
    names = pd.Series(np.random.default_rng(0).integers(5000, size=rows)).map("firm {}".format)
    chosen = [f"firm {number}" for number in range(members)]
    panel = cm.Panel(names.to_frame("name"))
    return Job(
        partial(panel.eval, f"name in {chosen}"),
        peers={"pandas' isin": partial(names.isin, chosen)},
    )
