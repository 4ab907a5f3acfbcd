"""The papers' estimators beside their remedies, for docs/biases.md. Prints a Markdown table.

python bench/biases.py
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

import capmetrics as cm

SHARES = {"labor": 0.32, "materials": 0.53}
Fits = Iterator[tuple[str, Callable[[], cm.Result]]]


def sigma_fits(seed: int, **options: float) -> Fits:
    economy = cm.simulate.slow_capital(seed=seed, **options)
    yield (
        "`fit_lowpass`",
        partial(
            cm.fit_lowpass, economy.panel, ratio="capital / output", relative_price="user_cost"
        ),
    )
    yield (
        "`fit_distributed_lag`",
        partial(cm.fit_distributed_lag, economy.panel, **economy.arguments),
    )


def gamma_fits(seed: int, **options: float) -> Fits:
    economy = cm.simulate.plants(3250, simultaneity=0.5, energy=False, seed=seed, **options)
    parent = cm.fit_embodied(economy.panel, **economy.arguments)
    yield "`fit_embodied`", lambda: parent
    yield "`quasi_differenced`", partial(parent.quasi_differenced, cost_shares=SHARES)
    yield (
        "... with `plant_effects`",
        partial(parent.quasi_differenced, cost_shares=SHARES, plant_effects=True),
    )


# Each economy's true value, its share of the total number of draws, and the fits to run.
ECONOMIES = {
    "sigma 0.4, speed 0.6": (0.4, 1, partial(sigma_fits, adjustment=0.6)),
    "sigma 0.4, speed 0.3": (0.4, 1, partial(sigma_fits, adjustment=0.3)),
    "sigma 0.4, speed 0.15": (0.4, 1, partial(sigma_fits, adjustment=0.15)),
    "sigma 0.4, two stages at 0.5": (0.4, 1, partial(sigma_fits, adjustment=0.5, stages=2)),
    "gamma 0.10": (0.1, 0.4, partial(gamma_fits, gamma=0.1)),
    "gamma 0.03": (0.03, 0.4, partial(gamma_fits, gamma=0.03)),
    "gamma 0.10, permanent differences": (0.1, 0.4, partial(gamma_fits, gamma=0.1, permanent=0.05)),
}


def one_draw(truth: float, fits: Callable[[int], Fits], seed: int) -> list[dict[str, object]]:
    records: list[dict[str, object]] = []
    for name, fit in fits(seed):
        try:
            result = fit()
        except cm.EstimationError:
            records.append({"fit": name, "covered": False, "failed": True})
            continue
        interval, test = result.recommended_interval(), getattr(result, "j_stat", None)
        records.append(
            {
                "fit": name,
                "estimate": result.params[interval.parameter],
                "covered": result.converged and truth in interval,
                "width": interval.width,
                "flagged": getattr(result, "unfinished", None)
                if test is None
                else test.pval < 0.05,
                "failed": not result.converged,
            }
        )
    return records


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    print(
        "| Economy | Fit | Median | Coverage | Median width | Its test objects | Failed |"
        "\n|---|---|--:|--:|--:|--:|--:|"
    )
    for label, (truth, share, fits) in ECONOMIES.items():
        found = pd.DataFrame(
            [each for seed in range(round(share * draws)) for each in one_draw(truth, fits, seed)]
        )
        for name, own in found.groupby("fit", sort=False):
            flagged = own["flagged"].dropna()
            cells = [
                f"{own['estimate'].median():.3f}",
                f"{own['covered'].mean():.1%}",
                f"{own['width'].median():.3f}",
                f"{flagged.mean():.0%}" if len(flagged) else "",
                own["failed"].sum(),
            ]
            print("|", " | ".join(map(str, [label, name, *cells])), "|", flush=True)


if __name__ == "__main__":
    main()
