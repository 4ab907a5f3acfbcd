"""What an "ok" rests on, and simulated faults that must not get one."""

import copy
import dataclasses
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import SIMULATED_MODELS, close, flat, kinds, panel, quiet, refuses, warns_among_others

import capmetrics as cm
from capmetrics import _core
from capmetrics.estimate import verdict
from capmetrics.estimate.fitted import fit_of


def fitted(function, economy, **options):
    with quiet():
        return function(economy.panel, **economy.arguments | options)


def cross_section(**columns):
    return panel(pd.DataFrame(columns).assign(id=lambda frame: frame.index, year=2000))


def test_noise_for_instruments():
    error, own, *noise = np.random.default_rng(0).normal(size=(6, 2000))
    instruments = {f"z{i}": each for i, each in enumerate(noise)}
    data = cross_section(y=0.5 * (own + error) + error, x=own + error, **instruments)
    fit = cm.fit_gmm(data, "y - a - b*x", start={"a": 0, "b": 0}, instruments=list(instruments))
    assert "weak_instruments" in kinds(fit) and fit.first_stage_f < 8.96
    assert "confidence_set" in flat(fit)


def test_with_one_instrument_the_effective_f_is_the_first_stages():
    error, own, z = np.random.default_rng(0).normal(size=(3, 500))
    data = cross_section(y=own + error, x=0.3 * z + own * np.exp(z / 2), z=z)
    gmm = cm.fit_gmm(
        data, "y - a - b*x", start={"a": 0, "b": 0}, instruments=["z"], cov_type="robust"
    )
    first = cm.fit_linear(data, "x", ["z"], cov_type="robust")
    table = gmm.checks().set_index(["check", "parameter"]).sort_index()
    close(
        table.loc[("weak_instruments", "b"), "statistic"],
        (first.params["z"] / first.std_errors["z"]) ** 2,
        1e-8,
    )


def test_a_lagged_outcome_with_firm_effects():
    rng = np.random.default_rng(0)
    effect = rng.normal(size=1000)
    path = [effect / 0.2 + rng.normal(size=1000) / 0.6]
    for _ in range(6):
        path.append(0.8 * path[-1] + effect + rng.normal(size=1000))
    ids, years = np.indices((1000, 7)).reshape(2, -1)
    data = panel(pd.DataFrame({"id": ids, "year": years, "k": np.ravel(path, "F")}))
    assert "split_panel" in kinds(cm.fit_linear(data, "k", ["lag(k)"], effects=["id"]))
    with quiet():
        fit = cm.fit_linear(
            data, "k", [], endogenous=["lag(k)"], instruments=["lag(k, 2)"], effects=["id"]
        )
    assert "lagged_instrument" in kinds(fit)


def test_two_solutions_that_j_accepts():
    x, error = np.random.default_rng(0).normal(size=(2, 1000))
    call = partial(
        cm.fit_gmm, cross_section(y=4 * x + error, x=x), "y - b**2 * x", instruments=["x"]
    )
    fit = call(start={"b": [-1, 1, 3]})
    close(sorted(fit.minima["b"]), [-2, 2], 0.02)
    assert "several_minima" in kinds(fit)
    bounded = call(start={"b": [1, 3]})
    assert len(bounded.minima) == 1 and bounded.status == "ok"


def test_production_functions_with_little_to_go_on():
    many = cm.simulate.producers(500, 10, method="lp", seed=1)
    assert "unit_effects" in kinds(fitted(cm.fit_production, many, effects=["plant"]))
    few = cm.simulate.producers(300, 8, method="lp", seed=1)
    assert "short_sample" in kinds(fitted(cm.fit_production, few, where="plant == 1"))


@pytest.mark.parametrize(
    "command", ["lowpass", "long-panel", "distributed-lag", "embodied", "adjustment-costs"]
)
def test_a_log_is_doubted_wherever_a_model_takes_its_own(command):
    model = SIMULATED_MODELS[command]
    economy, argument = model.simulate(seed=1), "ratio" if command == "lowpass" else "output"
    economy.panel["lny"] = f"9 + log({economy.arguments[argument]})"
    economy.panel["lnk_sales"] = "1e6 * exp(lny)"
    with warns_among_others("lny may be in logs already"):
        assert "wrong_units" in kinds(
            model.fit(economy.panel, **economy.arguments | {argument: "lny"})
        )
    for level in ("exp(lny)", "lnk_sales", np.exp(economy.panel["lny"])):
        assert "wrong_units" not in kinds(fitted(model.fit, economy, **{argument: level}))


def test_a_wide_interval_is_uninformative():
    fit = fitted(cm.fit_long_panel, cm.simulate.firms(60, noise=0.5, seed=1))
    assert fit.recommended_interval().width > 0.5 and "uninformative" in kinds(fit)


def test_alike_industries_earn_an_ok_and_the_summary_shows_the_work():
    fit = fitted(cm.fit_lowpass, cm.simulate.industries(seed=1))
    table = fit.checks()
    passed = table.loc[table["outcome"] == "passed", "check"].nunique()
    assert fit.status == "ok" and f"OK: passed {passed} checks" in flat(fit)
    assert all(" ".join(each.split()) in flat(fit) for each in fit.assumptions)
    assert "wild" in fit.recommended_interval().method
    skipped = table[table["outcome"] == "skipped"]
    assert len(skipped) and skipped["detail"].str.contains("because").all()


@pytest.mark.parametrize("model", SIMULATED_MODELS.values(), ids=SIMULATED_MODELS)
def test_the_checks_are_silent_and_agree_with_the_verdict(model):
    fit = fitted(model.fit, model.simulate(seed=2))
    raised = fit.warnings
    with warnings.catch_warnings(action="error"):
        table = fit.checks()
        assert set(table.loc[table["outcome"].isin(["caution", "failed"]), "check"]) == kinds(fit)
    assert fit.warnings == raised and fit.assumptions
    assert cm.plot.checks(fit).get_yticklabels()


@pytest.mark.parametrize("model", SIMULATED_MODELS.values(), ids=SIMULATED_MODELS)
def test_a_fit_is_plain_data(model):
    fit = fit_of(fitted(model.fit, model.simulate(seed=2)))
    copies = [dataclasses.replace(fit), copy.copy(fit), pickle.loads(pickle.dumps(fit))]
    assert all(verdict.doubts_of(each) == verdict.doubts_of(fit) for each in copies)


@pytest.mark.parametrize("model", SIMULATED_MODELS.values(), ids=SIMULATED_MODELS)
def test_no_draw_runs_the_checks(model, monkeypatch):
    judged, judge = [], verdict._judge
    monkeypatch.setattr(
        verdict, "_judge", lambda fit, **how: judged.append(fit) or judge(fit, **how)
    )
    sizes = {"maintenance": {"units": 30}, "long-panel": {"units": 200}, "embodied": {"units": 400}}
    simulate = partial(model.simulate, **sizes.get(model.command, {}))
    fit = fitted(model.fit, simulate(seed=2))
    assert not judged
    with quiet():
        fit.bootstrap(9)
        fit.check_coverage(4)
        cm.monte_carlo(simulate, model.fit, 4)
    assert len(judged) <= 1


def test_a_check_that_cannot_be_computed_is_skipped(monkeypatch):
    def overflow(*_):
        raise cm.EstimationError("it overflows")

    fit = fitted(cm.fit_lowpass, cm.simulate.industries(seed=1))
    monkeypatch.setattr(_core, "regression_influence", overflow)
    table = fit.checks().set_index("check")
    assert table.loc["coarser_dependence", "detail"] == "Skipped, because it overflows."
    assert table.loc["longer_horizon", "outcome"] == "skipped" and "sigma" in fit.summary()


def test_the_plot_puts_the_estimate_beside_its_rivals(tmp_path):
    fit = fitted(cm.fit_lowpass, cm.simulate.industries(200, adjustment=0.3, seed=1))
    rivals = fit.checks().dropna(subset="rival")
    ax = cm.plot.checks(fit)
    close(ax.collections[-1].get_offsets()[:, 0], [fit.params["sigma"], *rivals["rival"]])
    assert "longer_horizon\n(disagrees)" in [each.get_text() for each in ax.get_yticklabels()]
    with refuses("parameter"):
        cm.plot.checks(fit, "gamma")
