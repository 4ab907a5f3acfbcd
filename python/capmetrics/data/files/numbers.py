"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "…",
        ":",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "na",
        "n/a",
        "n.a.",
        "(na)",
        "nan",
        "null",
        "none",
        "#n/a",
        "<na>",
    }
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}
)

_WRAPPED = re.compile(
    r"(?P<open>\()?[$€£¥]? ?(?P<sign>[-+])? ?[$€£¥]? ?(?P<body>[\d.,][\d.,' "
    r"]*?(?:e[-+]?\d{1,4})?) ?(?P<percent>%)? ?[$€£¥]?(?(open)\))(?P<late>%)?(?P<trailing>-)?",
    re.ASCII,
)
_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\u2019": "'"})
_INFINITE = {
    "inf": math.inf,
    "+inf": math.inf,
    "-inf": -math.inf,
    "infinity": math.inf,
    "-infinity": -math.inf,
}


def _body(decimal: str, group: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<by>[{group}' ])(?:\d{{3}}(?P=by))*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    )
    return re.compile(rf"(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?", re.ASCII)


_BODIES = {".": _body(".", ","), ",": _body(",", ".")}


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_code(text: str) -> bool:
    """Digits with a leading zero, such as 001690."""
    return len(text) > 1 and text[0] == "0" and text.isdigit()


def parse_number(text: str, decimal: str) -> float | None:
    """The value, or None if the text is no number under this decimal mark. 5% is 0.05."""
    cleaned = text.translate(_SPACES).lower()
    if cleaned in _INFINITE:
        return _INFINITE[cleaned]
    match = _WRAPPED.fullmatch(cleaned) if len(cleaned) < 400 else None
    if match is None or not _BODIES[decimal].fullmatch(match["body"]):
        return None
    if sum(match[part] is not None for part in ("open", "sign", "trailing")) > 1:
        return None
    digits, _, exponent = match["body"].partition("e")
    if decimal == "," and digits.count(",") > 1:
        return None
    digits = re.sub("[' ,]" if decimal == "." else "[' .]", "", digits).replace(",", ".")
    # Moving the exponent, not dividing, makes 7.1% the very number that 0.071 is.
    value = float(
        f"{digits}e{int(exponent or 0) - (2 if match['percent'] or match['late'] else 0)}"
    )
    return -value if match["open"] or match["trailing"] or match["sign"] == "-" else value


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def decimal_evidence(texts: Iterable[str]) -> dict[str, str]:
    """An example for each of: ".", only a decimal point fits; ",", only a comma; "?", both do and differ."""
    found: dict[str, str] = {}
    for text in texts:
        if "," not in text and ("." not in text or ("." in found and "?" in found)):
            continue
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if point != comma:
            kind = "," if point is None else "." if comma is None else "?"
            if kind not in found or (kind == "?" and "," in text and "," not in found[kind]):
                found[kind] = text
    return found
