"""The present value of tax depreciation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, as_list, check_rates, choice, fraction, refuse
from capmetrics._core import Expr
from capmetrics.data.algebra import Term, as_expr, column, exp, total
from capmetrics.data.store import as_floats

_METHODS = ("straight_line", "declining_balance", "expensing", "schedule")


def _broadcast(arguments: dict[str, Any]) -> tuple[list[Floats], pd.Index | None]:
    indexes = {
        name: value.index for name, value in arguments.items() if isinstance(value, pd.Series)
    }
    index = next(iter(indexes.values()), None)
    for name, own in indexes.items():
        if not own.equals(index):
            refuse(name, f"have the same index as {next(iter(indexes))}", "another index")
    arrays = [as_floats(np.atleast_1d(value), name) for name, value in arguments.items()]
    sizes = {array.size for array in arrays} - {1}
    if len(sizes) > 1:
        refuse(", ".join(arguments), "be numbers or have one length", sorted(sizes))
    size = max(sizes, default=1)
    return [np.ascontiguousarray(np.broadcast_to(array, size)) for array in arrays], index


def _schedule_value(schedule: Sequence[float], timing: str, rate: Expr, one_year: Expr) -> Expr:
    shares = [fraction("schedule", share) for share in as_list("schedule", schedule)]
    if not shares or sum(shares) > 1.005:
        refuse("schedule", "hold yearly fractions of the cost that sum to at most 1", sum(shares))
    if timing == "continuous":  # each year's share flows evenly through that year
        return one_year * total(share * exp(-rate * year) for year, share in enumerate(shares))
    first = 1 if timing == "next_year" else 0
    return total(share / (1 + rate) ** year for year, share in enumerate(shares, first))


def allowance_value(
    method: str,
    *,
    interest_rate: Any,
    timing: str,
    life: Any = None,
    factor: Any = 2.0,
    bonus: Any = 0.0,
    schedule: Sequence[float] | None = None,
) -> Any:
    """z, the present value of the tax deductions from one unit of investment.

    z = bonus + (1 - bonus) * the discounted allowances. The tax rate is not in it. Numbers give a
    number; Series, such as `panel["rate"]`, give a Series.

    Args:
        method: "straight_line", "declining_balance" (which switches to straight line when that
            gives more), "expensing" or "schedule".
        interest_rate: The nominal rate per year, as a fraction.
        timing: "continuous" (allowances and discounting alike); or yearly discounting with the
            first allowance a "full_year" or a "half_year" one, undiscounted, or taken "next_year".
            A schedule has its own first year, so there those two are the same.
        life: The tax life in years.
        factor: The declining-balance rate times the life: 2 is double declining.
        bonus: The fraction deducted at once. It waits a year too under "next_year".
        schedule: The fraction of the cost allowed in each year.

    Examples:
        >>> round(cm.allowance_value("straight_line", life=2, interest_rate=0.25, timing="full_year"), 6)
        0.9
    """
    choice("method", method, _METHODS)
    timings = _core.AllowanceTiming.__members__
    choice("timing", timing, timings)
    if (life is None) == (method in _METHODS[:2]):
        refuse("life", "be given for straight line and declining balance, and only then", life)
    if (schedule is None) == (method == "schedule"):
        refuse("schedule", "be given for method='schedule', and only then", schedule)
    given = {
        "interest_rate": interest_rate,
        "bonus": bonus,
        "life": 1 if life is None else life,
        "factor": factor if method == "declining_balance" else 1,
    }
    (rates, bonuses, lives, factors), index = _broadcast(given)
    check_rates("interest_rate", rates, -0.5, 1)
    check_rates("bonus", bonuses)
    if (factors > 10).any():
        refuse(
            "factor",
            "be a multiple of the straight-line rate, such as 2 for 200%",
            np.nanmax(factors),
        )
    # With no life given, this is the value of one year's even flow, which a schedule needs.
    spread_out = _core.declining_balance_value(rates, lives, factors, timings[timing], rates.size)
    columns = [rates, bonuses, spread_out]
    at_once: Term = 1 / (1 + column(0)) if timing == "next_year" else 1.0
    if schedule is not None:
        spread: Term = _schedule_value(schedule, timing, column(0), column(2))
    elif method == "expensing":
        spread = at_once
    else:
        spread = column(2)
    value = as_expr(column(1) * at_once + (1 - column(1)) * spread)
    found = _core.evaluate(_core.Panel.balanced(rates.size, 1), columns, None, [value])[0]
    if index is not None:
        return pd.Series(found, index=index, name="allowances")
    return found if any(np.ndim(each) for each in given.values()) else float(found[0])
