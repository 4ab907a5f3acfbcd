"""Production functions on plants that break the methods' assumptions, and the remedies."""

import json
from functools import partial

import numpy as np
import pandas as pd
import production_twin
import pytest
from support import (
    close,
    command_words,
    fails,
    flat,
    lagged,
    panel,
    printed,
    quiet,
    refuses,
    warns,
    warns_among_others,
)

import capmetrics as cm
from capmetrics import _core
from capmetrics.cli import main
from capmetrics.data import variables

CHILE = {"output": "value_added", "free": ["skilled", "unskilled"], "state": ["capital"]}
INVESTMENT = {"capital": "lag(log(capex))"}


@pytest.fixture
def chile(data):
    return cm.read_panel(data / "tidy/chile_plants.csv", unit="plant", time="year")


def fit(economy, **options):
    return cm.fit_production(economy.panel, **{**economy.arguments, **options})


def kinds(result):
    return [doubt.kind for doubt in result.doubts]


def test_a_noisy_proxy_does_not_lead_to_the_false_root():
    with quiet():
        result = fit(cm.simulate.producers(proxy_noise=0.2, seed=1))
    chosen = result.roots.query("chosen").iloc[0]
    assert chosen["correlation"] == result.roots["correlation"].max() > 0.98
    close(result.params, [0.485, 0.403], 0, 0.04)


def test_the_root_in_the_design_of_ackerberg_caves_and_frazer(data):
    firms = cm.read_panel(data / "official/f_DGP3_replica.dta", unit="firm", time="period")
    model = {"output": "exp(lny)", "free": "exp(lnl)", "state": "exp(lnk)", "method": "acf"}
    with quiet():
        found = [
            cm.fit_production(firms, **model, proxy=f"exp(lnm{i})").params.iloc[0] for i in "1234"
        ]
    printed(found, [0.592156, 0.595599, 0.604416, 0.615490])


@pytest.mark.parametrize("seed", range(6))
def test_an_irrelevant_state_input_does_not_rule_out_the_true_root(seed):
    economy = cm.simulate.producers(seed=seed)
    born = np.random.default_rng(seed).integers(1970, 2000, 1001)[economy.panel["plant"]]
    economy.panel["age"] = economy.panel["year"] - born
    with quiet():
        close(fit(economy, state=["capital", "age"]).params, [0.6, 0.3, 0], 0, 0.06)


def test_a_trend_in_the_proxy_is_taken_out_with_the_period_effects():
    economy = cm.simulate.producers(500, 15, seed=2)
    printed(
        fit(economy, proxy="materials * 1.1 ** (year - 2001)", time_effects=True).params,
        [0.591, 0.317],
        3,
    )


def test_shared_growth_gets_a_caution_that_names_its_remedy():
    economy = cm.simulate.producers(500, 15, growth=0.03, seed=1)
    biased, mended = fit(economy), fit(economy, time_effects=True)
    assert kinds(biased) == ["shared_growth"] and "time_effects=True" in biased.doubts[0].remedy
    assert "own caution stands" in str(biased.check_coverage(4))
    assert mended.status == "ok" and 0.3 in mended.recommended_interval()


def test_a_dummy_is_a_control_and_no_input():
    economy = cm.simulate.producers(3000, premium=0.3, seed=1)
    with refuses(r"controls=\['exporter'\]"):
        fit(economy, state=["capital", "exporter"])
    assert 0.3 not in fit(economy).recommended_interval()
    for remedy in ({"controls": ["exporter"]}, {"effects": ["exporter"]}):
        close(fit(economy, **remedy).params, [0.6, 0.3], 0, 0.025)


@pytest.mark.parametrize("method", ["op", "lp", "acf"])
def test_a_proxy_in_logs(method):
    economy = cm.simulate.producers(method=method, seed=1)
    economy.panel["p"] = f"log({economy.arguments['proxy']})"
    with warns_among_others("p may be in logs already"):
        fit(economy, proxy="p")


def test_a_row_or_a_plant_in_other_units(data, chile):
    plants = cm.read_panel(data / "tidy/colombia_plants.csv", unit="plant", time="year")
    model = {"state": ["labor", "capital"], "flexible": "materials", "method": "gnr"}
    for rows, place in (
        ("plant == 10001 and year == 1983", "plant 10001, year 1983"),
        ("plant == 10001", "every row of plant 10001"),
    ):
        scale = f"(1 + 999 * ({rows}))"
        with warns_among_others(f"at {place} it is"):
            result = cm.fit_production(
                plants, **model, output=f"output * {scale}", share=f"materials_share / {scale}"
            )
        assert "wild_rows" in kinds(result)
    chile["slip"] = chile["value_added"] * np.where(np.arange(len(chile)) == 7, 1000, 1)
    with warns("output, given the inputs, is wild in 1 row"):
        cm.fit_production(chile, **{**CHILE, "output": "slip"}, method="lp", proxy="materials")


@pytest.mark.parametrize("method", ["lp", "acf"])
def test_odd_returns_to_scale_are_implausible_and_their_causes_named(chile, method):
    result = cm.fit_production(chile, **CHILE, method=method, proxy="materials")
    assert "implausible" in kinds(result)
    assert (
        "mismeasured capital" in flat(result)
        and "revenue" in flat(result)
        and "exit=True" in flat(result)
    )
    assert not {"revenue", "exit=True"} & set(
        flat(fit(cm.simulate.producers(method=method, seed=1))).split()
    )


def test_the_reference_values_with_exit(chile, data):
    with quiet():
        found = partial(cm.fit_production, chile, **CHILE, exit=True)
        printed(found(method="op", proxy="investment").params["capital"], 0.182681)
        printed(found(method="lp", proxy="materials").params["capital"], 0.140293)
        printed(found(method="acf", proxy="materials").params, [0.620692, 0.677337, 0.240929])
    firms = cm.read_panel(data / "official/GMdata.dta", unit="index", time="yr", step=5)
    model = {
        "output": "exp(ldsal)",
        "free": "exp(lemp)",
        "state": ["exp(ldnpt)", "exp(ldrst)"],
        "proxy": "exp(ldinv)",
    }
    found = partial(cm.fit_production, firms, **model, method="op", time_effects=True)
    printed(found(exit=True).params, [0.583624, 0.348259, 0.078895])
    printed(found().params, [0.583624, 0.360272, 0.034537])


@pytest.mark.parametrize(
    ("method", "expected", "with_effects", "roots"),
    [
        ("lp", [0.272901, 0.239270, 0.534220, 0.761567], 0.521867, 2),
        ("acf", [0.490503, 0.323500, 0.411094, 0.727948], 0.374957, 4),
    ],
)
def test_the_reference_values_with_instruments(chile, method, expected, with_effects, roots):
    found = partial(
        cm.fit_production,
        chile,
        **CHILE,
        method=method,
        proxy="materials",
        instruments={"capital": "lag(log(investment))"},
    )
    result = found()
    printed([*result.params, result.statistics["rho"]], expected)
    assert (result.nobs, result.statistics["second_stage_rows"], len(result.roots)) == (
        1944,
        1491,
        roots,
    )
    printed(found(time_effects=True).params["capital"], with_effects)
    assert "not built from the investment" in flat(result) and "proxy without noise" in flat(result)


def plants(method, units=150, **options):
    economy = cm.simulate.producers(units, 6, method=method, premium=0.2, seed=2, **options)
    frame = economy.panel.frame.rename(columns={"plant": "id"}).sample(frac=0.9, random_state=0)
    rng = np.random.default_rng(0)
    frame["sector"] = (frame["id"] + (rng.uniform(size=len(frame)) < 0.1)) % 3
    frame["age"], frame["luck"] = frame["year"] - frame["id"] % 7, rng.normal(size=len(frame))
    return frame, dict(economy.arguments)


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("method", ["lp", "acf", "gnr"])
def test_controls_and_effects_match_their_twin(method, time_effects):
    frame, arguments = plants(method)
    options = {
        "controls": ["exporter", "age", "luck"],
        "effects": ["sector", "exporter"],
        "law_degree": 2,
    }
    with quiet():
        result = cm.fit_production(panel(frame), **arguments, **options, time_effects=time_effects)
    estimates, errors = production_twin.fit(
        frame, method, [0.3] if method == "lp" else [0.6, 0.3], time_effects, **options
    )
    close(result.params, estimates, 1e-6)
    close(result.std_errors, errors, 1e-5)


@pytest.mark.parametrize("method", ["lp", "acf"])
def test_exit_matches_its_twin_by_either_path(method):
    frame, arguments = plants(method, 120 if method == "lp" else 400, exit=0.1)
    options = {"exit": True, "law_degree": 2, "controls": ["exporter"]}
    with quiet():
        result = cm.fit_production(panel(frame), **arguments, **options)
    estimates, errors = production_twin.fit(
        frame, method, [0.3] if method == "lp" else [0.6, 0.3], False, **options
    )
    close(result.params, estimates, 1e-6)
    close(result.std_errors, errors, 1e-4)
    with quiet():
        problem = cm.fit_production(panel(frame), **arguments, exit=True)._fit.problem
    once, always = (_core.fit_production(problem, None, by_rows) for by_rows in (False, True))
    close(once.estimate.b, always.estimate.b, 1e-7)


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("method", ["lp", "acf"])
def test_instruments_match_their_twin(method, time_effects):
    frame, arguments = plants(method, 600, capital_noise=0.2)
    frame["z"] = lagged(frame, np.log(frame["capex"]))
    with quiet():
        result = cm.fit_production(
            panel(frame),
            **arguments,
            instruments=INVESTMENT,
            controls=["exporter"],
            time_effects=time_effects,
        )
    estimates, errors = production_twin.mismeasured(
        frame.dropna(), method, time_effects, ["exporter"]
    )
    close([*result.params, result.statistics["rho"]], estimates, 1e-7)
    close(result.std_errors, errors[:2], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ({"exit": 0.08}, {"exit": True}),
        ({"capital_noise": 0.2}, {"instruments": INVESTMENT}),
        ({"premium": 0.3}, {"effects": ["exporter"]}),
    ],
)
def test_each_remedy_works_with_the_bootstrap_the_coverage_check_and_the_command(
    fault, remedy, tmp_path, capsys
):
    economy = cm.simulate.producers(1500, method="lp", **fault, seed=3)
    result = fit(economy, **remedy)
    assert 0.3 in result.recommended_interval() and 0.3 not in fit(economy).recommended_interval()
    close(result.bootstrap(99).std_errors, result.std_errors, 0.25)
    assert not result.check_coverage(4).failures
    cm.write_table(economy.panel, tmp_path / "plants.parquet")
    words = command_words(economy.panel, {**economy.arguments, **remedy})
    assert main(["fit", "production", str(tmp_path / "plants.parquet"), *words, "--json"]) == 0
    close(list(json.loads(capsys.readouterr().out)["params"].values()), result.params)


def test_exit_by_a_variable_and_with_no_exit():
    economy = cm.simulate.producers(method="op", exit=0.08, seed=1)
    years = economy.panel.frame.groupby("plant")["year"]
    economy.panel["closes"] = economy.panel["year"] == years.transform("max")
    close(fit(economy, exit="closes").params, fit(economy, exit=True).params)
    nobody = fit(economy, exit="0 * year")
    close(nobody.params, fit(economy).params)
    assert "No plant exits" in flat(nobody)
    with refuses("exit must be True, or a variable that is 1"):
        fit(economy, exit="year")
    with fails("probit of survival has no maximum"):
        fit(economy, exit="capital < 100")


def test_a_weak_instrument_and_what_does_not_go_with_instruments():
    economy = cm.simulate.producers(method="lp", capital_noise=0.2, seed=1)
    economy.panel["luck"] = np.random.default_rng(5).normal(size=len(economy.panel))
    with warns_among_others("instruments are weak for capital"):
        assert fit(economy, instruments={"capital": "luck"}).first_stage_f < 8.96
    for options, message in (
        ({"method": "op"}, "'lp' or 'acf'"),
        ({"exit": True}, "exit must not be given"),
        ({"degree": 3}, "degree and law_degree"),
        ({"instruments": {"labor": "luck"}}, "one of 'capital'"),
        ({"instruments": ["luck"]}, "be a dict"),
    ):
        with refuses(message):
            fit(economy, **{"instruments": INVESTMENT, **options})


def test_the_simulators_faults_leave_the_plants_as_they_were():
    plain, faulty = (
        cm.simulate.producers(50, **each, seed=1).panel.frame
        for each in ({}, {"proxy_noise": 0.1, "exit": 0.1})
    )
    both = pd.merge(plain, faulty, on=["plant", "year", "output", "labor", "capital"])
    assert len(plain) > len(both) == len(faulty)


def test_each_variable_is_evaluated_once(monkeypatch):
    seen, read = [], variables.Scope.read
    monkeypatch.setattr(
        variables.Scope,
        "read",
        lambda self, variable, name: seen.append(variable) or read(self, variable, name),
    )
    fit(cm.simulate.producers(100, method="gnr", seed=1)).summary()
    assert sorted(seen) == ["capital", "labor", "materials", "output", "share"]


@pytest.mark.parametrize("method", ["lp", "acf", "gnr"])
def test_thousands_of_groups_are_absorbed(method):
    """A shift of output by group changes no elasticity and no standard error."""
    economy = cm.simulate.producers(6000, method=method, seed=1)
    model = {**economy.arguments, "effects": ["plant % 1500"]}
    if method == "gnr":  # its effects join only the law of motion, which cancels a shift if linear
        model["law_degree"] = 1
    shifted = {**model, "output": "output * (1 + plant % 1500 / 100)"}
    with quiet():
        first, second = (cm.fit_production(economy.panel, **each) for each in (model, shifted))
    close(second.std_errors, first.std_errors, 1e-5)
    close(second.params, first.params, 1e-5)
