"""Decorators for every function that makes a result. They record the call, and issue its warnings."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from capmetrics import _core
from capmetrics._messages import shown, warn
from capmetrics._progress import LateBar
from capmetrics.data.panel import store_of
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.recorded_call import Origin, RecordedCall

P = ParamSpec("P")
R = TypeVar("R")


def _record_and_warn(result: Any, origin: Origin) -> Any:
    """Record the call in the result, and warn of the quick checks' doubts."""
    fit: Fit = replace(fit_of(result), origin=origin)
    for finding in fit.findings[len(fit.sample.findings) :]:
        warn(finding)
    return type(result)(fit)


def fitting(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function that takes a panel and returns a result."""
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        def fit() -> R:
            result = function(*args, **kwargs)
            arguments = {**dict(zip(positional, args, strict=False)), **kwargs}
            store = store_of(arguments.pop("panel"))
            return _record_and_warn(result, Origin(RecordedCall.of(wrapper, store, arguments)))

        with LateBar("Fitting"):
            return _core.sharing_threads(fit)

    return wrapper


def deriving(method: Callable[P, R]) -> Callable[P, R]:
    """Decorate a result's method that returns a new result."""

    @functools.wraps(method)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        parent: Any = args[0]
        origin = fit_of(parent).origin
        given = [*map(shown, args[1:]), *(f"{name}={shown(each)}" for name, each in kwargs.items())]
        step = f"{method.__name__}({', '.join(given)})"
        with LateBar("Fitting"):
            return _record_and_warn(
                method(*args, **kwargs), replace(origin, steps=(*origin.steps, step))
            )

    return wrapper
