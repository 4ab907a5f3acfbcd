"""How often the verdict is wrong: for each check's own economies, and for each simulator's default.

python bench/cautions.py prints the two tables of docs/verdicts.md.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from statistics import median

from verdict_economies import CASES, Case

import capmetrics as cm
from capmetrics.models.table import MODELS

DRAWS = 200


def rates(case: Case) -> str:
    """A false alarm is any doubt about a sound economy. False comfort is an "ok" that misses the truth."""
    estimates, covered, by_check, false = [], 0, 0, 0
    for seed in range(DRAWS):
        result, parameter, truth = case.trial(seed)
        covers = truth in result.recommended_interval(parameter=parameter)
        estimates.append(result.params[parameter])
        covered += covers
        by_check += any(doubt.kind == case.kind for doubt in result.doubts)
        false += result.status != "ok" if case.is_sound else result.status == "ok" and not covers
    check, raised = (f"`{case.kind}`", f"{by_check / DRAWS:.0%}") if case.kind else ("None", "")
    errors = (f"{false / DRAWS:.0%}", "") if case.is_sound else ("", f"{false / DRAWS:.0%}")
    cells = [
        check,
        case.economy,
        f"{truth:.2f}",
        f"{median(estimates):.2f}",
        f"{covered / DRAWS:.0%}",
    ]
    return f"| {' | '.join([*cells, raised, *errors])} |"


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
    print(
        "| Check | Economy | Truth | Median | Covers | Check fires | False alarm | False comfort |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for case in CASES:
        print(rates(case), flush=True)
    print("\n| Simulator | Cautioned | Failed | By kind |\n|---|--:|--:|---|")
    for model in MODELS:
        if model.simulate is cm.simulate.producers:
            for method in ("op", "lp", "acf", "gnr"):
                simulate = partial(cm.simulate.producers, method=method)
                print(row(f'`producers`, `"{method}"`', simulate, model.fit), flush=True)
        elif model.simulate is not None:
            print(row(f"`{model.simulate.__name__}`", model.simulate, model.fit), flush=True)


if __name__ == "__main__":
    main()
