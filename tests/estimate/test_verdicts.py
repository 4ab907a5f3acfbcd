"""Inputs that must get a caution, and every output that must show the caution."""

import dataclasses

import numpy as np
import pandas as pd
import pyfixest
import pytest
from scipy import stats
from support import LOWPASS, close, fails, flat, panel, printed, quiet, warns, warns_among_others

import capmetrics as cm
from capmetrics import _core
from capmetrics.cli import main
from capmetrics.estimate.ranges import mapped


def kinds(result):
    return [doubt.kind for doubt in result.doubts]


def cells(table, name):
    """The words of a row of a text table, and of the row below it."""
    lines = table.splitlines()
    at = next(i for i, line in enumerate(lines) if line.startswith(f"{name} "))
    return lines[at][len(name) :].split(), lines[at + 1].split()


def test_a_fit_with_no_admissible_root_has_failed_everywhere(data, tmp_path, capsys):
    path = data / "tidy/chile_plants.csv"
    model = {"output": "value_added", "free": ["skilled", "unskilled"], "state": ["capital"]}
    with warns("no root is admissible"):
        fit = cm.fit_production(
            cm.read_panel(path, unit="plant", time="year"),
            **model,
            method="acf",
            proxy="investment",
            degree=3,
        )
    assert fit.converged and fit.status == "failed" and fit.doubts[0].fatal
    assert cells(cm.compare([fit], stars=True), "capital")[0] == ["0.205", "[a]"]
    assert set(fit.tidy()["status"]) == {"failed"}
    for method in (fit.check_coverage, fit.bootstrap):
        with fails("no root is admissible"):
            method(5)
    words = "--unit plant --time year --real-output value_added --free skilled unskilled --state capital"
    words += " --method acf --proxy investment --degree 3 --bootstrap 9"
    output = str(tmp_path / "fit.csv")
    assert main(["fit", "production", str(path), *words.split(), "--output", output]) == 3
    assert set(pd.read_csv(output)["status"]) == {"failed"}
    assert "FAILED" in capsys.readouterr().err


def test_stars_follow_the_wild_interval(us_industries):
    fit = cm.fit_long_panel(
        us_industries,
        capital="capital",
        output="output",
        user_cost="capital_price / output_price",
        intervals=[(1963, 1968), (1969, 1974), (1975, 1980)],
    )
    printed(fit.conf_int().loc["sigma"], [0.008, 0.401], 3)
    wild = fit.recommended_interval()
    assert 0 in wild and 0 not in fit.recommended_interval(0.9)
    table = cm.compare([fit], stars=True)
    assert cells(table, "sigma")[0] == ["0.204*", "[a]"]
    assert "few effective clusters" in table and "Stars follow the wild interval" in table
    ends = [f"{end:.3f}" for end in wild.pieces[0]]
    assert cells(fit.summary(), "sigma")[0][-2:] == ends
    assert cells(cm.compare([fit], intervals=True), "sigma")[1] == [f"[{ends[0]},", f"{ends[1]}]"]
    close(fit.tidy(recommended=True).loc["sigma"].iloc[-2:], wild.pieces[0])
    # The wild p-value is the level at which the interval reaches zero.
    level = 1 - fit.to_dict()["recommended"]["sigma"]["pvalue"]
    assert 0 in fit.wild_interval(level=level + 1e-3) and 0 not in fit.wild_interval(
        level=level - 1e-3
    )
    assert (fit.derive("1 / sigma").lower, fit.derive("1 / sigma").upper) == (-np.inf, np.inf)


def test_a_function_of_one_parameter_gets_the_recommended_interval(us_industries):
    fit = cm.fit_lowpass(us_industries, **LOWPASS)
    assert fit.warnings == () and kinds(fit) == ["few_clusters"]
    (lower, upper), inverse = fit.wild_interval().pieces[0], fit.derive("1 / sigma")
    sigma, error = fit.params["sigma"], fit.std_errors["sigma"]
    close(dataclasses.astuple(inverse), [1 / sigma, error / sigma**2, 1 / upper, 1 / lower])
    assert (inverse.method, inverse.status, inverse.doubts) == (
        "wild interval",
        "caution",
        fit.doubts,
    )


@pytest.mark.parametrize(
    ("function", "pieces", "expected"),
    [
        (np.square, [(-1, 2)], [(0, 4)]),
        (np.square, [(-3, -2), (1, 2.5)], [(1, 9)]),
        (np.reciprocal, [(2, np.inf)], [(0, 0.5)]),
        (np.reciprocal, [(-0.7, 2)], [(-np.inf, np.inf)]),
        (np.log, [(-0.7, np.e)], [(-np.inf, 1)]),
        (np.arctan, [(-np.inf, np.inf)], [(-np.pi / 2, np.pi / 2)]),
        (lambda x: x * np.exp(-x), [(0, 1e3)], [(0, 1 / np.e)]),
    ],
)
def test_the_range_of_a_function_over_a_set(function, pieces, expected):
    with np.errstate(all="ignore"):
        close(mapped(function, pieces), expected, 1e-9, 1e-12)


def two_treated(seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame([(i, t) for i in range(100) for t in range(10)], columns=["id", "year"])
    frame["treat"] = ((frame["id"] < 2) & (frame["year"] >= 5)).astype(float)
    frame["x"] = rng.normal(size=1000)
    return frame.assign(y=frame["x"] + rng.normal(size=1000))


def test_a_test_carries_the_doubts_about_what_it_tests():
    fit = cm.fit_linear(panel(two_treated()), "y", ["x", "treat"], effects=["id", "year"])
    sound, joint = fit.wald_test("x = 1"), fit.wald_test("x = 1", "treat = 0")
    assert sound.status == "ok" and repr(sound) == str(sound)
    assert joint.doubts == fit.doubts and repr(joint).startswith(f"{joint}. Caution: ")


def test_every_test_of_a_failed_fit_has_failed():
    economy = cm.simulate.maintenance(units=30, seed=1)
    with warns_among_others("did not converge"):
        fit = cm.fit_maintenance(economy.panel, **economy.arguments, max_iterations=1)
    tests = [
        fit.wald_test("psi = 4"),
        fit.j_stat,
        fit.robust_test({"psi": 4}),
        fit.difference_in_j("lag(profit_rate, 1)", equation="investment"),
        fit.test_constant_depreciation(),
    ]
    assert all(each.status == "failed" and "FAILED" in repr(each) for each in tests)


@pytest.mark.parametrize("regressors", [["x", "treat"], ["treat", "x"]])
def test_few_clusters_are_looked_for_in_every_coefficient(regressors):
    fit = cm.fit_linear(panel(two_treated()), "y", regressors, effects=["id", "year"])
    printed(fit.statistics["effective_clusters[treat]"], 2.1, 1)
    assert [doubt.parameters for doubt in fit.doubts] == [("treat",)]
    assert fit.tidy()["status"].to_dict() == {"x": "ok", "treat": "caution"}
    assert fit.recommended_interval(parameter="treat") == fit.wild_interval("treat")
    close(fit.recommended_interval(parameter="x").pieces[0], fit.conf_int().loc["x"])
    assert "2.1" in flat(fit) and "few effective clusters for treat" in flat(fit)


def test_gmm_counts_the_clusters_that_least_squares_does():
    data = panel(two_treated())
    linear = cm.fit_linear(data, "y", ["x", "treat"], effects=["id"])
    fit = cm.fit_gmm(
        data,
        "y - a * x - b * treat",
        start={"a": 0, "b": 0},
        instruments=["x", "treat"],
        unit_effects=True,
    )
    for name, regressor in {"a": "x", "b": "treat"}.items():
        counts = (
            fit.statistics[f"effective_clusters[{name}]"],
            linear.statistics[f"effective_clusters[{regressor}]"],
        )
        close(*counts, 1e-9)
    assert fit.tidy()["status"].to_dict() == {"a": "ok", "b": "caution"}
    assert fit.recommended_interval(parameter="b").width > 5 * np.ptp(fit.conf_int().loc["b"])


def test_the_wild_intervals_of_many_coefficients_are_those_of_each_alone():
    frame = two_treated().query("id < 20")
    regressors = [f"x * (year == {t}) * (x {side} 0)" for t in range(10) for side in "<>"]
    fit = cm.fit_linear(panel(frame), "y", regressors, effects=["year"])
    together = fit.tidy(recommended=True)[["recommended_lower", "recommended_upper"]]
    alone = [fit.wild_interval(name).pieces for name in together.index]
    close(together, [(each[0][0], each[-1][1]) for each in alone], 1e-8)


def test_j_cannot_reject_with_ten_clusters(us_manufacturing):
    inputs = {name: name for name in ("output", "labor", "materials", "investment")}
    with quiet():
        parent = cm.fit_embodied(
            us_manufacturing,
            **inputs,
            efficiency=cm.Geometric(0.06),
            initial="lead(capital)",
            industry="sector",
            cluster="sector",
            where="sector >= 30",
        )
        instruments = [
            f"lag(log({name}), {k})"
            for name in ("labor", "investment", "materials")
            for k in (1, 2, 3)
        ]
        instrumented = parent.instrumented(instruments, cost_shares={"materials": 0.6})
        fit = parent.quasi_differenced(cost_shares={"labor": 0.2, "materials": 0.65})
    assert "few_clusters" in kinds(parent)
    for each in (fit, instrumented):
        assert {"j_cannot_reject", "many_moments", "few_clusters"} <= set(kinds(each))
        assert "no evidence against" not in flat(each)


def clustered_fits(clusters):
    economy = cm.simulate.producers(500, seed=1)
    economy.panel["region"] = np.asarray(economy.panel["plant"]) % clusters
    yield "capital", lambda: cm.fit_production(economy.panel, **economy.arguments, cluster="region")
    mean = {"start": {"a": 0}, "instruments": [], "cluster": "region", "method": "one_step"}
    yield "a", lambda: cm.fit_gmm(economy.panel, "log(output) - a", **mean)


def test_one_cluster_is_refused():
    for _, fit in clustered_fits(1):
        with fails("at least 2 clusters"):
            fit()


def test_five_clusters_get_a_caution_and_a_small_sample_interval():
    for name, make in clustered_fits(5):
        fit = make()
        margin = stats.t.ppf(0.975, 4) * np.sqrt(5 / 4) * fit.std_errors[name]
        assert kinds(fit) == ["few_clusters"] and fit.df is None
        close(
            fit.recommended_interval(parameter=name).pieces[0],
            fit.params[name] + np.array([-margin, margin]),
        )


def test_few_periods_under_driscoll_kraay_get_the_same():
    economy = cm.simulate.producers(seed=1)
    fit = cm.fit_production(economy.panel, **economy.arguments, cov_type="driscoll_kraay")
    assert kinds(fit) == ["few_periods"]
    close(
        fit.recommended_interval().width,
        2 * stats.t.ppf(0.975, 9) * np.sqrt(10 / 9) * fit.std_errors["capital"],
    )


@pytest.mark.slow
def test_slow_quarterly_adjustment_is_found_unfinished():
    found = []
    for seed in range(20):
        economy = cm.simulate.slow_capital(35, 152, adjustment=1 - 0.9**0.25, seed=seed)
        frame = economy.panel.frame
        frame["year"] = pd.period_range("1980Q1", periods=152, freq="Q")[
            frame["year"] - frame["year"].min()
        ]
        quarterly = cm.Panel(frame, unit=economy.panel.unit, time="year")
        fit = cm.fit_distributed_lag(quarterly, **{**economy.arguments, "lags": 40})
        found.append("unfinished" in kinds(fit))
    assert np.mean(found) >= 0.95
    response = fit.response()["estimate"]
    close(fit.test_unfinished().loc["user_cost", "estimate"], response[40] - response[28])


def test_a_headline_is_whole_whatever_the_names_in_it():
    economy = cm.simulate.producers(seed=1)
    with warns_among_others("may be in logs"):
        fit = cm.fit_production(
            economy.panel, **{**economy.arguments, "state": {"Cap. stock": "log(capital) - 5"}}
        )
    assert "CAUTION: Cap. stock may be in logs already" in flat(fit)
    assert fit.doubts[0].headline == "Cap. stock may be in logs already"


def test_any_parameter_has_a_recommended_interval():
    economy = cm.simulate.producers(method="gnr", seed=1)
    states = {"labor": "labor", "machines": "capital"}
    fit = cm.fit_production(economy.panel, **{**economy.arguments, "state": states})
    assert fit.recommended_interval().parameter == "labor"
    close(
        fit.recommended_interval(0.9, parameter="machines").pieces[0],
        fit.conf_int(0.9).loc["machines"],
    )
    with pytest.raises(cm.DataError, match="Did you mean 'machines'"):
        fit.recommended_interval(parameter="machine")


def test_a_table_has_matching_digits_the_effects_and_the_within_r2():
    frame = two_treated().assign(x=lambda frame: 250 * frame["x"])
    fits = [
        cm.fit_linear(panel(frame), "y", ["x"], effects=each) for each in (["id", "year"], ["id"])
    ]
    table = cm.compare(fits)
    estimates, errors = cells(table, "x")
    assert (estimates[0], errors[0]) == (
        f"{fits[0].params['x']:.5f}",
        f"({fits[0].std_errors['x']:.5f})",
    )
    assert (cells(table, "id effects")[0], cells(table, "year effects")[0]) == (
        ["yes", "yes"],
        ["yes", "no"],
    )
    within = pyfixest.feols("y ~ x | id + year", frame)._r2_within
    close(fits[0].statistics["within_r2"], within, 1e-7)
    assert cells(table, "Within R2")[0][0] == f"{within:.3f}"


def test_what_a_summary_prints_can_be_had_as_a_number():
    frame = two_treated()
    frame["z"] = frame["x"] + np.random.default_rng(1).normal(size=len(frame))
    fit = cm.fit_linear(panel(frame), "y", endogenous=["x"], instruments=["z"])
    stage = pyfixest.feols("x ~ z", frame, {"CRV1": "id"})
    close(fit.first_stage_f, stage.tstat()["z"] ** 2, 1e-9)
    assert fit.statistics == fit.to_dict()["statistics"]


def test_costly_checks_run_when_first_wanted_and_once(monkeypatch):
    calls = []
    for name in ("cluster_weights", "wild_tests"):
        own = getattr(_core, name)
        monkeypatch.setattr(
            _core, name, lambda *args, own=own, name=name: calls.append(name) or own(*args)
        )
    fit = cm.fit_linear(panel(two_treated()), "y", ["x", "treat"])
    fit.conf_int(), fit.pvalues, fit.warnings
    assert calls == []
    fit.status, fit.tidy(), fit.summary(), cm.compare([fit], stars=True), fit.to_dict()
    assert calls == ["cluster_weights", "wild_tests"]


def test_a_derived_result_keeps_the_doubts_about_its_data():
    economy = cm.simulate.firms(seed=1)
    with warns("industry changes within"):
        fit = cm.fit_long_panel(economy.panel, **economy.arguments, industry="year > 1990")
    assert "group_changes" in kinds(fit.split("output"))
