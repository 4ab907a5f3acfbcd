"""Absorbing and grouped errors at every width and shape that the vector kernels tell apart."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import close, panel

import capmetrics as cm
from capmetrics import _core
from capmetrics._records import Effect

# For each effect: its groups, whether they come in runs, and whether it has a trend.
SHAPES = {
    "one": [(7, False, False)],
    "one with a trend": [(40, True, True)],
    "two": [(5, False, False), (30, True, False)],
    "a trend and another": [(9, False, False), (25, True, True)],
    "sparse links": [(300, True, False), (150, False, False)],
    "five terms": [(12, False, True), (6, True, True), (4, False, False)],
}


@pytest.mark.parametrize("rows", [1501, 1502, 1503, 30_000])
@pytest.mark.parametrize("shape", SHAPES)
def test_absorbing_leaves_the_residuals_on_explicit_dummies(shape, rows):
    rng = np.random.default_rng(rows)
    effects, dummies = [], []
    for levels, in_runs, has_trend in SHAPES[shape]:
        codes = rng.integers(levels, size=rows, dtype=np.int32)
        codes = np.sort(codes) if in_runs else codes
        trend = rng.normal(3, size=rows) if has_trend else None
        effects.append(Effect(codes, trend))
        dummies.append(np.eye(levels)[codes])
        if has_trend:
            dummies.append(dummies[-1] * trend[:, None])
    x, columns = np.hstack(dummies), rng.normal(2, size=(9, rows))
    expected = columns - (x @ np.linalg.lstsq(x, columns.T, rcond=1e-10)[0]).T
    for width in range(1, 10):
        found = _core.absorb(effects, list(columns[:width]))
        np.testing.assert_allclose(found, expected[:width], rtol=0, atol=1e-11)


def test_a_column_is_absorbed_alike_whatever_stands_beside_it():
    rng = np.random.default_rng(0)
    codes, column = rng.integers(20, size=999, dtype=np.int32), rng.normal(size=999)
    neighbors = [np.full(999, np.nan), 1e9 * codes, np.full(999, 1e300)]
    np.testing.assert_array_equal(
        _core.absorb([Effect(codes)], [*neighbors, column])[-1],
        _core.absorb([Effect(codes)], [column])[0],
    )


@pytest.mark.parametrize("cluster", [None, "region"])
@pytest.mark.parametrize("width", [1, 3, 4, 8])
def test_clustered_errors_match_statsmodels_for_long_and_short_units(width, cluster):
    rng = np.random.default_rng(width)
    sizes = rng.integers(1, 40, 4000)
    frame = pd.DataFrame({"id": np.repeat(np.arange(4000), sizes)})
    frame["year"], frame["region"] = frame.groupby("id").cumcount(), frame["id"] % 37
    names = [f"x{i}" for i in range(width)]
    frame[["y", *names]] = rng.normal(size=(len(frame), width + 1))
    fit = cm.fit_linear(panel(frame), "y", names, cluster=cluster)
    other = sm.OLS(frame["y"], sm.add_constant(frame[names])).fit(
        cov_type="cluster", cov_kwds={"groups": frame[cluster or "id"]}
    )
    close(fit.std_errors, other.bse, 1e-10)
