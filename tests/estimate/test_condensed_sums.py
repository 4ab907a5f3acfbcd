"""The CUE objective from sums that are taken once, against the same objective from the rows."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import close, quiet

import capmetrics as cm
from capmetrics._core import Shortcut
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.gmm.profiling import ProfiledObjective

MODELS = {  # the equations, and the best shortcut that they allow
    "linear": (["y - a - b * x - c * year"], Shortcut.sums),
    "polynomial": (["y - a - b * (x - c) ** 2 / (1 + exp(a))", "w - c * lead(x)"], Shortcut.sums),
    "repeated term": (["y - a - b * x", "w - a * x - b * 2 * x - c"], Shortcut.sums),
    "one inner": (["y - a - b * exp(c * x / 4)", "w - c * x"], Shortcut.interpolated_sums),
    "two inner": (["y - a - exp(b * w / 9 + c * x / 9)"], Shortcut.none),
}
COVARIANCES = [
    {"cov_type": "robust"},
    {"cov_type": "classical"},
    {"cov_type": "hac", "center": True},
    {"cov_type": "cluster", "cluster": "id % 50"},
    {"cov_type": "cluster", "center": True},
    {"cov_type": "driscoll_kraay"},
]


def fitted(equations, *, start=None, offset=0, **options):
    rng, (unit, year) = np.random.default_rng(0), np.indices((150, 30)).reshape(2, -1)
    z = rng.normal(size=(3, unit.size))
    x = z.sum(axis=0) / 2 + rng.normal(size=unit.size)
    y, w = offset + 1 + x + rng.normal(size=unit.size), x / 2 + rng.normal(size=unit.size)
    columns = {"id": unit, "year": 2000 + year, "x": x, "y": y, "w": w}
    frame = pd.DataFrame(columns | {f"z{i}": each for i, each in enumerate(z)})
    panel = cm.Panel(frame.sample(frac=0.95, random_state=0), unit="id", time="year")
    with quiet():
        start, instruments = start or {"a": 0.5, "b": 1, "c": 0.5}, ["z0", "z1", "z2 ** 2", "year"]
        return cm.fit_gmm(panel, equations, start=start, instruments=instruments, **options)


def profile_of(result, shortcut):
    fit = fit_of(result)
    return ProfiledObjective(fit.problem, fit.estimate, shortcut)


def assert_same_surface(result, expected_shortcut, rtol=1e-7):
    rows, sums = (profile_of(result, each) for each in (Shortcut.none, Shortcut.interpolated_sums))
    assert (rows.compiled.shortcut, sums.compiled.shortcut) == (Shortcut.none, expected_shortcut)
    rng, free = np.random.default_rng(1), rows.problem.settings.free
    for distance in (0.1, 3, 30):
        point = rows.center + free * distance * rows.scales * rng.normal(size=free.size)
        (objective, gradient), (expected, slopes) = (
            sums.compiled.cue(point),
            rows.compiled.cue(point),
        )
        close(objective, expected, rtol)
        moves = (slopes * rows.scales)[free]
        close((gradient * rows.scales)[free], moves, 0, 100 * rtol * abs(moves).max())
        tested = np.arange(free.size) == np.flatnonzero(free)[0]
        k = [each.compiled.kleibergen(point, tested, free & ~tested) for each in (sums, rows)]
        close(k[0], k[1], 0, 100 * rtol * expected)


@pytest.mark.parametrize("options", COVARIANCES, ids=str)
@pytest.mark.parametrize("model", MODELS)
def test_the_objective_its_gradient_and_k_agree(model, options):
    equations, shortcut = MODELS[model]
    assert_same_surface(fitted(equations, **options), shortcut)


def test_unit_effects_and_fixed_parameters():
    result = fitted(
        "y - b * x - exp(c * w / 9)", start={"b": 1, "c": 1}, unit_effects=True, fixed={"c": 0.3}
    )
    assert_same_surface(result, Shortcut.sums)


def test_an_outcome_far_from_zero_loses_no_digits_in_the_sums():
    assert_same_surface(fitted(MODELS["linear"][0], offset=1e7), Shortcut.sums, 1e-5)


def test_a_kink_is_not_smoothed_over():
    assert_same_surface(fitted("y - a - b * abs(x - c)"), Shortcut.interpolated_sums)


@pytest.mark.parametrize(
    ("economy", "fit", "shortcut"),
    [
        (cm.simulate.adjustment_costs(seed=1), cm.fit_adjustment_costs, Shortcut.sums),
        (cm.simulate.maintenance(60, seed=1), cm.fit_maintenance, Shortcut.interpolated_sums),
    ],
)
def test_the_euler_models_take_their_shortcuts(economy, fit, shortcut):
    with quiet():
        assert_same_surface(fit(economy.panel, **economy.arguments), shortcut)


@pytest.mark.parametrize("kind", ["s", "k", "profile"])
def test_a_set_from_interpolated_sums_ends_where_the_test_from_the_rows_rejects(kind):
    economy = cm.simulate.maintenance(60, seed=1)
    result = cm.fit_maintenance(economy.panel, **economy.arguments)
    found = result.confidence_set("psi", kind)
    ends = next(piece for piece in found.pieces if piece[0] < result.params["psi"] < piece[1])
    close([result.robust_test({"psi": end}, kind).pval for end in ends], [0.05] * 2, 1e-5)
    assert pickle.loads(pickle.dumps(result)).confidence_set("psi", kind) == found


def test_k_is_not_rounding_noise_where_the_other_parameters_run_to_infinity():
    economy = cm.simulate.maintenance(20, seed=10)
    result = cm.fit_maintenance(economy.panel, **economy.arguments)
    assert profile_of(result, Shortcut.none).at({0: 3.0}).parameters[1] > 1e9
    statistics = [result.robust_test({"gamma": 3 + i / 1000}, "k").stat for i in range(5)]
    assert np.ptp(statistics) < 1e-3 * statistics[0]


@pytest.mark.slow
def test_sets_do_not_depend_on_the_number_of_threads():
    script = (
        "import capmetrics as cm; economy = cm.simulate.maintenance(400, seed=1); "
        "fit = cm.fit_maintenance(economy.panel, **economy.arguments, cov_type='cluster'); "
        "print(fit.confidence_set('psi', 'k').pieces, fit.std_errors.tolist())"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "CAPMETRICS_THREADS": count}
        )
        for count in ("1", "3")
    )
    assert first == second


@pytest.mark.parametrize("sizes", [(1, 4), (1, 1500), (300, 301)])
def test_clusters_in_runs_give_what_the_same_clusters_give_in_any_order(sizes):
    rng = np.random.default_rng(0)
    clusters = np.repeat(np.arange(150), rng.integers(*sizes, 150))
    frame = pd.DataFrame(rng.normal(size=(len(clusters), 6)), columns=[*"yabcde"])
    panel = cm.Panel(frame.assign(rising=clusters, shuffled=rng.permutation(150)[clusters]))
    model = {"start": {"slope": 0}, "instruments": [*"abcde"]}
    for fit in (
        lambda cluster: cm.fit_linear(panel, "y", [*"abcde"], cluster=cluster),
        lambda cluster: cm.fit_gmm(panel, "y - slope * a", **model, cluster=cluster),
    ):
        close(fit("rising").cov, fit("shuffled").cov, 1e-9)
