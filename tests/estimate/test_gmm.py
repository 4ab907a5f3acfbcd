import _thread
import signal
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
import twins
from scipy import optimize, stats
from support import (
    close,
    fails,
    flat,
    lagged,
    panel,
    quiet,
    ragged,
    refuses,
    warns,
    warns_among_others,
)

import capmetrics as cm
from capmetrics import _core
from capmetrics.data.variables import Scope
from capmetrics.estimate.gmm.moments import MomentProblem

METHODS = ["one_step", "two_step", "iterated", "cue"]
KINDS = ["classical", "robust", "cluster", "hac", "driscoll_kraay"]
exponential = partial(
    cm.fit_gmm, equations="y - exp(a + b * x)", start={"a": 0, "b": 0}, instruments=["z", "v", "w"]
)


def simulated(units=40, periods=30, seed=0, strength=0.3):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        [(i, t) for i in range(units) for t in range(periods)], columns=["id", "year"]
    ).sample(frac=0.9, random_state=seed)
    z, v, w, u, e = rng.normal(size=(5, len(frame)))
    x = strength * (z + v) + 0.3 * u
    return frame.assign(
        z=z,
        v=v,
        w=w,
        x=x,
        y=np.exp(0.5 + 0.8 * x) + 0.4 * u + 0.2 * e,
        line=1 + 2 * x + u + 0.1 * e,
    )


@pytest.fixture(scope="module")
def frame():
    return simulated()


def random_expression(rng, frame, depth):
    """An expression as text, and as a NumPy function of the parameters."""
    if depth == 0:
        name = rng.choice(["x", "y", "a", "b", "1.5"])
        return name, lambda p: np.zeros(len(frame)) + {**frame, **p, "1.5": 1.5}[name]
    (s, f), (t, g) = (random_expression(rng, frame, depth - 1) for _ in range(2))
    forms = [
        (f"({s} + {t})", lambda p: f(p) + g(p)),
        (f"({s} - {t})", lambda p: f(p) - g(p)),
        (f"({s} * -{t})", lambda p: f(p) * -g(p)),
        (f"({s} / (1 + {t}**2))", lambda p: f(p) / (1 + g(p) ** 2)),
        (
            f"(log(2 + {s}**2) * sqrt(1 + {t}**2))",
            lambda p: np.log(2 + f(p) ** 2) * np.sqrt(1 + g(p) ** 2),
        ),
        (
            f"(exp(-{s}**2) + abs({t} + 0.123)**3)",
            lambda p: np.exp(-(f(p) ** 2)) + abs(g(p) + 0.123) ** 3,
        ),
        (f"((1 + {s}**2)**(1 / (1 + {t}**2)))", lambda p: (1 + f(p) ** 2) ** (1 / (1 + g(p) ** 2))),
        (f"(lag({s}) * lead({t}, 2))", lambda p: lagged(frame, f(p)) * lagged(frame, g(p), -2)),
        (f"(diff({s}) + {t})", lambda p: f(p) - lagged(frame, f(p)) + g(p)),
    ]
    return forms[rng.integers(len(forms))]


@pytest.mark.parametrize("seed", range(2, 42))
def test_random_expressions_equal_numpy_and_their_derivatives_finite_differences(seed):
    frame = ragged(seed, "x", "y", missing=0.02, gaps=0.03).sort_values(["id", "year"])
    text, function = random_expression(np.random.default_rng(seed), frame, 3)
    scope, point = Scope(panel(frame)._store, ["a", "b"]), {"a": 0.7, "b": -0.4}
    expression = scope.read(text, "the expression")
    value, *slopes = scope.evaluate(
        expression,
        *(_core.derivative(expression, i) for i in range(2)),
        parameters=np.array([0.7, -0.4]),
    )
    close(value, function(point), 1e-11, 1e-13)
    known = np.isfinite(value)
    for name, slope in zip(point, slopes, strict=True):
        up, down = (function({**point, name: point[name] + step}) for step in (1e-6, -1e-6))
        close(
            slope[known],
            ((up - down) / 2e-6)[known],
            1e-6,
            1e-7 * (1 + abs(value[known]).max(initial=0)),
        )


def twin_objective(frame, kind, effects, center):
    z = frame[["z", "v", "w"]]
    z = (
        z - z.groupby(frame["id"]).transform("mean") if effects else z.assign(constant=1)
    ).to_numpy()
    kernel, n = None if kind == "classical" else twins.dependence(frame, kind), len(frame)

    def moments(b, a=0.5):
        e = frame["y"] - np.exp(a + b * frame["x"])
        e = (e - e.groupby(frame["id"]).transform("mean") if effects else e).to_numpy()
        g = z * e[:, None]
        scores = g - g.mean(axis=0) if center else g
        return g.mean(axis=0), (
            e @ e / n * z.T @ z if kernel is None else scores.T @ kernel @ scores
        ) / n

    return moments, z.T @ z / n


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("effects", "center"), [(False, False), (True, False), (True, True)])
def test_estimators_match_a_numpy_twin(frame, kind, effects, center):
    center = center and kind != "classical"
    options = {
        "cov_type": kind,
        "hac_lags": 2 if kind in KINDS[3:] else None,
        "unit_effects": effects,
        "center": center,
        "fixed": {"a": 0.5},
    }
    moments, instruments = twin_objective(frame, kind, effects, center)

    def minimum(covariance_at):
        def objective(b):
            return len(frame) * moments(b)[0] @ np.linalg.solve(covariance_at(b), moments(b)[0])

        return optimize.minimize_scalar(
            objective, bounds=(0.5, 1.1), method="bounded", options={"xatol": 1e-10}
        )

    first = minimum(lambda b: instruments)
    weights = moments(first.x)[1]
    second, cue = minimum(lambda b: weights), minimum(lambda b: moments(b)[1])
    with quiet():
        fits = {method: exponential(panel(frame), method=method, **options) for method in METHODS}
    close(
        [fits[method].params["b"] for method in ("one_step", "two_step", "cue")],
        [first.x, second.x, cue.x],
        1e-6,
    )
    close(
        [fits["two_step"].j_stat.stat, fits["cue"].j_stat.stat, fits["one_step"].objective()],
        [second.fun, cue.fun, first.fun],
        1e-5,
    )
    fixed_point = moments(fits["iterated"].params["b"])[1]
    close(fits["iterated"].params["b"], minimum(lambda b: fixed_point).x, 1e-6)
    slope = (moments(second.x + 1e-6)[0] - moments(second.x - 1e-6)[0]) / 2e-6
    response = np.linalg.solve(weights, slope) / (slope @ np.linalg.solve(weights, slope))
    close(
        fits["two_step"].std_errors["b"],
        np.sqrt(response @ moments(second.x)[1] @ response / len(frame)),
        1e-5,
    )
    for fit in fits.values():
        difference = (fit.objective({"b": 0.6 + 1e-6}) - fit.objective({"b": 0.6 - 1e-6})) / 2e-6
        close(fit.gradient({"b": 0.6})["b"], difference, 1e-6)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("column", ["line", "x", "z"])
@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_rescaling_changes_no_test_statistic(frame, method, column, factor):
    def statistics(data):
        fit = cm.fit_gmm(
            panel(data),
            "line - a - exp(b) * x",
            start={"a": 0, "b": 0},
            instruments=["z", "v", "w"],
            method=method,
        )
        slope = fit.derive("exp(b)")
        return [
            fit.j_stat.stat,
            slope.estimate / slope.std_error,
            fit.difference_in_j(["w"]).stat,
            fit.robust_test({"a": 0.99 * fit.params["a"]}).stat,
        ]

    close(statistics(frame.assign(**{column: frame[column] * factor})), statistics(frame), 1e-6)


@pytest.mark.slow
def test_the_s_set_covers_where_the_wald_interval_does_not():
    covered, wald, unbounded = [], [], []
    for seed in range(1000):
        rng = np.random.default_rng(seed)
        z, u = rng.normal(size=(200, 3)), rng.normal(size=200)
        x = 0.95 * u + 0.3 * rng.normal(size=200)
        data = cm.Panel(pd.DataFrame(z, columns=list("zvw")).assign(x=x, y=x + u))
        fit = cm.fit_gmm(data, "y - a - b * x", start={"a": 0, "b": 0}, instruments=list("zvw"))
        covered.append(fit.robust_test({"b": 1}).pval > 0.05)
        wald.append(abs(fit.params["b"] - 1) < 1.96 * fit.std_errors["b"])
        if seed < 40:
            found = fit.confidence_set("b")
            assert (1 in found) == covered[-1]
            unbounded.append(not found.is_bounded)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert np.mean(wald) < 0.6
    assert np.mean(unbounded) >= 0.85  # 95% in theory


def test_sets_with_strong_instruments_end_at_their_critical_values_near_the_wald_interval(frame):
    fit = exponential(panel(frame), method="cue", cov_type="robust")
    for kind, df in (("s", 3), ("k", 1), ("profile", 1)):
        (piece,) = [
            piece
            for piece in fit.confidence_set("b", kind).pieces
            if piece[0] < fit.params["b"] < piece[1]
        ]
        tests = [fit.robust_test({"b": end}, kind) for end in piece]
        close([test.stat for test in tests], [stats.chi2.ppf(0.95, df)] * 2, 1e-6)
        if kind != "s":
            close(piece, fit.conf_int().loc["b"], 0.01)


def test_kleibergens_statistic_in_a_linear_model(frame):
    z, x, y = frame[["z", "v", "w"]].to_numpy(), frame["x"].to_numpy(), frame["line"].to_numpy() - 1
    g, slopes = z * (y - 1.9 * x)[:, None], -z * x[:, None]
    weighted = np.linalg.solve(g.T @ g, g.sum(axis=0))
    purged = slopes.sum(axis=0) - slopes.T @ g @ weighted
    fit = cm.fit_gmm(
        cm.Panel(frame), "line - 1 - b * x", start={"b": 0}, instruments=list("zvw"), constant=False
    )
    close(
        fit.robust_test({"b": 1.9}, "k").stat,
        (purged @ weighted) ** 2 / (purged @ np.linalg.solve(g.T @ g, purged)),
        1e-9,
    )


def test_a_bad_instrument_is_rejected_found_and_empties_the_s_set(frame):
    fit = exponential(
        panel(frame),
        equations="line - a - b * x",
        instruments=["z", "v", "w", "line"],
        cov_type="robust",
    )
    assert "the J test rejects the model" in flat(fit)
    assert fit.difference_in_j(["line"]).pval < 1e-6 < 0.05 < fit.difference_in_j(["w"]).pval
    assert fit.confidence_set("b").pieces == ()


def test_the_users_weights_change_an_overidentified_one_step_fit(frame):
    weights, z = (
        np.diag([1.0, 50, 1, 9]),
        frame[["z", "v", "w"]].assign(c=1)[["c", "z", "v", "w"]].to_numpy(),
    )
    fit = cm.fit_gmm(
        panel(frame),
        "line - b * x",
        start={"b": 0},
        instruments=list("zvw"),
        method="one_step",
        weights=weights,
    )
    zx, zy = z.T @ frame["x"], z.T @ frame["line"]
    close(fit.params, [zx @ weights @ zy / (zx @ weights @ zx)], 1e-10)
    assert fit.j_stat is None
    assert "There is no J test: a one-step fit" in flat(fit)
    with refuses("weights must be 4 by 4"):
        exponential(panel(frame), weights=np.eye(3))


def test_the_iteration_limit_is_said_first(frame):
    with warns("did not converge: the iteration limit"):
        fit = exponential(panel(frame), max_iterations=1)
    assert not fit.converged
    assert fit.summary().startswith("NOT CONVERGED")


def test_bounds_fixed_parameters_and_steps_back_from_non_finite_values(frame):
    with warns("b is at its bound"):
        bounded = exponential(panel(frame), bounds={"b": (None, 0.5)}, method="one_step")
    held = exponential(panel(frame), fixed={"b": 0.5}, method="one_step")
    close(bounded.params, held.params, 1e-8)
    assert held.std_errors["b"] == 0
    fit = cm.fit_gmm(panel(frame), "x - 8 - log(a)", start={"a": 100}, instruments=[])
    close(fit.params, [np.exp(frame["x"].mean() - 8)], 1e-9)


def test_several_starts_find_the_lower_minimum(frame):
    fit = partial(
        cm.fit_gmm,
        panel(frame),
        "line - 1 - (b**3 - 3 * b - 16) * x",
        instruments=["z", "v"],
        method="one_step",
    )
    with quiet():
        assert fit(start=[{"b": -2}, {"b": 5}, {"b": -1.5}]).params["b"] == pytest.approx(
            3, abs=0.02
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"equations": "y - a * b * x", "start": {"a": 1, "b": 1}},
            "cannot identify b.*Hold the parameter fixed",
        ),
        (
            {"instruments": ["z", "v", "z - v"]},
            "instrument z - v in equation 1 is collinear.*Remove it",
        ),
        ({"equations": ["y - a - b * x"] * 2}, "moment covariance is singular.*in equation 2"),
        (
            {"equations": "y - log(a) - b"},
            "equation 1 cannot be evaluated at the start in 1080 of 1080 rows",
        ),
        ({"equations": "y - sqrt(a) - b"}, "derivative in a is not finite"),
        ({"instruments": []}, "1 moments for 2 parameters"),
        (
            {
                "instruments": [f"z**{k}" for k in range(1, 12)],
                "cluster": "id < 8",
                "where": "id < 8",
            },
            "12 moments but only 1 clusters",
        ),
        (
            {"instruments": [f"z**{k}" for k in range(1, 12)], "where": "id < 8"},
            "12 moments but only 8 clusters",
        ),
        (
            {"where": "id == 1 and year < 3", "cov_type": "robust"},
            "4 moments but only [23] usable rows",
        ),
    ],
)
def test_each_failure_is_named(frame, options, message):
    with fails(message):
        exponential(panel(frame), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": {"a": 0, "b": 0, "x": 1}}, "also a column"),
        ({"start": {"a": 0, "b": 0, "c": 1}}, "some equation uses"),
        ({"start": {"a": 0}}, "uses 'b', which is neither a column nor a key of start"),
        ({"instruments": ["b * z"]}, "hold no parameter"),
        ({"method": "cue", "errors": "windmeijer"}, "two-step"),
        ({"bounds": {"c": (0, 1)}}, "unknown parameter"),
    ],
)
def test_bad_arguments(frame, options, message):
    with refuses(message):
        exponential(panel(frame), **options)


def test_warnings_about_the_sample(frame):
    with warns_among_others("J and S cannot reject"):
        fit = exponential(panel(frame), where="id < 5")
    assert "too many moments for the sample" in flat(fit)
    with warns(r"lag\(x\) is a lag of a variable in an equation with unit effects"):
        exponential(panel(frame), unit_effects=True, instruments=["z", "v", "lag(x)"])


def test_ctrl_c_stops_a_long_fit(request, monkeypatch):
    # A shell starts its background jobs with Ctrl-C ignored, and this fit would then never end.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    data, solve = panel(simulated(2000)), MomentProblem._solve

    def solve_and_interrupt(*arguments):
        # Send the interrupt only after the core has started, because Python ignores an interrupt
        # that lands in a finalizer.
        threading.Timer(0.5, _thread.interrupt_main).start()
        return solve(*arguments)

    monkeypatch.setattr(MomentProblem, "_solve", solve_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        exponential(data, start=[{"a": 0, "b": 0}] * 20000, method="cue")


@pytest.mark.parametrize("method", ["one_step", "two_step"])
@pytest.mark.parametrize("seed", range(4))
def test_a_large_fit_is_exact_though_its_last_step_is_not_evaluated(method, seed):
    data = simulated(units=2000, seed=seed)
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    z = np.column_stack([np.ones(len(data)), data[["z", "v", "w"]]])

    def at(values):
        fitted = np.exp(values[0] + values[1] * x)
        return z * (y - fitted)[:, None], -z.T @ np.column_stack([fitted, fitted * x])

    values, weights = np.array([0.5, 0.8]), np.linalg.inv(z.T @ z)
    for step in range(1 + (method == "two_step")):
        if step:
            weights = np.linalg.inv(at(values)[0].T @ at(values)[0])
        for _ in range(12):
            scores, slopes = at(values)
            response = np.linalg.solve(slopes.T @ weights @ slopes, slopes.T @ weights)
            values = values - response @ scores.sum(axis=0)
    errors = np.linalg.norm(scores @ response.T, axis=0)

    fit = exponential(panel(data), method=method, cov_type="robust")
    assert (abs(fit.params - values) < 1e-8 * errors).all()
    np.testing.assert_allclose(fit.std_errors, errors, rtol=1e-8)
