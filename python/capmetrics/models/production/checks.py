"""Checks for common mistakes in plant data and in calls of `fit_production`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from capmetrics._arguments import Floats, Mask, refuse
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics._records import Column
from capmetrics.errors import DataError
from capmetrics.estimate.log_names import LARGEST_LOG, in_logs_already, is_named_as_a_log
from capmetrics.estimate.sample import Sample

# The largest plausible distance from the median, in logs. Valid Colombian shares reach 4.3.
_WILD = 5
_NARROW = 0.3  # a spread of logs far below that of real plants


def check_arguments(method: str, given: Mapping[str, Any], form: str) -> None:
    needed = ("flexible", "share") if method == "gnr" else ("proxy",)
    hints = {
        "proxy": "'gnr' takes the flexible input and its share instead",
        "flexible": "This argument is for method='gnr'. The other methods take value added and a proxy",
        "share": "It is for method='gnr'",
    }
    for name, value in given.items():
        if value is not None and name not in needed:
            refuse(name, f"not be given with method={method!r}", value, hints[name])
    for name in needed:
        if given[name] is None:
            refuse(name, f"be given with method={method!r}", None)
    if str(form) != "polynomial" and method != "gnr":
        refuse(
            "form",
            f"not be given with method={method!r}",
            form,
            "The methods 'op', 'lp' and 'acf' are Cobb-Douglas only. Only 'gnr' fits a more flexible form",
        )


def check_corrections(
    method: str, has_exit: bool, instruments: Any, degrees: tuple[int, int]
) -> None:
    if has_exit and method == "gnr":
        refuse(
            "exit",
            "not be given with method='gnr'",
            True,
            "This argument is for the methods 'op', 'lp' and 'acf'",
        )
    if instruments is None:
        return
    if method not in ("lp", "acf"):
        refuse("method", "be 'lp' or 'acf' with instruments", method)
    if has_exit:
        refuse("exit", "not be given with instruments", True, "Both stages are then linear")
    # The defaults, or the degrees that this method uses anyway.
    if degrees not in ((2, 3), (1, 1), (1, 3), (2, 1)):
        refuse(
            "degree and law_degree",
            "not be given with instruments",
            degrees,
            "Both stages are then linear",
        )


def refuse_dummies(levels: Mapping[str, Floats]) -> None:
    for name, own in levels.items():
        if (
            own.size
            and own.min() == 0
            and own.max() > 0
            and ((own == 0) | (own == own.max())).all()
        ):
            raise DataError(
                f"an input must be a quantity, whose log is taken; received {name!r}, which is a "
                f"dummy. Give it in controls=[{name!r}], where it is used as it is"
            )


def wild_rows(logs: Floats, sample: Sample, what: str) -> Iterator[Doubt]:
    """Raise a doubt about rows that lie far from the others. `logs` covers the rows of the sample.

    One row in the wrong units can move an elasticity by a tenth.
    """
    if np.ptp(logs) <= _WILD:
        return
    gaps = logs - np.median(logs)
    wild = abs(gaps) > _WILD
    if not wild.any():
        return
    worst, offsets, store = int(abs(gaps).argmax()), sample.layout.offsets, sample.store
    unit = int(np.searchsorted(offsets, worst, side="right")) - 1
    own = wild[offsets[unit] : offsets[unit + 1]]
    if own.all() and own.size > 1:
        place = f"every row of {store.unit} {sample.unit_labels[unit]}"
    else:
        place = sample.locate(worst)
    yield (
        Doubt(
            "wild_rows",
            f"{what} is wild in {counted(wild.sum(), 'row')}",
            f"at {place} it is about {np.exp(abs(gaps[worst])):,.0f} times "
            f"{'above' if gaps[worst] > 0 else 'below'} the median, and one such row can move a "
            "least-squares estimate far",
            "Check its units, or leave it out with where=",
        )
    )


def _spread(levels: Floats) -> float:
    positive = levels[levels > 0]
    return float(np.log(positive).std()) if positive.size else 0.0


def already_in_logs(levels: Mapping[str, Floats], proxy: str | None) -> Iterator[Doubt]:
    """Raise a doubt about levels that look like logs.

    Logs are small and close together, and may be negative. `levels` has the output first.

    Investment, which may be the proxy, can really be negative.
    """
    small = {name: own for name, own in levels.items() if own.size and abs(own).max() < LARGEST_LOG}
    narrow = {
        name: spread
        for name, own in small.items()
        if np.median(own) > 3 and (spread := _spread(own)) < _NARROW
    }
    output, *inputs = levels
    if output in narrow and len(small) == len(levels) and 2 * len(narrow) >= len(levels):
        # No value is large, so every variable seems to be in logs.
        narrow = dict.fromkeys(levels, 0.0)
    elif output not in narrow or 2 * len(narrow) <= len(levels):
        widest = max(_spread(own) for own in levels.values()) if narrow else 0
        narrow = {
            name: spread for name, spread in narrow.items() if 5 * spread < widest and widest > 1
        }
    negative = [
        name
        for name in inputs
        if name in small and (small[name] < 0).mean() > (0.2 if name == proxy else 0.005)
    ]
    # A proxy grows with the plant, so in levels it is about as widely spread as output.
    if proxy in small and _spread(small[proxy]) < _spread(levels[output]) / 2:
        narrow[proxy] = 0.0
    named = [name for name in levels if is_named_as_a_log(name, is_small=name in small)]
    if suspects := [name for name in levels if name in (*narrow, *negative, *named)]:
        yield in_logs_already(suspects)


def check_share(share: Floats) -> None:
    if not share.size:
        return
    if (share < 0).mean() > 0.5:
        refuse("share", "be a fraction, not its log", float(np.median(share)), "Pass 'exp(share)'")
    if (share > 1).mean() > 0.5:
        refuse(
            "share",
            "be spending on the flexible input over revenue, and so below 1 in most rows",
            float(np.median(share)),
            "That value is the median share. Is the share a percentage, or revenue over spending?",
        )


def zero_investment(zero: Mask) -> Iterator[str]:
    if count := int(np.count_nonzero(zero)):
        yield (
            f"{counted(count, 'row')} dropped, {count / len(zero):.0%} of those that are "
            "complete: the proxy is zero or negative, and says nothing of productivity. "
            "method='lp', with materials for the proxy, keeps plants that do not invest"
        )


def refuse_repeated_input(proxy: Column, inputs: list[Column], method: str) -> None:
    for each in inputs:
        if np.ptp(each.values - proxy.values) > 1e-9 or np.ptp(each.values) == 0:
            continue
        if method == "gnr":
            raise DataError(
                f"flexible must not be among the other inputs too; received {each.name!r} in both"
            )
        raise DataError(
            f"proxy must not be an input too; received {each.name!r} as both. Method {method!r} takes value "
            "added, and cannot identify the elasticity of its proxy. For gross output use method='gnr'"
        )
