"""Several results side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from capmetrics._arguments import PathLike, flag, in_order, refuse, whole
from capmetrics._core import Expr
from capmetrics._doubts import status_of
from capmetrics._progress import with_late_bar
from capmetrics.estimate.by_group.outcomes import group_text, outcomes_of
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.inference import outer_ends
from capmetrics.estimate.intervals import recommend, wald_quantity
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import doubts_about, doubts_of
from capmetrics.estimate.views import full_rows
from capmetrics.output.rows import RowPlan
from capmetrics.report.side_by_side import STAR_SIZES, Cell, Entry, Style, side_by_side
from capmetrics.report.tables import formatted


def named_results(results: Any) -> dict[str, Result]:
    """The results by their headings."""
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


def _derived_cell(fit: Fit, expression: str, term: Expr, *, with_stars: bool) -> Cell:
    """The cell for a derived quantity. It gets a star for each level at which its interval excludes zero."""

    def count_stars() -> int:
        if not with_stars or fit.failures or not quantity.std_error > 0:
            return 0
        if not math.isnan(found.pvalue):
            return sum(found.pvalue < size for size in STAR_SIZES)
        sets = [recommend(fit, terms, 1 - size)[expression].interval for size in STAR_SIZES]
        return sum(bool(each.pieces) and 0 not in each for each in sets)

    terms = {expression: term}
    quantity, found = wald_quantity(fit, term, 0.95), recommend(fit, terms, 0.95)[expression]
    return Cell(
        quantity.estimate,
        quantity.std_error,
        outer_ends(found.interval),
        None if found.is_wald else found.interval.method,
        count_stars(),
        status_of(doubts_about(fit, term)),
    )


def _cells(fit: Fit, plan: RowPlan, *, with_stars: bool) -> dict[str, Cell]:
    """One fit's cells, by the label of their row."""
    rows, intervals = full_rows(fit), recommend(fit, fit.parameters.expressions, 0.95)
    cells = {}
    for label, (name, term) in plan.terms_of(fit).items():
        if (row := rows.get(name)) is None:
            cells[label] = _derived_cell(fit, name, term, with_stars=with_stars)
            continue
        cells[label] = Cell(
            row["estimate"],
            row["std_error"],
            (row["recommended_lower"], row["recommended_upper"]),
            None if intervals[name].is_wald else row["recommended_interval"],
            sum(row["recommended_pvalue"] < size for size in STAR_SIZES) if with_stars else 0,
            row["status"],
        )
    return cells


def _entry(fit: Fit, plan: RowPlan, style: Style) -> Entry:
    test, statistics = fit.j_test, fit.estimate.statistics
    numbers = {
        "R2": statistics.get("r2", math.nan),
        "Within R2": fit.estimate.within_r2,
        "First-stage F": statistics.get("first_stage_f", math.nan),
    }
    if test is not None and test.df:
        numbers |= {"J": test.stat, "J p-value": test.pval}
    return Entry(
        _cells(fit, plan, with_stars=style.stars),
        [*map(plan.relabelled, doubts_of(fit))],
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
    labels: Mapping[str, str] | None = None,
    derived: Mapping[str, str] | None = None,
) -> str:
    """A table of several results side by side, each with its verdict.

    An estimate that is in doubt gets a mark and a footnote, and a failed fit gets no stars.

    Args:
        results: A list, a dict by column heading, or what `fit_by` returned.
        path: A file to write as well: `.txt`, `.md`, `.tex`, `.html` or `.xlsx`.
        format: "text", "markdown", "latex" (which needs booktabs), "html" or "excel". By default
            that of `path`, or else text. For Excel the text form is what is returned.
        parameters: Which rows to show, and in what order, by a parameter's name or a row's label.
            By default all. Derived rows that are not named here come last.
        digits: Decimal places. A cell gets more places if its standard error would otherwise round to zero.
        stars: Mark p-values below 0.1, 0.05 and 0.01. They follow the recommended interval.
        intervals: Show recommended 95% intervals in place of standard errors.
        labels: The text to print for a parameter, as `{"lag(q)": "Tobin's q"}`. Parameters of
            different results that have the same label share a row.
        derived: Extra rows, as `{"Long run": "b / (1 - a)"}`: a label and an expression for
            `derive`. The cell is empty for a result that lacks a parameter of the expression.

    Returns:
        The table.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = {f"p = {p}": cm.fit_lowpass(economy.panel, **economy.arguments, cutoff=p) for p in (2, 8)}
        >>> cm.compare(fits, format="markdown").splitlines()[0]
        '|  | p = 2 | p = 8 |'
        >>> table = cm.compare(fits, labels={"sigma": "Elasticity"}, derived={"Inverse": "1 / sigma"})
        >>> [line.split()[0] for line in table.splitlines()[2:5:2]]
        ['Elasticity', 'Inverse']
    """
    fits = {heading: fit_of(each) for heading, each in named_results(results).items()}
    plan = RowPlan(fits, parameters, labels, derived)
    style = Style(
        whole("digits", digits, 0, 15), flag("stars", stars), flag("intervals", intervals)
    )
    columns = with_late_bar(fits.items(), "Checking")
    entries = {heading: _entry(fit, plan, style) for heading, fit in columns}
    table = side_by_side(entries, plan.rows, style)
    if isinstance(results, FitsByGroup):
        by = outcomes_of(results).by
        table.header[0] = by
        table.notes.extend(
            f"FAILED, with no result: {by} {group_text(key)}: {reason}."
            for key, reason in results.failures.items()
        )
    return formatted(table, path, format)
