"""Times each job beside its peers, and checks that they give the same answer."""

import os
from contextlib import ExitStack

import numpy as np
import pytest
from jobs import all_jobs
from settings import SETTINGS, SLOW_TURNS, TURNS, job, one_turn, process_under

JOBS = all_jobs(os.environ.get("CAPMETRICS_DATA"))
pytestmark = pytest.mark.filterwarnings("ignore::capmetrics.CapmetricsWarning")


@pytest.fixture(scope="module")
def processes():
    with ExitStack() as stack:
        yield {setting: stack.enter_context(process_under(setting)) for setting in SETTINGS}


@pytest.mark.parametrize("side", ["ours", *SETTINGS, "first peer", "second peer", "memory floor"])
@pytest.mark.parametrize("turn", range(TURNS))
@pytest.mark.parametrize("name", JOBS)
def test_job(benchmark, processes, name, turn, side):
    benchmark.group = name
    found = job(name)
    if found.is_slow and turn >= (1 if side in SETTINGS else SLOW_TURNS):
        pytest.skip("a slow job takes fewer turns")
    if side in SETTINGS:
        seconds = benchmark.pedantic(lambda: processes[side].submit(one_turn, name).result())
        benchmark.extra_info.update(side=side, seconds=seconds)
        return
    sides = {
        "ours": (side, found.ours),
        **dict(zip(["first peer", "second peer"], found.peers.items(), strict=False)),
    }
    if found.memory_floor is not None:
        sides["memory floor"] = side, found.memory_floor
    if side not in sides:
        pytest.skip("this job has no such side")
    label, call = sides[side]
    benchmark.extra_info["side"] = label
    if found.is_slow:
        answer = benchmark.pedantic(call)
    else:
        call()  # compiles what is jitted
        answer = benchmark(call)
    if label in found.peers and turn == 0:
        ours = np.asarray(found.answer(found.ours()), float)
        known = ~np.isnan(ours)  # np.convolve and a sort do not know where a unit ends
        assert known.mean() > 0.7
        np.testing.assert_allclose(ours[known], np.asarray(answer, float)[known], found.rtol, 1e-12)
