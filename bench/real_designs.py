"""Coverage on real regressors and residuals, for docs/inference.md. Prints a Markdown table.

CAPMETRICS_DATA=folder python bench/real_designs.py

The estimate on the real data serves as the true value. A draw flips the sign of each unit's
residuals, or gives each unit the standardised residuals of another, at its own scale.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import capmetrics as cm

PRICES = {
    "us_industries.csv": "capital_price / output_price",
    "us_manufacturing.csv.gz": "lag(user_cost) / output_price",
}
INTERVALS = [(1974, 1980), (1981, 1986), (1987, 1992)]
Redraw = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
# The real fit, its simulator, and the function that fits a draw.
Design = tuple[cm.LinearResult, Callable[..., cm.simulate.Economy], Callable[..., cm.LinearResult]]


def by_unit(panel: cm.Panel, values: pd.Series) -> pd.DataFrame:
    """A row for each unit, and a column for each year that has a value."""
    table = panel.frame.assign(value=values).pivot(index="industry", columns="year", values="value")
    return table.dropna(axis=1, how="all").dropna(how="all")


def flipped(residuals: np.ndarray, scales: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return residuals * rng.choice([-1, 1], (len(residuals), 1))


def swapped(residuals: np.ndarray, scales: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    standard = np.nan_to_num(residuals / scales)
    return (standard - standard.mean(axis=0))[rng.permutation(len(residuals))] * scales


def lowpass(panel: cm.Panel, price: str) -> Design:
    """Simulate the filtered regression directly, since the levels cannot be recovered from filtered data."""
    fit = cm.fit_lowpass(panel, ratio="capital / output", relative_price=price)
    panel["smooth"] = cm.lowpass(panel, price)
    residuals = by_unit(panel, fit.residuals)
    fall = by_unit(panel, panel.eval("-diff(log(smooth))").where(fit.sample == "used"))
    rows = fall.stack().rename("sigma").reset_index()
    scales, truth = residuals.std(axis=1).to_numpy()[:, None], fit.params["sigma"]

    def economy(redraw: Redraw, seed: np.random.Generator) -> cm.simulate.Economy:
        outcome = truth * fall.to_numpy() + redraw(residuals.to_numpy(), scales, seed)
        drawn = cm.Panel(rows.assign(outcome=outcome.ravel()), unit="industry", time="year")
        arguments = {"outcome": "outcome", "regressors": ["sigma"], "effects": ["year"]}
        return cm.simulate.Economy(drawn, {"sigma": truth}, arguments)

    return fit, economy, cm.fit_linear


def long_panel(panel: cm.Panel, price: str) -> Design:
    """In the long panel each unit has one residual. Its scale is taken from the unit's yearly residuals."""
    arguments = {
        "capital": "capital",
        "output": "output",
        "user_cost": price,
        "intervals": INTERVALS,
    }
    fit = cm.fit_long_panel(panel, **arguments)
    sigma, beta, units = fit.params["sigma"], fit.params["beta"], fit.residuals.index
    yearly = by_unit(panel, panel.eval(f"diff(log(capital * ({price})**{sigma} / output**{beta}))"))
    scales = (yearly - yearly.mean()).std(axis=1)[units].to_numpy()[:, None]
    residuals, frame = fit.residuals.to_numpy()[:, None], panel.frame.assign(cost=panel.eval(price))

    def economy(redraw: Redraw, seed: np.random.Generator) -> cm.simulate.Economy:
        change = pd.Series((redraw(residuals, scales, seed) - residuals)[:, 0], units)
        late = frame["industry"].map(change) * (frame["year"] >= INTERVALS[-1][0])
        drawn = frame.assign(capital=frame["capital"] * np.exp(late))
        return cm.simulate.Economy(
            cm.Panel(drawn, unit="industry", time="year"),
            {"sigma": sigma},
            {**arguments, "user_cost": "cost"},
        )

    return fit, economy, cm.fit_long_panel


def study(
    folder: str, name: str, model: Callable[[cm.Panel, str], Design], redraw: Redraw, draws: int
) -> tuple[cm.LinearResult, pd.Series]:
    """The real fit, and the coverage of the Wald and the recommended intervals."""
    panel = cm.read_panel(Path(folder, "tidy", name), unit="industry", time="year")
    fit, economy, refit = model(panel, PRICES[name])
    recommended = {"recommended": lambda result: result.recommended_interval()}
    table = cm.monte_carlo(
        partial(economy, redraw), refit, draws, intervals=recommended, seed=1
    ).table
    return fit, table.loc["sigma", "coverage"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=4000)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    print(
        "| Data | Fit | Effective clusters | Residuals | Wald | Recommended |\n|---|---|--:|---|--:|--:|"
    )
    for name in PRICES:
        for model in (lowpass, long_panel):
            for redraw in (flipped, swapped):
                fit, coverage = study(os.environ["CAPMETRICS_DATA"], name, model, redraw, draws)
                clusters = f"{fit.effective_clusters:.0f} of {len(fit.cluster_weights)}"
                cells = [f"`{name}`", f"`fit_{model.__name__}`", clusters, redraw.__name__]
                print(
                    "|",
                    " | ".join([*cells, *(f"{each:.1%}" for each in coverage)]),
                    "|",
                    flush=True,
                )


if __name__ == "__main__":
    main()
