"""Finding the industry codes of EU KLEMS that overlap other codes."""

import re
from collections.abc import Sequence

# The first two-digit division of each section. The same letter means different sections in NACE 1
# and NACE 2.
_NACE_1 = dict(
    zip(
        "ABCDEFGHIJKLMNOPQ",
        (1, 5, 10, 15, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 99),
        strict=True,
    )
)
_NACE_2 = dict(
    zip(
        "ABCDEFGHIJKLMNOPQRSTU",
        (1, 5, 10, 35, 36, 41, 45, 49, 55, 58, 64, 68, 69, 77, 84, 85, 86, 90, 94, 97, 99),
        strict=True,
    )
)


def _extent(code: str, sections: dict[str, int]) -> tuple[float, float] | None:
    """The divisions that a code covers, as a half-open range. None for a total or an unknown code."""
    ends = []
    for part in re.split(r"[-t_]", code):
        if part in sections:
            ends.append(
                (
                    sections[part],
                    min(
                        (first for first in sections.values() if first > sections[part]),
                        default=100,
                    ),
                )
            )
        elif found := re.fullmatch(r"[A-U]?(\d\d)", part):
            ends.append((int(found[1]), int(found[1]) + 1))
        else:
            return None
    return ends[0][0], ends[-1][1]


def overlapping(codes: Sequence[str]) -> set[str]:
    """The codes to leave out, so that the remaining codes count every activity once."""
    sections = (
        _NACE_1
        if any(re.fullmatch(r"\w+t\w+", code) and len(code) <= 5 for code in codes)
        else _NACE_2
    )
    extents = {code: extent for code in codes if (extent := _extent(code, sections))}
    # Leave out totals. Also leave out memo items such as L68A, which are part of another code whose
    # remainder has no code of its own.
    found = set(codes) - set(extents)
    for code, (low, high) in extents.items():
        if any(
            low <= first and last <= high and (first, last) != (low, high)
            for first, last in extents.values()
        ):
            found.add(code)
    return found
