"""How each common fault in plant data changes capital's elasticity, with and without its remedy.

python bench/production_faults.py prints the table of docs/models/production.md.
"""

import warnings
from typing import Any

import numpy as np

import capmetrics as cm

DRAWS = 200
INSTRUMENT = {"instruments": {"capital": "lag(log(capex))"}}
# The simulator's options, and the fit's remedy.
CASES: list[tuple[dict[str, Any], dict[str, Any]]] = [
    ({}, {}),
    ({"proxy_noise": 0.2}, {}),
    ({"growth": 0.03}, {"time_effects": True}),
    ({"premium": 0.3}, {"controls": ["exporter"]}),
    *(({"method": method, "exit": 0.08}, {"exit": True}) for method in ("op", "lp", "acf")),
    *(({"method": method, "capital_noise": 0.2}, INSTRUMENT) for method in ("lp", "acf")),
    ({"method": "lp", "capital_noise": 0.2, "proxy_noise": 0.2}, INSTRUMENT),
]


def study(fault: dict[str, Any], options: dict[str, Any]) -> str:
    estimates, covered, cautioned, false_root = [], [], [], []
    for seed in range(DRAWS):
        economy = cm.simulate.producers(**fault, seed=seed)
        fit = cm.fit_production(economy.panel, **economy.arguments, **options)
        estimates.append(fit.params["capital"])
        covered.append(economy.truth["capital"] in fit.recommended_interval())
        cautioned.append(fit.status != "ok")
        false_root.append(fit.params["labor"] > 0.85)
    least, median, most = np.quantile(estimates, [0, 0.5, 1])
    shares = " | ".join(f"{np.mean(each):.1%}" for each in (covered, cautioned, false_root))
    return f"{median:.3f} | {least:.2f} to {most:.2f} | {shares}"


def as_arguments(options: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "None"


def main() -> None:
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    print("| Plants | Remedy | Median | Range | Coverage | Cautioned | False root |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for fault, remedy in CASES:
        for options in [{}, remedy] if remedy else [{}]:
            print(
                f"| {as_arguments(fault)} | {as_arguments(options)} | {study(fault, options)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
