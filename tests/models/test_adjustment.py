from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import close, flat, lagged, printed, quiet, refuses, series, warns_among_others

import capmetrics as cm

TWO = {
    "beta_dk": {"ict": 0.4, "other": 1.5},
    "alpha_k": {"ict": -0.05, "other": -0.12},
    "depreciation": {"ict": 0.3, "other": 0.1},
}
RICH = [
    "lag(demand_growth, 2)",
    "lag(oil_growth, 2)",
    "demand_growth",
    "lead(demand_growth)",
    "oil_growth",
]


def fitted(economy, **options):
    return cm.fit_adjustment_costs(economy.panel, **{**economy.arguments, **options})


def test_reference_values(us_manufacturing):
    result = cm.fit_adjustment_costs(
        us_manufacturing,
        cost="variable_cost",
        labor_share="labor_share",
        wage="wage",
        materials_price="materials_price",
        output="output",
        capital="capital",
        capital_at="start",
        investment="investment",
        next_rental="user_cost",
        interest_rate="interest",
        instruments=["lag(demand_growth, 2)", "lag(oil_growth, 2)"],
        cov_type="robust",
    )
    assert (result.nobs, result.j_stat.df) == (22148, 4)
    printed(
        [*result.params, result.std_errors["beta_dk"]],
        [0.297477, 1.168901, -0.446981, -0.000933, 0.027649, 1.308388],
    )
    printed(result.j_stat.stat, 88.0250, 4)
    assert "the J test rejects" in flat(result)
    assert "beta_dk is not significantly different from zero" in flat(result)


def gradient(function, x):
    return np.array([function(x + 1e-30j * step).imag / 1e-30 for step in np.eye(len(x))])


@pytest.mark.parametrize("assets", [["a"], ["a", "b"]])
def test_the_residuals_vanish_on_a_path_that_scipy_optimises(assets):
    """With two assets this also covers the errata in (A-1) and (A-4)."""
    rng, years, count = np.random.default_rng(0), 14, len(assets)
    w, y = 0.05 * rng.normal(size=(2, years)).cumsum(axis=1)
    price, rate = (
        np.exp(0.02 * rng.normal(size=(years + 1, count)).cumsum(axis=0)),
        rng.uniform(0.04, 0.08, years),
    )
    discount, t = np.r_[1, np.cumprod(1 / (1 + rate))], np.arange(years)
    alpha, beta, decay, theta, bend, wk, kt = (
        np.array(pair[:count])
        for pair in (
            (-0.2, -0.1),
            (1.5, 0.6),
            (0.1, 0.25),
            (0.05, 0),
            (0.03, 0.02),
            (0.01, -0.02),
            (0.001, -0.002),
        )
    )

    def path(free):
        k = np.vstack([np.zeros(count), free.reshape(-1, count), np.zeros(count)])
        capital, now = np.exp(k), k[:-1]
        investment = capital[1:] - (1 - decay) * capital[:-1]
        cost = (
            0.3 * w
            + 0.9 * y
            + now @ alpha
            + now**2 @ bend / 2
            + w * (now @ wk)
            + t * (now @ kt)
            + (investment / capital[:-1] - theta) ** 2 @ beta / 2
        )
        return (
            capital[:-1],
            investment,
            np.exp(cost + (0.015 * now.prod(axis=1) if count == 2 else 0)),
        )

    def objective(free):
        _, investment, cost = path(free)
        return discount[:-1] @ (cost + (price[:-1] * investment).sum(axis=1))

    best = optimize.minimize(
        objective, np.zeros((years - 1) * count), jac=partial(gradient, objective), tol=1e-12
    ).x
    capital, investment, cost = path(best)
    rental = price[:-1] * (1 + rate[:, None]) - (1 - decay) * price[1:]
    data = series(
        cost=cost, wage=np.exp(w), output=np.exp(y), rate=rate, share=0.3 + np.log(capital) @ wk
    )
    columns = {
        name: dict(zip(assets, each.T, strict=True))
        for name, each in {
            "capital": capital,
            "investment": investment,
            "next_rental": rental,
        }.items()
    }
    with quiet():
        result = partial(
            cm.fit_adjustment_costs,
            data,
            cost="cost",
            labor_share="share",
            wage="wage",
            materials_price=1,
            output="output",
            **columns,
            capital_at="start",
            interest_rate="rate",
            instruments=[],
            form="translog",
            theta=dict(zip(assets, theta, strict=True)),
            method="one_step",
        )
        used = slice(0, -2)
        k_mean, w_mean, t_mean = np.log(capital[used]).mean(axis=0), w[used].mean(), t[used].mean()
        truth = {
            "alpha_w": 0.3 + k_mean @ wk,
            "alpha_y": 0.9,
            "alpha_t": k_mean @ kt,
            "beta_ww": 0,
            "beta_tt": 0,
            "beta_wt": 0,
        }
        for j, name in enumerate(assets):
            centered = (
                alpha[j]
                + bend[j] * k_mean[j]
                + wk[j] * w_mean
                + kt[j] * t_mean
                + (0.015 * k_mean[1 - j] if count == 2 else 0)
            )
            truth |= {
                f"{symbol}[{name}]": value
                for symbol, value in {
                    "alpha_k": centered,
                    "beta_dk": beta[j],
                    "beta_kk": bend[j],
                    "beta_wk": wk[j],
                    "beta_kt": kt[j],
                }.items()
            }
        residuals = result(
            fixed=truth | ({"beta_kk[a, b]": 0.015} if count == 2 else {})
        ).residuals.dropna()
    assert residuals.shape == (years - 2, 2 + count)
    assert residuals.abs().max().max() < 1e-6


@pytest.mark.parametrize(
    ("world", "options"),
    [
        ({}, {}),
        ({}, {"output_price": None, "effects": "differences"}),
        ({}, {"method": "cue"}),
        (TWO, {}),
        ({"theta": 0.05}, {"theta": "estimate", "instruments": [*RICH, "demand_growth**2"]}),
        (
            {"beta_kk": 0.02},
            {
                "form": "translog",
                "instruments": [
                    *RICH,
                    "log(wage / materials_price)",
                    "log(output)",
                    "log(output)**2",
                    "(year - 1985)**2",
                    "log(wage / materials_price)**2",
                ],
            },
        ),
    ],
    ids=["default", "differences", "cue", "two assets", "theta", "translog"],
)
def test_each_variant_recovers_its_parameters(world, options):
    economy = cm.simulate.adjustment_costs(400, **world, seed=1)
    result = fitted(economy, **options)
    truth = {
        **dict.fromkeys(result.params.index, 0),
        **economy.truth,
        **{name: value for name, value in world.items() if name in ("theta", "beta_kk")},
    }
    if "beta_kk" in world:
        truth["alpha_k"] += 0.02 * result.centers["k"]
    assert (
        (result.params - pd.Series(truth)[result.params.index]).abs() < 3 * result.std_errors
    ).all()
    assert result.j_stat.pval > 0.01


@pytest.mark.slow
def test_clustering_gives_j_its_mean_where_hac_does_not():
    """Differenced errors cancel over time, which Bartlett weights overlook. J has the mean df."""
    found = {"hac": [], "cluster": []}
    for seed in range(100):
        economy = cm.simulate.adjustment_costs(100, seed=seed)
        results = {kind: fitted(economy, effects="differences", cov_type=kind) for kind in found}
        for kind, result in results.items():
            found[kind].append(result.j_stat.stat)
    df = results["hac"].j_stat.df
    error = np.sqrt(2 * df / 100)
    assert abs(np.mean(found["cluster"]) - df) < 3 * error < df - np.mean(found["hac"])
    advice = "With 100 units, cov_type='cluster' gives a more reliable J"
    assert advice in flat(results["hac"])
    assert advice not in flat(results["cluster"])


@pytest.mark.slow
def test_the_size_of_j():
    assert (
        0.02
        <= cm.monte_carlo(
            partial(cm.simulate.adjustment_costs, 40), cm.fit_adjustment_costs, 200
        ).j_rejection
        <= 0.09
    )


def test_the_papers_speed_of_adjustment():
    speed = cm.adjustment_speed(
        alpha_k=-0.158, beta_dk=1.108, depreciation=0.131, interest_rate=0.0656
    )
    printed([*speed[:3], speed["stable_root"] ** 12], [0.72, 1.48, 0.11, 0.02], 2)
    printed(0.72 * 1.48 - 1, 0.0656, 4)


def test_the_speed_with_theta_and_curvature_follows_from_the_cost_function():
    def cost(now, later):
        return np.exp(
            -0.2 * np.log(now)
            + 0.015 * np.log(now) ** 2
            + (later / now - 0.9 - 0.04) ** 2
            - 0.06**2
        )

    h = 1e-4
    g11, g22 = (
        (cost(1 + h, 1) - 2 + cost(1 - h, 1)) / h**2,
        (cost(1, 1 + h) - 2 + cost(1, 1 - h)) / h**2,
    )
    g12 = (cost(1 + h, 1 + h) - cost(1 + h, 1 - h) - cost(1 - h, 1 + h) + cost(1 - h, 1 - h)) / (
        4 * h**2
    )
    speed = cm.adjustment_speed(
        alpha_k=-0.2, beta_dk=2, depreciation=0.1, interest_rate=0.05, theta=0.04, beta_kk=0.03
    )
    close(speed[:2], np.sort(np.roots([g12, 1.05 * g22 + g11, 1.05 * g12])), 1e-5)


def test_the_papers_p_values_count_the_constant_in_demeaned_equations_and_ours_do_not():
    assert fitted(cm.simulate.adjustment_costs(seed=1)).j_stat.df == 5
    printed([stats.chi2.sf(9.10, 6), stats.chi2.sf(5.88, 4)], [0.17, 0.21], 2)


@pytest.fixture(scope="module")
def economy():
    return cm.simulate.adjustment_costs(60, seed=3)


def test_what_follows_from_a_fit(economy):
    result = fitted(economy, instruments=RICH)
    frame, params = economy.panel.frame.rename(columns={"industry": "id"}), result.params
    used, rate = result.sample == "used", frame["investment"] / frame["capital"]
    phi = np.average(
        (params["beta_dk"] * rate**2)[used], weights=(frame["output"] * frame["output_price"])[used]
    )
    table = result.elasticities(materials_share=0.5)
    close(table["estimate"], np.array([1, -1 / params["alpha_y"], -2 / params["alpha_y"]]) * phi)
    close(
        table.loc["output", "std_error"],
        result.derive(f"{phi / params['beta_dk']} * beta_dk / alpha_y").std_error,
        1e-9,
    )
    assert len(result.elasticities(by="industry < 30")) == 4
    assert (result.curvature()["estimate"] == 0).all()
    broken = fitted(economy, fixed={"beta_dk": -0.5, "alpha_k": 0.1}).curvature()["estimate"]
    assert broken[["decreasing in capital", "convex in capital", "convex in investment"]].min() == 1

    residual = result.residuals["euler"]
    actual = frame["next_rental"] * lagged(frame, frame["capital"] / frame["cost"], -1)
    close(
        result.equation_fit().loc["euler", "estimate"],
        [
            ((residual - lagged(frame, residual)) ** 2).sum() / (residual**2).sum(),
            actual.corr(actual - residual),
        ],
        1e-9,
    )
    speed = result.speed(depreciation=0.13, interest_rate=0.06)
    close(
        speed["estimate"],
        cm.adjustment_speed(
            alpha_k=params["alpha_k"],
            beta_dk=params["beta_dk"],
            depreciation=0.13,
            interest_rate=0.06,
        ),
    )
    assert (speed["std_error"] > 0).all()


def test_erratum_adjusted_tfp_is_higher_in_a_boom(economy):
    result, data = fitted(economy, instruments=RICH), economy.panel
    with quiet():
        rows = result.adjusted_tfp(0.01)
        yearly, periods = (
            result.aggregate_tfp(0.01, gross_output=2, value_added=1, periods=each)
            for each in (None, [(1975, 1979)])
        )
    boom = data.eval("diff(log(investment))")
    close(
        rows["adjustment"],
        result.params["beta_dk"]
        / result.params["alpha_y"]
        * data.eval("((investment / capital)**2 + lag(investment / capital)**2) / 2")
        * boom,
        1e-9,
    )
    assert (rows["adjustment"][boom > 0] > 0).all()
    close(yearly["adjusted"], 2 * rows["adjusted"].groupby(data["year"]).mean(), 1e-9)
    close(
        periods[["measured", "adjusted"]].iloc[0],
        yearly.loc[1975:1979, ["measured", "adjusted"]].mean(),
    )


def test_with_all_its_terms_adjusted_tfp_is_the_true_technical_progress():
    economy = cm.simulate.adjustment_costs(5, noise=0, seed=1)
    data = economy.panel
    with quiet():
        result = fitted(economy, fixed=economy.truth, method="one_step")
        growth = cm.tfp_growth(
            data,
            output="output",
            quantities=["cost / wage", "cost / materials_price", "capital"],
            values=["0.37 * cost", "0.63 * cost", "lag(next_rental) * capital"],
        )
        table = result.adjusted_tfp(growth, scale=True, disequilibrium=True)
    assert (table["adjusted"] - 0.005 / 0.95).std() < 0.4 * (table["measured"] - 0.005 / 0.95).std()
    close(table["adjusted"].mean(), 0.005 / 0.95, 0.1)


def test_timing_units_and_bad_rates(economy):
    base = fitted(economy, where="1973 <= year <= 1995")
    close(
        fitted(
            economy, capital="lead(capital)", capital_at="end", where="1973 <= year <= 1995"
        ).params,
        base.params,
        1e-9,
    )
    close(
        fitted(
            economy,
            cost="1e6 * cost",
            capital="1e6 * capital",
            investment="1e6 * investment",
            where="1973 <= year <= 1995",
        ).params,
        base.params,
        1e-7,
    )
    for options, message in (
        ({"interest_rate": 6}, "interest_rate.*pass 0.06"),
        ({"labor_share": 37}, "labor_share.*pass 0.37"),
        ({"capital_at": "mid"}, "capital_at"),
    ):
        with refuses(message):
            fitted(economy, **options)
    with warns_among_others("looks like a discount factor"):
        fitted(economy, interest_rate=0.95)
