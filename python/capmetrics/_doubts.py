"""Reasons not to believe an estimate, and the verdict that follows from them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "caution", "failed"]


@dataclass(frozen=True)
class Doubt:
    """One reason not to believe a result. Printing it gives the headline, the detail and the remedy.

    Attributes:
        kind: A stable word for a program to test, such as "few_clusters".
        headline: What is wrong, in a few words.
        detail: The evidence.
        remedy: What to do about it.
        parameters: The parameters that the doubt concerns. Empty if it concerns the whole fit.
        fatal: Whether the fit has failed, so that its numbers must not be used.

    Examples:
        >>> economy = cm.simulate.industries(4, seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
        >>> fit.doubts[0].kind, fit.doubts[0].parameters
        ('few_clusters', ('sigma',))
    """

    kind: str
    headline: str
    detail: str
    remedy: str
    parameters: tuple[str, ...] = ()
    fatal: bool = False

    def __str__(self) -> str:
        return f"{self.headline}: {self.detail}. {self.remedy}"


def status_of(doubts: Sequence[Doubt]) -> Status:
    if any(each.fatal for each in doubts):
        return "failed"
    return "caution" if doubts else "ok"


def concerning(doubts: Iterable[Doubt], *parameters: str) -> tuple[Doubt, ...]:
    """The doubts about any of these parameters, or about the whole fit."""
    return tuple(
        each
        for each in doubts
        if each.fatal or not each.parameters or any(name in each.parameters for name in parameters)
    )


def headlines(doubts: Iterable[Doubt]) -> str:
    return "; ".join(dict.fromkeys(each.headline for each in doubts))


def verdict_line(doubts: Sequence[Doubt]) -> str:
    """The verdict as a footnote or a caption. It is empty for a sound result."""
    if status_of(doubts) == "failed":
        return (
            f"FAILED: {headlines(each for each in doubts if each.fatal)}. Do not use these numbers."
        )
    return f"Caution: {headlines(doubts)}." if doubts else ""
