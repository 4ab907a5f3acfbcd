"""The plot of several coefficients, from one result or from several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from capmetrics._arguments import refuse
from capmetrics._doubts import Doubt, headlines
from capmetrics._messages import listed
from capmetrics.estimate.by_group.outcomes import group_text
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.inference import outer_ends
from capmetrics.estimate.intervals import recommend_one
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import doubts_about
from capmetrics.output.comparison import named_results
from capmetrics.output.rows import RowPlan
from capmetrics.report.figures import (
    interval_bars,
    labelled_axes,
    legend_beside,
    literal,
    show_verdict,
    zero_line,
)


def coefficients(
    results: Result | Sequence[Result] | Mapping[Any, Result],
    parameters: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    *,
    ax: Any = None,
) -> Any:
    """Estimates with their recommended 95% intervals, a row for each parameter.

    An estimate with a doubt is drawn as a hollow point. A failed fit is named above the plot, and
    is not drawn.

    Args:
        results: One result, a list of them, a dict by name, or what `fit_by` returned.
        parameters: Which to draw, and in what order. By default all but an intercept.
        labels: The text to print for a parameter, as in `cm.compare`. Parameters of different
            results that have the same label share a row.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = {f"p = {p}": cm.fit_lowpass(economy.panel, **economy.arguments, cutoff=p) for p in (4, 8)}
        >>> ax = cm.plot.coefficients(fits, labels={"sigma": "Elasticity of substitution"})
    """
    named = named_results([results] if isinstance(results, Result) else results)
    fits = {heading: fit_of(each) for heading, each in named.items()}
    if parameters is None:
        names = [name for fit in fits.values() for name in fit.parameters.names]
        parameters = [name for name in names if name != "intercept"] or names
    plan = RowPlan(fits, parameters, labels)
    if not plan.rows:
        refuse("parameters", "name at least one parameter", parameters)
    is_new, rows = ax is None, {label: row for row, label in enumerate(plan.rows)}
    ax = labelled_axes(ax, "estimate, with its recommended 95% interval", "")
    if is_new:
        ax.figure.set_figheight(np.clip(1.5 + 0.15 * len(rows) * (len(fits) + 1), 2.5, 16))
    offsets = np.linspace(-0.4, 0.4, len(fits) + 2)[1:-1]
    points, all_doubts = [], list[Doubt]()
    for number, (heading, fit) in enumerate(fits.items()):
        if fit.failures:
            continue
        color = f"C{number}"
        if not isinstance(results, Result):
            ax.plot([], [], "o-", color=color, label=literal(heading))
        for label, (name, term) in plan.terms_of(fit).items():
            doubts = doubts_about(fit, term)
            all_doubts += map(plan.relabelled, doubts)
            ends = outer_ends(recommend_one(fit, name, 0.95).interval)
            fill = "white" if doubts else color
            points.append((rows[label] + offsets[number], fit.params[name], *ends, color, fill))
    if points:
        places, estimates, lower, upper, colors, fills = zip(*points, strict=True)
        interval_bars(ax, places, lower, upper, color=list(colors), across=True)
        ax.scatter(estimates, places, facecolors=list(fills), edgecolors=list(colors), zorder=3)
    zero_line(ax, across=True)
    ax.locator_params(axis="x", nbins=5)
    ax.set_yticks(range(len(rows)), [*map(literal, rows)])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    legend_beside(ax)
    failed = [heading for heading, fit in fits.items() if fit.failures]
    if isinstance(results, FitsByGroup):
        failed += [group_text(key) for key in results.failures if key not in results]
    verdicts = [
        failed and f"FAILED, and not drawn: {listed(failed)}.",
        all_doubts and f"Caution (hollow points): {headlines(all_doubts)}.",
    ]
    return show_verdict(ax, " ".join(map(str, filter(None, verdicts))))
