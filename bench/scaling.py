"""How time and memory grow with the rows, what importing costs, and what a cluster's task costs.

Linux only, and the largest size needs 16 GB. Prints Markdown.
"""

import ctypes
import os
import pickle
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import file_jobs
import firm_jobs
import fit_jobs
import linear_jobs
import numpy as np
import pandas as pd
import polars
from job import BOOKS, FLOWS, RATE, accounts

import capmetrics as cm


def seconds(call, rounds):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_bytes(call):
    def status(name):
        return 1024 * int(re.search(rf"{name}:\s+(\d+)", Path("/proc/self/status").read_text())[1])

    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    call()
    return status("VmHWM") - before


def calls(rows):
    frame = accounts(rows)
    panel = cm.Panel(frame, unit="firm", time="year")
    yield "replacement_value", lambda: cm.replacement_value(panel, **BOOKS)
    yield "perpetual_inventory", lambda: cm.perpetual_inventory(panel, **FLOWS, depreciation=RATE)
    yield "lowpass", lambda: cm.lowpass(panel, "capex")
    order = np.random.default_rng(0).permutation(rows)
    frame = pd.DataFrame(
        {name: frame[name].to_numpy()[order] for name in ("firm", "year", "capex")}, copy=False
    )
    panel = None
    yield (
        "shuffled Panel and a lag",
        lambda: cm.Panel(frame, unit="firm", time="year").eval("lag(capex)"),
    )


def by_rows():
    table, peaks = {}, {}
    for rows, rounds in ((10**6, 41), (10**7, 15), (10**8, 9)):
        for name, call in calls(rows):
            peaks[name] = peak_bytes(call) / rows
            table.setdefault(name, []).append(1e9 * seconds(call, rounds) / rows)
    print(
        "| Job | ns a row, 1M | 10M | 100M | Peak bytes a row above the input, 100M "
        "|\n|---|--:|--:|--:|--:|"
    )
    for name, times in table.items():
        print(
            f"| {name} | " + " | ".join(f"{each:.2f}" for each in times) + f" | {peaks[name]:.1f} |"
        )


LARGER = {  # each job at its size in the table of speeds, from which it is made ten times larger
    "read_panel": (10**6, None),
    "read_panel, 5 of 400 columns": (50_000, file_jobs.read_some_columns),
    "fit_linear, two effects": (10**6, lambda rows: linear_jobs.fit_linear(rows=rows)),
    "fit_linear, a third at random": (
        10**6,
        lambda rows: linear_jobs.fit_linear("random", rows=rows),
    ),
    "fit_linear, a sparse third": (10**6, lambda rows: linear_jobs.fit_linear("owner", rows=rows)),
    "fit_by, groups of 1,000 rows": (10**6, linear_jobs.fit_by),
    "fit_by, a regression for each period": (10**6, linear_jobs.fit_by_period),
    "fit_investment_q": (10**6, firm_jobs.fit_investment_q),
    "productivity_decomposition": (10**6, firm_jobs.productivity_decomposition),
    "misallocation": (10**6, firm_jobs.misallocation),
    "fit_maintenance and its summary": (
        10**5,
        lambda rows: fit_jobs.maintenance_summary(rows // 50),
    ),
    "fit_production, acf, and 19 draws": (
        10**5,
        lambda rows: fit_jobs.production_draws("acf", rows, 19),
    ),
    "fit_production, gnr, and 19 draws": (
        10**5,
        lambda rows: fit_jobs.production_draws("gnr", rows, 19),
    ),
}


def _one_call(name: str, rows: str, path: str) -> None:
    """Prints the seconds and the peak bytes of a call, in a process with no memory to reuse."""
    make = LARGER[name][1]
    call = make(int(rows)).ours if make else partial(cm.read_panel, path, unit="firm", time="year")
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    peak = peak_bytes(call)
    print(seconds(call, 3), peak)


def files_and_fits() -> None:
    print("\n| Job | Rows | ns a row | At ten times the rows | Peak bytes a row | At ten times |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (usual, make) in LARGER.items():
            by_size = []
            for rows in (usual, 10 * usual):
                if make is None:
                    polars.from_pandas(accounts(rows)).write_csv(f"{folder}/t.csv")
                command = [sys.executable, __file__, name, str(rows), f"{folder}/t.csv"]
                by_size.append(
                    [float(each) / rows for each in subprocess.check_output(command).split()]
                )
            times, peaks = np.transpose(by_size)
            print(
                f"| {name} | {usual:,} | "
                + " | ".join(f"{each:,.0f}" for each in (*1e9 * times, *peaks))
                + " |"
            )


def importing():
    script = (
        "import pandas, time; start = time.perf_counter(); import capmetrics; "
        "print(time.perf_counter() - start)"
    )
    # An installed package has compiled bytecode.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    found = statistics.median(
        float(subprocess.check_output([sys.executable, "-c", script], env=environment))
        for _ in range(9)
    )
    print(f"\nImporting adds {1000 * found:.0f} ms to pandas.\n")


def cluster():
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client, LocalCluster

    print(
        "| Model | ms a bootstrap draw, on one thread | Data sent to each worker, kB "
        "|\n|---|--:|--:|"
    )
    models = {
        "industries": cm.fit_lowpass,
        "firms": cm.fit_long_panel,
        "plants": cm.fit_embodied,
        "adjustment_costs": cm.fit_adjustment_costs,
        "maintenance": cm.fit_maintenance,
    }
    cm._core.set_thread_count(1)
    for name, fit in models.items():
        economy = getattr(cm.simulate, name)(seed=0)
        result = fit(economy.panel, **economy.arguments)
        with ThreadPoolExecutor(1) as one:
            cost = (
                seconds(lambda result=result, one=one: result.bootstrap(200, executor=one), 3) / 200
            )
        print(
            f"| `{fit.__name__}` | {1000 * cost:.2f} | "
            f"{len(pickle.dumps(result._fit.problem)) / 1000:.0f} |"
        )
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as workers,
        Client(workers) as client,
    ):
        cost = (
            seconds(
                lambda: client.gather([client.submit(abs, i, pure=False) for i in range(300)]), 3
            )
            / 300
        )
    print(f"\nAn empty Dask task costs {1000 * cost:.1f} ms.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    if sys.argv[1:]:
        _one_call(*sys.argv[1:])
    else:
        by_rows()
        files_and_fits()
        importing()
        cluster()
