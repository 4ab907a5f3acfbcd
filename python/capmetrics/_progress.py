"""Progress bars, which appear on a terminal or in a notebook."""

import sys
import threading
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

PATIENCE = 2.0  # seconds before a bar appears
_REFRESH = 0.25
_screen = threading.Lock()  # held by the outermost job, so that only one bar shows


def is_watched() -> bool:
    """Whether a person can see a progress bar. In a log file a bar would be only clutter."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class LateBar:
    """A progress bar for work that is usually quick. It appears only after two seconds.

    The bar shows the elapsed time. If a `noun` is given, it also shows the steps that `advance` has
    counted. A separate thread draws the bar, because the work may stay inside the compiled core for
    a long time. A bar with no `description` shows nothing, and only suppresses the bars of the
    enclosed work.
    """

    def __init__(self, description: str = "", noun: str = "", total: int | None = None) -> None:
        self._description, self._noun, self._total = description, noun, total
        self._steps, self._has_screen = 0, False
        self._painter: threading.Thread | None = None

    def advance(self, steps: int = 1) -> None:
        self._steps += steps

    def _paint(self) -> None:
        if self._finished.wait(PATIENCE):
            return
        from tqdm.auto import tqdm

        style: dict[str, Any] = {"unit": self._noun, "total": self._total, "initial": self._steps}
        if not self._noun:
            style = {"bar_format": "{desc}: {elapsed}"}
        with tqdm(desc=self._description, leave=False, **style) as bar:
            while not self._finished.wait(_REFRESH):
                bar.n = self._steps
                bar.refresh()

    def __enter__(self) -> "LateBar":
        self._has_screen = is_watched() and _screen.acquire(blocking=False)
        if self._has_screen and self._description:
            self._finished = threading.Event()
            self._painter = threading.Thread(target=self._paint, daemon=True)
            self._painter.start()
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._painter is not None:
                self._finished.set()
                self._painter.join()
        finally:
            if self._has_screen:
                _screen.release()


def with_late_bar(items: Collection[T], description: str) -> Iterator[T]:
    """Yield the items, and show a progress bar if the loop over them takes more than two seconds."""
    with LateBar(description, "fit", len(items)) as bar:
        for item in items:
            yield item
            bar.advance()
