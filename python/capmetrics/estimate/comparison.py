"""Several results side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from capmetrics._arguments import PathLike, as_list, flag, refuse, whole
from capmetrics.estimate.parameters import known_name
from capmetrics.estimate.result import Result
from capmetrics.report.tables import Entry, side_by_side


def _named(results: Any) -> dict[str, Result]:
    if isinstance(results, Mapping):
        named = {str(name): each for name, each in results.items()}
    else:
        named = {f"({i})": each for i, each in enumerate(as_list("results", results), 1)}
    if not named or not all(isinstance(each, Result) for each in named.values()):
        refuse("results", "be a list of results, or a dict of them by heading", results)
    return named


def _entry(result: Result) -> Entry:
    test, statistics = getattr(result, "j_stat", None), result._estimate.statistics
    numbers = {"R2": result.r2, "First-stage F": statistics.get("first_stage_f", math.nan)}
    if test is not None and test.df:
        numbers |= {"J": test.stat, "J p-value": test.pval}
    return Entry(result.tidy(), result.nobs, numbers, result.cov_type, result.converged)


def compare(
    results: Sequence[Result] | Mapping[str, Result],
    path: PathLike | None = None,
    *,
    format: str | None = None,
    parameters: Sequence[str] | None = None,
    digits: int = 3,
    stars: bool = False,
) -> str:
    """A table of several results side by side, with standard errors in brackets.

    Args:
        results: A list, or a dict by column heading.
        path: A file to write as well: `.txt`, `.md`, `.tex`, `.html` or `.xlsx`.
        format: "text", "markdown", "latex" (which needs booktabs), "html" or "excel". By default
            that of `path`, or else text. For Excel the text form is what is returned.
        parameters: Which to show, and in what order. By default all.
        digits: Decimal places.
        stars: Mark p-values below 0.1, 0.05 and 0.01.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = {f"p = {p}": cm.fit_lowpass(economy.panel, **economy.arguments, cutoff=p) for p in (2, 8)}
        >>> cm.compare(fits, format="markdown").splitlines()[0]
        '|  | p = 2 | p = 8 |'
    """
    entries = {heading: _entry(each) for heading, each in _named(results).items()}
    known = list(dict.fromkeys(name for each in entries.values() for name in each.estimates.index))
    wanted = known if parameters is None else as_list("parameters", parameters)
    return side_by_side(
        entries,
        [known_name("parameters", name, known) for name in wanted],
        path,
        format,
        whole("digits", digits, 0, 15),
        flag("stars", stars),
    )
