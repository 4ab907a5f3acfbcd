"""How often fit_production picks the true root, and how often its interval covers.

Prints the table of docs/models/production.md.
"""

import warnings

import numpy as np

import capmetrics as cm

DRAWS = 500


def one_row(method: str) -> str:
    estimates, covered, false_root, true_root, failed = [], [], [], [], 0
    for seed in range(DRAWS):
        economy = cm.simulate.producers(method=method, seed=seed)
        fit = cm.fit_production(economy.panel, **economy.arguments)
        failed += not fit.converged
        estimates.append(fit.params["capital"])
        covered.append(economy.truth["capital"] in fit.recommended_interval())
        if method == "acf":
            roots = fit.roots[["labor", "capital"]].to_numpy()
            false_root.append(abs(roots - [1, 0]).max(axis=1).min() < 0.1)
            true_root.append(abs(fit.params.to_numpy() - [0.6, 0.3]).max() < 0.15)
    shares = [f"{np.mean(each):.1%}" if each else "" for each in (covered, false_root, true_root)]
    cells = [
        f'`"{method}"`',
        f"{economy.truth['capital']:g}",
        f"{np.median(estimates):.3f}",
        *shares,
        str(failed),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    print("| Method | Truth | Median | Coverage | False root found | True root chosen | Failed |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for each in ("op", "lp", "acf", "gnr"):
        print(one_row(each), flush=True)
