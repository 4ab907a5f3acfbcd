"""User text as LaTeX that pdfLaTeX compiles, with no package."""

import unicodedata

from capmetrics._messages import listed, warn

_ASCII = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    **dict.fromkeys(map(chr, [*range(32), 127]), " "),
}
_SMALL_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi "
    r"\rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"
).split()
_CAPITAL_GREEK = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega"
).split()
_SYMBOLS_BY_NAME = {
    "GREEK PHI SYMBOL": r"\phi",
    "GREEK LUNATE EPSILON SYMBOL": r"\epsilon",
    "GREEK THETA SYMBOL": r"\vartheta",
    "GREEK RHO SYMBOL": r"\varrho",
    "GREEK PI SYMBOL": r"\varpi",
    "INCREMENT": r"\Delta",
    "MINUS SIGN": "-",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "TILDE OPERATOR": r"\sim",
    "INFINITY": r"\infty",
    "PARTIAL DIFFERENTIAL": r"\partial",
    "N-ARY SUMMATION": r"\sum",
    "N-ARY PRODUCT": r"\prod",
    "SQUARE ROOT": r"\surd",
    "DOT OPERATOR": r"\cdot",
    "ELEMENT OF": r"\in",
    "SCRIPT SMALL L": r"\ell",
    "PRIME": "'",
}
_MATH = {
    **{chr(0x3B1 + i): command for i, command in enumerate(_SMALL_GREEK)},
    **{chr(0x391 + i): rf"\mathrm{{{command}}}" for i, command in enumerate(_CAPITAL_GREEK)},
    **{unicodedata.lookup(name): command for name, command in _SYMBOLS_BY_NAME.items()},
}
_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
# LaTeX reads Latin letters, common punctuation and the euro sign by itself.
_PUNCTUATION = (
    "\u2013\u2014\u2018\u2019\u201c\u201d\u2020\u2021\u2022\u2026\u2030\u20ac\u2122\u2190\u2192"
)
_END_OF_LATIN = "\u0180"


def _as_math(character: str) -> str | None:
    if character in _MATH:
        return _MATH[character]
    form, plain = unicodedata.decomposition(character), unicodedata.normalize("NFKC", character)
    if (
        len(plain) != 1
        or not (plain in _MATH or plain.isascii())
        or plain in _ASCII
        or plain == " "
    ):
        return None
    position = {"<super>": "{}^", "<sub>": "{}_"}.get(form.partition(" ")[0])
    if position is not None:
        return f"{position}{{{_MATH.get(plain, plain)}}}"
    return _MATH.get(plain)


def _letter(character: str, accents: str) -> str:
    """One character with the accents that follow it, such as the hat of an estimate."""
    parts = unicodedata.normalize("NFD", character + accents)
    base, marks = parts[0], parts[1:]
    # An accent that Unicode has not combined with its Latin letter is treated as a mathematical
    # accent.
    is_math = base in _MATH or (bool(accents) and base.isalnum() and base.isascii())
    if marks and is_math and set(marks) <= _ACCENTS.keys():
        formula = _MATH.get(base, base)
        for mark in marks:
            formula = rf"\{_ACCENTS[mark]}{{{formula}}}"
        return f"${formula}$"
    if not character.isascii() and (symbol := _as_math(character)) is not None:
        return f"${symbol}${accents}"
    return (" " if character.isspace() else _ASCII.get(character, character)) + accents


def escaped(text: str) -> str:
    """Escape text for LaTeX. Greek letters and mathematical signs are typeset as mathematics."""
    letters: list[list[str]] = []
    for character in unicodedata.normalize("NFC", text):
        if letters and unicodedata.combining(character):
            letters[-1][1] += character
        else:
            letters.append([character, ""])
    return "".join(_letter(character, accents) for character, accents in letters)


def warn_of_other_scripts(latex: str) -> None:
    others = sorted({each for each in latex if each >= _END_OF_LATIN and each not in _PUNCTUATION})
    if others:
        warn(
            f"the table holds {listed(map(repr, others))}, which pdfLaTeX cannot set. Compile it with "
            "XeLaTeX or LuaLaTeX, and a font that has those characters"
        )
