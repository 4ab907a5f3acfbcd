"""What the regressions of the low-pass and distributed-lag models share."""

from capmetrics._arguments import flag, refuse
from capmetrics.estimate.sample import Sample


def has_time_effects(sample: Sample, wanted: bool | None) -> bool:
    """By default there are time effects only with several units."""
    if wanted is None:
        return sample.has_several_units
    if flag("time_effects", wanted) and not sample.has_several_units:
        refuse(
            "time_effects",
            "not be True for one series, because they would fit the series exactly",
            True,
        )
    return bool(wanted)


def time_effects_remark(are_included: bool) -> str:
    return "Time effects are included." if are_included else "There are no time effects."
