"""How the functions of `functions.py` are written in an expression."""

import ast
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from capmetrics.data.functions import BY_GROUP, Call

Refusal = Callable[[str], NoReturn]  # raises an error, given the rule that the expression breaks

# For each function: its operands, and then the name of its setting if it has one.
_ARGUMENTS: dict[str, tuple[tuple[str, ...], str | None]] = {
    "floor": (("x",), None),
    "missing": (("x",), None),
    "fill": (("x", "value"), None),
    **dict.fromkeys(("mean", "sum", "count", "sd", "median", "min", "max"), (("x",), None)),
    "quantile": (("x",), "q"),
    "winsorize": (("x",), "share"),
    "at": (("x",), "time"),
    "corr": (("x", "y"), None),
    **dict.fromkeys(("interpolate", "cumsum", "cumprod"), (("x",), None)),
}
NAMES = tuple(_ARGUMENTS)
_ROW_FORMS = {"min": "minimum", "max": "maximum"}


class Bound(NamedTuple):
    call: Call
    operands: list[ast.expr]


def _usage(name: str) -> str:
    operands, setting = _ARGUMENTS[name]
    given = ", ".join(filter(None, [*operands, setting]))
    if name not in BY_GROUP:
        return f"{name}({given})"
    forms = [f"{name}({given})", f"{name}({given}, by=year)"]
    if name == "mean":
        forms.append("mean(x, by=year, weights=w)")
    if name in _ROW_FORMS:
        forms.append(f"{name}(a, b)")
    return " or ".join(forms)


def _setting(name: str, node: ast.expr, refuse: Refusal) -> float | str:
    try:
        value = ast.literal_eval(node)
    except ValueError:
        value = None
    if name == "at" and isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e15:
        refuse(f"must call {_usage(name)}, with a plain number for {_ARGUMENTS[name][1]}")
    percent = f"; for {value:g}% write {value / 100:g}" if 0 < value < 100 else ""
    if name == "quantile" and not 0 <= value <= 1:
        refuse(f"must give quantile a fraction from 0 to 1{percent}")
    if name == "winsorize" and not 0 <= value < 0.5:
        hint = f"; to cut at the quantiles {1 - value:g} and {value:g}, write {1 - value:g}"
        refuse(
            "must give winsorize the share of each tail, as a fraction below 0.5"
            + (hint if 0.5 < value < 1 else percent)
        )
    return value


def bind(name: str, node: ast.Call, source: Callable[[ast.expr], str], refuse: Refusal) -> Bound:
    """Match a call's arguments to the function's parameters. `source` returns the text of a syntax node."""
    text = source(node)
    if name in _ROW_FORMS and len(node.args) > 1 and not node.keywords:
        return Bound(Call(_ROW_FORMS[name], text), node.args)
    operands, setting = _ARGUMENTS[name]
    required = [*operands, setting] if setting else list(operands)
    given = dict(zip(required, node.args, strict=False))
    allowed = set(required) - set(given)
    if name in BY_GROUP:
        allowed |= {"by", "weights"} if name == "mean" else {"by"}
    keywords = {str(each.arg): each.value for each in node.keywords}
    given |= keywords
    if len(node.args) > len(required) or set(keywords) - allowed or set(required) - set(given):
        refuse(f"must call {_usage(name)}")
    by = given.get("by", ast.Tuple(elts=[]))
    groupings = tuple(
        each.value
        if isinstance(each, ast.Constant) and isinstance(each.value, str)
        else source(each)
        for each in (by.elts if isinstance(by, ast.Tuple | ast.List) else [by])
    )
    value = _setting(name, given[setting], refuse) if setting else 0.0
    return Bound(
        Call(name, text, value, groupings if "by" in given else None),
        [given[each] for each in (*operands, "weights") if each in given],
    )
