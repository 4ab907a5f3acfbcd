import json
import pickle
import re

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import scipy.linalg
import statsmodels.api as sm
import twins
from linearmodels.iv import IV2SLS
from scipy import stats
from support import close, fails, lagged, panel, ragged, refuses, series, warns

import capmetrics as cm


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        [(i, t) for i in range(50) for t in range(2000 + i % 4, 2014 - i % 3)],
        columns=["id", "year"],
    )
    z, v, w, u = rng.normal(size=(4, len(frame)))
    frame = frame.assign(
        z=z, v=v, w=w, x=z + v + u, sector=frame["id"] % 7, region=rng.integers(9, size=len(frame))
    )
    return frame.assign(y=frame["x"] - w + u * (1 + w**2) + frame["id"] / 20).sample(
        frac=1, random_state=0
    )


COVARIANCES = {
    "classical": ({}, {"vcov": "iid"}),
    "robust": ({}, {"vcov": "hetero"}),
    "cluster": ({}, {"vcov": {"CRV1": "id"}}),
    "cluster by sector": ({"cluster": "sector"}, {"vcov": {"CRV1": "sector"}}),
    "cluster by region": ({"cluster": "region"}, {"vcov": {"CRV1": "region"}}),
    "hac": (
        {"hac_lags": 2},
        {"vcov": "NW", "vcov_kwargs": {"time_id": "year", "panel_id": "id", "lag": 2}},
    ),
    "driscoll_kraay": (
        {"hac_lags": 3},
        {"vcov": "DK", "vcov_kwargs": {"time_id": "year", "panel_id": "id", "lag": 3}},
    ),
}
# pyfixest has no HAC standard errors for 2SLS. The next test checks them against linearmodels.
CASES = [
    (kind, iv)
    for kind in COVARIANCES
    for iv in (False, True)
    if not (iv and kind in ("hac", "driscoll_kraay"))
]


@pytest.mark.parametrize(("kind", "iv"), CASES)
@pytest.mark.parametrize("effects", [[], ["year"], ["id", "year", "region"]])
def test_agrees_with_pyfixest(frame, kind, effects, iv):
    ours, theirs = COVARIANCES[kind]
    model = (
        {"regressors": ["w"], "endogenous": ["x"], "instruments": ["z", "v"]}
        if iv
        else {"regressors": ["w", "x"]}
    )
    fit = cm.fit_linear(
        panel(frame), "y", **model, effects=effects, cov_type=kind.split()[0], **ours
    )
    formula = " | ".join(
        filter(
            None, ["y ~ w" if iv else "y ~ w + x", " + ".join(effects), "x ~ z + v" if iv else ""]
        )
    )
    other = pf.feols(
        formula,
        frame.sort_values(["id", "year"]),
        demeaner=pf.MapDemeaner(fixef_tol=1e-13),
        **theirs,
    )
    close(fit.params[["w", "x"]], other.coef()[["w", "x"]], 1e-8)
    close(fit.std_errors[["w", "x"]], other.se()[["w", "x"]], 1e-8)
    close(fit.pvalues[["w", "x"]], other.pvalue()[["w", "x"]], 1e-6, 1e-14)


def test_one_series_agrees_with_linearmodels(frame):
    one = frame.assign(year=range(len(frame)), constant=1.0)
    fit = cm.fit_linear(
        cm.Panel(one, time="year"), "y", ["w"], endogenous=["x"], instruments=["z", "v"]
    )
    lags = int(4 * (len(one) / 100) ** (2 / 9))
    other = IV2SLS(one["y"], one[["constant", "w"]], one["x"], one[["z", "v"]]).fit(
        cov_type="kernel", bandwidth=lags, debiased=True
    )
    close(fit.params, other.params, 1e-8)
    close(fit.cov, other.cov, 1e-8)


@pytest.mark.parametrize("seed", range(2, 6))
@pytest.mark.parametrize("kind", ["robust", "cluster", "hac", "driscoll_kraay"])
def test_covariances_match_the_twin_across_gaps(seed, kind):
    frame = ragged(seed, "x", "y", gaps=0.3)
    fit = cm.fit_linear(
        panel(frame),
        "y",
        ["x"],
        cov_type=kind,
        hac_lags=2 if kind in ("hac", "driscoll_kraay") else None,
    )
    used = frame.dropna()
    n, x = len(used), sm.add_constant(used[["x"]].to_numpy())
    scores = (
        np.linalg.pinv(x)
        * (used["y"] - x @ np.linalg.lstsq(x, used["y"], rcond=None)[0]).to_numpy()
    )
    groups = n if kind == "robust" else used["id" if kind == "cluster" else "year"].nunique()
    close(
        fit.cov,
        scores
        @ twins.dependence(used, kind)
        @ scores.T
        * groups
        / (groups - 1)
        * (n - 1)
        / (n - 2),
        1e-9,
    )


def test_group_trends_match_explicit_dummies(frame):
    fit = cm.fit_linear(
        panel(frame), "y", ["x"], effects=["year"], trends=["id", "region"], cov_type="classical"
    )
    ids, regions, years = (
        pd.get_dummies(frame[name]).to_numpy(float) for name in ("id", "region", "year")
    )
    clock = frame[["year"]].to_numpy() - 2007
    dummies = np.column_stack([ids, ids * clock, regions, regions * clock, years])
    basis = scipy.linalg.orth(dummies, 1e-10)  # of full rank, which statsmodels needs to be exact
    other = sm.OLS(frame["y"].to_numpy(), np.column_stack([frame["x"], basis]), hasconst=True).fit()
    close(
        [fit.params["x"], fit.std_errors["x"], fit.df, fit.r2],
        [other.params[0], other.bse[0], other.df_resid, other.rsquared],
        1e-9,
    )


def test_two_large_effects_are_absorbed_iteratively():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "a": rng.integers(2000, size=40000),
            "b": rng.integers(1800, size=40000),
            "x": rng.normal(size=40000),
        }
    )
    frame["y"] = frame["x"] + np.sin(frame["a"]) + np.cos(frame["b"]) + rng.normal(size=40000)
    fit, other = (
        cm.fit_linear(cm.Panel(frame), "y", ["x"], effects=["a", "b"]),
        pf.feols("y ~ x | a + b", frame, "hetero", demeaner=pf.MapDemeaner(fixef_tol=1e-12)),
    )
    close([fit.params["x"], fit.std_errors["x"]], [other.coef()["x"], other.se()["x"]], 1e-8)
    with fails("a / 3 \\+ b is collinear"):
        cm.fit_linear(cm.Panel(frame), "y", ["x", "a / 3 + b"], effects=["a", "b"])


@pytest.mark.parametrize(
    ("name", "digits"),
    [("Longley", 9), ("Norris", 11), ("Pontius", 10), ("Wampler3", 8), ("Filip", 6)],
)
def test_nist_certified_values(gretl, name, digits):
    text = (gretl / "nist" / f"{name}.dat").read_text(encoding="utf-8")
    certified = np.array(re.findall(r"^\s+B\d+\s+(\S+)\s+(\S+)", text, re.MULTILINE), float)
    numbers = np.array(
        [line.split() for line in text.rsplit("Data:", 1)[1].splitlines()[1:] if line.strip()],
        float,
    )
    frame = pd.DataFrame(numbers).add_prefix("c")
    terms = (
        list(frame.columns[1:])
        if name == "Longley"
        else [f"c1**{power}" for power in range(1, len(certified))]
    )
    fit = cm.fit_linear(cm.Panel(frame), "c0", terms, cov_type="classical")
    close(np.column_stack([fit.params, fit.std_errors]), certified, 10.0**-digits)


def test_lags_are_taken_before_rows_are_dropped(frame):
    frame.loc[frame.index[:20], "w"] = np.nan
    fit = cm.fit_linear(panel(frame), "y", ["lag(x)", "w"], where="year >= 2005")
    kept = frame.assign(earlier=lagged(frame, frame["x"])).query("year >= 2005").dropna()
    close(fit.params, cm.fit_linear(panel(kept), "y", ["earlier", "w"]).params)
    assert fit.sample.index.equals(frame.index)
    assert (
        set(fit.sample.index[fit.sample == "used"])
        == set(kept.index)
        == set(fit.residuals.dropna().index)
    )
    assert (fit.sample == "excluded by where").sum() == (frame["year"] < 2005).sum()


def test_bad_values_under_a_log_are_counted_by_variable(frame):
    count = (frame["w"] <= 0).sum()
    with warns(f"{count} rows dropped: w is zero or negative under a log"):
        fit = cm.fit_linear(panel(frame), "y", ["log(w)"])
    assert fit.sample.value_counts().to_dict() == {
        "used": len(frame) - count,
        "w is zero or negative under a log": count,
    }
    assert fit.warnings[0] in fit.summary()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"regressors": ["x", "w", "x - 2 * w"]}, r"x - 2 \* w is collinear"),
        (
            {"regressors": ["x", "sector + 1e6"], "effects": ["id"]},
            r"sector \+ 1e6 is collinear with the effects",
        ),
        ({"regressors": ["year * sector"], "trends": ["id"]}, "sector is collinear"),
        ({"endogenous": ["x"], "instruments": ["z", "2 * z"]}, r"2 \* z is collinear"),
        ({"endogenous": ["x", "w"], "instruments": ["z"]}, "too few instruments: 1 for 2"),
        ({"regressors": ["x"], "where": "year > 3000"}, "no row is left.*excluded by where"),
        ({"regressors": ["x"], "where": "id == 1", "cluster": "id"}, "at least 2 clusters"),
    ],
)
def test_what_cannot_be_estimated_is_named(frame, model, message):
    with fails(message):
        cm.fit_linear(panel(frame), "y", **model)


def test_the_default_covariance_follows_the_panel_and_impossible_requests_fail(frame):
    one = series(x=frame["x"], y=frame["y"])
    assert [
        cm.fit_linear(data, "y", ["x"]).cov_type for data in (panel(frame), one, cm.Panel(frame))
    ] == ["cluster", "hac", "robust"]
    for data, options in (
        (one, {"cov_type": "cluster"}),
        (cm.Panel(frame), {"cov_type": "hac"}),
        (panel(frame), {"cov_type": "robust", "cluster": "id"}),
    ):
        with pytest.raises(cm.DataError):
            cm.fit_linear(data, "y", ["x"], **options)


def test_fifty_clusters_give_t_49_and_tests_follow(frame):
    fit = cm.fit_linear(panel(frame), "y", ["x", "w"])
    close(fit.pvalues, 2 * stats.t.sf(abs(fit.params / fit.std_errors), 49), 1e-9)
    close(fit.conf_int(0.9)["upper"], fit.params + stats.t.ppf(0.95, 49) * fit.std_errors)
    other = sm.OLS(frame["y"], sm.add_constant(frame[["x", "w"]])).fit(
        cov_type="cluster", cov_kwds={"groups": frame["id"]}, use_t=True
    )
    test, expected = fit.wald_test("x = 1.5", "w == -1"), other.f_test("x = 1.5, w = -1")
    close([test.stat, test.pval], [expected.fvalue, expected.pvalue], 1e-8)
    x, w = fit.params[["x", "w"]]
    gradient = np.array([0, 1 / w, -x / w**2])
    close(fit.derive("x / w").std_error, np.sqrt(gradient @ fit.cov.to_numpy() @ gradient))
    with fails("repeat"):
        fit.wald_test("x = 1", "2 * x = 2")


def test_a_result_is_immutable_and_travels(frame):
    data = panel(frame)
    fit = cm.fit_linear(data, "y", ["x"])
    before = fit.summary()
    with pytest.raises(AttributeError):
        fit.nobs = 1
    for table in (fit.params, fit.cov, fit.std_errors, fit.residuals):
        table.iloc[:] = 0
    data["x"] = 0
    assert pickle.loads(pickle.dumps(fit)).summary() == before
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["params"] == fit.params.to_dict()
    with refuses("Make one with cm.Panel"):
        cm.fit_linear(frame, "y", ["x"])
