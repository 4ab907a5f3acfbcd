"""Absorbed effects and clustered standard errors, at every width and shape that has its own vector code."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, sparse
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


@pytest.mark.slow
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


def many_groups(kind, rng):
    """Units of 3 rows, and 1,600 owners: too many for the dense factor."""
    unit = np.arange(7200) // 3
    steps = {"mixed": rng.integers(1600, size=7200), "chain": rng.integers(2, size=7200)}
    owner = (unit * 2 // 3 + steps.get(kind, rng.integers(4, size=7200))) % 1600
    return pd.DataFrame({"id": unit, "year": np.arange(7200) % 3, "owner": owner})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "effects", "trends"),
    [
        ("mixed", ["id", "year", "owner"], []),
        ("chain", ["id", "owner"], []),
        ("near", ["id", "year", "owner", "owner // 10"], []),
        ("mixed", ["owner"], ["id // 2"]),
    ],
)
def test_many_groups_match_explicit_dummies(kind, effects, trends):
    rng = np.random.default_rng(1)
    frame = many_groups(kind, rng)
    frame[["y", "a", "b", "c", "d"]] = rng.normal(50, size=(len(frame), 5))
    frame["w"] = rng.uniform(0.5, 2, len(frame))
    data, names = panel(frame), ["a", "b", "c", "d"]
    fit = cm.fit_linear(
        data, "y", names, effects=effects, trends=trends, weights="w", cov_type="classical"
    )

    def dummies(name, values):
        codes = pd.factorize(data.eval(name))[0]
        return sparse.csr_array((values * np.sqrt(frame["w"]), (frame.index, codes)))

    terms = [dummies(name, 1) for name in effects + trends]
    d = sparse.hstack([*terms, *(dummies(name, frame["year"]) for name in trends)]).tocsc()
    columns = frame[["y", *names]].mul(np.sqrt(frame["w"]), axis=0).to_numpy()
    factor, order, rank, _ = linalg.lapack.dpstrf((d.T @ d).toarray(), tol=1e-8)
    d, factor = d[:, order[:rank] - 1], (factor[:rank, :rank], False)
    left = columns - d @ linalg.cho_solve(factor, d.T @ columns)
    left -= d @ linalg.cho_solve(factor, d.T @ left)
    other = sm.OLS(left[:, 0], left[:, 1:]).fit()
    close(fit.params, other.params, 1e-9)
    close(fit.std_errors, other.bse * np.sqrt(other.df_resid / (other.df_resid - rank)), 1e-9)
