"""The present value of tax depreciation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import (
    Floats,
    check_interest,
    choice,
    fraction,
    in_order,
    is_foreign_column,
    refuse,
)
from capmetrics._records import Allowances
from capmetrics.data.kinds import plain
from capmetrics.data.store import as_floats
from capmetrics.errors import DataError

_METHODS = ("straight_line", "declining_balance", "expensing", "schedule")
_WRITTEN_DOWN = _METHODS[:2]


def _one_or_a_column(argument: str, value: Any) -> Any:
    if not is_foreign_column(value) and np.ndim(value) > 1:
        refuse(argument, "be one value, or a list or a column of them", value)
    return plain(value if is_foreign_column(value) or np.ndim(value) else [value])


def _broadcast(arguments: dict[str, Any]) -> tuple[dict[str, Floats], pd.Index | None]:
    indexes = {
        name: value.index for name, value in arguments.items() if isinstance(value, pd.Series)
    }
    index = next(iter(indexes.values()), None)
    for name, own in indexes.items():
        if not own.equals(index):
            refuse(name, f"have the same index as {next(iter(indexes))}", "another index")
    arrays = [as_floats(_one_or_a_column(name, value), name) for name, value in arguments.items()]
    sizes = {array.size for array in arrays} - {1}
    if len(sizes) > 1:
        refuse(", ".join(arguments), "be single numbers or all have the same length", sorted(sizes))
    size = max(sizes, default=1)
    full = [np.ascontiguousarray(np.broadcast_to(array, size)) for array in arrays]
    return dict(zip(arguments, full, strict=True)), index


def _method_codes(method: Any) -> Any:
    """Each row's method as its position in C++'s AllowanceMethod. A missing method is 0."""
    if np.ndim(method) == 0:
        return 1 + _METHODS.index(choice("method", method, _METHODS))
    codes, names = pd.factorize(_one_or_a_column("method", method))
    known = np.array([*(_method_codes(name) for name in names), 0])[codes]
    return pd.Series(known, method.index) if isinstance(method, pd.Series) else known


def _check_one_method(method: str, given: dict[str, Any]) -> None:
    """If all rows have the same method, refuse an argument that this method does not use."""
    if method not in _WRITTEN_DOWN:
        for name in ("life", "rate", "first_year"):
            if given[name] is not None:
                rule = "be given only for straight line or declining balance"
                refuse(name, rule, given[name])
    if given["schedule"] is not None and method != "schedule":
        refuse(
            "schedule",
            "be given only with method='schedule'",
            given["schedule"],
        )


def _read_schedule(schedule: Sequence[float] | None, is_needed: bool) -> Floats:
    if schedule is None and is_needed:
        refuse("schedule", "be given with method='schedule'", schedule)
    shares = [fraction("schedule", share) for share in in_order("schedule", schedule)]
    if schedule is not None and (not shares or sum(shares) > 1.005):
        refuse("schedule", "hold yearly fractions of the cost that sum to at most 1", sum(shares))
    return np.array(shares, np.float64)


def allowance_value(
    method: Literal["straight_line", "declining_balance", "expensing", "schedule"]
    | pd.Series
    | np.ndarray
    | list[str],
    *,
    interest_rate: Any,
    timing: Literal["continuous", "full_year", "half_year", "next_year"],
    life: Any = None,
    factor: Any = 2.0,
    bonus: Any = 0.0,
    schedule: Sequence[float] | None = None,
    rate: Any = None,
    first_year: Any = None,
    multiplier: Any = 1,
) -> Any:
    """z, the present value of the tax deductions from one unit of investment.

    z = multiplier * (bonus + (1 - bonus) * the discounted allowances). The tax rate is applied
    later. Every argument but `timing` and `schedule` may vary by row.

    Args:
        method: "straight_line", "declining_balance", "expensing" or "schedule"; or a Series of
            those words. Each row then ignores the arguments that its method does not use.
        interest_rate: The nominal rate per year, as a fraction.
        timing: "continuous" makes both the allowances and the discounting continuous. The other
            three discount yearly. "full_year" allows a whole year's allowance at once, "half_year"
            allows half a year's at once, and "next_year" allows the first whole allowance a year
            later. For a schedule, "full_year" and "half_year" are the same.
        life: The tax life in years. If a life is given, a declining balance switches to straight line when
            that gives more.
        factor: The declining-balance rate times the life: 2 is double declining.
        bonus: The fraction deducted at once. Under "next_year" the bonus is also delayed by a year.
        schedule: The fraction of the cost allowed in each year.
        rate: In place of `life`, the fraction that is allowed each year. For a declining balance it
            is a fraction of the remaining balance, and the method never switches. For a straight
            line it is a fraction of the cost. Each row may have either `life` or `rate`, with the
            other missing.
        first_year: A special first allowance, as a fraction of the cost that remains after `bonus`.
            The method then applies to the remainder from the second year on, with a life that is a
            year shorter. It needs "full_year". A row in which it is missing has no special
            allowance.
        multiplier: Scales all the deductions: 1.3 for a deduction of 130%.

    Returns:
        A number if every argument is a number, and otherwise a Series or an array. The value is
        missing in a row whose method is missing, or which lacks an argument that its method needs.

    Examples:
        >>> round(cm.allowance_value("straight_line", life=2, interest_rate=0.25, timing="full_year"), 6)
        0.9
        >>> z = cm.allowance_value("declining_balance", rate=0.25, interest_rate=0.075, timing="full_year")
        >>> round(z, 6)
        0.826923
    """
    optional = {"life": life, "rate": rate, "first_year": first_year}
    given = {
        "method": _method_codes(method),
        "interest_rate": interest_rate,
        "bonus": bonus,
        "factor": factor if np.ndim(method) or method == "declining_balance" else 1,
        "multiplier": multiplier,
        **{name: np.nan if each is None else each for name, each in optional.items()},
    }
    if np.ndim(method) == 0:
        _check_one_method(str(method), {**optional, "schedule": schedule})
    columns, index = _broadcast(given)
    codes = columns.pop("method").astype(np.int32)
    present = {name: codes == _method_codes(name) for name in _METHODS}
    if life is None and rate is None and any(present[name].any() for name in _WRITTEN_DOWN):
        refuse(
            "life", "be given for straight line and declining balance, unless rate is given", life
        )
    check_interest("interest_rate", columns["interest_rate"])
    if (steep := (columns["factor"] > 10) & present["declining_balance"]).any():
        rule = "be a multiple of the straight-line rate, such as 2 for 200%"
        refuse("factor", rule, columns["factor"][steep].max())
    timings = _core.AllowanceTiming.__members__
    allowances = Allowances(
        codes,
        timings[choice("timing", timing, timings)],
        schedule=_read_schedule(schedule, bool(present["schedule"].any())),
        **columns,
    )
    try:
        found = _core.allowance_value(allowances)
    except DataError as error:
        if index is None or error._row < 0:
            raise
        raise DataError(f"{error} (at row {index[error._row]})") from None
    if index is not None:
        return pd.Series(found, index=index, name="allowances")
    return found if any(np.ndim(each) for each in given.values()) else float(found[0])
