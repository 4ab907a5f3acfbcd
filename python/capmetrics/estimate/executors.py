"""Running many draws on threads, processes or a Dask cluster, with the same answer on each."""

import pickle
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from capmetrics import _core
from capmetrics._arguments import refuse, whole
from capmetrics._messages import silenced, warn
from capmetrics._progress import LateBar, is_watched
from capmetrics.errors import DataError, EstimationError

T = TypeVar("T")
Task = Callable[[np.random.Generator], T]
# A function that takes the seed and a range of draws, and returns their outcome.
BatchTask = Callable[[int, range], T]
Batch = tuple[range, Any]

THIS_THREAD = object()  # an executor that runs every batch on the calling thread

_BATCHES_PER_WORKER = 8  # enough to even out slow draws, and few enough that each is worth sending
_KEPT_TASKS = 2
_UNKNOWN_WORKERS = 64  # assumed if an executor does not report its number of workers
_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait

# In a worker process: the tasks that it has been sent, by key.
_received: dict[str, BatchTask[Any]] = {}
_received_lock = threading.Lock()


@dataclass(frozen=True)
class Outcomes(Generic[T]):
    values: dict[int, T]  # by draw, in order
    failures: dict[int, str]


def one_by_one(task: Task[T], seed: int, numbers: range) -> Outcomes[T]:
    """Call `task` with each draw's own generator."""
    outcomes: Outcomes[T] = Outcomes({}, {})
    for number in numbers:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        try:
            with silenced():
                outcomes.values[number] = task(rng)
        except (DataError, EstimationError) as error:
            outcomes.failures[number] = str(error)
    return outcomes


def _run_batch(
    task: BatchTask[Any], seed: int, numbers: range, is_stopped: Callable[[], bool] | None = None
) -> Batch:
    """Run some draws on this thread alone, since batches already run in parallel.

    The compiled core raises KeyboardInterrupt soon after `is_stopped` turns true.
    """
    return numbers, _core.on_one_thread(partial(task, seed, numbers), is_stopped)


def _run_remotely(key: str, payload: bytes | None, seed: int, numbers: range) -> Batch | None:
    """Run some draws in a worker. Returns None if that worker has not been sent the task yet."""
    with _received_lock:
        if key not in _received:
            if payload is None:
                return None
            while len(_received) >= _KEPT_TASKS:
                del _received[next(iter(_received))]
            _received[key] = pickle.loads(payload)
        task = _received[key]
    return _run_batch(task, seed, numbers)


def _batches(draws: int, workers: int) -> list[range]:
    size = -(-draws // (_BATCHES_PER_WORKER * max(workers, 1)))
    return [range(first, min(first + size, draws)) for first in range(0, draws, size)]


def _on_executor(
    task: BatchTask[Any], seed: int, draws: int, executor: Executor
) -> Iterator[Batch]:
    workers = getattr(executor, "_max_workers", None) or max(_UNKNOWN_WORKERS, _core.thread_count())
    key, payload, stopped = uuid.uuid4().hex, None, threading.Event()
    if not isinstance(executor, ThreadPoolExecutor):
        try:
            payload = pickle.dumps(task)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise DataError(
                "functions must be picklable to run in other processes, so they cannot be "
                f"lambdas: {error}"
            ) from None
    waiting = _batches(draws, workers)[::-1]
    running: dict[Future[Any], range] = {}

    def submit(numbers: range, with_data: bool) -> None:
        if payload is None:
            running[executor.submit(_run_batch, task, seed, numbers, stopped.is_set)] = numbers
        else:
            running[
                executor.submit(_run_remotely, key, payload if with_data else None, seed, numbers)
            ] = numbers

    # An executor cannot send data to a chosen worker. So the first batches carry the data. A later
    # batch is sent without the data, and is sent again with the data if its worker lacked them.
    try:
        while waiting and len(running) < workers:
            submit(waiting.pop(), True)
        while running:
            for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                numbers, batch = running.pop(future), future.result()
                if batch is None:
                    submit(numbers, True)
                    continue
                if waiting:
                    submit(waiting.pop(), False)
                yield batch
    finally:
        stopped.set()
        for future in running:
            future.cancel()


def _on_dask(task: BatchTask[Any], seed: int, draws: int, client: Any) -> Iterator[Batch]:
    import cloudpickle
    from distributed import as_completed

    key = uuid.uuid4().hex
    # Send the data as a task and not with `scatter`, so that the scheduler can recreate the data if
    # workers are lost.
    payload = client.submit(bytes, cloudpickle.dumps(task), key=f"capmetrics-data-{key}")
    futures = [
        client.submit(
            _run_remotely,
            key,
            payload,
            seed,
            numbers,
            key=f"capmetrics-draws-{key}-{numbers.start}",
        )
        for numbers in _batches(draws, sum(client.nthreads().values()))
    ]
    try:
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
    finally:
        client.cancel([payload, *futures])


def _dispatch(
    task: BatchTask[Any], seed: int, draws: int, executor: Any
) -> Generator[Batch, None, None]:
    if executor is THIS_THREAD:
        for numbers in _batches(draws, _core.thread_count()):
            yield numbers, task(seed, numbers)
    elif executor is None:
        with ThreadPoolExecutor(_core.thread_count()) as threads:
            yield from _on_executor(task, seed, draws, threads)
    elif isinstance(executor, Executor):
        yield from _on_executor(task, seed, draws, executor)
    elif hasattr(executor, "scheduler_info"):
        yield from _on_dask(task, seed, draws, executor)
    else:
        refuse(
            "executor", "be a concurrent.futures executor or a dask.distributed.Client", executor
        )


def run_batches(
    task: BatchTask[T], draws: int, seed: int, executor: Any, progress: bool | None
) -> list[T]:
    """The outcome of each batch, in the order of the draws."""
    draws, seed = whole("draws", draws, 2), whole("seed", seed, 0, 2**53)
    return run_numbered(task, draws, seed, executor, progress, "draw")


def run_numbered(
    task: BatchTask[T], draws: int, seed: int, executor: Any, progress: bool | None, noun: str
) -> list[T]:
    """Run numbered jobs in batches, and return the outcomes in order. The progress bar calls a job `noun`."""
    from tqdm.auto import tqdm

    if progress is None:
        progress = is_watched()
    if not isinstance(progress, int | np.bool_):
        refuse("progress", "be True, False or None", progress)
    done = {}
    with (
        LateBar(),
        tqdm(total=draws, unit=noun, disable=not progress, leave=False) as bar,
        closing(_dispatch(task, seed, draws, executor)) as batches,
    ):
        for numbers, outcome in batches:
            done[numbers.start] = outcome
            bar.update(len(numbers))
    return [done[first] for first in sorted(done)]


def warn_of_failures(failures: Mapping[int, str], draws: int) -> None:
    if not failures:
        return
    commonest = Counter(failures.values()).most_common(1)[0][0]
    if len(failures) > draws - 2:
        raise EstimationError(
            f"{len(failures)} of {draws} draws failed, most often because {commonest}"
        )
    warn(
        f"{len(failures)} of {draws} draws failed and are left out, most often because {commonest}"
    )


def run_draws(
    task: Task[T], draws: int, seed: int, executor: Any, progress: bool | None
) -> Outcomes[T]:
    """Run a task once for each draw. Failed draws are returned separately, with a warning."""
    whole_run: Outcomes[T] = Outcomes({}, {})
    for batch in run_batches(partial(one_by_one, task), draws, seed, executor, progress):
        whole_run.values.update(batch.values)
        whole_run.failures.update(batch.failures)
    warn_of_failures(whole_run.failures, draws)
    return whole_run
