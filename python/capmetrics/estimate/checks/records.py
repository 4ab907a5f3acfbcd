"""What a check returns."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from capmetrics._doubts import Doubt


class Check(NamedTuple):
    """One row of `Result.checks()`. A check has the name of the kind of doubt that it can raise."""

    check: str
    parameter: str  # empty for the whole fit
    outcome: str  # "passed", "caution", "failed" or "skipped"
    statistic: float = math.nan
    rival: float = math.nan
    detail: str = ""


class Note(NamedTuple):
    """A finding of a check that the reader should know, although it is not a doubt."""

    text: str


class Comparison(NamedTuple):
    """A rival's estimate of one parameter, for the plot."""

    rival: str
    parameter: str
    value: float
    std_error: float
    disagrees: bool


Outcome = Doubt | Check
"""A check may return its doubts alone. Each then becomes a row for each parameter that it concerns."""


class CannotCheckError(Exception):
    """Raised by a check that does not apply or cannot be computed. The message says why."""


def passes(check: str, detail: str, statistic: float = math.nan) -> Check:
    """A "passed" row for the whole fit. It is ignored if the check also returns a doubt of the same kind."""
    return Check(check, "", "passed", statistic, detail=detail)


def outcome_if(is_doubted: object) -> str:
    return "caution" if is_doubted else "passed"


def skips(check: str, reason: object, parameters: Iterable[str] = ()) -> Iterator[Check]:
    for name in list(parameters) or [""]:
        yield Check(check, name, "skipped", detail=f"Skipped, because {reason}.")
