"""When each plant was last seen, and so whether it survives a period.

A plant is seen in a row that holds its output, an input or the proxy. So the empty rows of a
rectangular file do not count as survival.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, Floats, Mask, refuse
from capmetrics._doubts import Doubt
from capmetrics._messages import FindingHandler
from capmetrics.data.presence import all_hold_data, columns_behind, holds_data
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable
from capmetrics.estimate.sample import Sample

_NEARLY_ALL = 0.8  # as a share of the plants that are present in one period
_FEWEST_PLANTS = 10


def read_last_seen(
    store: Store, variables: Mapping[str, Variable | None], _on_finding: FindingHandler
) -> Codes:
    """Each unit's last period with a value in any column that these variables read, or else -1."""
    layout, columns = store.layout, columns_behind(store, variables)
    if all_hold_data(columns, last_rows := layout.offsets[1:] - 1):
        return layout.periods[last_rows]
    seen = np.where(holds_data(store, columns), layout.periods, np.int32(-1))
    return np.maximum.reduceat(seen, layout.offsets[:-1])


def _final_period(sample: Sample, last_seen: Codes) -> int:
    return int(last_seen[sample.selected_units].max(initial=0))


def share_leaving(sample: Sample, last_seen: Codes) -> float:
    """Of the units in the sample, the share that are last seen before the data end."""
    return float(np.mean(last_seen[sample.units] < _final_period(sample, last_seen)))


def _is_observable(sample: Sample, last_seen: Codes) -> Mask:
    """Whether survival is observable in each row. It is not observable in the last period."""
    return sample.take(sample.store.layout.periods) < _final_period(sample, last_seen)


def read_exits(sample: Sample, exit: Any, last_seen: Codes) -> Floats | None:
    """Read the variable that is 1 in a plant's last row before it closes.

    None means that every last row is a closure.
    """
    if isinstance(exit, bool | np.bool_):
        return None
    closes = sample.evaluate(exit, "exit")
    sample.drop(
        np.isnan(sample.take(closes)) & _is_observable(sample, last_seen), "exit is missing"
    )
    own = sample.take(closes)
    if (odd := _is_observable(sample, last_seen) & (own != 0) & (own != 1)).any():
        rule = "be True, or a variable that is 1 in a plant's last row before it closes and else 0"
        refuse("exit", rule, own[odd][0], f"It is at {sample.locate(odd.argmax())}")
    return closes


def survival(sample: Sample, exits: Floats | None, last_seen: Codes) -> Floats:
    """For each row of the sample: 1 if the unit survives, 0 if it closes, and NaN in the last period."""
    layout = sample.layout
    if exits is None:
        closes = layout.periods >= np.repeat(last_seen[sample.units], np.diff(layout.offsets))
    else:
        closes = sample.take(exits)
    return np.where(_is_observable(sample, last_seen), 1.0 - closes, np.nan)


def mass_exit(sample: Sample, survives: Floats) -> Iterator[Doubt]:
    """Raise a doubt if nearly all plants leave after one period."""
    periods = sample.layout.periods
    present = np.bincount(periods, ~np.isnan(survives))
    leaving = np.bincount(periods, survives == 0)
    suspect = (present >= _FEWEST_PLANTS) & (leaving >= _NEARLY_ALL * present)
    if suspect.any():
        period = int(np.where(suspect, leaving, 0).argmax())
        time = sample.store.period_labels()[period]
        yield Doubt(
            "mass_exit",
            f"nearly all plants exit after {time}",
            f"{leaving[period]:.0f} of {present[period]:.0f} count as closing then. The usual cause is "
            "a few stray rows after the survey's last period, or a new set of identifiers",
            "Remove the later rows with panel.subset, or give exit a variable that marks true closures",
        )
