"""Whether an estimate's interval is narrow enough to be informative."""

from collections.abc import Iterator

from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import Check, Outcome, outcome_if
from capmetrics.estimate.intervals import recommend


def uninformative(found: Influence) -> Iterator[Outcome]:
    """Raise a doubt if a recommended interval is unbounded, or is wide for the parameter's natural
    scale.
    """
    parameters, wide = found.fit.parameters, {}
    intervals = recommend(found.fit, parameters.expressions, 0.95)
    for name in found.names:
        interval, scale = intervals[name].interval, parameters.scale(name)
        if not interval.is_bounded:
            wide[name] = f"the 95% interval of {name} is unbounded"
        elif scale is not None and interval.width > scale.widest_interval:
            wide[name] = (
                f"the 95% interval of {name} is {interval.width:.2f} wide, and a width over "
                f"{scale.widest_interval:g} rules out few values of interest"
            )
        limit = "" if scale is None else f", against a limit of {scale.widest_interval:g}"
        detail = f"The recommended 95% interval is {interval.width:.4g} wide{limit}."
        yield Check("uninformative", name, outcome_if(name in wide), interval.width, detail=detail)
    if wide:
        worst = max(wide, key=lambda name: intervals[name].interval.width)
        yield Doubt(
            "uninformative",
            f"the data say little about {listed(wide)}",
            f"{wide[worst]}. The usual cause is a small sample, or too little variation in the "
            "data",
            "Report the interval rather than the point estimate, or use more data",
            tuple(wide),
        )
