"""Matching the names that a user writes to those of columns, parameters and units."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator
from typing import Any


def normalized(name: str) -> str:
    """Normalise a name's Unicode form. A valid identifier gets the form that Python uses."""
    return unicodedata.normalize("NFKC" if name.isidentifier() else "NFC", name)


def _only(matches: list[Any]) -> Any:
    return matches[0] if len(matches) == 1 else None


def in_another_form(name: str, known: Collection[Any]) -> Any:
    """Find the one known name that is `name` in another Unicode form, or return None.

    For example, the micro sign is another form of the Greek letter mu.
    """
    texts = (each for each in known if isinstance(each, str))
    if name.isascii():
        return _only([each for each in texts if not each.isascii() and normalized(each) == name])
    return _only([each for each in texts if normalized(each) == normalized(name)])


def in_another_case(name: str, known: Collection[Any]) -> Any:
    """The one known name that differs from `name` only in letter case, or None."""
    return _only([each for each in known if str(each).casefold() == name.casefold()])


def numbered_repeats(names: Iterable[Any], taken: Iterable[Any] = ()) -> list[Any]:
    """Make names unique, by adding _2, _3 and so on to a name that is repeated or already taken."""
    names, seen, distinct = list(names), set(taken), []
    reserved = set(names)
    for name in names:
        chosen, number = name, 1
        while chosen in seen or (number > 1 and chosen in reserved):
            number += 1
            chosen = f"{name}_{number}"
        seen.add(chosen)
        distinct.append(chosen)
    return distinct


def lookalike_labels(labels: Any, argument: str) -> Iterator[str]:
    """A warning if some labels differ only in capitals, outer spaces, a final full stop or Unicode form."""
    if labels.dtype.kind != "O" or labels.nlevels > 1:
        return
    texts = [each for each in labels.tolist() if isinstance(each, str)]
    together = unicodedata.normalize("NFKC", "\0".join(texts)).casefold()
    folded = [each.strip().rstrip(".") for each in together.split("\0")]
    repeats = len(folded) - len(set(folded))
    if not repeats or len(folded) != len(texts):
        return
    first_spellings: dict[str, str] = {}
    first, second = next(
        (first_spellings[key], text)
        for key, text in zip(folded, texts, strict=True)
        if first_spellings.setdefault(key, text) != text
    )
    spell = ascii if normalized(first) == normalized(second) else repr
    others = f", and so do {repeats - 1} more" if repeats > 1 else ""
    yield (
        f"{spell(first)} and {spell(second)} in {argument} differ only in letter case, spaces, a "
        f"full stop or Unicode form{others}. They are treated as different names. If they mean "
        "the same, give them the same spelling"
    )
