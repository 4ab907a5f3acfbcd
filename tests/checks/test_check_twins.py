"""The kernels of the checks, against their formulas in NumPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import close, lagged, panel, quiet, ragged

import capmetrics as cm
from capmetrics import _core
from capmetrics.data.panel import store_of
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.fitted import fit_of


def sample(seed):
    frame = ragged(seed).sort_values(["id", "year"], ignore_index=True)
    rng = np.random.default_rng(seed)
    frame[["z", "v", "w", "u", "e"]] = rng.normal(size=(len(frame), 5))
    frame["size"] = rng.uniform(0.5, 2, len(frame))
    return frame.eval("x = z + 0.5 * v + u").eval("y = exp(0.3 * x) + w + u + e")


def rows_of(result):
    return Influence(fit_of(result)).rows


@pytest.mark.parametrize("instrumented", [False, True])
@pytest.mark.parametrize("seed", range(2, 5))
def test_influence_in_a_weighted_regression_with_effects(seed, instrumented):
    frame = sample(seed)
    terms = {"regressors": ["w", "x"]}
    if instrumented:
        terms = {"regressors": ["w"], "endogenous": ["x"], "instruments": ["z", "v"]}
    with quiet():
        result = cm.fit_linear(panel(frame), "y", **terms, effects=["id", "year"], weights="size")
    root = np.sqrt(frame[["size"]].to_numpy())
    dummies = root * pd.get_dummies(frame[["id", "year"]].astype(str)).to_numpy(float)

    def within(*names):
        values = root * frame[list(names)].to_numpy()
        return values - dummies @ np.linalg.lstsq(dummies, values, rcond=1e-10)[0]

    x, z = within("w", "x"), within("w", "z", "v")
    residuals = within("y")[:, 0] - x @ result.params[["w", "x"]].to_numpy()
    if instrumented:
        x = z @ np.linalg.lstsq(z, x, rcond=None)[0]
    loadings = pd.DataFrame(x @ np.linalg.inv(x.T @ x), columns=["w", "x"])[
        result.params.index
    ].to_numpy()
    found = rows_of(result)
    close(found.influence, loadings.T * residuals, 1e-6, 1e-9)
    close(found.leverage, loadings.T**2 * np.mean(residuals**2), 1e-6, 1e-11)
    close(found.scaled_squares, residuals**2 / np.mean(residuals**2), 1e-6, 1e-8)


def test_influence_in_nonlinear_least_squares():
    frame = sample(2)
    result = cm.fit_nonlinear(panel(frame), "y", "exp(a * x) + b * w", start={"a": 0.1, "b": 1})
    a, b = result.params
    x = np.column_stack([frame["x"] * np.exp(a * frame["x"]), frame["w"]])
    residuals = (frame["y"] - np.exp(a * frame["x"]) - b * frame["w"]).to_numpy()
    close(rows_of(result).influence, np.linalg.solve(x.T @ x, x.T) * residuals, 1e-5, 1e-8)


@pytest.mark.parametrize("seed", range(2, 5))
def test_influence_and_the_effective_f_in_gmm(seed):
    frame = sample(seed)
    z = np.column_stack([np.ones(len(frame)), frame[["z", "v", "w"]]])
    weights = np.diag([1.0, 2, 3, 4])
    result = cm.fit_gmm(
        panel(frame),
        "y - exp(a * x) - b * w",
        start={"a": 0.1, "b": 1},
        instruments=["z", "v", "w"],
        method="one_step",
        weights=weights,
        cov_type="robust",
    )
    a, b = result.params
    residuals = (frame["y"] - np.exp(a * frame["x"]) - b * frame["w"]).to_numpy()
    jacobian = -np.column_stack([frame["x"] * np.exp(a * frame["x"]), frame["w"]])
    g = z.T @ jacobian
    loadings = -z @ weights @ g @ np.linalg.inv(g.T @ weights @ g)
    close(rows_of(result).influence, loadings.T * residuals, 1e-6, 1e-9)

    other = g[:, [1]]
    projection = np.linalg.solve(other.T @ weights @ other, other.T @ weights)
    combination = np.array([1, -(projection @ g[:, 0]).item()])
    remainder, by_row = g @ combination, jacobian @ combination
    noise = z * (by_row - z @ np.linalg.lstsq(z, by_row, rcond=None)[0])[:, None]
    covariance = noise.T @ noise * len(z) / (len(z) - 4)
    strength = (
        remainder
        @ weights
        @ remainder
        / np.trace((weights - weights @ other @ projection) @ covariance)
    )
    table = result.checks().set_index(["check", "parameter"]).sort_index()
    close(table.loc[("weak_instruments", "a"), "statistic"], strength, 1e-6)


def cells(seed, blocks, groups, rows):
    rng = np.random.default_rng(seed)
    codes = [rng.integers(count, size=rows, dtype=np.int32) for count in (blocks, groups)]
    influence, sums = rng.normal(size=rows), np.zeros((blocks, groups))
    np.add.at(sums, tuple(codes), influence)
    products = sums @ sums.T
    return *codes, influence, sums, products - np.diag(np.diag(products))


@pytest.mark.parametrize(
    "shape", [(40, 5, 300), (700, 12, 4000), (5, 40, 300), (300, 200, 400), (1500, 1200, 9000)]
)
def test_sums_across_blocks_and_their_moments(shape):
    blocks, groups, influence, sums, across = cells(0, *shape)
    shares = np.bincount(groups, influence**2) / (influence @ influence)
    (found,) = _core.sums_across_blocks(blocks, groups, [influence], [influence**2])
    expected = [
        np.sum(sums.sum(1) ** 2),
        np.sum(sums.sum(0) ** 2),
        across.sum(),
        1 / (shares @ shares),
    ]
    close(found, expected, 1e-9)
    moments = [2 * np.sum(across**2), 8 * np.sum(across @ across * across)]
    close(_core.sign_flip_moments(blocks, groups, influence), moments, 1e-9)


def test_those_moments_are_the_ones_over_every_flip_of_signs():
    blocks, groups, influence, _, across = cells(1, 8, 3, 60)
    totals = np.array(
        [signs @ across @ signs for signs in map(np.array, itertools.product([-1, 1], repeat=8))]
    )
    close(
        _core.sign_flip_moments(blocks, groups, influence),
        [np.mean(totals**2), np.mean(totals**3)],
        1e-9,
    )


@pytest.mark.parametrize("seed", range(3))
def test_wild_rows(seed):
    rng = np.random.default_rng(seed)
    heavy = rng.standard_t(2, 1001 + seed) * (rng.uniform(size=1001 + seed) < 0.4)
    centred, is_used = heavy - heavy.mean(), heavy != 0
    distance = np.abs(centred - np.median(centred[is_used]))
    expected = is_used & (distance > 4 * 1.4826 * np.median(distance[is_used]))
    assert expected.any()
    np.testing.assert_array_equal(_core.mark_wild_rows([heavy], [centred]), expected)
    rare = (np.arange(len(heavy)) < 3).astype(float)
    for tame in (rng.uniform(size=len(heavy)), rare):
        assert not _core.mark_wild_rows([tame], [tame - tame.mean()]).any()


@pytest.mark.parametrize("seed", range(2, 5))
def test_feedback_skips_gaps(seed):
    frame = sample(seed)
    pairs = pd.DataFrame(
        {"change": frame["x"] - lagged(frame, frame["x"]), "earlier": lagged(frame, frame["e"])}
    ).dropna()
    layout = store_of(panel(frame)).layout
    (found,) = _core.change_and_earlier_residual(
        layout, [frame["x"].to_numpy()], frame["e"].to_numpy()
    )
    close(found, [pairs.prod(axis=1).sum() / np.sqrt((pairs**2).sum().prod()), len(pairs)])


def test_units_that_share_a_value():
    ids, years = np.indices((12, 3)).reshape(2, -1)
    frame = pd.DataFrame({"id": ids, "year": years, "price": years * (ids % 3) + 0.5}).iloc[:-2]
    layout = store_of(panel(frame)).layout
    shared, distinct = _core.units_sharing_values(
        layout, [frame["price"].to_numpy(), np.arange(34.0)]
    )
    assert pd.factorize(np.asarray(shared))[0].tolist() == [*(np.arange(11) % 3), 3]
    assert not len(distinct)


@pytest.mark.parametrize("seed", range(2, 8))
def test_groups_and_units_in_a_ragged_panel(seed):
    frame = sample(seed)
    layout, by_unit = store_of(panel(frame)).layout, frame.groupby("id")
    close(_core.unit_sums(layout, frame["x"].to_numpy()), by_unit["x"].sum())
    for groups in (frame["id"] % 3 * 2, frame["id"] + (frame["year"] == 2000), frame["year"]):
        codes = groups.to_numpy(np.int32)
        assert _core.count_groups(codes) == groups.nunique()
        is_constant = groups.groupby(frame["id"]).nunique().max() == 1
        assert _core.is_constant_within_units(layout, codes) == is_constant
        assert _core.lies_within(frame["id"].to_numpy(np.int32), codes) == is_constant
    fullest = frame["year"] == frame["year"].mode()[0]
    (shared,) = _core.units_sharing_values(layout, [np.where(fullest, frame["id"] % 2, 7.0)])
    assert len(set(shared)) == 2 + layout.units - fullest.sum()
