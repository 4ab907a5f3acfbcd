import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from distributed import Client, LocalCluster
from support import (
    LOCAL_CLUSTER,
    SIMULATED_MODELS,
    SplitMix,
    close,
    panel,
    quiet,
    refuses,
    series,
    warns,
)
from wildboottest.wildboottest import wildboottest

import capmetrics as cm
from capmetrics.estimate import executors

SIZES = {
    "long-panel": {"units": 300},
    "embodied": {"units": 1000, "noise": 0.05},
    "adjustment-costs": {"units": 150},
    "maintenance": {"units": 300, "periods": 15},
}
ECONOMIES = {
    name: (partial(model.simulate, **SIZES.get(name, {}), seed=1), model.fit)
    for name, model in SIMULATED_MODELS.items()
}


def fitted(name, **options):
    simulate, fit = ECONOMIES[name]
    economy = simulate()
    return fit(economy.panel, **economy.arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ECONOMIES)
def test_resampling_units_agrees_with_clustered_errors(name):
    fit = fitted(name, **({} if name == "long-panel" else {"cov_type": "cluster"}))
    with quiet():
        bootstrap = fit.bootstrap(999, method="units")
    main = fit.recommended_interval().parameter
    pd.testing.assert_series_equal(bootstrap.params, fit.params)
    close(bootstrap.std_errors[main], fit.std_errors[main], 0.25)
    for kind in ("studentized", "symmetric", "percentile"):
        close(
            bootstrap.conf_int(kind=kind).loc[main],
            fit.conf_int().loc[main],
            0,
            0.5 * fit.std_errors[main],
        )
    derived = bootstrap.derive(f"2 * {main}")
    close([derived.lower, derived.upper], 2 * bootstrap.conf_int().loc[main])


def test_each_kind_of_interval_is_its_order_statistic():
    fit = fitted("lowpass")
    bootstrap = fit.bootstrap(199, method="units")
    estimate, error = fit.params["sigma"], fit.std_errors["sigma"]
    draws = bootstrap.draws["sigma"].to_numpy()
    t = (draws - estimate) / np.sqrt(bootstrap._refits.covs.ravel())
    expected = {
        "percentile": np.sort(draws)[[4, 194]],
        "studentized": estimate - error * np.sort(t)[[194, 4]],
        "symmetric": estimate + error * np.sort(abs(t))[189] * np.array([-1, 1]),
    }
    for kind, ends in expected.items():
        close(bootstrap.conf_int(kind=kind).loc["sigma"], ends)


@pytest.mark.parametrize("name", ["lowpass", "embodied"])
def test_a_draw_equals_the_whole_fit_on_resampled_units(name):
    simulate, fit = ECONOMIES[name]
    economy = simulate()
    result = fit(economy.panel, **economy.arguments)
    frame, unit = economy.panel.frame, economy.panel.unit
    units = frame.loc[result.sample == "used", unit].unique()
    own_stream = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(0,)))
    chosen = units[
        (SplitMix(7, 0) if name == "lowpass" else own_stream).integers(len(units), size=len(units))
    ]
    copies = pd.DataFrame({unit: chosen, "id": range(len(units))}).merge(frame)
    close(
        result.bootstrap(2, method="units", seed=7).draws.iloc[0],
        fit(panel(copies), **economy.arguments).params,
        1e-7,
    )


@pytest.mark.slow
@pytest.mark.parametrize("impose", [True, False])
def test_the_wild_cluster_bootstrap_agrees_with_wildboottest(impose):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"id": np.repeat(range(16), np.arange(4, 36, 2))})
    frame["x"] = rng.normal(size=16)[frame["id"]] + rng.normal(size=len(frame))
    frame["y"] = -0.1 * frame["x"] + rng.normal(size=16)[frame["id"]] + rng.normal(size=len(frame))
    other = wildboottest(
        sm.OLS(frame["y"], sm.add_constant(frame[["x"]])),
        9999,
        frame["id"],
        "x",
        impose_null=impose,
        seed=1,
        parallel=False,
        show=False,
    )
    expected = other["p-value"].item()
    found = cm.fit_linear(cm.Panel(frame), "y", ["x"], cluster="id").bootstrap(
        4999, null={"x": 0} if impose else None
    )
    assert found.method == "wild"
    assert 0.01 < expected < 0.9
    close(
        found.pvalues["x"],
        expected,
        0,
        3 * np.sqrt(expected * (1 - expected) * (1 / 9999 + 1 / 4999)),
    )


def test_the_wild_bootstrap_with_an_instrument():
    fit = fitted("lowpass", iv="two_sided")
    close(fit.bootstrap(299, method="wild").std_errors, fit.std_errors, 0.35)


def test_blocks_keep_serial_correlation_and_gmm_moments_are_recentred():
    rng = np.random.default_rng(0)
    data = series(y=np.convolve(rng.normal(size=2003), np.ones(4), "valid"))
    bootstrap = cm.fit_linear(data, "y").bootstrap(499, block_length=25)
    close(bootstrap.std_errors, [4 / np.sqrt(2000)], 0.15)
    rejected = cm.fit_gmm(data, "y - a", start={"a": 0}, instruments=["lag(y) > 0"])
    draws = rejected.bootstrap(299).draws["a"]
    assert rejected.j_stat.pval < 1e-6
    assert abs(draws.mean() - rejected.params["a"]) < 0.25 * draws.std()
    with refuses("'block' for one series"):
        rejected.bootstrap(method="units")


def test_failed_draws_are_counted():
    rng = np.random.default_rng(0)
    fit = cm.fit_linear(
        cm.Panel(pd.DataFrame({"y": rng.normal(size=30), "rare": np.arange(30) < 2})), "y", ["rare"]
    )
    with warns("of 100 draws failed.*rare is collinear"):
        bootstrap = fit.bootstrap(100)
    assert len(bootstrap.draws) + len(bootstrap.failures) == 100
    assert f"{len(bootstrap.failures)} failed" in bootstrap.summary()


@pytest.mark.slow
def test_threads_processes_and_dask_give_identical_draws():
    fits = [fitted(name) for name in ("lowpass", "embodied", "adjustment-costs")]
    expected = [fit.bootstrap(24, seed=5).draws for fit in fits]
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
        LocalCluster(n_workers=2, **LOCAL_CLUSTER) as cluster,
        Client(cluster) as client,
    ):
        for executor in (threads, processes, client):
            for fit, draws in zip(fits, expected, strict=True):
                pd.testing.assert_frame_equal(
                    fit.bootstrap(24, seed=5, executor=executor).draws, draws, check_exact=True
                )


@pytest.mark.slow
def test_losing_a_dask_worker_in_mid_run_changes_nothing(tmp_path):
    parent, marker = os.getpid(), tmp_path / "ended"

    def simulate(seed):
        economy = cm.simulate.industries(seed=seed)
        time.sleep(0.02)
        if (
            os.getpid() != parent
            and seed.bit_generator.seed_seq.spawn_key == (21,)
            and not marker.exists()
        ):
            marker.touch()
            os._exit(1)  # the worker ends itself, holding finished and unfinished batches
        return economy

    expected = cm.monte_carlo(simulate, cm.fit_lowpass, 48).draws
    with (
        LocalCluster(n_workers=2, **LOCAL_CLUSTER) as cluster,
        Client(cluster) as client,
    ):
        found = cm.monte_carlo(simulate, cm.fit_lowpass, 48, executor=client).draws
    assert marker.exists()
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.slow
def test_the_data_is_sent_once_to_each_worker():
    sent = []

    class Recording(ProcessPoolExecutor):
        def submit(self, function, key, payload, *rest):
            sent.append(payload is not None)
            return super().submit(function, key, payload, *rest)

    with Recording(1, multiprocessing.get_context("spawn")) as pool:
        fitted("lowpass").bootstrap(40, executor=pool)
    assert sent == [True] + [False] * (executors._BATCHES_PER_WORKER - 1)


def test_the_progress_bar(capsys):
    fitted("lowpass").bootstrap(20, progress=True)
    assert "/20" in capsys.readouterr().err
    fitted("lowpass").bootstrap(20)
    assert capsys.readouterr().err == ""
