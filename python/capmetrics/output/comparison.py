"""Several results side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from capmetrics._arguments import PathLike, as_list, flag, in_order, refuse, whole
from capmetrics.estimate.by_group.outcomes import group_text, outcomes_of
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.intervals import other_intervals
from capmetrics.estimate.parameters import known_name
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import doubts_of
from capmetrics.estimate.views import full_table
from capmetrics.report.side_by_side import Entry, Style, side_by_side
from capmetrics.report.tables import formatted


def _named(results: Any) -> dict[str, Result]:
    if isinstance(results, Mapping):
        named = {
            group_text(name) if isinstance(results, FitsByGroup) else str(name): each
            for name, each in results.items()
        }
    else:
        named = {f"({i})": each for i, each in enumerate(in_order("results", results), 1)}
    if not named or not all(isinstance(each, Result) for each in named.values()):
        refuse("results", "be a list of results, or a dict of them by heading", results)
    return named


def _entry(fit: Fit) -> Entry:
    test, statistics = fit.j_test, fit.estimate.statistics
    numbers = {
        "R2": statistics.get("r2", math.nan),
        "Within R2": fit.estimate.within_r2,
        "First-stage F": statistics.get("first_stage_f", math.nan),
    }
    if test is not None and test.df:
        numbers |= {"J": test.stat, "J p-value": test.pval}
    return Entry(
        full_table(fit),
        doubts_of(fit),
        other_intervals(fit),
        fit.nobs,
        numbers,
        fit.effects,
        fit.problem.dependence.kind,
        fit.converged,
    )


def compare(
    results: Sequence[Result] | Mapping[Any, Result],
    path: PathLike | None = None,
    *,
    format: Literal["text", "markdown", "latex", "html", "excel"] | None = None,
    parameters: Sequence[str] | None = None,
    digits: int = 3,
    stars: bool = False,
    intervals: bool = False,
) -> str:
    """A table of several results side by side, each with its verdict.

    An estimate that is in doubt gets a mark and a footnote, and a failed fit gets no stars.

    Args:
        results: A list, a dict by column heading, or what `fit_by` returned.
        path: A file to write as well: `.txt`, `.md`, `.tex`, `.html` or `.xlsx`.
        format: "text", "markdown", "latex" (which needs booktabs), "html" or "excel". By default
            that of `path`, or else text. For Excel the text form is what is returned.
        parameters: Which to show, and in what order. By default all.
        digits: Decimal places. An estimate and its error get more where so few would hide the error.
        stars: Mark p-values below 0.1, 0.05 and 0.01. They follow the recommended interval.
        intervals: Show recommended 95% intervals in place of standard errors.

    Returns:
        The table.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = {f"p = {p}": cm.fit_lowpass(economy.panel, **economy.arguments, cutoff=p) for p in (2, 8)}
        >>> cm.compare(fits, format="markdown").splitlines()[0]
        '|  | p = 2 | p = 8 |'
    """
    entries = {heading: _entry(fit_of(each)) for heading, each in _named(results).items()}
    known = list(dict.fromkeys(name for each in entries.values() for name in each.estimates.index))
    wanted = known if parameters is None else as_list("parameters", parameters)
    style = Style(
        whole("digits", digits, 0, 15), flag("stars", stars), flag("intervals", intervals)
    )
    table = side_by_side(entries, [known_name("parameters", name, known) for name in wanted], style)
    if isinstance(results, FitsByGroup):
        by = outcomes_of(results).by
        table.header[0] = by
        table.notes.extend(
            f"FAILED, with no result: {by} {group_text(key)}: {reason}."
            for key, reason in results.failures.items()
        )
    return formatted(table, path, format)
