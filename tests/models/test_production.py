from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import production_twin
import pytest
from support import close, fails, flat, panel, printed, quiet, refuses, warns, warns_among_others

import capmetrics as cm
from capmetrics import _core

CHILE = {"output": "value_added", "free": ["skilled", "unskilled"], "state": ["capital"]}
COLOMBIA = {
    "output": "output",
    "state": ["labor", "capital"],
    "flexible": "materials",
    "share": "materials_share",
    "method": "gnr",
}
METHODS = ["op", "lp", "acf", "gnr"]


@pytest.fixture
def chile(data):
    return cm.read_panel(data / "tidy/chile_plants.csv", unit="plant", time="year")


@pytest.fixture
def colombia(data):
    return cm.read_panel(data / "tidy/colombia_plants.csv", unit="plant", time="year")


def ragged(method, units=300):
    economy = cm.simulate.producers(units, 6, method=method, seed=2)
    frame = economy.panel.frame.rename(columns={"plant": "id"}).sample(frac=0.85, random_state=0)
    return frame, dict(economy.arguments)


@pytest.mark.parametrize(
    ("method", "proxy", "estimates", "errors"),
    [
        ("op", "investment", [0.314346, 0.255582, 0.167542], None),
        ("lp", "materials", [0.198524, 0.169371, 0.116542], [0.026279, 0.022505, 0.035965]),
        ("acf", "materials", [0.645674, 0.644030, 0.250808], [0.113266, 0.138721, 0.040429]),
    ],
)
def test_chile_as_in_table_1_of_prodests_vignette(chile, method, proxy, estimates, errors):
    fit = cm.fit_production(chile, **CHILE, method=method, proxy=proxy)
    printed(fit.params, estimates)
    if errors:
        close(fit.std_errors, errors, 0.01)
    assert ("Try another proxy" in flat(fit)) == (method == "op")


def test_five_roots_and_none_admissible(chile):
    with warns("no root is admissible, out of 5"):
        fit = cm.fit_production(chile, **CHILE, method="acf", proxy="investment", degree=3)
    printed(fit.params, [0.663297, 0.768527, 0.205056])
    assert (
        fit.roots["chosen"].tolist() == [True] + [False] * 4 and not fit.roots["admissible"].any()
    )
    assert fit.summary().startswith("NO ADMISSIBLE ROOT")


def test_colombia(colombia):
    fit = partial(cm.fit_production, colombia, **COLOMBIA)
    printed(fit().params, [0.211293, 0.123012, 0.672085])
    close(fit().std_errors, [0.014880, 0.009617, 0.009080], 0.01)
    printed(fit(degree=3).params, [0.226104, 0.110729, 0.679259])
    plain = fit(form="cobb_douglas")
    printed(plain.params, [0.203088, 0.196162, 0.620773])
    logs = np.log(colombia.frame[["output", *plain.params.index]])
    close(plain.productivity(), logs["output"] - logs[plain.params.index] @ plain.params, 1e-9)
    close(fit().elasticities().mean(), fit().params)


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("method", METHODS[1:])
def test_estimates_and_errors_agree_with_numpy_on_a_ragged_panel(method, time_effects):
    frame, arguments = ragged(method, 150)
    fit = cm.fit_production(panel(frame), **arguments, time_effects=time_effects, law_degree=2)
    start = [0.3] if method == "lp" else [0.6, 0.3]
    estimates, errors = production_twin.fit(frame, method, start, time_effects)
    close(fit.params, estimates, 1e-6)
    close(fit.std_errors, errors, 1e-5)


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("method", METHODS[1:3])
def test_one_pass_over_the_rows_serves_every_step(chile, method, time_effects):
    with quiet():
        problem = cm.fit_production(
            chile, **CHILE, method=method, proxy="investment", degree=3, time_effects=time_effects
        )._fit.problem
    once, always = (_core.fit_production(problem, None, by_rows) for by_rows in (False, True))
    close([root.b for root in once.roots], [root.b for root in always.roots], 1e-8)
    close(once.covariance, always.covariance, 1e-8)


def test_the_false_root_is_listed_and_not_chosen():
    economy = cm.simulate.producers(4000, seed=3)
    fit = cm.fit_production(economy.panel, **economy.arguments)
    nearest = fit.roots.iloc[0]
    close(nearest[["labor", "capital"]], [1, 0], atol=0.02)
    assert not nearest["admissible"] and not nearest["chosen"]
    close(fit.params, [0.6, 0.3], atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_interval_covers(method):
    study = cm.monte_carlo(
        partial(cm.simulate.producers, 500, method=method), cm.fit_production, 150
    )
    assert 0.9 <= study.table.loc["capital", "coverage"].item() <= 0.99


@pytest.mark.parametrize("method", METHODS)
def test_threads_change_no_bit(method):
    economy, usual, found = (
        cm.simulate.producers(3000, method=method, seed=1),
        _core.thread_count(),
        [],
    )
    try:
        for threads in (1, 3):
            _core.set_thread_count(threads)
            found.append(cm.fit_production(economy.panel, **economy.arguments).to_dict())
    finally:
        _core.set_thread_count(usual)
    assert found[0] == found[1]


def test_rows_line_up_and_no_gap_is_bridged():
    frame, arguments = ragged("lp")
    frame.loc[frame.index[0], "labor"] = np.nan
    fit = cm.fit_production(panel(frame), **{**arguments, "free": {"work": "labor"}})
    close(
        fit.productivity(),
        np.log(frame["output"]) - np.log(frame[["labor", "capital"]]) @ fit.params.to_numpy(),
        atol=1e-13,  # a difference of logs near 10
    )
    assert fit.elasticities().index.equals(frame.index) and list(fit.elasticities()) == [
        "work",
        "capital",
    ]
    keys = set(frame.dropna()[["id", "year"]].itertuples(index=False, name=None))
    assert fit.to_dict()["statistics"]["second_stage_rows"] == sum(
        (unit, year - 1) in keys for unit, year in keys
    )
    scale = fit.returns_to_scale()
    close([scale.estimate, scale.std_error**2], [fit.params.sum(), fit.cov.to_numpy().sum()])
    close(fit.test_constant_returns().stat, ((scale.estimate - 1) / scale.std_error) ** 2)


@pytest.mark.slow
def test_the_bootstrap_counts_draws_without_a_root_and_is_the_same_anywhere(chile):
    fit = cm.fit_production(chile, **CHILE, method="acf", proxy="materials")
    with (
        warns("draws failed.*no solution"),
        ProcessPoolExecutor(1, get_context("spawn")) as processes,
    ):
        here, there = (fit.bootstrap(40, executor=each) for each in (None, processes))
    pd.testing.assert_frame_equal(here.draws, there.draws, check_exact=True)
    assert len(here.draws) + len(here.failures) == 40


def test_the_bootstrap_agrees_with_the_stacked_errors(colombia):
    fit = cm.fit_production(colombia, **COLOMBIA, form="cobb_douglas")
    close(fit.bootstrap(299).std_errors, fit.std_errors, 0.15)


def test_zero_investment_is_counted():
    frame, arguments = ragged("op")
    frame.loc[frame.index[:100], "investment"] = 0
    with warns("100 rows dropped.*method='lp'"):
        fit = cm.fit_production(panel(frame), **arguments)
    assert fit.sample.value_counts()["the proxy is zero or negative"] == 100


@pytest.mark.parametrize("names", [["capital"], ["value_added", "capital", "materials"]])
def test_logs_are_noticed(chile, names):
    for name in names:
        chile[name] = f"log({name})"
    with warns_among_others("capital may be in logs"):
        cm.fit_production(chile, **CHILE, method="lp", proxy="materials")


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        ("lp", {"free": ["labor", "2 * materials"]}, "proxy must not be an input.*'gnr'"),
        ("lp", {"proxy": None}, "proxy must be given"),
        ("acf", {"share": "labor"}, "share must not be given"),
        ("op", {"form": "cobb_douglas"}, "form must not be given"),
        ("acf", {"state": []}, "at least one input"),
        ("acf", {"free": ["capital"]}, "appears twice"),
        ("acf", {"cov_type": "classical"}, "cov_type must"),
        ("gnr", {"proxy": "investment"}, "proxy must not be given"),
        ("gnr", {"share": "100 * share"}, "below 1 in most rows"),
        ("gnr", {"share": "log(share)"}, "not its log"),
        ("gnr", {"state": {"m": "materials"}}, "flexible must not be among"),
    ],
)
def test_a_wrong_call_is_told_why(method, changes, message):
    frame, arguments = ragged(method, 30)
    with refuses(message):
        cm.fit_production(panel(frame), **{**arguments, **changes})


def test_what_cannot_be_estimated_is_named():
    frame, arguments = ragged("acf", 30)
    with fails("twin is collinear"):
        cm.fit_production(
            panel(frame),
            **{
                **arguments,
                "free": {"labor": "labor"},
                "state": {"k": "capital", "twin": "labor * capital"},
            },
        )
    with fails("gap is never bridged"):
        cm.fit_production(panel(frame), **arguments, where="year in [2001, 2003, 2005]")
