"""One parameter across the groups."""

from __future__ import annotations

from typing import Any

from capmetrics._arguments import confidence, refuse
from capmetrics._doubts import concerning, headlines
from capmetrics._messages import counted
from capmetrics.estimate.by_group.outcomes import Outcomes, group_text, outcomes_of
from capmetrics.estimate.few_clusters import default_parameter
from capmetrics.estimate.inference import outer_ends
from capmetrics.estimate.parameters import known_name
from capmetrics.estimate.verdict import doubts_of, recommended_set
from capmetrics.report.figures import interval_bars, labelled_axes, literal, show_verdict, zero_line

_MOST_LABELS = 60


def draw(outcomes: Outcomes, parameter: str | None, level: float, *, ax: Any = None) -> Any:
    if parameter is None:
        parameter = next((default_parameter(fit) for fit in outcomes.fits.values()), None)
    if parameter is None:
        refuse("parameter", f"be given, as one of {outcomes.parameters}", None)
    known_name("parameter", parameter, outcomes.parameters)
    keys, unusable = outcomes.split.keys, outcomes.unusable()
    fits = {
        place: outcomes.fits[key]
        for place, key in enumerate(keys)
        if key not in unusable and parameter in outcomes.fits[key].parameters.expressions
    }
    doubts = {place: concerning(doubts_of(fit), parameter) for place, fit in fits.items()}
    ax = labelled_axes(
        ax, f"{parameter}, with its recommended {100 * confidence(level):g}% interval", outcomes.by
    )
    if fits:
        ends = [outer_ends(recommended_set(fit, parameter, level)) for fit in fits.values()]
        interval_bars(ax, list(fits), *zip(*ends, strict=True), color="C0", across=True)
        fills = ["white" if doubts[place] else "C0" for place in fits]
        estimates = [fit.params[parameter] for fit in fits.values()]
        ax.scatter(estimates, list(fits), facecolors=fills, edgecolors="C0", zorder=3)
    labelled = range(0, len(keys), -(-len(keys) // _MOST_LABELS))
    labels = [group_text(key) + (" (failed)" if key in unusable else "") for key in keys]
    ax.set_yticks(labelled, [literal(labels[place]) for place in labelled])
    zero_line(ax, across=True)
    ax.set_ylim(len(keys) - 0.5, -0.5)
    verdicts = []
    if unusable:
        verdicts.append(f"FAILED, and not drawn: {counted(len(unusable), 'group')}.")
    if any(doubts.values()):
        verdicts.append(
            f"Caution (hollow points): {headlines(each for own in doubts.values() for each in own)}."
        )
    return show_verdict(ax, " ".join(verdicts))


def by_group(
    fits: Any, parameter: str | None = None, *, level: float = 0.95, ax: Any = None
) -> Any:
    """One parameter in each group, with its recommended interval.

    An estimate with a doubt is drawn as a hollow point.

    Args:
        fits: What `fit_by` returned.
        parameter: The parameter to draw. By default the model's main parameter.
        level: The confidence level of the intervals, as a fraction.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry % 2")
        >>> ax = cm.plot.by_group(fits)
    """
    if not hasattr(fits, "combine") or not hasattr(fits, "failures"):
        refuse("fits", "be what cm.fit_by returns", type(fits).__name__)
    return draw(outcomes_of(fits), parameter, level, ax=ax)
