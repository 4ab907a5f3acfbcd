"""Remembering how a result was made, so that it can be shown and made again."""

import copy
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec, Protocol, TypeVar

from capmetrics import _core
from capmetrics._messages import collecting, shown
from capmetrics.data.panel import panel_of, store_of
from capmetrics.data.store import Store

P = ParamSpec("P")


@dataclass(frozen=True)
class RecordedCall:
    function: Callable[..., Any]
    store: Store
    arguments: Mapping[str, Any]

    def again(self, **changes: Any) -> Any:
        return self.function(panel_of(self.store), **{**self.arguments, **changes})

    def silently(self, **changes: Any) -> Any:
        """The same, with warnings kept in the result alone."""
        with collecting(silent=True):
            return self.again(**changes)

    def __str__(self) -> str:
        arguments = "".join(
            f", {name}={shown(value, 2000)}" for name, value in self.arguments.items()
        )
        return f"{self.function.__name__}(panel{arguments})"


class _Recorded(Protocol):
    _call: RecordedCall
    _origin: str
    _warnings: tuple[str, ...]


R = TypeVar("R", bound=_Recorded)


def _snapshot(value: Any) -> Any:
    """A copy that the caller's later changes do not reach."""
    if isinstance(value, dict):
        return {key: _snapshot(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_snapshot(each) for each in value)
    return copy.deepcopy(value) if hasattr(value, "shape") else value


def fitting(function: Callable[P, R]) -> Callable[P, R]:
    """Give a fit's result its call and every warning that it raised."""
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with collecting() as messages:
            result = _core.sharing_threads(lambda: function(*args, **kwargs))
        arguments = {**dict(zip(positional, args, strict=False)), **kwargs}
        store = store_of(arguments.pop("panel"))
        result._call = RecordedCall(wrapper, store, _snapshot(arguments))
        result._warnings = tuple(messages)
        return result

    return wrapper


def deriving(method: Callable[P, R]) -> Callable[P, R]:
    """The same for a method that returns a new result: it inherits the warnings about rows."""

    @functools.wraps(method)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with collecting() as messages:
            result = method(*args, **kwargs)
        parent: Any = args[0]
        given = [
            *map(shown, args[1:]),
            *(f"{name}={shown(value)}" for name, value in kwargs.items()),
        ]
        result._origin = f"{parent._made_by()}.{method.__name__}({', '.join(given)})"
        result._warnings = tuple(dict.fromkeys([*parent._sample.alerts, *messages]))
        return result

    return wrapper
