import numpy as np
import pandas as pd
import pytest
import twins
from scipy.integrate import simpson
from support import close, panel, ragged, refuses, series

import capmetrics as cm


@pytest.mark.parametrize("seed", [0, *range(2, 7)])
@pytest.mark.parametrize(("cutoff", "q"), [(8, 3), (2, 1), (np.inf, 2), (5.5, 4)])
@pytest.mark.parametrize("one_sided", [False, True])
def test_matches_its_twin(seed, cutoff, q, one_sided):
    frame = ragged(seed, "x", missing=0.03, gaps=0.03)
    found = cm.lowpass(panel(frame), "x", cutoff=cutoff, half_window=q, one_sided=one_sided)
    close(found, twins.by_unit(frame, lambda unit: twins.lowpass(unit["x"], cutoff, q, one_sided)))


def test_a_long_series_matches_numpy_across_blocks():
    x = np.random.default_rng(0).uniform(1, 2, 5000)
    close(
        cm.lowpass(series(x=x), "x", half_window=7)[7:-7],
        np.convolve(x, twins.filter_weights(8, 7), "valid"),
    )


def test_one_missing_value_spoils_only_the_windows_that_touch_it():
    x = np.arange(100.0)
    x[50] = np.nan
    assert np.flatnonzero(cm.lowpass(series(x=x), "x").isna()).tolist() == [
        0,
        1,
        2,
        *range(47, 54),
        97,
        98,
        99,
    ]


def test_a_short_spell_is_missing_and_an_error_only_if_nothing_is_left():
    frame = pd.DataFrame({"id": [1] * 5 + [2] * 7, "year": [*range(5), *range(7)], "x": 1.0})
    assert np.flatnonzero(cm.lowpass(panel(frame), "x").notna()).tolist() == [8]
    for rows in (5, 1):
        with refuses("needs"):
            cm.lowpass(panel(frame[:rows]), "x")


@pytest.mark.parametrize("cutoff", [2, 3, 8, 50, np.inf])
def test_a_constant_comes_back_exactly(cutoff):
    assert cm.lowpass(series(x=[0.7] * 9), "x", cutoff=cutoff).dropna().tolist() == [0.7] * 3


def test_erratum_the_gain_keeps_the_sign_that_equation_17d_loses():
    w, weights = 1.3, twins.filter_weights(8, 3)
    wave = np.cos(w * np.arange(20))
    measured = (cm.lowpass(series(x=wave), "x")[10] / wave[10]) ** 2
    close(cm.lowpass_gain([w])["squared_gain"], [measured], 1e-10)
    shift = weights[3] - 2 / 8
    published = (
        (weights - shift) @ np.cos(w * np.arange(-3, 4))
        + shift * np.sqrt((1 - np.cos(7 * w)) / (1 - np.cos(w)))
    ) ** 2
    assert abs(published / measured - 1) > 0.1


@pytest.mark.parametrize("one_sided", [False, True])
def test_frequency_weights_integrate_to_one(one_sided):
    table = cm.lowpass_gain(one_sided=one_sided)
    close(simpson(table["weight"], x=table.index), 1, 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": 1}, "cutoff"),
        ({"half_window": 0}, "half_window"),
        ({"variable": "1 / x"}, "finite"),
    ],
)
def test_bad_arguments(options, message):
    with refuses(message):
        cm.lowpass(series(x=range(9)), **{"variable": "x", **options})
