"""Recording the call that made a result, so that the call can be shown and repeated."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from capmetrics._messages import shown, silenced
from capmetrics.data.panel import panel_of
from capmetrics.data.store import Store
from capmetrics.estimate.group_mask import GroupMask, group_of


def map_arguments(value: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to an argument, or to everything in its lists, tuples, dicts and partials."""
    if isinstance(value, dict):
        return {key: map_arguments(each, change) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map_arguments(each, change) for each in value)
    if type(value) is partial:
        arguments, keywords = map_arguments((value.args, value.keywords), change)
        return partial(value.func, *arguments, **keywords)
    return change(value)


def own_copy(value: Any) -> Any:
    """Copy an array, so that the caller's later changes to it do not affect the result."""
    return copy.deepcopy(value) if hasattr(value, "shape") else value


@dataclass(frozen=True)
class RecordedCall:
    function: Callable[..., Any]
    store: Store
    arguments: Mapping[str, Any]

    @classmethod
    def of(
        cls, function: Callable[..., Any], store: Store, arguments: dict[str, Any]
    ) -> "RecordedCall":
        if (group := group_of(arguments.get("where"), store)) is None:
            return cls(function, store, map_arguments(arguments, own_copy))
        # fit_by has already copied its arguments, once for all groups.
        is_constant, others = group.reader.is_constant, {**arguments, "where": None}
        copies = map_arguments(others, lambda each: each if is_constant(each) else own_copy(each))
        return cls(function, store, {**copies, "where": GroupMask(group)})

    def again(self, **changes: Any) -> Any:
        return self.function(panel_of(self.store), **{**self.arguments, **changes})

    def silently(self, **changes: Any) -> Any:
        """Repeat the call, and keep its warnings in the result instead of issuing them."""
        with silenced():
            return self.again(**changes)

    def __str__(self) -> str:
        def text(value: Any) -> str:
            return repr(value) if isinstance(value, GroupMask) else shown(value, 2000)

        arguments = "".join(f", {name}={text(value)}" for name, value in self.arguments.items())
        return f"{self.function.__name__}(panel{arguments})"


@dataclass(frozen=True)
class Origin:
    """The call that made a fit. A fit that was built by hand has none."""

    recorded: RecordedCall | None = None
    steps: tuple[str, ...] = ()  # the methods that derived this fit from that call's result

    @property
    def call(self) -> RecordedCall:
        if self.recorded is None:
            raise TypeError("this fit was not made by a function with @fitting")
        return self.recorded

    def __str__(self) -> str:
        return ".".join([str(self.recorded or "a fit"), *self.steps])
