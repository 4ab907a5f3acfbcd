from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import close, flat, printed, quiet, refuses, series, warns_among_others

import capmetrics as cm

TRUTH = {"gamma": 20.0, "psi": 4.0, "xi": 3.0}
RATES = {
    "investment_rate": "i",
    "maintenance_rate": "m",
    "profit_rate": "profit",
    "discount_factor": "discount",
    "base_depreciation": 0.1,
}


def fitted(economy, **options):
    return cm.fit_maintenance(economy.panel, **{**economy.arguments, **options})


def held(data, fixed=TRUTH, **options):
    with quiet():
        return cm.fit_maintenance(
            data, **{**RATES, "instruments": [], "method": "one_step", "fixed": fixed, **options}
        )


def optimal_path(use, constant=False):
    """A firm with foresight, maximised by SciPy over its whole path."""
    rng, years = np.random.default_rng(1), len(use)
    margin, discount = 0.17 + 0.01 * rng.normal(size=years), 0.92 + 0.01 * rng.normal(size=years)

    def rates(x):
        i, m = x[:years], x[years:] * (not constant)
        return i, m, 1 - 0.1 * np.exp(-20 * m / use) + i

    def value(x):
        i, m, g = rates(x)
        weight = np.cumprod(np.r_[1, discount * g])
        return (
            weight[:-1] @ (margin * g - i - m - 4 / 2 * i**2 / g - 3 / 2 * m**2 / g)
            + 1.2 * weight[-1]
        )

    def slope(x):
        return np.array([-value(x + 1e-30j * step).imag / 1e-30 for step in np.eye(len(x))])

    best = optimize.minimize(lambda x: -value(x), np.full(2 * years, 0.04), jac=slope, tol=1e-13).x
    i, m, g = rates(best)
    return series(i=i, m=m, profit=margin * g, discount=discount, u=use)


@pytest.mark.parametrize("given", [False, True])
def test_the_residuals_vanish_on_an_optimal_path_and_the_published_ones_do_not(given):
    data = optimal_path(np.random.default_rng(0).uniform(0.7, 0.9, 20) if given else np.ones(20))
    options = {"utilization": "u"} if given else {}
    assert held(data, **options).residuals.abs().max().max() < 1e-6
    assert held(data, **options, equations="published").residuals.abs().min().min() > 0.2


def test_the_constant_baseline_on_its_optimal_path():
    result = held(
        optimal_path(np.ones(20), constant=True),
        {"psi": 4},
        depreciation="constant",
        maintenance_rate=None,
    )
    assert result.residuals.abs().max().item() < 1e-6


def test_the_published_chosen_and_second_order_equations_as_algebra():
    data = optimal_path(np.linspace(0.7, 0.9, 20))
    i, m, profit, discount, u = (data[name] for name in ("i", "m", "profit", "discount", "u"))
    decay = 0.1 * np.exp(-20 * m / u)
    phi, rho, g = 1 - decay * (1 + 20 * m / u), u / (20 * decay), 1 - decay + i

    def residual(q, flow):
        return discount * (phi * q).shift(-1) + flow - q

    published = held(data, utilization="u", equations="published")
    close(
        published.residuals["investment"],
        residual(1 + 4 * i, -(profit + 2 * i**2 + 1.5 * m**2)),
        1e-10,
    )
    chosen = held(data, utilization="u", utilization_chosen=True)
    close(
        chosen.residuals["utilization"],
        residual(rho * profit / m, profit / g + 2 * (i / g) ** 2 + 1.5 * (m / g) ** 2),
        1e-10,
    )
    x = m / u
    center, shift = 0.1 * np.exp(-20 * x[:-1].mean()), 20 * (x - x[:-1].mean())
    decay, slope = center * (1 - shift + shift**2 / 2), -20 * center * (1 - shift)
    phi, g = 1 - decay + x * slope, 1 - decay + i
    flow = profit / g + 2 * (i / g) ** 2 + 1.5 * (m / g) ** 2
    second = held(data, utilization="u", depreciation="second_order").residuals["maintenance"]
    close(second, residual(-u / slope * (1 + 3 * m / g), flow), 1e-8, 1e-14)
    assert "saddle point" in flat(chosen)
    assert "for comparison only" in flat(published)


@pytest.mark.parametrize(("curvature", "is_maximum"), [(1.7, False), (12.5, False), (13.5, True)])
def test_erratum_chosen_utilization_is_a_saddle_unless_curvature_is_extreme(curvature, is_maximum):
    # With xi m = 0.1 the boundary is 3 + 1 / 0.1. Apart from depreciation, the firm's value is
    # linear in u.
    m, xi, h = 0.025, 4, 1e-5
    gamma = curvature / m
    scale = (1 + xi * m) / (gamma * np.exp(-curvature))

    def value(dm, du):
        return -xi / 2 * (m + dm) ** 2 - scale * np.exp(-gamma * (m + dm) / (1 + du))

    hessian = [
        [
            (value(*(a + b)) - value(*(a - b)) - value(*(b - a)) + value(*(-a - b))) / (4 * h * h)
            for a in h * np.eye(2)
        ]
        for b in h * np.eye(2)
    ]
    assert (np.linalg.eigvalsh(hessian) < 0).all() == is_maximum


def test_erratum_the_papers_marginal_costs_are_average_costs():
    wave = np.array([1, -1, 1, -1, 0])
    data = series(
        i=0.0607 + 0.01 * wave, m=0.0225 + 0.0025 * np.sqrt(3 / 4) * wave, profit=0.1, discount=0.95
    )
    result = held(data, {"gamma": 56.93, "psi": 14.59, "xi": 13.49})
    costs, statistics = (
        result.adjustment_costs()["estimate"],
        result.depreciation_statistics()["estimate"],
    )
    printed(
        [
            costs["average_investment"],
            costs["average_maintenance"],
            statistics["at_mean_maintenance"],
        ],
        [0.443, 0.152, 0.028],
        3,
    )
    close(costs["marginal_investment"], 14.59 * 0.0607)
    printed(statistics["response"], -0.0037, 4)


@pytest.mark.parametrize(
    ("world", "options"),
    [
        ({}, {}),
        ({"utilization": True}, {}),
        ({"gamma": 0}, {}),
        ({}, {"depreciation": "second_order"}),
        ({}, {"instruments": "paper", "method": "two_step"}),
        ({"gamma": 40, "psi": 8, "xi": 2}, {}),
    ],
    ids=["default", "utilization", "constant", "second order", "paper", "other values"],
)
def test_each_variant_recovers_its_parameters(world, options):
    economy = cm.simulate.maintenance(400, 30, **world, seed=1)
    result = fitted(economy, **options)
    assert ((result.params - pd.Series(economy.truth)).abs() < 3 * result.std_errors).all()
    if options.get("instruments"):
        assert len(result.moments()) == 62


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [20, 0])
def test_the_size_of_j(gamma):
    world = partial(cm.simulate.maintenance, 200, 12, gamma=gamma)
    assert (
        0.02
        <= cm.monte_carlo(world, partial(cm.fit_maintenance, cov_type="cluster"), 200).j_rejection
        <= 0.09
    )


@pytest.mark.slow
def test_short_series_converge_around_the_truth():
    with quiet():
        fits = [fitted(cm.simulate.maintenance(seed=seed)) for seed in range(200)]
    assert np.mean([each.converged for each in fits]) >= 0.95
    close(np.median([each.params["psi"] for each in fits]), 4, 0.1)
    assert "miss the true value too often" in flat(fits[0])


def test_the_papers_method_misleads():
    with quiet():
        published = fitted(cm.simulate.maintenance(200, seed=1), equations="published")
    assert 4 not in published.recommended_interval()
    with pytest.raises(cm.EstimationError, match="62 moments but only 44"):
        fitted(cm.simulate.maintenance(seed=1), instruments="paper")


def test_what_follows_from_a_fit():
    economy = cm.simulate.maintenance(200, 20, seed=2)
    result, data = fitted(economy), economy.panel
    path, m, gamma = result.depreciation(), data["maintenance_rate"], result.params["gamma"]
    close(path["estimate"], 0.1 * np.exp(-gamma * m))
    close(path["std_error"], path["estimate"] * m * result.std_errors["gamma"])
    used = path["estimate"][result.sample == "used"]
    close(
        result.depreciation_statistics().loc[["mean", "lowest", "highest"], "estimate"],
        [used.mean(), used.min(), used.max()],
    )
    stocks = held(data, economy.truth, **{name: name for name in list(RATES)[:4]}).capital(
        "investment", deflator=1, initial="capital"
    )
    close(stocks["endogenous"], data["capital"])
    assert 1e-3 < (stocks["constant"] / data["capital"] - 1).abs().max() < 0.2
    sweep = result.sweep([0.1, 0.11])
    close(sweep.loc[0.1, "gamma"], gamma)
    close(sweep.loc[0.11, "psi"], fitted(economy, base_depreciation=0.11).params["psi"])
    ratios = cm.maintenance_ratios(
        data,
        investment="2 * investment",
        maintenance=0,
        profit=0,
        capital="capital",
        capital_at="end",
        deflator=2,
    )
    close(ratios["investment_rate"], data["investment_rate"].where(data["year"] > 1956))


def test_gamma_zero_is_tested_on_the_investment_equation_alone():
    economy = cm.simulate.maintenance(200, 20, seed=2)
    result = fitted(
        economy,
        instruments=[
            "lag(profit_rate)",
            "lag(discount_factor)",
            "lag(profit_rate, 2)",
            "lag(discount_factor)**2",
        ],
    )
    g = "(0.9 + investment_rate)"
    q = f"(1 + psi * investment_rate / {g})"
    alone = cm.fit_gmm(
        economy.panel,
        f"discount_factor * 0.9 * lead({q}) + profit_rate / {g} + psi / 2 * (investment_rate / "
        f"{g})**2 + xi / 2 * (maintenance_rate / {g})**2 - {q}",
        start={"psi": 4, "xi": 4},
        instruments=result._fit.origin.call.arguments["instruments"],
        method="cue",
        cov_type="hac",
    )
    close(
        [result.test_constant_depreciation().stat, result.test_constant_depreciation().df],
        [alone.j_stat.stat, 3],
        1e-6,
    )


def test_a_constant_discount_factor_is_no_instrument():
    with quiet():
        assert len(fitted(cm.simulate.maintenance(seed=1), discount_factor=0.92).moments()) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"investment_rate": "100 * investment_rate"}, "investment_rate must be a fraction"),
        ({"maintenance_rate": "100 * maintenance_rate"}, "maintenance_rate must be a fraction"),
        (
            {"maintenance_rate": "maintenance_rate - (year == 1960)"},
            "maintenance_rate must not be negative.*year 1960",
        ),
        ({"discount_factor": 0.05}, "discount_factor must be a factor.*not an interest rate"),
        ({"discount_factor": 95}, "discount_factor.*not a percentage"),
        ({"utilization": 82}, "utilization.*pass 0.82"),
        ({"base_depreciation": 10}, "base_depreciation.*pass 0.10"),
    ],
)
def test_bad_rates_are_named(options, message):
    with refuses(message):
        fitted(cm.simulate.maintenance(seed=1), **options)


def test_depreciation_outside_zero_to_one_is_warned_of():
    with warns_among_others("depreciation outside 0 to 1"):
        fitted(cm.simulate.maintenance(seed=1), fixed={"gamma": -70})


@pytest.mark.slow
def test_default_fits_and_their_sets_stay_where_the_firm_has_an_optimum():
    negative = 0
    for seed in range(60):
        economy = cm.simulate.maintenance(seed=seed)
        with quiet():
            result = cm.fit_maintenance(economy.panel, **economy.arguments)
            free = cm.fit_maintenance(
                economy.panel,
                **economy.arguments,
                bounds=dict.fromkeys(["psi", "xi"], (None, None)),
            )
        negative += (free.params < 0).any()
        assert result.params["gamma"] > 0
        assert (result.params >= 0).all()
        if seed < 3:
            assert all(
                result.confidence_set(name).pieces[0][0] >= 0 for name in result.params.index
            )
            assert f"psi is at least {result.recommended_interval().pieces[0][0]:.3g}" in flat(
                result
            )
    assert negative > 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "cov_type", [None, "classical", "robust", "cluster", "hac", "driscoll_kraay"]
)
def test_us_repairs_give_an_admissible_estimate_or_say_that_there_is_none(data, cov_type):
    repairs = cm.read_panel(data / "tidy/us_repairs.csv", unit="industry", time="year")
    rates = {name: name for name in ("investment_rate", "maintenance_rate", "profit_rate")}
    with quiet():
        result, simpler = (
            cm.fit_maintenance(
                repairs,
                **rates,
                discount_factor=0.95,
                base_depreciation=0.15,
                cov_type=cov_type,
                depreciation=form,
            )
            for form in ("exponential", "constant")
        )
    squares = result.residuals**2
    assert (result.params >= 0).all()
    if result.summary().startswith("NO ESTIMATE"):
        assert result.warnings
        assert "no evidence against" not in flat(result)
        assert "Try depreciation='constant'" in flat(result)
        assert simpler.to_dict()["failure"] is None
    else:
        assert result.converged
        assert (squares.max() < squares.sum() / 2).all()
