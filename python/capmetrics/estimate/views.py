"""A fit as tables and as a summary."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._doubts import concerning, headlines, status_of
from capmetrics._messages import listed
from capmetrics.estimate.few_clusters import default_parameter, reported_weights
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import critical_value, outer_ends, two_sided
from capmetrics.estimate.intervals import other_intervals, recommend
from capmetrics.estimate.parameters import standard_errors
from capmetrics.estimate.verdict import doubts_of, verdict_of
from capmetrics.report.frames import EstimateFrame
from capmetrics.report.summary import Summary

RECOMMENDED_ENDS = ["recommended_lower", "recommended_upper"]
# Doubts whose text already names the interval.
_NAME_THEIR_INTERVAL = ("few_clusters", "one_series", "short_sample")


def _wald_columns(fit: Fit, level: float) -> dict[str, Any]:
    values, errors = fit.reported[0], standard_errors(fit.reported[1])
    statistics = values / np.where(errors > 0, errors, np.nan)
    degrees = [fit.degrees(name) for name in fit.parameters.names]
    critical = {df: critical_value(level, df) for df in set(degrees)}
    margins = errors * [critical[df] for df in degrees]
    return {
        "estimate": values,
        "std_error": errors,
        "statistic": statistics,
        "pvalue": two_sided(statistics, None if fit.df is None else np.array(degrees, float)),
        "lower": values - margins,
        "upper": values + margins,
    }


def wald_table(fit: Fit, level: float = 0.95) -> pd.DataFrame:
    """The textbook standard errors, p-values and intervals. They do not need any check to run."""
    return pd.DataFrame(_wald_columns(fit, level), fit.parameters.names, copy=True)


def tidy_columns(fit: Fit, level: float = 0.95) -> dict[str, Any]:
    names = fit.parameters.names
    return _wald_columns(fit, level) | {
        "meaning": [fit.parameters.meaning(name) for name in names],
        "status": [status_of(concerning(doubts_of(fit), name)) for name in names],
    }


def full_columns(fit: Fit, level: float = 0.95) -> dict[str, Any]:
    """`tidy_columns`, with each parameter's recommended interval and doubts. A failed fit has no p-value."""
    found = recommend(fit, fit.parameters.expressions, level).values()
    ends = zip(*(outer_ends(each.interval) for each in found), strict=True)
    return {
        **tidy_columns(fit, level),
        **dict(zip(RECOMMENDED_ENDS, map(list, ends), strict=True)),
        "recommended_pvalue": [math.nan if fit.failures else each.pvalue for each in found],
        "recommended_interval": [each.interval.method for each in found],
        "doubts": [headlines(concerning(doubts_of(fit), name)) for name in fit.parameters.names],
    }


def _by_parameter(fit: Fit, columns: dict[str, Any]) -> pd.DataFrame:
    return EstimateFrame(columns, pd.Index(fit.parameters.names, name="parameter"), copy=True)


def tidy_table(fit: Fit, level: float = 0.95) -> pd.DataFrame:
    return _by_parameter(fit, tidy_columns(fit, level))


def full_table(fit: Fit, level: float = 0.95) -> pd.DataFrame:
    return _by_parameter(fit, full_columns(fit, level))


def full_rows(fit: Fit) -> dict[str, dict[str, Any]]:
    """The content of `full_table` as plain values.

    Making the DataFrame would take most of a summary's time.
    """
    columns = full_columns(fit)
    return {
        name: {
            key: value if isinstance(value, str) else float(value)
            for key, value in zip(columns, row, strict=True)
        }
        for name, *row in zip(fit.parameters.names, *columns.values(), strict=True)
    }


def statistics_of(fit: Fit) -> dict[str, float]:
    """Every figure at the head of a summary."""
    found = dict(fit.estimate.statistics)
    if math.isfinite(fit.first_stage_f):
        found["first_stage_f"] = fit.first_stage_f
    if not math.isnan(fit.estimate.within_r2):
        found["within_r2"] = fit.estimate.within_r2
    weights = reported_weights(fit)
    if (default := default_parameter(fit)) in weights:
        found["effective_clusters"] = weights[str(default)].effective
    return found | {f"effective_clusters[{name}]": own.effective for name, own in weights.items()}


def _interval_notes(fit: Fit) -> Iterator[str]:
    """Notes that say which kind of interval the table shows, unless a caution already says so."""
    if fit.failures:
        return
    found = recommend(fit, fit.parameters.expressions, 0.95)
    explaining = [each for each in doubts_of(fit) if each.kind in _NAME_THEIR_INTERVAL]
    for method, names in other_intervals(fit).items():
        if unexplained := [name for name in names if not concerning(explaining, name)]:
            yield f"For {listed(unexplained, 10)}, the table shows the {method} and its p-value."
        for name in names:
            if len(found[name].interval.pieces) != 1:
                yield f"The table gives only the outer ends of the {found[name].interval}."


def summarize(fit: Fit) -> Summary:
    verdict = verdict_of(fit)
    return Summary(
        title=fit.title,
        failure_heading=fit.failure_heading(),
        doubts=verdict.doubts,
        checks_passed=len({each.check for each in verdict.checks if each.outcome == "passed"}),
        parameters=full_rows(fit),
        nobs=fit.nobs,
        errors=fit.estimate.errors + ("; normal" if fit.df is None else f"; t({fit.df})"),
        statistics=statistics_of(fit),
        notes=[*_interval_notes(fit), *verdict.notes, *fit.notes(verdict.doubts)],
        assumptions=fit.assumptions,
        raised=fit.findings,
        sample=fit.sample.counts(),
        call=str(fit.origin),
    )
