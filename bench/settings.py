"""Times our side under a setting that is read at import, in a process that waits for its turns."""

import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache

# The default settings also get a fresh process. A process that has run the peers has memory to
# reuse, which
# can halve a kernel's time.
SETTINGS = {
    "as usual": {},
    "without AVX2": {"CAPMETRICS_ISA": "baseline"},
    "on one thread": {"CAPMETRICS_THREADS": "1"},
}
# The sides take turns, so that a slow spell of the machine affects all of them.
TURNS, SLOW_TURNS = 5, 3
LEAST_CALLS, LEAST_SECONDS = 3, 0.3  # in one turn


@lru_cache(maxsize=1)
def job(name):
    from jobs import all_jobs  # not before the setting is in place

    return all_jobs(os.environ.get("CAPMETRICS_DATA"))[name]()


def _apply(setting):
    if "capmetrics" in sys.modules:
        raise RuntimeError("capmetrics was imported before its setting was made")
    os.environ.update(SETTINGS[setting])
    warnings.simplefilter("ignore")


def process_under(setting):
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _apply, (setting,))


def one_turn(name):
    """The seconds of each call."""
    call, times = job(name).ours, []
    least_calls = 1 if job(name).is_slow else LEAST_CALLS
    if least_calls > 1:
        call()
    while len(times) < least_calls or sum(times) < LEAST_SECONDS:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return times
