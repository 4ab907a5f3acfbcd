"""`fit_by` gives what `where=` gives, and loses no group."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from support import (
    LOCAL_CLUSTER,
    SIMULATED_MODELS,
    close,
    panel,
    printed,
    quiet,
    ragged,
    refuses,
    traced_memory,
    warns,
)

import capmetrics as cm
from capmetrics.estimate.fitted import fit_of


def same(actual, expected):
    assert (actual.nobs, actual.status) == (expected.nobs, expected.status)
    assert [each.kind for each in actual.doubts] == [each.kind for each in expected.doubts]
    close(actual.params, expected.params, 1e-6, 1e-9)
    close(actual.std_errors, expected.std_errors, 1e-5, 1e-9)


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("model", SIMULATED_MODELS.values(), ids=SIMULATED_MODELS)
def test_each_group_gets_what_where_gives(model, moves):
    economy = model.simulate(seed=3)
    whole = economy.panel
    frame = whole.frame.sample(frac=1, random_state=1)
    units = pd.factorize(frame[whole.unit])[0]
    is_late = frame[whole.time] > frame[whole.time].median()
    frame["group"] = (units + (is_late & (units % 3 == 0) if moves else 0)) % 2
    data = cm.Panel(frame, unit=whole.unit, time=whole.time)
    with quiet():
        fits = cm.fit_by(model.fit, data, **economy.arguments, by="group")
        for group in frame["group"].unique():
            try:
                expected = model.fit(data, **economy.arguments, where=f"group == {group}")
            except (cm.DataError, cm.EstimationError):
                assert group in fits.failures
            else:
                same(fits[group], expected)
    assert fits


@pytest.fixture
def firms():
    """Group 9 has one row. The index repeats, and some units change group."""
    frame = pd.concat(
        [ragged(seed, "x", "y", "w").eval(f"id = id + {20 * seed}") for seed in range(2, 22)]
    )
    frame["g"] = (frame["id"] + (frame["year"] > 2003) * (frame["id"] % 5 == 0)) % 3
    frame.iloc[0, frame.columns.get_loc("g")] = 9
    return panel(frame)


CALLS = {
    "linear": (cm.fit_linear, ["y", ["lag(winsorize(x, 0.1, by=year))"]], {"effects": ["id"]}),
    "nonlinear": (cm.fit_nonlinear, ["y", "a * (x / mean(x)) ** b"], {"start": {"a": 1, "b": 0}}),
    "gmm": (
        cm.fit_gmm,
        ["y - a - b * x"],
        {"start": {"a": 1, "b": 0}, "instruments": ["x", "lag(w)"]},
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_lags_and_statistics_are_taken_on_the_whole_panel(firms, call):
    fit, arguments, options = call
    with quiet():
        fits = cm.fit_by(fit, firms, *arguments, **options, by="g", where="year != 1999")
        for group in range(3):
            where = f"g == {group} and year != 1999"
            same(fits[group], fit(firms, *arguments, **options, where=where))


ACROSS_UNITS = {
    "lags": {"regressors": ["lag(x, 2)", "lead(w)", "x - mean(x, by=id)"], "weights": "lag(w)"},
    "logs": {"regressors": ["diff(log(x - quantile(x, 0.1)))", "mean(log(x - 1), by=id)"]},
    "groupings": {"regressors": ["x"], "effects": ["lag(g)"], "cluster": ("lead(g)", "id % 20")},
    "2sls": {"endogenous": ["x"], "instruments": ["lag(x) + x", "w"], "trends": ["g"]},
    "hac": {"regressors": ["x"], "cov_type": "hac", "hac_lags": 0},
    "single precision": {"regressors": ["diff(single)", "diff(triple)"]},
}


@pytest.mark.slow
@pytest.mark.parametrize("by", ["year", "(id + year) % 4"])
@pytest.mark.parametrize("case", ACROSS_UNITS)
def test_regressions_whose_groups_cut_across_units(firms, case, by):
    options = ACROSS_UNITS[case]
    firms["single"] = firms["x"].to_numpy(np.float32)
    firms["triple"] = 3 * firms["x"].to_numpy(np.float32)
    with quiet():
        fits = cm.fit_by(cm.fit_linear, firms, "y", **options, by=by, where="id % 7 > 0")
        for group in [*fits, *fits.failures]:
            where = f"{by} == {group} and id % 7 > 0"
            try:
                expected = cm.fit_linear(firms, "y", **options, where=where)
            except cm.EstimationError as error:
                assert fits.failures[group] == str(error)
                continue
            same(fits[group], expected)
            assert fits[group].summary() == expected.summary()
            assert fits[group].warnings == expected.warnings
            assert fits[group].sample.tolist() == expected.sample.tolist()
            close(fits[group].residuals, expected.residuals, 1e-9, 1e-12)
    is_impossible = case == "single precision" or (case, by) == ("hac", "year")
    assert (len(fits.failures) > len(fits)) == is_impossible


def test_a_regression_for_each_year_does_not_hold_the_panel_once_a_year():
    ids, years = np.indices((500, 100)).reshape(2, -1)
    x, y = np.random.default_rng(0).normal(size=(2, ids.size))
    data = panel(pd.DataFrame({"id": ids, "year": years, "x": x, "y": y}))
    cm.fit_by(cm.fit_linear, data, "y", ["diff(x)"], by="year % 2")  # loads the modules
    with traced_memory() as used:
        fits = cm.fit_by(cm.fit_linear, data, "y", ["diff(x)"], by="year", where="year > 0")
    assert used.peak < 4 * len(fits) * ids.size  # half a column of doubles for each year


def test_an_expression_that_is_refused_is_refused_once_for_all_groups(firms):
    with refuses("unknown column 'z'"):
        cm.fit_by(cm.fit_linear, firms, "y", ["lag(z)"], by="year")


def test_a_subset_of_a_groups_panel_stands_for_itself(firms):
    def fit(part, where):
        return cm.fit_linear(part.subset("year > 2001"), "y", ["x - mean(x)"])

    fits = cm.fit_by(fit, firms, by="id % 2")
    same(fits[1], fit(firms.subset("id % 2 == 1"), None))


def test_a_group_with_no_result_stops_nothing_and_is_in_every_output(firms, tmp_path):
    with warns("9"):
        fits = cm.fit_by(cm.fit_linear, firms, "y", ["x"], weights=firms["w"], by="g")
    assert (list(fits), list(fits.failures), fits.status) == ([0, 1, 2], [9], "caution")
    same(fits[1], cm.fit_linear(firms, "y", ["x"], weights="w", where="g == 1"))
    assert fits.tidy().index.names == ["g", "parameter"]
    assert fits.tidy().loc[(2, "x"), "estimate"] == fits[2].params["x"]
    assert fits.failures[9][:30] in " ".join(fits.summary().split())
    assert fits.failures[9][:30] in " ".join(cm.compare(fits).split())
    cm.write_table(fits, tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv")
    assert written.groupby("g")["status"].first().to_dict() == {
        0: "ok",
        1: "ok",
        2: "ok",
        9: "failed",
    }
    labels = [each.get_text() for each in cm.plot.by_group(fits, "x").get_yticklabels()]
    assert {label[0] for label in labels} == set("0129")
    with refuses("has no result"):
        fits[9]
    with refuses("no group '1'"):
        fits["1"]


def test_combine_takes_each_row_from_its_own_group():
    economy = cm.simulate.producers(seed=1)
    data, call = economy.panel, {**economy.arguments, "method": "lp"}
    data["g"] = f"2 if {data.unit} < 9 and year == 2003 else {data.unit} % 2"
    with quiet():
        fits = cm.fit_by(cm.fit_production, data, **call, by="g")
    with warns(f"{(data['g'] == 2).sum()} rows are missing"):
        combined = fits.combine(lambda result: result.productivity())
    for group in (0, 1):
        rows = data["g"] == group
        with quiet():
            expected = cm.fit_production(data, **call, where=f"g == {group}").productivity()
        close(combined[rows], expected[rows], 1e-8)
    assert combined[data["g"] == 2].isna().all()


@pytest.mark.slow
def test_a_groups_result_can_be_refitted(firms):
    with quiet():
        group = cm.fit_by(cm.fit_linear, firms, "y", ["lag(x)"], by="g")[1]
    alone = cm.fit_linear(firms, "y", ["lag(x)"], where="g == 1")
    close(
        group.bootstrap(draws=49, seed=1).std_errors,
        alone.bootstrap(draws=49, seed=1).std_errors,
        1e-8,
    )
    economy = cm.simulate.industries(seed=1)
    with quiet():
        half = cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry % 2")[1]
        alone = cm.fit_lowpass(economy.panel, **economy.arguments, where="industry % 2 == 1")
        checks = [each.check_coverage(draws=200, seed=1).table for each in (half, alone)]
    close(checks[0]["bias"], checks[1]["bias"], 0, 0.01)


@pytest.mark.slow
def test_processes_give_what_threads_do(firms):
    call = (cm.fit_linear, firms, "y", ["lag(x - mean(x, by=year))"])
    with quiet(), ProcessPoolExecutor(2, get_context("spawn")) as pool:
        remote, local = cm.fit_by(*call, by="g", executor=pool), cm.fit_by(*call, by="g")
    pd.testing.assert_frame_equal(remote.tidy(), local.tidy())
    assert (remote.summary(), remote[0].summary()) == (local.summary(), local[0].summary())


def test_mistakes_get_a_clear_answer(firms):
    with refuses("'gg'"):
        cm.fit_by(cm.fit_linear, firms, "y", ["x"], by="gg")
    with refuses("'z'"):
        cm.fit_by(cm.fit_linear, firms, "y", ["z"], by="g")
    with refuses("1000000 groups"):
        cm.fit_by(cm.fit_linear, cm.Panel(pd.DataFrame({"x": np.arange(1e6)})), "x", [], by="x")


def test_notebooks_show_tables_in_which_names_stay_text():
    frame = ragged(3, "<b>", "y").assign(g=lambda rows: np.where(rows["id"] % 2, "<b>", "a"))
    with quiet():
        fits = cm.fit_by(cm.fit_linear, panel(frame), "y", ["<b>"], by="g")
    for shown in (panel(frame), fits, fits.summary(), fits["a"].summary(), cm.compare(fits)):
        html = shown._repr_html_()
        assert "<table" in html
        assert "&lt;b&gt;" in html
        assert "<b>" not in html
    assert isinstance(fits.summary(), str)


@pytest.mark.slow
def test_losing_a_dask_worker_in_mid_run_changes_nothing(firms, tmp_path):
    distributed = pytest.importorskip("distributed")
    parent, marker = os.getpid(), tmp_path / "ended"

    def fit(part, **options):
        if os.getpid() != parent and 200 in part["id"].to_numpy() and not marker.exists():
            marker.touch()
            os._exit(1)  # the worker ends itself, holding finished and unfinished batches
        return cm.fit_linear(part, "y", ["lag(x)"], **options)

    with quiet(), distributed.LocalCluster(n_workers=2, **LOCAL_CLUSTER) as cluster:
        with distributed.Client(cluster) as client:
            remote = cm.fit_by(fit, firms, by="id // 20", executor=client)
        local = cm.fit_by(fit, firms, by="id // 20")
    assert marker.exists()
    pd.testing.assert_frame_equal(remote.tidy(), local.tidy())


def assigns(data, where):
    data["g"] = "diff(log(materials))"
    data["w"] = "winsorize(g, 0.05, by=year)"
    return cm.fit_linear(data, "diff(log(output))", ["w"], where=where)


def ignores_where(data, where):
    return assigns(data, None)


def computes_with_where(data, where):
    return assigns(data, (where > 0) & (data["year"] > 0))


@pytest.mark.parametrize("function", [assigns, ignores_where, computes_with_where])
def test_a_users_function_gives_what_where_gives_whatever_it_assigns(us_manufacturing, function):
    fits = cm.fit_by(function, us_manufacturing, by="sector", where="sector <= 22")
    assert "g" not in us_manufacturing.columns
    printed(fits[21].params["w"], 1.112, 3)
    same(fits[22], assigns(us_manufacturing, "sector == 22"))


def test_ignoring_where_is_warned_of_when_groups_cut_across_units(us_manufacturing):
    with warns("where"):
        cm.fit_by(ignores_where, us_manufacturing, by="year > 1980")


def test_a_small_groups_codes_are_its_own_and_its_clusters_keep_their_labels():
    data = cm.simulate.producers(400, 5, seed=1).panel
    options = {"effects": ["plant"], "cluster": "plant // 2"}
    fit = cm.fit_by(
        cm.fit_linear, data, "output", ["labor"], **options, by="plant // 20", where="plant < 400"
    )[15]
    alone = cm.fit_linear(data.subset("plant // 20 == 15"), "output", ["labor"], **options)
    same(fit, alone)
    pd.testing.assert_series_equal(fit.cluster_weights, alone.cluster_weights)
    assert fit_of(fit).problem.effects[0].groups.max() == 19


def test_a_partial_takes_no_more_memory_than_the_fit_itself():
    data = cm.simulate.producers(2000, 40, seed=1).panel
    peaks = []
    for function in (cm.fit_linear, partial(cm.fit_linear)):
        with traced_memory() as used:
            fits = cm.fit_by(function, data, "log(output)", ["log(labor)"], by="year")
        peaks.append(used.peak)
    assert peaks[1] < 1.5 * peaks[0]
    same(fits[2010], cm.fit_linear(data, "log(output)", ["log(labor)"], where="year == 2010"))
