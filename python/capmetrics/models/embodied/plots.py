"""The plot of gamma's profile."""

from functools import partial
from typing import Any

from capmetrics._arguments import need_type
from capmetrics.estimate.inference import critical_value
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.report.figures import Figure, labelled_axes


def gamma_profile(result: EmbodiedResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """The sum of squares over gamma, with the estimate and the level that bounds its interval."""
    need_type("result", result, EmbodiedResult)
    ax = labelled_axes(ax, "gamma", "sum of squared residuals")
    ax.plot(result.profile)
    ax.axhline(
        result._profile_limit(critical_value(level, result.df)),
        color="gray",
        linestyle=":",
        label=f"{level:.0%} profile interval",
    )
    ax.plot(
        result.params["gamma"], result._estimate.details["residual_squares"], "ko", label="estimate"
    )
    ax.legend(frameon=False)
    return ax


def figures(result: EmbodiedResult) -> list[Figure]:
    return [
        Figure("The profile of gamma", partial(gamma_profile, result)),
        *result._interval_figures(),
    ]
