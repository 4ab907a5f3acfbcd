"""Remembering how a result was made, so that it can be shown and made again."""

import copy
import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from capmetrics import _core
from capmetrics._doubts import Doubt
from capmetrics._messages import collecting, shown
from capmetrics.data.panel import panel_of, store_of
from capmetrics.data.store import Store

P = ParamSpec("P")
R = TypeVar("R")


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
        given, part = self.arguments, self.store.part
        if part is not None:
            given = {**given, "where": part.where}
        arguments = "".join(f", {name}={shown(value, 2000)}" for name, value in given.items())
        return f"{self.function.__name__}(panel{arguments})"


@dataclass(frozen=True)
class Origin:
    """The call that made a fit, and all that was warned of on the way."""

    call: RecordedCall
    steps: tuple[str, ...] = ()  # the methods by which it was derived from that call's result
    raised: tuple[str | Doubt, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.raised))

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return tuple(each for each in self.raised if isinstance(each, Doubt))

    def __str__(self) -> str:
        return ".".join([str(self.call), *self.steps])


_recording: ContextVar[tuple[Callable[[], Origin], list[str | Doubt]]] = ContextVar("recording")


@contextmanager
def recording(origin: Callable[[], Origin]) -> Iterator[None]:
    """Make `origin`, with the warnings of the enclosed code, that of any fit made there."""
    with collecting() as raised:
        token = _recording.set((origin, raised))
        try:
            yield
        finally:
            _recording.reset(token)


def current_origin() -> Origin:
    make, raised = _recording.get()
    origin = make()
    return Origin(origin.call, origin.steps, tuple(dict.fromkeys([*origin.raised, *raised])))


def _snapshot(value: Any) -> Any:
    """A copy that the caller's later changes do not reach."""
    if isinstance(value, dict):
        return {key: _snapshot(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_snapshot(each) for each in value)
    return copy.deepcopy(value) if hasattr(value, "shape") else value


def fitting(function: Callable[P, R]) -> Callable[P, R]:
    """Record a fit's call and its warnings, for the `Fit` that it makes."""
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        def origin() -> Origin:
            arguments = {**dict(zip(positional, args, strict=False)), **kwargs}
            store = store_of(arguments.pop("panel"))
            return Origin(RecordedCall(wrapper, store, _snapshot(arguments)))

        with recording(origin):
            return _core.sharing_threads(lambda: function(*args, **kwargs))

    return wrapper
