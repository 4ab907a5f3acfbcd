"""Scratch folders that are removed afterwards, even if a signal ends the process."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def removed_afterwards(folder: Path) -> Iterator[Path]:
    """Remove a folder after the enclosed code, or when SIGTERM or SIGHUP ends the process.

    Only the main thread can handle a signal. A handler that the program has set is left in place.
    """

    def remove_and_end(number: int, _frame: Any) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)

    is_main = threading.current_thread() is threading.main_thread()
    handled = [
        each for each in _ENDING_SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL
    ]
    for each in handled:
        signal.signal(each, remove_and_end)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for each in handled:
            signal.signal(each, signal.SIG_DFL)


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A new private folder in `parent`, or else among the system's temporary files."""
    with removed_afterwards(Path(tempfile.mkdtemp(dir=parent))) as folder:
        yield folder
