"""How often a fit of each simulator's default economy is cautioned, and by which kind of doubt.

python bench/cautions.py
"""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial

import capmetrics as cm
from capmetrics.models.table import MODELS

DRAWS = 200


def row(
    name: str, simulate: Callable[..., cm.simulate.Economy], fit: Callable[..., cm.Result]
) -> str:
    statuses, kinds = Counter[str](), Counter[str]()
    for seed in range(DRAWS):
        economy = simulate(seed=seed)
        result = fit(economy.panel, **economy.arguments)
        statuses[result.status] += 1
        kinds.update({doubt.kind for doubt in result.doubts})
    listing = ", ".join(f"`{kind}` {count / DRAWS:.1%}" for kind, count in kinds.most_common())
    return f"| {name} | {statuses['caution'] / DRAWS:.1%} | {statuses['failed'] / DRAWS:.1%} | {listing} |"


def main() -> None:
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    print("| Simulator | Cautioned | Failed | By kind |\n|---|--:|--:|---|")
    for model in MODELS:
        if model.simulate is cm.simulate.producers:
            for method in ("op", "lp", "acf", "gnr"):
                simulate = partial(cm.simulate.producers, method=method)
                print(row(f'`producers`, `"{method}"`', simulate, model.fit), flush=True)
        elif model.simulate is not None:
            print(row(f"`{model.simulate.__name__}`", model.simulate, model.fit), flush=True)


if __name__ == "__main__":
    main()
