"""The options and the warnings that the stock functions share."""

from capmetrics import _core
from capmetrics._arguments import Floats, choice
from capmetrics._doubts import Doubt
from capmetrics._messages import FindingHandler, counted, warn

GAP = "a gap (an absent period or a missing value), where the stock is missing or seeded again"
OFF_BASE = Doubt(
    "wrong_units",
    "the deflator's base looks wrong",
    "the deflator is near 100, and real investment is then about 1% of initial or less in most "
    "units",
    "Divide the deflator by 100, or deflate initial too, as in initial='book / deflator'",
)


def negative_investment(name: str = "investment") -> Doubt:
    return Doubt(
        "wrong_units",
        f"most {name} is negative",
        "a cash-flow statement shows spending as negative, but here negative investment lowers "
        "the stock",
        "If these are purchases, reverse the sign, as in '-capex'",
    )


def check_sign(
    investment: Floats, name: str = "investment", on_finding: FindingHandler = warn
) -> None:
    if _core.is_mostly_negative(investment):
        on_finding(negative_investment(name))


def read_policies(invested: str, gaps: str) -> tuple[_core.Invested, _core.Gaps]:
    timings, policies = _core.Invested.__members__, _core.Gaps.__members__
    return timings[choice("invested", invested, timings)], policies[choice("gaps", gaps, policies)]


def warn_of_units(count: int, finding: str) -> None:
    if count:
        warn(f"{counted(count, 'unit')} {'has' if count == 1 else 'have'} {finding}")
