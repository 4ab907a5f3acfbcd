"""Testing whether a profile interval contains a value.

That test is far cheaper than finding the interval's ends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from capmetrics.estimate.fitted import fit_of

PROFILE = "profile interval"


class _Profiled(Protocol):
    def profile_holds(self, parameter: str, value: float, level: float) -> bool: ...


@dataclass(frozen=True)
class _ProfileTest:
    result: Any
    parameter: str
    level: float
    width: float = math.nan

    def __contains__(self, value: float) -> bool:
        fit: _Profiled = fit_of(self.result)
        return fit.profile_holds(self.parameter, value, self.level)


def profile_to_simulate(parameter: str, level: float) -> dict[str, Callable[[Any], Any]]:
    """An entry for a fit's `intervals_to_simulate`. The fit must have the method `profile_holds`."""
    return {PROFILE: partial(_ProfileTest, parameter=parameter, level=level)}
