"""Threads, instruction sets, forks, memory and imports. Each case runs in a process of its own."""

import os
import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from support import close

from capmetrics import _core

pytestmark = pytest.mark.slow

JOBS = """
import pickle, sys, warnings
import numpy as np, pandas as pd, capmetrics as cm
warnings.simplefilter("ignore")
frames = pickle.load(open(sys.argv[1], "rb"))
def jobs():
    accounts, plants, firms = (cm.Panel(frame, unit=frame.columns[0], time="year") for frame in frames)
    flows = {"investment": "capex", "deflator": "price"}
    rates = "investment_rate", "maintenance_rate", "profit_rate", "discount_factor"
    fits = [
        cm.fit_lowpass(accounts, ratio="true_capital / output", relative_price="user_cost"),
        cm.fit_linear(accounts, "log(output)", ["log(user_cost)"], effects=["firm", "year"], cov_type="hac"),
        cm.fit_embodied(plants, output="output", labor="labor", materials="materials",
            investment="investment", efficiency=cm.Geometric(0.06), birth="birth", industry="industry"),
        cm.fit_maintenance(firms, **{name: name for name in rates}, base_depreciation=0.1),
    ]
    kernels = [
        accounts.eval("exp(diff(log(output)))"),
        cm.lowpass(accounts, "output"),
        cm.perpetual_inventory(accounts, **flows, depreciation=0.1, initial="true_capital"),
        cm.replacement_value(accounts, **flows, depreciation=0.1, net_plant="net_plant",
            gross_plant="gross_plant")["capital"],
        cm.vintage_capital(accounts, **flows, efficiency=cm.Hyperbolic(9), gamma=0.1, base_year=2000),
    ]
    return [each.to_numpy() for each in kernels] + [np.r_[fit.params, fit.std_errors] for fit in fits]
"""


def python(script, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env={**os.environ, **environment},
        capture_output=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    import capmetrics as cm

    economies = (
        cm.simulate.firm_accounts(11000, seed=1),
        cm.simulate.plants(5000, seed=1),
        cm.simulate.maintenance(800, seed=1),
    )
    path = tmp_path_factory.mktemp("runtime") / "frames.pickle"
    path.write_bytes(
        pickle.dumps([each.panel.frame.sample(frac=1, random_state=0) for each in economies])
    )
    return path


def answers(frames, **environment):
    return pickle.loads(
        python(JOBS + "sys.stdout.buffer.write(pickle.dumps(jobs()))", frames, **environment)
    )


def test_results_are_the_same_to_the_bit_at_any_thread_count(frames):
    serial = answers(frames, CAPMETRICS_THREADS="1")
    for threads in ("2", "5"):
        for one, other in zip(serial, answers(frames, CAPMETRICS_THREADS=threads), strict=True):
            np.testing.assert_array_equal(one, other)


def test_a_summary_does_not_depend_on_numpys_own_threads(frames):
    script = """
accounts = cm.Panel(frames[0], unit="firm", time="year")
print(cm.fit_linear(accounts, "log(output)", ["user_cost"], weights="capex").to_dict())
"""
    one, two = (python(JOBS + script, frames, OPENBLAS_NUM_THREADS=count) for count in "12")
    assert b"effective_clusters" in one
    assert one == two


BOTH_BUILDS = pytest.mark.skipif(
    not (
        _core.cpu_has_avx2()
        and all(find_spec(f"capmetrics._core_{isa}") for isa in ("baseline", "avx2"))
    ),
    reason="this processor or this build has one instruction set",
)


@BOTH_BUILDS
def test_the_instruction_sets_agree(frames):
    pairs = list(
        zip(
            answers(frames, CAPMETRICS_ISA="baseline"),
            answers(frames, CAPMETRICS_ISA="avx2"),
            strict=True,
        )
    )
    for one, other in pairs[:7]:
        close(one, other, 1e-12)
    for one, other in pairs[7:]:  # a solver stops within 1e-8 standard errors of its minimum
        close(one, other, 1e-8)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_python_threads_and_forked_children_give_the_serial_answer(frames):
    script = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
serial = jobs()
with ThreadPoolExecutor(3) as threads:
    found = [future.result() for future in [threads.submit(jobs) for _ in range(3)]]
with multiprocessing.get_context("fork").Pool(1) as pool:
    found.append(pool.apply(jobs))
print(all(np.array_equal(a, b, equal_nan=True) for each in found for a, b in zip(each, serial)))
"""
    assert python(JOBS + script, frames, CAPMETRICS_THREADS="2").strip() == b"True"


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_no_thread_outlives_a_fit_even_one_that_fails(frames):
    script = """
import os, time
def threads():
    time.sleep(0.2)  # a joined thread takes a moment to leave the list
    return len(os.listdir("/proc/self/task"))
import scipy.stats  # starts threads of its own
accounts = cm.Panel(frames[0], unit="firm", time="year")
before = threads()
cm.fit_linear(accounts, "log(output)", ["user_cost"], effects=["firm"])
try:
    cm.fit_linear(accounts, "log(output)", ["user_cost", "2 * user_cost"], effects=["firm"])
except cm.EstimationError:
    print(threads() - before)
"""
    assert python(JOBS + script, frames, CAPMETRICS_THREADS="3").strip() == b"0"


@BOTH_BUILDS
def test_the_environment_chooses_the_build_and_the_threads():
    found = python(
        "from capmetrics.cli import main; main(['--version'])",
        CAPMETRICS_ISA="baseline",
        CAPMETRICS_THREADS="3",
    )
    assert b"instruction set: baseline, threads: 3" in found


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_a_draw_starts_no_threads_of_its_own(frames):
    script = """
import os
from capmetrics import _core
from capmetrics.estimate.executors import run_draws
accounts = cm.Panel(frames[0], unit="firm", time="year")
def threads_started(rng):
    def fit():
        before = set(os.listdir("/proc/self/task"))
        cm.fit_linear(accounts, "log(output)", ["user_cost"], effects=["firm"])
        return len(set(os.listdir("/proc/self/task")) - before)
    return _core.sharing_threads(fit)  # so that they are still there to be counted
from concurrent.futures import ThreadPoolExecutor
print(threads_started(None) > 0, run_draws(threads_started, 2, 0, ThreadPoolExecutor(1), False).values)
"""
    assert python(JOBS + script, frames, CAPMETRICS_THREADS="3").strip() == b"True {0: 0, 1: 0}"


def test_names_load_when_used():
    script = """
import sys, pandas as pd, capmetrics as cm
loaded = lambda name: f"capmetrics.{name}" in sys.modules
assert not loaded("data")
result = cm.fit_linear(cm.Panel(pd.DataFrame({"x": [0, 1, 3], "y": [1, 2, 2]})), "y", ["x"])
assert not (loaded("models") or loaded("simulate") or "matplotlib" in sys.modules)
print(result._repr_html_()[:4])
"""
    assert python(script).strip() == b"<div"


PEAK = """
import numpy as np, pandas as pd, capmetrics as cm
rng = np.random.default_rng(0)
def megabytes(name):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(name)) / 1024
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = megabytes("VmRSS")
{job}
print(megabytes("VmHWM") - before)
"""
GMM_DATA = """
panel = cm.Panel(pd.DataFrame(rng.normal(size=(10**6, 20))).add_prefix("z"))
panel["x"] = "z0 + z1 + z19"
panel["y"] = "exp(0.2 * x) + z19"
"""
GMM = (
    'cm.fit_gmm(panel, "y - a - exp(b * x + c * z0)", start=dict(a=0, b=0.1, c=0), '
    'instruments=[f"z{i}" for i in range(19)], method="cue")'
)


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of peak memory")
@pytest.mark.parametrize(
    ("setup", "job", "limit"),
    [
        (
            "economy = cm.simulate.plants(13500, industries=450, seed=1)",
            "assert cm.fit_embodied(economy.panel, **economy.arguments).nobs > 10**5",
            300,
        ),
        (GMM_DATA, GMM, 500),
    ],
    ids=["embodied", "gmm"],
)
def test_memory_above_the_input(setup, job, limit):
    assert float(python(PEAK.format(setup=setup, job=job))) < limit


def test_without_extras_the_demo_runs_and_each_feature_names_its_extra(tmp_path):
    script = """
import os, sys
os.chdir(sys.argv[1])
for name in ("matplotlib", "openpyxl", "xlrd", "pyreadstat", "pooch", "distributed"):
    sys.modules[name] = None
import capmetrics as cm
from capmetrics.cli import fit, main
assert "scipy" not in sys.modules
assert main(["demo", "--output", "demo.csv"]) == 0
table = cm.read_panel("demo.csv")
open("t.sav", "wb").write(b"$FL2" + bytes(99))
features = {
    "plot": cm.plot.gain, "excel": lambda: cm.write_table(table, "t.xlsx"),
    "sas-spss": lambda: cm.read_panel("t.sav"), "download": lambda: cm.sources.read_nber_ces("http://127.0.0.1/never-asked.dta"),
    "cluster": lambda: fit._executor("never-asked").__enter__(),
}
for extra, feature in features.items():
    try:
        feature()
    except ImportError as error:
        print(f"capmetrics[{extra}]" in str(error))
"""
    assert python(script, tmp_path).split() == [b"True"] * 5
