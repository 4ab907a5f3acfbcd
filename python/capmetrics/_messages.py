"""Issuing warnings, and the wording that error messages share."""

import difflib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from capmetrics._doubts import Doubt
from capmetrics.errors import CapmetricsWarning

Finding = str | Doubt
"""A doubt, or plain text that does not affect the verdict, such as a count of dropped rows."""
FindingHandler = Callable[[Finding], None]
"""Where a function that reads data reports its findings: to `warn`, or to a list that its caller keeps."""

# Silencing uses a context variable, because warnings.catch_warnings is not safe across threads.
_held_back: ContextVar[list[str] | None] = ContextVar("held_back", default=None)
_intercepting = threading.RLock()
_PACKAGE = os.path.dirname(__file__) + os.sep


def warn(message: Finding) -> None:
    """Issue a warning that points at the user's own line of code."""
    if (held_back := _held_back.get()) is not None:
        held_back.append(str(message))
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(str(message), CapmetricsWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Suppress the warnings of the enclosed code, and collect their texts."""
    messages: list[str] = []
    token = _held_back.set(messages)
    try:
        yield messages
    finally:
        _held_back.reset(token)


@contextmanager
def intercepting(*categories: type[Warning], module: str = "") -> Iterator[list[str]]:
    """Collect another library's warnings of the given kinds from this thread, and do not show them.

    Python's warning filters are shared by the whole process. So the filters added here match only
    the given kinds, and other threads' warnings pass through. The lock keeps two threads from
    restoring each other's filters.
    """
    messages: list[str] = []
    with _intercepting, warnings.catch_warnings():
        show, owner = warnings.showwarning, threading.get_ident()

        def keep(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if threading.get_ident() == owner and issubclass(category, categories):
                messages.append(" ".join(str(message).split()))
            else:
                show(message, category, *place)

        for category in categories:
            warnings.filterwarnings("always", category=category, module=module)
        warnings.showwarning = keep  # type: ignore[assignment]
        yield messages


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """Join names for a sentence, as "a, b and c". A long list is cut, with a count of the rest."""
    words = [str(name) for name in names]
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def shown(value: object, limit: int = 80) -> str:
    """Format a value for an error message, on one line and with a limited length."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    # An efficiency profile's shape is a number.
    elif isinstance(getattr(value, "shape", None), tuple):
        return f"<{type(value).__name__}>"
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def label(variable: Any, otherwise: str) -> str:
    """The name of a variable in a table."""
    name = variable if isinstance(variable, str) else getattr(variable, "name", None)
    return otherwise if name is None or str(name) == "" else str(name)


def fragment(html: str) -> str:
    """Wrap HTML for a notebook, so that a $ in a name is not typeset as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that suggests the most similar known name, or else lists the first few names."""
    names = {str(each).lower(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).lower()[:200], names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    first = ", ".join(map(repr, list(names.values())[:12]))
    return f"There are: {first or 'none'}{', ...' if len(names) > 12 else ''}."


def without_repeats(on_finding: FindingHandler = warn) -> FindingHandler:
    """Wrap a reporting function so that it reports each finding once, however often a variable is read."""
    told: set[Finding] = set()

    def report_once(finding: Finding) -> None:
        if finding not in told:
            told.add(finding)
            on_finding(finding)

    return report_once
