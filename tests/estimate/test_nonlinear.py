import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import close, fails, flat, lagged, panel, printed, quiet, ragged, refuses, warns

import capmetrics as cm
from capmetrics.cli import main

SOLOW = "g * (d + (1 - d) * ((popgrowth + 5) / invest) ** -rho) ** (-1 / rho)"


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame([(i, t) for i in range(150) for t in range(8)], columns=["id", "year"])
    frame["x"], frame["w"] = rng.uniform(0.5, 4, (2, len(frame)))
    frame["y"] = (
        2 * frame["x"] ** 0.5
        + rng.normal(0, 0.3, len(frame))
        + rng.normal(0, 0.2, 150)[frame["id"]]
    )
    return frame


def power(data, **options):
    return cm.fit_nonlinear(data, "y", "a * x ** b", **{"start": {"a": 1, "b": 1}, **options})


@pytest.mark.parametrize("rho", [-0.5, [0.5, -0.5]])
def test_durlauf_and_johnsons_fit_from_rough_starts(data, rho):
    countries = cm.read_panel(data / "tidy/growth_countries.csv")
    start = {"g": 1000, "d": 2, "rho": rho}
    fit = cm.fit_nonlinear(
        countries, "gdp85", SOLOW, start=start, where="oil == 'no'", cov_type="classical"
    )
    assert (fit.nobs, fit.status) == (98, "ok")
    close(fit.params, [646.14, 3.977, -0.197], 1e-3)
    close(fit.std_errors * np.sqrt(95 / 98), [549.99, 2.239, 0.166], 3e-3)
    assert ("1 start skipped" in flat(fit)) == isinstance(rho, list)


def test_kemferts_nested_ces(data):
    model = (
        "g * exp(0.0222 * (year - 1960)) * (d * (d1 * K**-r1 + (1 - d1) * E**-r1) ** (r / r1) "
        "+ (1 - d) * A**-r) ** (-1 / r)"
    )
    fit = cm.fit_nonlinear(
        cm.read_panel(data / "tidy/german_industry.csv", time="year"),
        "Y",
        model,
        start={"g": 1, "d1": 0.5, "d": 0.5, "r1": 1, "r": 1},
        fixed={"r1": 0.53, "r": 0.1813},
        where="year < 1973 or year > 1975",
    )
    assert fit.nobs == 31 and fit.std_errors["r"] == 0
    close(fit.params[:3], [1.494895, -0.003031, 0.884490], 1e-5, 1e-6)


@pytest.mark.parametrize(
    "options",
    [{"cov_type": each} for each in ("classical", "robust", "cluster", "hac", "driscoll_kraay")]
    + [{"cluster": ["id", "year"]}, {"weights": "w"}],
)
def test_a_linear_model_is_fit_linear(frame, options):
    ours = cm.fit_nonlinear(panel(frame), "y", "a + b * log(x)", start={"a": 0, "b": 0}, **options)
    linear = cm.fit_linear(panel(frame), "y", ["log(x)"], **options)
    close([*ours.params, ours.r2, ours.df], [*linear.params, linear.r2, linear.df], 1e-9)
    close(ours.cov, linear.cov, 1e-8)
    assert [each.kind for each in ours.doubts] == [each.kind for each in linear.doubts]


def test_weights_agree_with_scipy(frame):
    fit = power(panel(frame), weights="w", cov_type="classical")
    values, cov = optimize.curve_fit(
        lambda x, a, b: a * x**b,
        frame["x"],
        frame["y"],
        sigma=frame["w"] ** -0.5,
        xtol=1e-14,
        ftol=1e-14,
    )
    close(fit.params, values, 1e-8)
    close(fit.cov, cov, 1e-5)


def test_lags_may_hold_parameters_and_every_row_is_counted():
    frame = ragged(3, "x", "e")
    frame["y"] = frame["x"] ** 3 - 0.5 * lagged(frame, frame["x"] ** 3) + 1e-3 * frame["e"]
    fit = cm.fit_nonlinear(
        panel(frame), "y", "c + x ** b - rho * lag(x ** b)", start={"c": 0, "b": 1, "rho": 0}
    )
    close(fit.params[1:], [3, 0.5], 1e-3)
    assert fit.sample.eq("used").equals(frame["y"].notna())
    b, rho = fit.params[["b", "rho"]]
    expected = frame["y"] - fit.params["c"] - frame["x"] ** b + rho * lagged(frame, frame["x"] ** b)
    close(fit.residuals, expected, atol=1e-13)


def test_the_bootstrap_agrees_with_the_errors_and_the_result_travels(frame):
    fit = power(panel(frame))
    close(fit.bootstrap(400).std_errors, fit.std_errors, 0.12)
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_the_lowest_minimum_is_taken_and_the_others_listed(frame):
    data = panel(
        frame.assign(
            y=np.exp(-((frame["x"] - 1) ** 2) * 9) + 0.5 * np.exp(-((frame["x"] - 3) ** 2) * 9)
        )
    )
    fit = cm.fit_nonlinear(
        data, "y", "a * exp(-9 * (x - m)**2)", start={"a": [0.7, 2], "m": [3.1, 0.9]}
    )
    close(fit.minima[["a", "m", "starts"]], [[1, 1, 2], [0.5, 3, 2]], 1e-6)
    close(fit.params, [1, 1], 1e-6)
    assert "The starts disagree" in flat(fit) and "several_minima" not in [
        each.kind for each in fit.doubts
    ]
    with warns("another minimum fits about as well"):
        mirrored = cm.fit_nonlinear(
            panel(frame), "y", "a**2 * x ** b", start={"a": [-1, 1], "b": 1}
        )
    assert mirrored.tidy()["status"].to_dict() == {"a": "caution", "b": "ok"}


def test_a_parameter_that_is_not_identified(frame):
    with warns("a and c are not identified"):
        fit = cm.fit_nonlinear(panel(frame), "y", "a * c * x ** b", start={"a": 1, "c": 1, "b": 1})
    assert fit.status == "failed" and fit.std_errors.isna().tolist() == [True, True, False]
    close(fit.std_errors["b"], power(panel(frame)).std_errors["b"], 1e-6)
    assert "not identified" in flat(fit)


def test_bounds_and_the_limit_on_iterations(frame):
    with warns("b is at its bound"):
        fit = power(panel(frame), bounds={"b": (0.6, None)})
    close(fit.params, power(panel(frame), fixed={"b": 0.6}).params, 1e-8)
    with warns("did not converge"):
        assert power(panel(frame), max_iterations=1).status == "failed"
    with quiet():
        printed(power(panel(frame), fixed={"a": 2, "b": 0.5}).std_errors, [0, 0])


def test_bad_input(frame):
    data = panel(frame)
    for options, message in (
        ({"start": {"a": 1, "b": 1, "c": 1}}, "only keys that the model uses"),
        ({"start": {"a": 1, "x": 1}}, "also a column"),
        ({"start": {"a": range(40), "b": range(40)}}, "at most 1000 combinations.*1600"),
        ({"start": {"a": [], "b": 1}}, "at least one"),
        ({"start": [1, 1]}, "be a dict"),
        ({"cov_type": "jackknife"}, "only in a linear fit"),
    ):
        with refuses(message):
            power(data, **options)
    with fails("cannot be evaluated at any of the 2 starts.*such as id 0"):
        cm.fit_nonlinear(data, "y", "log(x - a)", start={"a": [5, 6]})
    with fails("more rows than its 2 free parameters"):
        power(data, where="id == 0 and year < 2", cov_type="robust")


def test_the_command(frame, tmp_path, capsys):
    frame.to_csv(tmp_path / "data.csv", index=False)
    words = [
        "fit",
        "nonlinear",
        str(tmp_path / "data.csv"),
        "--unit",
        "id",
        "--time",
        "year",
        "--json",
    ]
    model = [
        "--outcome",
        "y",
        "--model",
        "a * x ** b",
        "--start",
        "a=1",
        "b=-1,2",
        "--bounds",
        "a=0:",
    ]
    assert main([*words, *model]) == 0
    close(
        list(json.loads(capsys.readouterr().out)["params"].values()),
        power(panel(frame)).params,
        1e-7,
    )
