"""S and K under weak identification, against the CUE objective written out in NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import close, flat, quiet, warns_among_others

import capmetrics as cm


def sample(seed, rows, first_stages, endogeneity):
    rng = np.random.default_rng(seed)
    z, u = rng.normal(size=(rows, first_stages.shape[1])), rng.normal(size=rows)
    x = z @ first_stages.T + endogeneity * u[:, None]
    x += np.sqrt(1 - endogeneity**2) * rng.normal(size=x.shape)
    return u + 0.3 * x.sum(axis=1), x, z


def fitted(y, x, z):
    names = "bcd"[: x.shape[1]]
    frame = pd.DataFrame(
        {"y": y, **{f"x{name}": each for name, each in zip(names, x.T, strict=True)}}
    )
    with quiet():
        return cm.fit_gmm(
            cm.Panel(frame),
            "y" + "".join(f" - {name} * x{name}" for name in names),
            start=dict.fromkeys(names, 0),
            instruments=list(z.T),
            constant=False,
            method="cue",
        )


def objective(residuals, z):
    moments = z * residuals[:, None]
    return moments.sum(axis=0) @ np.linalg.solve(moments.T @ moments, moments.sum(axis=0))


def least_over_directions(columns, z, rng):
    """The objective does not depend on scale, so a sphere covers every value of the other parameters,
    including infinity.
    """
    starts = sorted(
        rng.normal(size=(300, columns.shape[1])), key=lambda mix: objective(columns @ mix, z)
    )
    return min(
        optimize.minimize(lambda mix: objective(columns @ mix, z), each).fun for each in starts[:6]
    )


@pytest.mark.parametrize("weak", [1, 2])
@pytest.mark.parametrize("seed", range(15))
def test_s_is_the_global_minimum_over_what_is_profiled_out(seed, weak):
    y, x, z = sample(seed, 150, np.vstack([np.full(5, 0.4), 0.05 * np.eye(weak, 5)]), 0.7)
    result = fitted(y, x, z)
    for b in (0, 0.6):
        least = least_over_directions(
            np.column_stack([y - b * x[:, 0], x[:, 1:]]), z, np.random.default_rng(0)
        )
        assert result.robust_test({"b": b}).stat < least + 1e-3


@pytest.mark.parametrize("seed", range(20))
def test_a_value_is_in_the_k_set_exactly_when_the_test_accepts_it(seed):
    y, x, z = sample(seed, 200, np.full((1, 4), 0.2), 0.95)
    result = fitted(y, x, z)
    found, values = result.confidence_set("b", "k"), 0.3 + np.tan(np.linspace(-1.57, 1.57, 800))
    # K is zero at the peak of S, however narrow the piece around it.
    heights = [objective(y - b * x[:, 0], z) for b in values]
    i = int(np.clip(np.argmax(heights), 1, len(values) - 2))
    peak = optimize.minimize_scalar(
        lambda b: -objective(y - b * x[:, 0], z),
        bounds=values[[i - 1, i + 1]],
        options={"xatol": 1e-10},
    ).x
    for b in (*values, peak):
        assert (b in found) == (result.robust_test({"b": b}, "k").pval >= 0.05), b


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["s", "k", "profile"])
@pytest.mark.parametrize("seed", range(4))
def test_sets_and_tests_agree_with_a_weak_parameter_profiled_out(seed, kind):
    result = fitted(*sample(seed, 150, np.vstack([np.full(5, 0.2), 0.05 * np.eye(1, 5)]), 0.7))
    found = result.confidence_set("b", kind)
    for b in 0.3 + np.tan(np.linspace(-1.55, 1.55, 100)):
        assert (b in found) == (result.robust_test({"b": b}, kind).pval >= 0.05), b


@pytest.mark.parametrize(
    ("rows", "method", "warned"), [(40, "cue", True), (29, "cue", False), (40, "two_step", False)]
)
def test_one_row_that_carries_a_continuously_updated_fit_is_named(rows, method, warned):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 2)), columns=["y", "z"])
    frame["year"] = 1980 + frame.index
    frame.loc[7, "y"] = 100
    with warns_among_others("one row, at year 1987, holds 9") if warned else quiet():
        result = cm.fit_gmm(
            cm.Panel(frame, time="year"),
            "y - mean",
            start={"mean": 0},
            instruments=["z"],
            method=method,
        )
    assert any("one row" in each for each in result.warnings) == warned
    assert ("no evidence against the model" in flat(result)) != warned


@pytest.mark.parametrize("rows", [200, 20_000])
def test_an_estimate_outside_its_own_profile_set_is_flagged(rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.normal(1, 1, rows), "w": rng.normal(1, 6, rows)})
    with warns_among_others("stopped at a local minimum"):
        result = cm.fit_gmm(
            cm.Panel(frame),
            ["10 * (y - b**2)", "w - b"],
            start={"b": -1},
            instruments=[],
            method="cue",
        )
    close(result.params, -1, 0.2)
