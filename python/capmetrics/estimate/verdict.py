"""The last step of every fit: running its checks, and attaching their doubts to what the fit returns."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._core import Expr
from capmetrics._doubts import Doubt, concerning
from capmetrics._progress import LateBar
from capmetrics.errors import EstimationError
from capmetrics.estimate.checks import standard_errors
from capmetrics.estimate.checks.coarser_dependence import coarser_dependence
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.information import uninformative
from capmetrics.estimate.checks.records import Check, Comparison, Note, Outcome, skips
from capmetrics.estimate.checks.rivals import CHECK_ERRORS, compare_rivals
from capmetrics.estimate.fitted import Fit, once_per_fit
from capmetrics.estimate.inference import (
    ConfidenceSet,
    HypothesisTest,
    J,
    Quantity,
    around,
    attach_doubts,
    outer_ends,
    quantity_by,
    wald,
)
from capmetrics.estimate.intervals import recommend, wald_quantity
from capmetrics.report.frames import CheckFrame

_Said = Outcome | Note | Comparison


class Verdict(NamedTuple):
    doubts: tuple[Doubt, ...]  # with the fatal ones first
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    comparisons: tuple[Comparison, ...]


def _attempt(name: str, check: Callable[[], Iterable[_Said]], why_not: str = "") -> list[_Said]:
    """Run one check. A check that cannot be computed is listed as skipped, and never breaks a fit."""
    try:
        return list(skips(name, why_not) if why_not else check())
    except CHECK_ERRORS as error:
        return list(skips(name, error))


def _common_checks(fit: Fit, *, in_full: bool) -> Iterator[_Said]:
    found = Influence(fit)
    unjudged = "the fit has failed" if fit.failures else ""
    unjudged = unjudged or ("" if found.names else "no slope has a standard error")
    without_influence = unjudged or fit.why_no_influence_checks()
    if fit.why_no_influence_checks():
        few_clusters = partial(standard_errors.few_clusters_by_count, fit)
    else:
        few_clusters = partial(standard_errors.few_clusters, found)
    yield from _attempt("few_clusters", few_clusters, unjudged)
    yield from standard_errors.few_periods(fit)
    dependence = partial(coarser_dependence, found, in_full=in_full)
    yield from _attempt("coarser_dependence", dependence, without_influence)
    persistence = partial(standard_errors.persistent_series, found)
    yield from _attempt("persistent_series", persistence, without_influence)
    yield from _attempt("rivals", partial(compare_rivals, found))
    yield from _attempt("uninformative", partial(uninformative, found), unjudged)


def _rows(checks: list[Check], doubts: list[Doubt]) -> Iterator[Check]:
    """The rows that the checks returned, and a row for each parameter of a doubt that has no row yet."""
    kinds = {each.kind for each in doubts}
    listed = {each.check for each in checks if each.outcome == "caution"}
    for check in checks:
        if check.parameter or check.outcome != "passed" or check.check not in kinds:
            yield check
    for doubt in doubts:
        if doubt.kind not in listed:
            outcome = "failed" if doubt.fatal else "caution"
            for name in doubt.parameters or [""]:
                yield Check(doubt.kind, name, outcome, detail=f"{doubt}.")


def _judge(fit: Fit, *, in_full: bool) -> Verdict:
    with np.errstate(all="ignore"), LateBar("Checking"):
        said = _core.sharing_threads(
            lambda: [
                *fit.quick_outcomes,
                *fit.later_checks(),
                *_common_checks(fit, in_full=in_full),
            ]
        )
    doubts = list(dict.fromkeys(fit.restate(each) for each in said if isinstance(each, Doubt)))
    doubts.sort(key=lambda each: not each.fatal)
    return Verdict(
        tuple(doubts),
        tuple(_rows([each for each in said if isinstance(each, Check)], doubts)),
        tuple(each.text for each in said if isinstance(each, Note)),
        tuple(each for each in said if isinstance(each, Comparison)),
    )


@once_per_fit
def verdict_of(fit: Fit) -> Verdict:
    return _judge(fit, in_full=False)


def checks_table(fit: Fit) -> pd.DataFrame:
    """The rows for `Result.checks()`. This also computes the p-values that the verdict did not need."""
    return CheckFrame(_judge(fit, in_full=True).checks, columns=Check._fields)


def doubts_of(fit: Fit) -> tuple[Doubt, ...]:
    return verdict_of(fit).doubts


def refuse_failed(fit: Fit, purpose: str) -> None:
    if fit.failures:
        raise EstimationError(f"{purpose} needs a fit that has not failed, but {fit.failures[0]}")


def doubts_about(fit: Fit, *terms: Expr) -> tuple[Doubt, ...]:
    """The fit's doubts that concern these terms. With no terms, the doubts about the whole fit."""
    names = (name for term in terms for name in fit.parameters.within(term))
    return concerning(doubts_of(fit), *names)


def attach_fit_doubts(value: J, fit: Fit, *terms: Expr) -> J:
    """Attach to a test, quantity or set the fit's doubts about these terms, or about the whole fit."""
    return attach_doubts(value, partial(doubts_about, fit, *terms))


def attach_set_doubts(found: ConfidenceSet, fit: Fit, term: Expr) -> ConfidenceSet:
    """Attach a term's estimate and doubts to a confidence set for that term."""
    return attach_fit_doubts(around(found, fit.delta([term])[0][0]), fit, term)


def j_stat_of(fit: Fit) -> HypothesisTest | None:
    """The fit's J test. The J test is itself a check, so it carries only the fit's fatal doubts."""
    test = fit.j_test
    return test and attach_doubts(test, partial(tuple, fit.failures))


def wald_test(fit: Fit, null: str, zeros: list[Expr]) -> HypothesisTest:
    return attach_fit_doubts(wald(null, *fit.delta(zeros), fit.df), fit, *zeros)


def recommended_set(fit: Fit, name: str, level: float) -> ConfidenceSet:
    """The recommended interval of a parameter, or of any expression of them, with its doubts."""
    term = fit.parameters.parse(name, "parameter")
    return attach_set_doubts(recommend(fit, {name: term}, level)[name].interval, fit, term)


def recommended_quantity(fit: Fit, name: str, term: Expr, level: float) -> Quantity:
    plain, found = wald_quantity(fit, term, level), recommend(fit, {name: term}, level)[name]
    quantity = quantity_by(
        found.interval.method, level, plain.estimate, plain.std_error, outer_ends(found.interval)
    )
    return attach_fit_doubts(quantity, fit, term)
