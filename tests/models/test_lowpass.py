from functools import partial

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import twins
from support import LOWPASS, close, flat, lagged, panel, printed, quiet, refuses, warns

import capmetrics as cm
from capmetrics.data.economy import autoregression, to_panel
from capmetrics.estimate.linear.design import Design
from capmetrics.models.lowpass.unit_design import written_out

fit = partial(cm.fit_lowpass, ratio="capital / output", relative_price="user_cost")
exact = partial(cm.simulate.industries, adjustment=1, transitory=0)


def test_reference_values(us_industries):
    run = partial(cm.fit_lowpass, us_industries, **LOWPASS)
    base, neutral, iv = run(), run(cutoff=2), run(iv="two_sided")
    with warns("2 rows dropped: a filtered level of relative_price is zero or negative"):
        wide = run(half_window=5)
    assert [each.nobs for each in (base, neutral, wide, iv)] == [2867, 2867, 2621, 2806]
    printed(
        [each.params["sigma"] for each in (base, neutral, wide, iv)],
        [0.290837, 0.065914, 0.220791, 0.409923],
    )
    printed(
        [
            base.std_errors["sigma"],
            run(cov_type="robust").std_errors["sigma"],
            base.r2,
            iv.std_errors["sigma"],
        ],
        [0.035561, 0.016755, 0.368169, 0.047003],
    )
    printed(iv.first_stage_f, 137.14, 2)
    printed(base.grid([2, 8], [3, 5]).loc[[(2, 3), (8, 5)], "sigma"], [0.065914, 0.220791])


@pytest.fixture(scope="module")
def frame():
    frame = (
        cm.simulate.industries(seed=2)
        .panel.frame.rename(columns={"industry": "id"})
        .sample(frac=0.99, random_state=0)
    )
    smooth = {
        name: np.log(twins.by_unit(frame, lambda u, f=f: f(u)))
        for name, f in {
            "k": lambda u: twins.lowpass(u["capital"] / u["output"], 8, 3),
            "p": lambda u: twins.lowpass(u["user_cost"], 8, 3),
            "behind": lambda u: twins.lowpass(u["user_cost"], 8, 3, True),
        }.items()
    }
    return frame.assign(
        dk=smooth["k"] - lagged(frame, smooth["k"]),
        fall=lagged(frame, smooth["p"]) - smooth["p"],
        z=lagged(frame, smooth["behind"], 5),
    )


def test_the_one_sided_instrument_agrees_with_pyfixest(frame):
    with quiet():
        ours = fit(panel(frame), iv="one_sided", iv_lag=5)
    other = pf.feols("dk ~ 1 | year | fall ~ z", frame.dropna(), {"CRV1": "id"})
    close(
        [ours.params["sigma"], ours.std_errors["sigma"]],
        [other.coef()["fall"], other.se()["fall"]],
        1e-8,
    )


def test_units_of_measure_row_order_and_the_choice_of_ratio(frame):
    base = fit(panel(frame))
    close(fit(panel(frame), ratio="1e6 * capital / output").params, base.params, 1e-11)
    assert fit(panel(frame.sort_index())).params.equals(base.params)
    economy = exact(200, seed=1).panel
    economy["labor"], economy["wage"] = "output * lag(user_cost, 5)**-0.4", "lag(user_cost, 5)"
    for ratio, price in (("labor / output", "wage"), ("capital / labor", "user_cost / wage")):
        close(fit(economy, ratio=ratio, relative_price=price).params, [0.4], 0.06)


def test_a_split_filters_afterwards_and_where_does_not(frame):
    halves = fit(panel(frame)).split()
    assert list(halves) == [(1959, 1977), (1978, 1996)]
    close(halves[1978, 1996].params, fit(panel(frame.query("year >= 1978"))).params)
    assert fit(panel(frame), where="year >= 1978").nobs == len(
        frame.query("year >= 1978").dropna(subset=["dk", "fall"])
    )


def test_one_series_has_hac_errors_and_no_time_effects():
    one = exact(1, 300, seed=1).panel
    assert (fit(one).cov_type, list(fit(one).params.index)) == ("hac", ["sigma", "intercept"])
    with refuses("time_effects"):
        fit(one, time_effects=True)


def test_the_filter_undoes_much_of_the_attenuation():
    table = fit(cm.simulate.industries(500, seed=1).panel).grid([2, 8], [3])["sigma"]
    assert table[2, 3] < 0.2 < 0.3 < table[8, 3] < 0.4


@pytest.mark.slow
def test_erratum_white_errors_cover_too_little():
    def coverage(**options):
        return (
            cm.monte_carlo(exact, partial(cm.fit_lowpass, **options), 300).table["coverage"].item()
        )

    assert coverage(cov_type="robust") < 0.75
    assert 0.91 < coverage() < 0.98


def test_erratum_only_an_instrument_beyond_the_window_removes_simultaneity():
    rng, shape = np.random.default_rng(0), (6000, 38)
    shock = rng.normal(0, 0.02, shape)
    price = 0.03 * autoregression(rng, shape, 0.85, 1) + shock
    data = to_panel(
        {"capital": np.exp(shock - 0.4 * price), "output": 1.0, "user_cost": np.exp(price)},
        "id",
        1959,
    )
    for overlapping in (fit(data), fit(data, iv="two_sided"), fit(data, iv="one_sided")):
        assert overlapping.conf_int().loc["sigma", "upper"] < 0.37
    assert "does not remove simultaneity" in flat(overlapping)
    assert 0.4 in fit(data, iv="one_sided", iv_lag=5).recommended_interval()


def test_a_sigma_for_each_industry_and_their_aggregate(frame):
    result, used = (
        fit(panel(frame), by_unit=True),
        frame.dropna(subset=["dk", "fall"]).sort_values(["id", "year"]),
    )
    x = np.column_stack(
        [
            pd.get_dummies(used["id"]).to_numpy() * used[["fall"]].to_numpy(),
            pd.get_dummies(used["year"]),
        ]
    ).astype(float)
    influence = np.linalg.pinv(x)
    close(result.params, (influence @ used["dk"])[:35], 1e-9)

    residual = used["dk"] - x @ influence @ used["dk"]
    scale = np.sqrt((residual**2).groupby(used["id"]).transform("mean"))
    pooled = np.array(
        [
            np.nansum(residual / scale * lagged(used, residual / scale, k)) / len(used)
            for k in range(38)
        ]
    )
    errors = (
        twins.dependence(used, "cluster")
        * pooled[np.abs(np.subtract.outer(*[used["year"].to_numpy()] * 2))]
        * np.outer(scale, scale)
    )
    close(
        result.cov,
        (influence @ errors @ influence.T)[:35, :35] * len(x) / (len(x) - x.shape[1]),
        1e-7,
    )

    weights = used.groupby("id")["capital"].sum() / used["capital"].sum()
    shares, demand = 0.2 + weights.index / 100, 1 + weights.index / 10
    loadings = (weights * (1 - shares) / (1 - weights @ shares)).to_numpy()
    found = result.aggregate(weights="capital", capital_share="0.2 + id / 100")
    close(
        [found.estimate, found.std_error],
        [loadings @ result.params, np.sqrt(loadings @ result.cov.to_numpy() @ loadings)],
    )
    assert (
        abs(found.std_error / np.hypot.reduce(loadings * result.std_errors) - 1) > 0.01
    )  # erratum: Table 5 omits covariances
    reallocation = (
        weights
        @ (demand * shares - (weights @ demand) * (weights @ shares))
        / (1 - weights @ shares)
    )
    close(
        result.aggregate(
            weights=dict(weights), capital_share="0.2 + id / 100", demand_elasticity="1 + id / 10"
        ).estimate,
        found.estimate + reallocation,
    )
    with refuses("each slope rests on one cluster"):
        fit(panel(frame), by_unit=True, cov_type="cluster")


def test_pooled_errors_cover_each_industrys_sigma():
    study = cm.monte_carlo(
        partial(exact, sigma=np.linspace(0.1, 0.9, 35)), partial(cm.fit_lowpass, by_unit=True), 30
    )
    assert 0.85 < study.table["coverage"].mean() < 0.98


def test_the_logs_can_be_filtered(us_industries):
    result = cm.fit_lowpass(us_industries, **LOWPASS, in_logs=True)
    printed([result.params["sigma"], result.std_errors["sigma"]], [0.252121, 0.026491])
    assert result.grid([8], [3])["sigma"].item() == result.params["sigma"]


@pytest.mark.parametrize("weights", [None, "capital"])
@pytest.mark.parametrize("time_effects", [True, False])
def test_slopes_solved_out_by_unit_agree_with_a_column_for_each(time_effects, weights):
    economy = cm.simulate.industries(12, seed=1)
    panel = cm.Panel(
        economy.panel.frame.sample(frac=0.97, random_state=1), unit="industry", time="year"
    )
    fit = cm.fit_lowpass(
        panel, **economy.arguments, by_unit=True, time_effects=time_effects, weights=weights
    )
    own = fit._fit.problem
    plain = Design(
        own.layout,
        own.dependence,
        own.outcome,
        own.exogenous[-1:],
        effects=own.effects,
        weights=own.weights,
    )
    found, expected = fit._fit.estimate, written_out(plain, own.slopes).with_intercept().solve()
    for name in ("values", "cov", "residuals", "floor", "df"):
        close(getattr(found, name), getattr(expected, name), 1e-8, 1e-15 * (name != "floor"))
    close(fit.r2, expected.statistics["r2"])
