"""The options and the warnings that the stock functions share."""

from capmetrics import _core
from capmetrics._arguments import choice
from capmetrics._messages import counted, warn

GAP = "a gap (an absent period or a missing value), where the stock is missing or seeded again"


def read_policies(invested: str, gaps: str) -> tuple[_core.Invested, _core.Gaps]:
    timings, policies = _core.Invested.__members__, _core.Gaps.__members__
    return timings[choice("invested", invested, timings)], policies[choice("gaps", gaps, policies)]


def warn_of_units(count: int, finding: str) -> None:
    if count:
        warn(f"{counted(count, 'unit')} {'has' if count == 1 else 'have'} {finding}")
