"""Cluster weights, the jackknife and the wild interval."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.api as sm
from support import LOWPASS, close, flat, panel, printed, quiet, refuses
from wildboottest.wildboottest import wildboottest

import capmetrics as cm
from capmetrics import _core


def uneven(clusters, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        [(unit, year) for unit in range(clusters) for year in range(rng.integers(3, 12))],
        columns=["id", "year"],
    )
    for name in ("z", "w", "u"):
        frame[name] = rng.normal(size=len(frame)) + rng.normal(size=clusters)[frame["id"]]
    frame["x"] = (frame["z"] + rng.normal(size=len(frame))) * np.exp(rng.normal(size=clusters) / 2)[
        frame["id"]
    ]
    frame["size"] = rng.uniform(0.5, 3, len(frame))
    frame["cell"] = rng.integers(0, len(frame) // 3, len(frame))
    return frame.eval("y = 0.3 * x + w + u")


def test_the_influence_of_us_industries(us_industries):
    result = cm.fit_lowpass(us_industries, **LOWPASS)
    printed(result.effective_clusters, 19.654627)
    assert result.cluster_weights.idxmax() == 48
    printed(result.cluster_weights.max(), 0.1777, 4)
    printed(result.std_errors["sigma"], 0.035561)
    printed(
        cm.fit_lowpass(us_industries, **LOWPASS, cov_type="jackknife").std_errors["sigma"], 0.039708
    )
    wild = result.wild_interval()
    close(wild.pieces, [[0.214, 0.376]], 0, 0.003)
    assert result.recommended_interval() == wild
    for text in (
        "Effective clusters: 19.7",
        "industry 48 alone has a weight of 18%",
        "0.214 0.376",
    ):
        assert text in flat(result)


def test_many_even_clusters_keep_the_wald_interval_and_no_fit_draws_unasked(monkeypatch):
    monkeypatch.setattr(_core, "wild_tests", None)
    assert cm.fit_linear(panel(uneven(10)), "y", ["x"]).effective_clusters < 10
    economy = cm.simulate.industries(80, seed=1)
    result = cm.fit_lowpass(economy.panel, **economy.arguments)
    close(result.recommended_interval().pieces, result.conf_int())
    assert "wild" not in flat(result)


@pytest.mark.parametrize("instrumented", [False, True])
def test_cluster_weights_are_shares_of_the_partial_regressor(instrumented):
    frame = uneven(15)
    root = np.sqrt(frame["size"])
    others = pd.get_dummies(frame["year"], dtype=float).assign(w=frame["w"]).mul(root, axis=0)
    left = sm.OLS(frame["z" if instrumented else "x"] * root, others).fit().resid ** 2
    model = (
        {"regressors": ["w"], "endogenous": ["x"], "instruments": ["z"]}
        if instrumented
        else {"regressors": ["x", "w"]}
    )
    with quiet():
        result = cm.fit_linear(panel(frame), "y", **model, effects=["year"], weights="size")
    close(result.cluster_weights, left.groupby(frame["id"]).sum() / left.sum(), 1e-9)


@pytest.mark.parametrize("effects", ["", "| year", "| id + year"])
def test_the_jackknife_is_pyfixests_crv3_without_its_factor(effects):
    frame = uneven(14).query("year < 6")
    plain = pyfixest.ssc(k_adj=False, G_adj=False)
    theirs = pyfixest.feols(f"y ~ x + w {effects}", frame, {"CRV3": "id"}, ssc=plain)
    ours = cm.fit_linear(
        panel(frame),
        "y",
        ["x", "w"],
        effects=effects[2:].split(" + ") if effects else [],
        cov_type="jackknife",
    )
    close(ours.std_errors[["x", "w"]], theirs.se()[["x", "w"]] * np.sqrt(13 / 14), 1e-6)
    assert ours.df == 13


@pytest.mark.parametrize(
    "options",
    [
        {"regressors": ["x", "w"], "effects": ["year"], "weights": "size"},
        {"regressors": ["x", "w"], "effects": ["cell", "year"]},
        {"regressors": ["x"], "trends": ["id"], "effects": ["year"]},
        {
            "regressors": ["w"],
            "endogenous": ["x"],
            "instruments": ["z", "z**3"],
            "effects": ["id", "year"],
            "weights": "size",
        },
    ],
)
@pytest.mark.parametrize("clusters", [12, 300])
def test_the_jackknife_is_whole_refits(options, clusters):
    data = panel(uneven(clusters))
    with quiet():
        result = cm.fit_linear(data, "y", **options, cov_type="jackknife")
        shifts = np.array(
            [
                cm.fit_linear(data, "y", **options, where=f"id != {i}").params - result.params
                for i in range(clusters)
            ]
        )
    close(result.cov, shifts.T @ shifts * (clusters - 1) / clusters, 1e-6, 1e-12)


@pytest.mark.slow
def test_wildboottest_rejects_at_the_ends_of_the_wild_interval():
    frame = uneven(25)
    regressors = pd.get_dummies(frame["year"], prefix="in", dtype=float).assign(
        w=frame["w"], x=frame["x"]
    )
    (ends,) = cm.fit_linear(panel(frame), "y", ["x", "w"], effects=["year"]).wild_interval().pieces
    for end in ends:
        shifted = sm.OLS(frame["y"] - end * frame["x"], regressors)
        found = wildboottest(shifted, 49_999, frame["id"], "x", seed=1, parallel=False, show=False)
        close(found["p-value"], 0.05, 0, 3 * np.sqrt(0.05 * 0.95 * (1 / 9999 + 1 / 49_999)))


@pytest.mark.parametrize(
    ("clusters", "options"),
    [(8, {"effects": ["id"], "weights": "size"}), (20, {"effects": ["cell", "year"]})],
)
def test_the_wild_interval_inverts_a_bootstrap_that_refits_every_draw(clusters, options):
    result = cm.fit_linear(panel(uneven(clusters)), "y", ["x", "w"], **options)
    for end in result.wild_interval(level=0.8).pieces[0]:
        close(result.bootstrap(1999, null={"x": end}).pvalues["x"], 0.2, 0, 0.03)


@pytest.mark.parametrize("clusters", [7, 20, 21])
def test_the_wild_interval_is_the_same_from_dummies_and_from_rows(clusters):
    result = cm.fit_linear(
        panel(uneven(clusters)), "y", ["x", "w"], effects=["id", "year"], weights="size"
    )
    design = result._fit.problem
    # Unused codes count as dummies, and so many send the core back to the rows.
    spaced = [effect._replace(groups=3000 * effect.groups) for effect in design.effects]
    (by_rows,) = _core.wild_tests(
        design.layout, replace(design, effects=spaced), np.eye(2, 1), np.zeros(1), 0.95
    )
    close(by_rows.pieces, result.wild_interval("x").pieces, 1e-9)


def test_the_wild_interval_of_a_sum_is_that_of_its_own_coefficient():
    data = panel(uneven(20))
    close(
        cm.fit_linear(data, "y", ["x", "w"]).wild_interval("x + w").pieces,
        cm.fit_linear(data, "y", ["x", "w - x"]).wild_interval("x").pieces,
        1e-5,
    )


def test_what_has_no_wild_interval_says_why():
    data = panel(uneven(20))
    for options, message in (
        ({"endogenous": ["x"], "instruments": ["z"]}, "not for 2SLS"),
        ({"cluster": ["id", "year"]}, "one-way"),
        ({"cov_type": "robust"}, "needs clustered standard errors"),
    ):
        with quiet():
            result = cm.fit_linear(data, "y", ["w"], **options)
        with refuses(message):
            result.wild_interval()
