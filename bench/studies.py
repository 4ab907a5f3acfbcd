"""The long simulation studies behind docs/inference.md. Prints Markdown tables.

python bench/studies.py intervals    every model at its paper's size
python bench/studies.py bounds       what 50 years say about psi
python bench/studies.py variants     recovery and the size of J on large panels
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import capmetrics as cm
from capmetrics import simulate

SIX = [
    "investment_rate",
    "maintenance_rate",
    "investment_rate**2",
    "maintenance_rate**2",
    "profit_rate",
    "discount_factor",
]
EXACT = {"adjustment": 1, "transitory": 0}
RECOMMENDED = {"recommended": lambda result: result.recommended_interval()}


SHORT_SERIES = {
    "psi 4": simulate.maintenance,
    "psi 8, gamma 30": partial(simulate.maintenance, psi=8, gamma=30),
}

# The parameter, the fit, the paper's options, other intervals, and the economies. The first
# economy of each model is the one on which its recommended interval was chosen.
MODELS = {
    "Low-pass, 35 x 38": (
        "sigma",
        cm.fit_lowpass,
        ("White", {"cov_type": "robust"}),
        RECOMMENDED,
        {
            "sigma 0.4": partial(simulate.industries, **EXACT),
            "sigma 0.9, more noise": partial(simulate.industries, sigma=0.9, noise=0.04, **EXACT),
            "sigma 0.4, slow adjustment": simulate.industries,
        },
    ),
    "Long panel, 1,860 firms": (
        "sigma",
        cm.fit_long_panel,
        ("classical", {"cov_type": "classical"}),
        {},
        {
            "sigma 0.4": partial(simulate.firms, **EXACT),
            "sigma 0.9, beta 0.8": partial(simulate.firms, sigma=0.9, beta=0.8, **EXACT),
            "sigma 0.4, slow adjustment": simulate.firms,
        },
    ),
    "Embodied, 24,000 plant-years": (
        "gamma",
        cm.fit_embodied,
        ("HAC", {"cov_type": "hac"}),
        {},
        {"gamma 0.10": simulate.plants, "gamma 0.04": partial(simulate.plants, gamma=0.04)},
    ),
    "Adjustment costs, 27 x 31": (
        "beta_dk",
        cm.fit_adjustment_costs,
        ("Wald, robust", {"cov_type": "robust"}),
        {},
        {
            "beta_dk 1.1": simulate.adjustment_costs,
            "beta_dk 0.5, alpha_k -0.3": partial(
                simulate.adjustment_costs, beta_dk=0.5, alpha_k=-0.3
            ),
        },
    ),
    "Maintenance, 50 years": (
        "psi",
        cm.fit_maintenance,
        (
            "two-step, 26 moments",
            {
                "method": "two_step",
                "hac_lags": 1,
                "instruments": [f"lag({x}, {k})" for x in SIX for k in (1, 2)],
            },
        ),
        None,
        SHORT_SERIES,
    ),
}


def intervals(draws):
    print(
        "| Model | Economy | Interval | Median bias | Coverage | Median width | Unbounded | "
        "Failed |"
    )
    print("|---|---|---|--:|--:|--:|--:|--:|")
    for model, (name, fit, (paper, options), others, economies) in MODELS.items():
        for label, economy in economies.items():
            studies = {None: cm.monte_carlo(economy, fit, draws, intervals=others, seed=1)}
            if "slow" not in label:
                studies[f"paper: {paper}"] = cm.monte_carlo(
                    economy, partial(fit, **options), draws, seed=1
                )
            for title, study in studies.items():
                widths = study.draws.query("parameter == @name").groupby("interval")["width"]
                for kind, row in study.table.loc[name].iterrows():
                    shown = (
                        title or ("**Wald**" if others == {} else "Wald")
                        if kind == "Wald interval"
                        else f"**{kind}**"
                    )
                    cells = [
                        model,
                        label,
                        shown,
                        f"{row['median_bias']:+.3f}",
                        f"{row['coverage']:.1%}",
                        f"{row['median_width']:.3g}",
                        f"{np.isinf(widths.get_group(kind)).mean():.0%}",
                        len(study.failures),
                    ]
                    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
            if name == "gamma":
                print(
                    "<!-- mean bias of gamma: "
                    f"{studies[None].table.loc[name, 'bias'].item():+.4f} -->"
                )


def _lower_bound(simulator: Callable[..., simulate.Economy], seed: int) -> dict[str, float]:
    economy = simulator(seed=seed)
    result = cm.fit_maintenance(economy.panel, **economy.arguments)
    found, truth = result.recommended_interval(), economy.truth["psi"]
    least, margin = found.pieces[0][0], 1.96 * result.std_errors["psi"]
    return {
        "negative": (result.params < 0).any(),
        "none": result.to_dict()["failure"] is not None,
        "psi": result.params["psi"],
        "wald": abs(result.params["psi"] - truth) <= margin,
        "set": truth in found,
        "unbounded": not found.is_bounded,
        "holds": least <= truth,
        "least": least,
    }


def bounds(draws: int) -> None:
    print(
        "| Economy | A negative parameter | No estimate | Median `psi` | Wald covers | Profile set "
        "covers | It is unbounded | Lower bound holds | Median lower bound |\n|---"
        + "|--:" * 8
        + "|"
    )
    for label, economy in SHORT_SERIES.items():
        found = pd.DataFrame([_lower_bound(economy, seed) for seed in range(draws)])
        cells = [
            f"{each.mean():.1%}" if each.dtype == bool else f"{each.median():.2f}"
            for _, each in found.items()
        ]
        print("|", " | ".join([label, *cells]), "|", flush=True)


RICH = [
    "lag(demand_growth, 2)",
    "lag(oil_growth, 2)",
    "demand_growth",
    "lead(demand_growth)",
    "oil_growth",
]
SECOND_ORDER = [
    "log(wage / materials_price)",
    "log(output)",
    "log(output)**2",
    "(year - 1985)**2",
    "log(wage / materials_price)**2",
]
ASSETS = {
    "beta_dk": {"ict": 0.4, "other": 1.5},
    "alpha_k": {"ict": -0.05, "other": -0.12},
    "depreciation": {"ict": 0.3, "other": 0.1},
}
COSTS = partial(simulate.adjustment_costs, 150), cm.fit_adjustment_costs
MAINTENANCE = partial(simulate.maintenance, 200, 50), cm.fit_maintenance
VARIANTS = {
    "Adjustment costs": (*COSTS, {}, {}),
    "... in differences": (*COSTS, {}, {"effects": "differences"}),
    "... two assets": (*COSTS, ASSETS, {}),
    "... estimated theta": (
        *COSTS,
        {"theta": 0.05},
        {"theta": "estimate", "instruments": [*RICH, "demand_growth**2"]},
    ),
    "... translog": (*COSTS, {}, {"form": "translog", "instruments": RICH + SECOND_ORDER}),
    "Maintenance": (*MAINTENANCE, {}, {}),
    "... given utilisation": (*MAINTENANCE, {"utilization": True}, {}),
    "... second order": (*MAINTENANCE, {}, {"depreciation": "second_order"}),
    "... constant depreciation": (*MAINTENANCE, {"gamma": 0}, {}),
}


def variants(draws):
    print(
        "| Variant | Within 3 standard errors, HAC | clustered | J rejects at 5%, HAC | "
        "clustered | Failed |"
        "\n|---|--:|--:|--:|--:|--:|"
    )
    for label, (economy, fit, world, options) in VARIANTS.items():

        def changed(cov_type, panel, fit=fit, options=options, **arguments):
            return fit(panel, **{**arguments, **options}, cov_type=cov_type)

        studies = [
            cm.monte_carlo(partial(economy, **world), partial(changed, kind), draws, seed=1)
            for kind in ("hac", "cluster")
        ]
        shares = [
            *(each.draws.eval("abs(estimate - truth) < 3 * std_error").mean() for each in studies),
            *(each.j_rejection for each in studies),
        ]
        failed = sum(len(each.failures) for each in studies)
        print(
            f"| {label} | {' | '.join(f'{each:.1%}' for each in shares)} | {failed} |", flush=True
        )


STUDIES = {"intervals": intervals, "bounds": bounds, "variants": variants}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--draws", type=int, default=500)
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    STUDIES[chosen.study](chosen.draws)
