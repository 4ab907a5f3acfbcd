"""The plots of confidence sets, and of an estimate beside its rivals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from capmetrics._arguments import as_list, refuse
from capmetrics._doubts import concerning, verdict_line
from capmetrics.estimate.few_clusters import default_parameter
from capmetrics.estimate.fitted import Fit, HasFit, fit_of
from capmetrics.estimate.inference import (
    ConfidenceSet,
    around,
    critical_value,
    estimate_of,
    outer_ends,
)
from capmetrics.estimate.intervals import recommend_one, wald_interval
from capmetrics.estimate.parameters import known_name
from capmetrics.estimate.verdict import recommended_set, verdict_of
from capmetrics.report.figures import (
    Figure,
    interval_bars,
    labelled_axes,
    literal,
    show_verdict,
    zero_line,
)


def confidence_set(sets: ConfidenceSet | Sequence[ConfidenceSet], *, ax: Any = None) -> Any:
    """Confidence sets, one above the other, with a point at the estimate and a line at zero.

    An arrow marks an end that is unbounded.

    Args:
        sets: One `ConfidenceSet`, or a list of them.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
        >>> ax = cm.plot.confidence_set(fit.recommended_interval())
    """
    drawn = [sets] if isinstance(sets, ConfidenceSet) else as_list("sets", sets)
    if not drawn or not all(isinstance(each, ConfidenceSet) for each in drawn):
        refuse(
            "sets",
            "be a confidence set, such as recommended_interval() gives, or a list of them",
            sets,
        )
    points = [end for each in drawn for piece in each.pieces for end in piece]
    ends = [point for point in (0.0, *points, *map(estimate_of, drawn)) if math.isfinite(point)]
    margin = 0.15 * (max(ends) - min(ends)) or 1.0
    low, high = min(ends) - margin, max(ends) + margin
    ax = labelled_axes(ax, ", ".join(dict.fromkeys(each.parameter for each in drawn)), "")
    for row, each in enumerate(drawn):
        if not each.pieces:
            ax.text((low + high) / 2, row, "empty", ha="center", va="center")
        for lower, upper in each.pieces:
            ax.plot(
                [max(lower, low), min(upper, high)],
                [row, row],
                color=f"C{row}",
                linewidth=3,
                solid_capstyle="butt",
            )
            for end, arrow in ((lower, "<"), (upper, ">")):
                ax.plot(
                    np.clip(end, low, high),
                    row,
                    marker="|" if math.isfinite(end) else arrow,
                    color=f"C{row}",
                    markersize=11,
                )
    ax.scatter([*map(estimate_of, drawn)], range(len(drawn)), color="black", zorder=3)
    zero_line(ax, across=True)
    is_mixed = len({each.parameter for each in drawn}) > 1
    labels = [
        (f"{each.parameter}\n" if is_mixed else "") + f"{100 * each.level:g}% {each.method}"
        for each in drawn
    ]
    ax.set_yticks(range(len(drawn)), [*map(literal, labels)])
    ax.set(xlim=(low - margin / 3, high + margin / 3), ylim=(len(drawn) - 0.5, -0.5))
    return show_verdict(ax, verdict_line([doubt for each in drawn for doubt in each.doubts]))


def interval_figures(fit: Fit) -> list[Figure]:
    """The main parameter's Wald interval, beside the recommended one if that differs.

    Where the main parameter is indexed, as `beta_dk[equipment]` is, each index gets a figure.
    """
    figures, family = [], (fit.parameters.main or "").partition("[")[0]
    for name, term in fit.parameters.expressions.items():
        if family and name.partition("[")[0] == family and fit.std_errors[name] > 0:
            wald = around(wald_interval(fit, name, term, 0.95).interval, fit.params[name])
            sets = list(dict.fromkeys([recommended_set(fit, name, 0.95), wald]))
            figures.append(Figure(f"Intervals for {name}", partial(confidence_set, sets), 1.8))
    return figures


def _compared_parameter(fit: Fit) -> str:
    """The parameter to plot: the main parameter, unless the rivals disagree only about other parameters."""
    comparisons = verdict_of(fit).comparisons
    compared = [each.parameter for each in comparisons if each.disagrees]
    compared = compared or [each.parameter for each in comparisons]
    usual = default_parameter(fit) or fit.parameters.leading or fit.parameters.names[0]
    return usual if usual in compared or not compared else compared[0]


def _draw_checks(fit: Fit, name: str, *, ax: Any) -> Any:
    verdict, estimate = verdict_of(fit), fit.params[name]
    rivals = [each for each in verdict.comparisons if each.parameter == name]
    ax = labelled_axes(ax, f"{name}, with 95% intervals", "")
    margins = critical_value(0.95, fit.df) * np.array([each.std_error for each in rivals])
    values = np.array([each.value for each in rivals])
    lower, upper = outer_ends(recommend_one(fit, name, 0.95).interval)
    places = np.arange(len(rivals) + 1)
    colors = ["C0", *("C3" if each.disagrees else "gray" for each in rivals)]
    ends = [lower, *(values - margins)], [upper, *(values + margins)]
    interval_bars(ax, places, *ends, color="gray", across=True)
    ax.scatter([estimate, *values], places, color=colors, zorder=3)
    ax.axvline(estimate, color="C0", linestyle=":", linewidth=1)
    zero_line(ax, across=True)
    labels = [each.rival + ("\n(disagrees)" if each.disagrees else "") for each in rivals]
    ax.set_yticks(places, ["this fit" if rivals else "this fit\n(no rival applies)", *labels])
    ax.set_ylim(len(places) - 0.5, -0.5)
    return show_verdict(ax, verdict_line(concerning(verdict.doubts, name)))


def checks(result: HasFit[Fit], parameter: str | None = None, *, ax: Any = None) -> Any:
    """An estimate beside its rivals, each with a 95% interval. A rival that disagrees is red.

    The fit has its recommended interval, and each rival its own Wald interval. Intervals may overlap
    although a rival disagrees, since the two estimates share most of their noise.

    Args:
        result: Any fit.
        parameter: The parameter's name. By default the main parameter, or one that a rival disputes.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> ax = cm.plot.checks(cm.fit_lowpass(economy.panel, **economy.arguments))
    """
    if not hasattr(result, "checks"):
        refuse("result", "be the result of one fit", type(result).__name__)
    fit = fit_of(result)
    if parameter is None:
        return _draw_checks(fit, _compared_parameter(fit), ax=ax)
    return _draw_checks(fit, known_name("parameter", parameter, fit.parameters.names), ax=ax)


def check_figures(fit: Fit) -> list[Figure]:
    """The plot of rivals for a report, if any rival was computed."""
    if not verdict_of(fit).comparisons:
        return []
    name = _compared_parameter(fit)
    return [
        Figure(f"The estimate of {name} beside its rivals", partial(_draw_checks, fit, name), 2.6)
    ]
