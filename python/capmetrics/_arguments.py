"""Checks on plain arguments. Each error names the argument, the rule and what was received."""

import importlib
import math
import os
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from capmetrics._messages import FindingHandler, counted, shown, warn
from capmetrics.errors import DataError

Floats = NDArray[np.float64]
Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]
PathLike = str | os.PathLike[str]
T = TypeVar("T")


def refuse(argument: str, rule: str, received: object, remedy: str = "") -> NoReturn:
    message = f"{argument} must {rule}; received {shown(received)}"
    raise DataError(f"{message}. {remedy}" if remedy else message)


def choice(argument: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        refuse(argument, "be one of " + ", ".join(map(repr, options)), value)
    return value


def flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(argument, "be True or False", value)
    return bool(value)


def number(argument: str, value: object, *, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        refuse(argument, "be a number", value)
    if math.isnan(value) or (math.isinf(value) and not infinite):
        refuse(argument, "be finite", value)
    return float(value)


def number_array(argument: str, value: Any) -> Floats:
    """Convert a number, a list or a table of numbers to a new array."""
    if isinstance(value, set | frozenset):
        value = in_order(argument, value)
    try:
        if hasattr(value, "iloc"):
            return np.array(value.to_numpy(np.float64, na_value=np.nan))
        return np.array(value, np.float64)
    except (TypeError, ValueError):
        refuse(argument, "hold numbers", value)


def file_path(argument: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        refuse(argument, "be a file's path", value)
    return str(os.fspath(value))


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        refuse("seed", "be a whole number of 0 or more, a NumPy generator or None", seed)


def positive(argument: str, value: object) -> float:
    checked = number(argument, value)
    if checked <= 0:
        refuse(argument, "be positive", value)
    return checked


def whole(argument: str, value: object, least: int = 0, most: int = 2**31 - 1) -> int:
    checked = number(argument, value)
    if checked != int(checked) or not least <= checked <= most:
        limit = f"of at least {least}" if checked <= most else f"from {least} to {most}"
        refuse(argument, f"be a whole number {limit}", value)
    return int(checked)


def check_rates(argument: str, values: Floats | float, low: float = 0.0, high: float = 1.0) -> None:
    """Refuse a rate outside its range, suggesting the fraction where it looks like a percentage."""
    rates = np.atleast_1d(values)
    outside = (rates < low) | (rates > high)
    if not outside.any():
        return
    bad = float(rates[outside.argmax()])
    remedy = ""
    if low <= bad / 100 <= high:
        digits = f"{bad / 100:.10g}"
        remedy = f"For {bad:g}%, pass {digits + '0' if len(digits) == 3 else digits}"
    refuse(argument, f"be a fraction from {low:g} to {high:g}", bad, remedy)


def check_interest(
    argument: str, values: Floats, low: float = -0.5, on_finding: FindingHandler = warn
) -> None:
    """Check rates of interest, return or inflation, which in real data sometimes exceed 100%.

    Such values are used, and a warning counts them. If over 1% of a column is that large, the
    column is refused as percentages.
    """
    extreme = (values < low) | (values > 1)
    count = int(np.count_nonzero(extreme))
    if not count:
        return
    if count > 0.01 * np.count_nonzero(~np.isnan(values)):
        check_rates(argument, values, low)
    rare = values[extreme]
    if (impossible := (rare <= -1) | np.isinf(rare)).any():
        refuse(argument, "be finite and above -1", rare[impossible][0])
    on_finding(
        f"{argument} lies outside {low:g} to 1 in {counted(count, 'row')}, as far as "
        f"{rare[abs(rare).argmax()]:.4g}, and is used as given. If those are percentages, correct them"
    )


def fraction(argument: str, value: object, low: float = 0.0, high: float = 1.0) -> float:
    checked = number(argument, value)
    if not low <= checked <= high:
        check_rates(argument, checked, low, high)
    return checked


def confidence(level: object) -> float:
    checked = fraction("level", level)
    if checked in (0, 1):
        refuse("level", "lie strictly between 0 and 1", level)
    return checked


def is_foreign_column(value: object) -> bool:
    """Whether a value is one column of Polars or Arrow."""
    library = type(value).__module__.partition(".")[0]
    return library in ("polars", "pyarrow") and hasattr(value, "is_null")


def as_list(argument: str, value: Any) -> list[Any]:
    """Convert a collection to a list. A single string or Series becomes a list of one item.

    A set is sorted, so that no result depends on the hashes of its members.
    """
    if value is None:
        return []
    if isinstance(value, Mapping):
        refuse(argument, "be a list", value)
    if isinstance(value, str) or hasattr(value, "iloc") or not isinstance(value, Iterable):
        return [value]
    return sorted(value, key=_rank) if isinstance(value, set | frozenset) else list(value)


def _rank(member: Any) -> tuple[float, str]:
    return float(member) if isinstance(member, Real) else 0.0, str(member)


def variable_list(argument: str, value: Any) -> list[Any]:
    """Convert to a list of variables. A single column of any library becomes a list of one item."""
    return [value] if is_foreign_column(value) else as_list(argument, value)


def in_order(argument: str, value: Any) -> list[Any]:
    """Convert to a list and refuse a set, for an argument that is paired with another by position."""
    if isinstance(value, set | frozenset) and len(value) > 1:
        rule = "be a list or a tuple, since its order matters and a set has no order"
        refuse(argument, rule, value)
    return as_list(argument, value)


def by_asset(**arguments: Any) -> dict[Any, dict[str, Any]]:
    """Regroup arguments that are dicts by asset. A value that is not a dict applies to every asset.

    If no argument is a dict, there is one asset, whose key is None.
    """
    dicts = {name: value for name, value in arguments.items() if isinstance(value, Mapping)}
    if not dicts:
        return {None: arguments}
    first, assets = next(iter(dicts.items()))
    if not assets:
        refuse(first, "name at least one asset", assets)
    for name, value in dicts.items():
        if set(value) != set(assets):
            refuse(name, f"have the same assets as {first}, {list(assets)}", list(value))
    return {
        asset: {name: value[asset] if name in dicts else value for name, value in arguments.items()}
        for asset in assets
    }


def by_share(shares: Any, **arguments: Any) -> dict[Any, dict[str, Any]]:
    """Arrange the arguments by asset, as `by_asset` does.

    "shares" may be left out only if there is one asset.
    """
    assets = by_asset(shares=1 if shares is None else shares, **arguments)
    if len(assets) > 1 and not isinstance(shares, Mapping):
        refuse("shares", "be a dict by asset when there are several", shares)
    return assets


def indexed(name: str, key: object) -> str:
    return name if key is None else f"{name}[{key}]"


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a module that is installed only with one of the optional extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the {extra!r} extra, "
            f'capmetrics[{extra}]. In a checkout, run: pip install ".[{extra}]"'
        ) from error


def need_type(argument: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        refuse(argument, f"be a {kind.__name__}", type(value).__name__)
