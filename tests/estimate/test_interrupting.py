"""Ctrl-C ends a long call, and an executor is kept busy.

No test measures how long stopping takes. Instead, even an eighth of each job would run for hours.
"""

import _thread
import signal
import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import pytest

import capmetrics as cm
from capmetrics.estimate.executors import run_draws


def lowpass():
    economy = cm.simulate.industries(seed=1)
    return cm.fit_lowpass(economy.panel, **economy.arguments)


def producers():
    economy = cm.simulate.producers(300, seed=1)
    return cm.fit_production(economy.panel, **economy.arguments)


def in_own_pool(fit):
    with ThreadPoolExecutor(2) as pool:
        fit.bootstrap(10**7, executor=pool)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "job"),
    [
        (producers, lambda fit: fit.bootstrap(10**7)),
        (producers, in_own_pool),
        (lowpass, lambda fit: fit.check_coverage(10**7)),
        (lowpass, lambda _: cm.monte_carlo(cm.simulate.industries, cm.fit_lowpass, 10**8)),
    ],
)
def test_ctrl_c_ends_the_call_and_its_threads(make, job, request):
    fit = make()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    before, timer = set(threading.enumerate()), threading.Timer(0.5, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        job(fit)
    left = set(threading.enumerate()) - before
    assert not [each for each in left if each.name.startswith("ThreadPoolExecutor")]


def test_an_executor_that_does_not_say_its_size_is_kept_busy():
    submitted, all_there = [], threading.Event()

    class Opaque(Executor):
        pool = ThreadPoolExecutor(16)

        def submit(self, function, *arguments):
            submitted.append(function)
            if len(submitted) == 16:
                all_there.set()
            return self.pool.submit(lambda: all_there.wait(20) and function(*arguments))

    assert len(run_draws(type, 200, 0, Opaque(), False).values) == 200
    assert all_there.is_set()
    Opaque.pool.shutdown()
