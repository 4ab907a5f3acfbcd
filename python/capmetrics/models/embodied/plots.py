"""The plot of gamma's profile."""

from __future__ import annotations

from functools import partial
from typing import Any

from capmetrics._arguments import need_type
from capmetrics._doubts import verdict_line
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.inference import critical_value
from capmetrics.estimate.plots import interval_figures
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.report.figures import (
    Figure,
    in_percent,
    labelled_axes,
    legend_beside,
    show_verdict,
)


def gamma_profile(result: EmbodiedResult, *, level: float = 0.95, ax: Any = None) -> Any:
    """The sum of squares over gamma, with the estimate and the level that bounds its interval.

    Args:
        result: A result of `fit_embodied`.
        level: The confidence level, as a fraction.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.plants(300, industries=3, seed=1)
        >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
        >>> ax = cm.plot.gamma_profile(fit)
    """
    need_type("result", result, EmbodiedResult)
    fit = fit_of(result)
    ax = labelled_axes(ax, "gamma, % a period", "sum of squared residuals")
    in_percent(ax.xaxis)
    ax.locator_params(axis="x", nbins=5)
    ax.plot(result.profile)
    ax.axhline(
        fit.profile_limit(critical_value(level, result.df)),
        color="gray",
        linestyle=":",
        label=f"{level:.0%} profile interval",
    )
    ax.plot(result.params["gamma"], fit.estimate.residual_squares, "ko", label="estimate")
    legend_beside(ax)
    return show_verdict(ax, verdict_line(result.doubts))


def figures(result: EmbodiedResult) -> list[Figure]:
    return [
        Figure("The profile of gamma", partial(gamma_profile, result)),
        *interval_figures(fit_of(result)),
    ]
