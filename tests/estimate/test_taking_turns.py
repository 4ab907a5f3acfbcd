"""Which batches run side by side. The clocks are made up, so nothing here depends on speed."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import capmetrics as cm
from capmetrics import _core
from capmetrics.estimate import executors

PYTHON = {"spent": 0.001, "compiled": 0.0001}
COMPILED = {"spent": 0.001, "compiled": 0.0008}
LONG = {"spent": 0.05, "compiled": 0.001}


class Jobs(threading.local):
    """Each thread's clocks advance by `cost` for each job."""

    spent = compiled = 0.0

    def run(self, cost, numbers):
        self.spent += cost["spent"] * len(numbers)
        self.compiled += cost["compiled"] * len(numbers)


@pytest.fixture
def jobs(monkeypatch):
    clocks = Jobs()
    monkeypatch.setattr(executors, "time", SimpleNamespace(thread_time=lambda: clocks.spent))
    monkeypatch.setattr(_core, "seconds_without_gil", lambda: clocks.compiled)
    return clocks


def test_short_jobs_in_python_never_overlap(jobs):
    running, company = set(), []

    def task(seed, numbers):
        running.add(numbers)
        time.sleep(0.01)
        company.append(len(running))
        running.remove(numbers)
        jobs.run(PYTHON, numbers)
        return seed + numbers.start

    turns = executors.TakingTurns(task)
    turns(0, range(10))
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(turns, [100] * 8, [range(i, i + 10) for i in range(8)]))
    assert found == list(range(100, 108))
    assert company == [1] * 9


@pytest.mark.parametrize("later", [COMPILED, LONG], ids=["compiled", "long"])
def test_other_jobs_run_side_by_side_even_after_short_ones(jobs, later):
    meeting = threading.Barrier(3, timeout=60)

    def task(cost, numbers):
        jobs.run(cost, numbers)
        return meeting.wait() if numbers.start else None

    turns = executors.TakingTurns(task)
    turns(PYTHON, range(10))
    assert turns.is_mostly_python
    turns(later, range(10))
    with ThreadPoolExecutor(3) as threads:
        assert sorted(threads.map(turns, [later] * 3, [range(10, 20)] * 3)) == [0, 1, 2]


def test_the_core_counts_each_threads_own_time():
    economy = cm.simulate.industries(seed=0)

    def counted():
        start, before = time.perf_counter(), _core.seconds_without_gil()
        cm.fit_lowpass(economy.panel, **economy.arguments)
        return before, _core.seconds_without_gil(), time.perf_counter() - start

    with ThreadPoolExecutor(1) as thread:
        before, after, elapsed = thread.submit(counted).result()
    assert before == 0
    assert 0 < after < elapsed
