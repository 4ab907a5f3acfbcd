"""What real plants and real calls get wrong."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Floats, Mask, refuse
from capmetrics._doubts import Doubt
from capmetrics._messages import counted, warn
from capmetrics._records import Column
from capmetrics.errors import DataError

_LARGEST_LOG = 40  # e^40 is beyond any plant's accounts, in any currency
_NARROW = 0.3  # a spread of logs far below that of real plants


def check_arguments(method: str, given: Mapping[str, Any], form: str) -> None:
    needed = ("flexible", "share") if method == "gnr" else ("proxy",)
    hints = {
        "proxy": "'gnr' takes the flexible input and its share instead",
        "flexible": "It is for method='gnr'. The others take value added, and a proxy",
        "share": "It is for method='gnr'",
    }
    for name, value in given.items():
        if value is not None and name not in needed:
            refuse(name, f"not be given with method={method!r}", value, hints[name])
    for name in needed:
        if given[name] is None:
            refuse(name, f"be given with method={method!r}", None)
    if form != "polynomial" and method != "gnr":
        refuse(
            "form",
            f"not be given with method={method!r}",
            form,
            "That method is always Cobb-Douglas",
        )


def _spread(levels: Floats) -> float:
    positive = levels[levels > 0]
    return float(np.log(positive).std()) if positive.size else 0.0


def warn_of_logs(levels: Mapping[str, Floats]) -> None:
    """Logs are small and close together, and may be negative. `levels` has the output first."""
    small = {
        name: own for name, own in levels.items() if own.size and abs(own).max() < _LARGEST_LOG
    }
    narrow = {
        name: spread
        for name, own in small.items()
        if np.median(own) > 3 and (spread := _spread(own)) < _NARROW
    }
    output, *inputs = levels
    if output not in narrow or 2 * len(narrow) <= len(levels):  # else all may be in logs
        widest = max(_spread(own) for own in levels.values()) if narrow else 0
        narrow = {
            name: spread for name, spread in narrow.items() if 5 * spread < widest and widest > 1
        }
    negative = [name for name in inputs if name in small and (small[name] < 0).mean() > 0.005]
    named = [name for name in levels if re.match(r"(log|ln)[_(]", name, re.IGNORECASE)]
    if suspects := [name for name in levels if name in (*narrow, *negative, *named)]:
        warn(
            Doubt(
                "wrong_units",
                f"{', '.join(suspects)} may be in logs already",
                "fit_production takes levels and takes its own logs",
                f"If so, pass 'exp({suspects[0]})' and the like",
            )
        )


def check_share(share: Floats) -> None:
    if not share.size:
        return
    if (share < 0).mean() > 0.5:
        refuse("share", "be a fraction, not its log", float(np.median(share)), "Pass 'exp(share)'")
    if (share > 1).mean() > 0.5:
        refuse(
            "share",
            "be spending on the flexible input over revenue, and so below 1 in most rows",
            float(np.median(share)),
            "That is its median. Is it a percentage, or upside down?",
        )


def warn_of_zero_investment(zero: Mask, usable: Mask) -> None:
    if count := int(np.count_nonzero(zero & usable)):
        warn(
            f"{counted(count, 'row')} dropped, {count / usable.sum():.0%} of those that are "
            "complete: the proxy is "
            "zero or negative, and says nothing of productivity. method='lp', with materials for the "
            "proxy, keeps plants that do not invest"
        )


def refuse_repeated_input(proxy: Column, inputs: list[Column], method: str) -> None:
    for each in inputs:
        if np.ptp(each.values - proxy.values) > 1e-9 or np.ptp(each.values) == 0:
            continue
        if method == "gnr":
            raise DataError(
                f"flexible must not be among the other inputs too; received {each.name!r} in both"
            )
        raise DataError(
            f"proxy must not be an input too; received {each.name!r} as both. Method {method!r} takes value "
            "added, and cannot identify the elasticity of its proxy. For gross output use method='gnr'"
        )
