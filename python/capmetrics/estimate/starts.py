"""The start values of a search."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from capmetrics._arguments import as_list, number, refuse

MOST_STARTS = 1000


def every_combination(
    start: Mapping[str, Any], limits: Sequence[tuple[float, float]] | None = None
) -> list[list[float]]:
    """Every combination of the parameters' start values.

    If `limits` is given, each value is first clipped to its limits.
    """
    choices = []
    for position, (name, given) in enumerate(start.items()):
        argument = f"start[{name!r}]"
        values = [number(argument, each) for each in as_list(argument, given)]
        if not values:
            refuse(argument, "be a number, or a list of at least one", given)
        least, most = limits[position] if limits else (-math.inf, math.inf)
        choices.append(list(dict.fromkeys(min(max(each, least), most) for each in values)))
    if (count := math.prod(map(len, choices))) > MOST_STARTS:
        rule = f"have at most {MOST_STARTS} combinations of values"
        refuse("start", rule, count, "Shorten its lists")
    return [list(each) for each in product(*choices)]
