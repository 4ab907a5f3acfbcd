"""The plot of confidence sets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from capmetrics._arguments import as_list
from capmetrics._doubts import verdict_line
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import ConfidenceSet
from capmetrics.report.figures import Figure, labelled_axes, show_verdict


def confidence_set(sets: ConfidenceSet | Sequence[ConfidenceSet], *, ax: Any = None) -> Any:
    """Confidence sets, one above the other. An arrow marks an end that is unbounded.

    Args:
        sets: One `ConfidenceSet`, or a list of them.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
        >>> ax = cm.plot.confidence_set(fit.recommended_interval())
    """
    drawn = [sets] if isinstance(sets, ConfidenceSet) else as_list("sets", sets)
    ends = [
        end for each in drawn for piece in each.pieces for end in piece if math.isfinite(end)
    ] or [0.0]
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
    ax.set_yticks(range(len(drawn)), [f"{each.level:.0%} {each.method}" for each in drawn])
    ax.set(xlim=(low - margin / 3, high + margin / 3), ylim=(len(drawn) - 0.5, -0.5))
    return show_verdict(ax, verdict_line([doubt for each in drawn for doubt in each.doubts]))


def interval_figures(fit: Fit) -> list[Figure]:
    """The Wald interval of the main parameter, beside the recommended one if that differs."""
    main = fit.parameters.main
    if main is None or not fit.std_errors[main] > 0:
        return []
    wald = fit.wald(main, fit.parameters.expressions[main], 0.95).interval
    sets = list(dict.fromkeys([fit.recommended_set(main, 0.95), wald]))
    return [Figure(f"Intervals for {main}", partial(confidence_set, sets), 1.8)]
