from functools import partial

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS
from support import close, fails, flat, printed, quiet, refuses, warns

import capmetrics as cm
from capmetrics.data.economy import to_panel
from capmetrics.models.long_panel.result import hausman_test, output_noise_bias

INTERVALS = [(1974, 1980), (1981, 1986), (1987, 1992)]
fit = partial(
    cm.fit_long_panel,
    capital="capital",
    output="output",
    user_cost="user_cost",
    intervals=INTERVALS,
)
INSTRUMENTS = ["user_cost", "diff(log(user_cost))", "diff(log(output))"]


def test_reference_values(us_industries):
    us_industries["user_cost"] = "capital_price / output_price"
    ols = fit(us_industries)
    with warns("weak for beta"):
        iv = fit(
            us_industries,
            instruments=[
                "user_cost",
                "capital / output",
                "diff(log(capital))",
                "diff(log(output))",
            ],
        )
    assert ols.nobs == iv.nobs == 61
    printed([*ols.params[:2], *ols.std_errors[:2]], [0.275480, 0.616174, 0.041478, 0.118268])
    printed([ols.params["eta"], ols.std_errors["eta"]], [2.12660, 0.71574], 5)
    printed(
        [*iv.params[:2], iv.std_errors["sigma"], *iv.shea_r2],
        [0.317649, 1.688927, 0.100662, 0.431025, 0.072394],
    )


@pytest.fixture(scope="module")
def firms():
    frame = cm.simulate.firms(400, seed=1).panel.frame.sample(frac=1, random_state=0)
    frame.loc[frame.index[:300], "output"] = np.nan
    return cm.Panel(frame, unit="firm", time="year")


@pytest.fixture(scope="module")
def cross(firms):
    frame = firms.frame.assign(**{f"z{i}": firms.eval(each) for i, each in enumerate(INSTRUMENTS)})
    means = [
        frame.dropna(subset="output").query(f"{a} <= year <= {b}").groupby("firm").mean()
        for a, b in INTERVALS
    ]
    changes = np.log(
        means[2][["capital", "output", "user_cost"]] / means[1][["capital", "output", "user_cost"]]
    )
    first = (
        frame.query("year <= 1980")
        .groupby("firm")[["z0", "z1", "z2", "capital", "industry"]]
        .mean()
    )
    return first.assign(
        dk=changes["capital"], beta=changes["output"], sigma=-changes["user_cost"], one=1.0
    )


def test_industry_effects_restrictions_and_hausman_agree_with_linearmodels(firms, cross):
    dummies, both = pd.get_dummies(cross["industry"], dtype=float), ["sigma", "beta"]
    other, ours = (
        IV2SLS(cross["dk"], cross[both].join(dummies), None, None).fit(debiased=True),
        fit(firms, industry="industry"),
    )
    close(
        [*ours.params[both], *ours.std_errors[both], ours.r2],
        [*other.params[both], *other.std_errors[both], other.rsquared],
        1e-9,
    )
    close(
        ours.test_constant_returns().stat,
        ((other.params["beta"] - 1) / other.std_errors["beta"]) ** 2,
        1e-8,
    )
    close(2 * ours.test_cobb_douglas().stat, other.wald_test(np.eye(22)[:2], np.ones(2)).stat, 1e-8)

    other, ours = (
        IV2SLS(cross["dk"] - cross["beta"], cross[["one", "sigma"]], None, None).fit(debiased=True),
        fit(firms, fixed={"beta": 1}),
    )
    close(
        [*ours.params[:3], ours.r2],
        [other.params["sigma"], 1, 1, 1 - other.resids.var() / cross["dk"].var()],
        1e-9,
    )
    assert fit(firms, fixed={"sigma": 1, "beta": 1}).r2 < ours.r2

    ols, iv = (
        model.fit(cov_type="unadjusted", debiased=True)
        for model in (
            IV2SLS(cross["dk"], cross[["one", *both]], None, None),
            IV2SLS(cross["dk"], cross["one"], cross[both], cross[["z0", "z1", "z2"]]),
        )
    )
    with quiet():
        close(
            fit(firms, instruments=INSTRUMENTS).hausman().stat,
            (iv.params - ols.params)["sigma"] ** 2
            / (iv.std_errors**2 - ols.std_errors**2)["sigma"],
            1e-8,
        )


def test_a_median_split_trimming_and_the_summary_table(firms, cross):
    split, low = fit(firms).split("capital"), cross["capital"] <= cross["capital"].median()
    halves = [
        IV2SLS(part["dk"], part[["one", "sigma", "beta"]], None, None).fit(debiased=True)
        for part in (cross[low], cross[~low])
    ]
    close(
        split.params[["sigma[low]", "sigma[high]"]], [each.params["sigma"] for each in halves], 1e-9
    )
    close(
        split.std_errors["sigma_difference"],
        np.hypot(*(each.std_errors["sigma"] for each in halves)),
        1e-9,
    )
    trimmed = fit(firms, trim=0.01)
    assert (
        trimmed.nobs
        == np.logical_and.reduce(
            [cross[name].between(*cross[name].quantile([0.01, 0.99])) for name in ("dk", "beta")]
        ).sum()
    )
    assert set(trimmed.sample) == {"used", "output is missing", "the unit is trimmed"}
    close(
        fit(firms).describe().loc["capital", "percent change"],
        (100 * np.expm1(cross["dk"])).agg(["mean", "median", "std"]),
        1e-9,
    )


def test_the_papers_printed_figures(firms):
    printed(
        [
            fit(firms, fixed=pair).params["eta"]
            for pair in ({"sigma": 0.367, "beta": 0.925}, {"sigma": 0.390, "beta": 1.402})
        ],
        [1.134, 0.603],
        3,
    )
    printed(
        [
            hausman_test(0.367, 0.067, 0.390, 0.108).stat,
            hausman_test(0.372, 0.067, 0.434, 0.093).stat,
        ],
        [0.07, 0.92],
        2,
    )
    assert np.isnan(hausman_test(0.440, 0.293, 0.373, 0.286).pval)
    printed(output_noise_bias(1.402, 0.061, 0.0003, 0.5), -0.043, 3)
    printed(fit(firms, fixed={"sigma": 0.4}).measurement_error()["user_cost_noise_share"], 0.6)
    assert "Returns to scale are undefined" in flat(fit(firms, fixed={"beta": 0.1}))


def test_erratum_noise_in_output_understates_sigma():
    rng = np.random.default_rng(0)
    dc, rest, noise = rng.normal(0, 0.1, (3, 100_000))
    dy = 0.5 * dc + rest
    levels = {"capital": dy - 0.4 * dc, "output": dy + noise, "user_cost": dc}
    data = to_panel(
        {name: np.exp(np.outer(each, [0, 1])) for name, each in levels.items()}, "firm", 1
    )
    noisy = partial(fit, data, intervals=[(1, 1), (2, 2)])
    bias = noisy().measurement_error(output_noise_share=1 / 2.25)["output_noise_bias"]
    close([noisy().params["sigma"] - 0.4, bias], [-0.25, -0.25], 0.03)


def test_the_long_panel_comes_closer_than_a_yearly_regression():
    economy = cm.simulate.firms(seed=1)
    yearly = cm.fit_linear(
        economy.panel,
        "diff(log(capital))",
        ["-diff(log(user_cost))", "diff(log(output))"],
        effects=["year"],
    ).params.iloc[0]
    assert yearly < 0.15 < 0.33 < fit(economy.panel).params["sigma"] < 0.42


@pytest.mark.parametrize(
    ("intervals", "message"),
    [
        ([(1974, 1981), (1981, 1986)], "not overlap"),
        ([(1980, 1974), (1981, 1986)], "not reversed"),
        ([(1981, 1986), (1974, 1980)], "not reversed"),
        ([(1974, 1980), (2001, 2006)], "not be empty"),
        ([], "two or more"),
    ],
)
def test_bad_intervals(firms, intervals, message):
    with refuses(message):
        fit(firms, intervals=intervals)


def test_too_few_instruments(firms):
    with fails("too few instruments: 1 for 2"):
        fit(firms, instruments=["user_cost"])
