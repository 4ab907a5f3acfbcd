"""A table of one model, fitted again with other arguments."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import pandas as pd

from capmetrics._doubts import headlines, status_of
from capmetrics._progress import with_late_bar
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.inference import outer_ends
from capmetrics.estimate.verdict import doubts_of, recommended_set
from capmetrics.estimate.views import RECOMMENDED_ENDS
from capmetrics.report.frames import EstimateFrame

F = TypeVar("F", bound=Fit)


def refitted(fit: F, **changes: Any) -> F:
    """Repeat a result's call with some arguments changed.

    Warnings are kept in the new result, and not issued.
    """
    return fit_of(fit.origin.call.silently(**changes))


def tabulate(
    fits: Mapping[Any, F], describe: Callable[[F], Mapping[str, Any]], index: str | list[str]
) -> pd.DataFrame:
    """Make a table with a row for each fit: the figures from `describe`, the verdict and the main parameter's
    95% interval.
    """
    rows = {}
    for key, fit in with_late_bar(fits.items(), "Checking"):
        assert fit.parameters.main is not None
        ends = outer_ends(recommended_set(fit, fit.parameters.main, 0.95))
        rows[key] = {
            **describe(fit),
            "warnings": "; ".join(map(str, fit.findings)),
            "status": status_of(doubts_of(fit)),
            **dict(zip(RECOMMENDED_ENDS, ends, strict=True)),
            "doubts": headlines(doubts_of(fit)),
        }
    return EstimateFrame.from_dict(rows, orient="index").rename_axis(index)
