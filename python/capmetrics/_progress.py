"""Progress bars, which appear on a terminal or in a notebook."""

import sys
import time
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_PATIENCE = 2.0  # seconds


def is_watched() -> bool:
    """Whether a person can see a progress bar, which in a log file would be only clutter."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class LateBar:
    """A progress bar for work that is usually quick. It appears only after two seconds."""

    def __init__(self, noun: str, total: int | None = None) -> None:
        self._noun, self._total, self._done = noun, total, 0
        self._due = time.monotonic() + _PATIENCE
        self._bar: Any = None

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() >= self._due and is_watched():
            from tqdm.auto import tqdm

            self._bar = tqdm(total=self._total, initial=self._done, unit=self._noun, leave=False)

    def __enter__(self) -> "LateBar":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def with_late_bar(items: Collection[T], noun: str) -> Iterator[T]:
    """The items, with a progress bar if working through them takes over two seconds."""
    with LateBar(noun, len(items)) as bar:
        for item in items:
            yield item
            bar.advance()
