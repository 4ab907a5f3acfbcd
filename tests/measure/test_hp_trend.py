"""The Hodrick-Prescott trend."""

from fractions import Fraction

import numpy as np
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter
from support import close, panel, printed, quiet, ragged, refuses, series, warns

import capmetrics as cm

NAN = np.nan


def equations(values, smoothing, dtype=float):
    known = ~np.isnan(values)
    second = np.diff(np.eye(len(values), dtype=int), 2, axis=0)
    matrix = np.diag(known.astype(int)).astype(dtype) + smoothing * (second.T @ second).astype(
        dtype
    )
    return matrix, np.where(known, values, 0)


@pytest.mark.parametrize("smoothing", [0.01, 100, 129_600])
@pytest.mark.parametrize("seed", range(2, 7))
def test_ragged_panels_against_a_dense_solve(seed, smoothing):
    frame = ragged(seed, "x", missing=0.08 * (seed % 2), gaps=0.08 * (seed > 3))
    with quiet():
        found = cm.hp_trend(panel(frame), "x", smoothing=smoothing)
    for _, unit in frame.groupby("id"):
        values = unit.set_index("year")["x"].dropna().sort_index()
        expected = np.full(len(unit), NAN)
        if len(values) >= 3:
            values = values.reindex(range(values.index[0], values.index[-1] + 1))
            values[:] = np.linalg.solve(*equations(values.to_numpy(), smoothing))
            expected = values.reindex(unit["year"])
        close(found[unit.index], expected, 1e-8)


@pytest.mark.parametrize("smoothing", [10**6, 10**11, 10**18])
def test_a_huge_smoothing_against_exact_fractions(smoothing):
    values = 1000 + np.random.default_rng(0).normal(size=40).cumsum()
    values[10:25] = NAN
    matrix, right = equations(values, smoothing, object)
    rows = np.vectorize(Fraction)(np.column_stack([matrix, right.astype(object)]))
    for i in range(40):
        rows[i] /= rows[i, i]
        rows -= np.outer(np.where(np.arange(40) == i, 0, rows[:, i]), rows[i])
    close(cm.hp_trend(series(x=values), "x", smoothing=smoothing), rows[:, -1], 1e-13)


def test_no_smoothing_and_infinite_smoothing():
    values = np.array([1, 4, NAN, 2, 8, NAN])
    close(cm.hp_trend(series(x=values), "x", smoothing=0), values)
    line = np.polyval(np.polyfit([0, 1, 3, 4], [1, 4, 2, 8], 1), range(5))
    close(cm.hp_trend(series(x=values), "x", smoothing=np.inf), [*line, NAN])


def test_us_investment(data):
    usa = cm.sources.read_fred(data / "official/GPDIC1.csv")
    logs = usa.eval("log(gpdic1)")
    trend = cm.hp_trend(usa, "log(gpdic1)", smoothing=1600)
    printed(trend.iloc[[0, -1]], [6.482630, 8.149575])
    close(trend, hpfilter(logs, 1600)[1], 1e-10)
    years = 1971 + np.arange(len(usa)) // 4
    bridged = cm.hp_trend(usa, logs.mask(np.isin(years, [2008, 2009])), smoothing=1600)
    printed(bridged[years == 2009].iloc[0], 7.817516)


def test_bad_arguments_are_refused():
    for smoothing in (-1, NAN, "1600"):
        with refuses("smoothing must"):
            cm.hp_trend(series(x=[1.0, 2, 3]), "x", smoothing=smoothing)
    with refuses("variable must be finite.*year 2002"):
        cm.hp_trend(series(x=[1, np.inf, 3]), "x", smoothing=100)
    with warns("1 unit with fewer than three"):
        close(cm.hp_trend(series(x=[1, NAN, 3]), "x", smoothing=100), [NAN] * 3)


def test_the_plotted_gain_is_what_the_trend_does_to_a_wave():
    ax = cm.plot.gain([8], smoothing=1600)
    frequency, squared_gain = ax.lines[-1].get_xydata()[40]
    wave = np.cos(frequency * np.arange(-400, 401))
    close(cm.hp_trend(series(x=wave), "x", smoothing=1600)[400] ** 2, squared_gain, 1e-9)
