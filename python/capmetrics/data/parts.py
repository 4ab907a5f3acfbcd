"""What a part of a panel takes from the whole one."""

from collections.abc import Callable, Hashable
from typing import TypeVar

from capmetrics._messages import collecting, warn
from capmetrics.data.store import Part, Store
from capmetrics.errors import DataError

T = TypeVar("T")


def computed_once(part: Part, key: Hashable, compute: Callable[[Store], T]) -> T:
    """What `compute` gives on the whole panel. Every part that asks gets its warnings, or its error."""
    if key not in part.shared:
        with collecting(silent=True) as warned:
            try:
                part.shared[key] = compute(part.whole), None, warned
            except DataError as error:
                part.shared[key] = None, str(error), warned
    found, refusal, warned = part.shared[key]
    for message in warned:
        warn(message)
    if refusal is not None:
        raise DataError(refusal)
    return found
