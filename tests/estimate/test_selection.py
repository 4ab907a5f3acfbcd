"""The kernels that choose a sample's rows, against plain NumPy."""

import numpy as np
import pytest
from support import close, quiet, refuses

import capmetrics as cm
from capmetrics import _core

SIZES = [0, 1, 7, 8, 9, 513, 400_003]


@pytest.mark.parametrize("share", [0, 0.02, 0.7, 1])
@pytest.mark.parametrize("size", SIZES)
def test_set_bits_are_found_in_order(size, share):
    flags = np.random.default_rng(size).uniform(size=size) < share
    packed, count = np.packbits(flags, bitorder="little"), np.count_nonzero(flags)
    np.testing.assert_array_equal(_core.find_set(packed, count), np.flatnonzero(flags))
    with refuses("out must hold"):
        _core.find_set(np.append(packed, np.uint8(255)), count)


@pytest.mark.parametrize("periods", [1, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_youth_is_counted_in_periods_and_not_in_rows(seed, periods):
    economy = cm.simulate.plants(300, industries=3, seed=seed)
    frame = economy.panel.frame.sample(frac=0.97, random_state=seed)
    ages = frame["year"] - frame.groupby("plant")["year"].transform("min")
    arguments = economy.arguments | {"birth": None, "initial": "investment", "min_age": periods}
    with quiet():
        fit = cm.fit_embodied(cm.Panel(frame, unit="plant", time="year"), **arguments)
    assert ages[fit.sample == "younger than min_age"].max() == periods - 1
    assert ages[fit.sample == "used"].min() == periods


@pytest.mark.parametrize("bad", [0, -1e-300, np.inf, np.nan])
@pytest.mark.parametrize("size", SIZES[1:])
def test_one_value_that_has_no_logarithm_is_noticed(size, bad):
    values = np.resize([5e-324, 1.0, 1.7e308], size)
    assert _core.all_positive_and_finite(values)
    for row in (0, size // 2, size - 1):
        assert not _core.all_positive_and_finite(np.where(np.arange(size) == row, bad, values))


@pytest.mark.parametrize("size", SIZES)
def test_gathering(size):
    rng = np.random.default_rng(size)
    columns, codes = rng.lognormal(size=(3, 100)), rng.integers(9, size=100, dtype=np.int32)
    rows = rng.integers(100, size=size, dtype=np.int32)
    close(_core.gather_logs(list(columns), rows), np.log(columns[:, rows]), 1e-15)
    np.testing.assert_array_equal(_core.gather_codes(codes, rows), codes[rows])
    for gather, source in ((_core.gather_logs, list(columns)), (_core.gather_codes, codes)):
        with refuses("rows must be at least 0 and below 100; received 100"):
            gather(source, np.append(rows, np.int32(100)))


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("low", [-(2**63), -5, 2**63 - 100])
@pytest.mark.parametrize("size", [513, 400_003])
def test_keys_are_ranked_as_by_unique(size, low, step):
    keys = low + step * np.random.default_rng(size).integers(30, size=size)
    distinct, codes = np.unique(keys, return_inverse=True)
    for found, expected in zip(_core.rank_keys(keys), (codes, distinct), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_keys_too_far_apart_for_a_table_are_left_alone():
    assert _core.rank_keys(np.array([-(2**63), 2**63 - 1]))[1].size == 0
