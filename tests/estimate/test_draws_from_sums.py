"""Draws from sums by cluster, against the same draws refitted from the rows."""

import numpy as np
import pytest
from support import SplitMix, close, panel, quiet, ragged

import capmetrics as cm
from capmetrics.estimate.bootstrap.batches import FromSums
from capmetrics.estimate.bootstrap.draws import UnitDraws, WildDraws

DESIGNS = {
    "constant": {},
    "periods": {"effects": ["year"]},
    "units": {"effects": ["id"]},
    "both, weighted": {"effects": ["id", "year"], "weights": "w"},
    "two crossing": {"effects": ["year", "kind"]},
    "few large clusters": {"effects": ["id", "year"], "cluster": "group"},
    "2sls": {"effects": ["year"], "endogenous": ["w"], "instruments": ["z", "z * x"]},
}


def fitted(design):
    frame = ragged(5, "x", "y", "w", "z", missing=0.02)
    frame = frame.assign(
        kind=np.arange(len(frame)) % 3, group=frame["id"] // 2, w=frame["w"] + frame["z"]
    )
    with quiet():
        return cm.fit_linear(panel(frame), "y", ["x", "x * x"], **DESIGNS[design])


def compare(sums, rows):
    refits = sums(7, range(3, 23))
    assert len(refits.numbers) == 20
    for number, values, cov in zip(*refits[:3], strict=True):
        expected, expected_cov = rows(SplitMix(7, int(number)))
        close(values, expected, 1e-7)
        close(cov, expected_cov, 1e-7)


@pytest.mark.parametrize("design", DESIGNS)
def test_resampled_clusters(design):
    fit = fitted(design)
    compare(
        FromSums.of(fit._fit.problem, None), UnitDraws(fit._fit.problem, fit._fit.estimate.values)
    )


@pytest.mark.parametrize("null", [None, (1, 0.5)])
@pytest.mark.parametrize("design", list(DESIGNS)[:-1])
def test_flipped_residuals(design, null):
    fit = fitted(design)
    rows = WildDraws(fit._fit.problem, fit._fit.estimate, null)
    compare(FromSums.of(fit._fit.problem, rows.center), rows)


def test_a_cross_section_resamples_its_rows():
    fit = cm.fit_linear(cm.Panel(ragged(5, "x", "y", missing=0)), "y", ["x"])
    compare(
        FromSums.of(fit._fit.problem, None), UnitDraws(fit._fit.problem, fit._fit.estimate.values)
    )


def test_a_draw_without_the_only_cluster_that_varies_fails():
    frame = ragged(5, "x", "y", missing=0)
    fit = cm.fit_linear(panel(frame), "y", ["x * (id == 3)"], effects=["year"])
    with quiet():
        failures = fit.bootstrap(200, method="units").failures
    units = sorted(frame["id"].unique())
    drawn = (
        np.take(units, SplitMix(0, number).integers(len(units), len(units)))
        for number in range(200)
    )
    assert set(failures) == {
        number for number, own in enumerate(drawn) if 3 not in own or len(set(own)) == 1
    }
