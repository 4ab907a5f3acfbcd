"""The cumulant estimator of investment on mismeasured q."""

from math import comb

import numpy as np
import pandas as pd
import pytest
from support import close, fails, flat, kinds, printed, quiet, refuses

import capmetrics as cm

MAIN = {"investment_rate": "investment_rate", "q": "q"}


def fit_erickson_whited(data, dummy="no_bond_rating", year=1992, **options):
    firms = cm.read_panel(data / "tidy/erickson_whited.csv", unit="firm", time="year")
    controls = ["cash_flow", f"cash_flow * {dummy}", dummy]
    return cm.fit_investment_q(firms, **MAIN, controls=controls, where=f"year == {year}", **options)


def test_the_reference_values_of_1992(data):
    fit = fit_erickson_whited(data)
    shown = fit.params.index.drop("adjustment_cost")
    assert fit.nobs == 737
    printed(fit.params[shown], [0.039692, -0.070726, 0.101963, -0.023, 0.413656, 0.447972])
    printed(fit.std_errors[shown], [0.010198, 0.098483, 0.109312, 0.015371, 0.051352, 0.061721])
    printed([fit.identification_test.stat, fit.first_stage_f], [8.1447, 8.0489], 4)
    printed(fit.recommended_interval().pieces, [(0.014764, 0.070351)])
    assert kinds(fit) == {"little_skewness"}


@pytest.mark.parametrize(
    ("order", "beta", "std_error", "j", "degrees"),
    [(4, 0.036898, 0.007235, 0.7526, 2), (5, 0.033761, 0.005175, 5.4108, 5)],
)
def test_the_reference_values_at_higher_orders(data, order, beta, std_error, j, degrees):
    fit = fit_erickson_whited(data, order=order)
    printed([fit.params["beta"], fit.std_errors["beta"]], [beta, std_error])
    printed([fit.j_stat.stat, fit.j_stat.df], [j, degrees], 4)
    printed(fit.recommended_interval().pieces, [(0.014764, 0.070351)])


def test_the_reference_values_with_firm_and_year_effects(data):
    firms = cm.read_panel(data / "tidy/us_firms.csv.gz", unit="firm", time="year")
    third, fourth = (
        cm.fit_investment_q(
            firms,
            investment_rate="investment_rate",
            q="lag(winsorize(q, 0.01, by=year))",
            controls=["lag(debt)", "lag(cash_flow)"],
            effects=["firm", "year"],
            order=order,
        )
        for order in (3, 4)
    )
    assert third.nobs == 25604
    printed(third.params[:3], [0.032285, -0.011199, -0.029469])
    printed(third.std_errors[:3], [0.010956, 0.005058, 0.031950])
    printed([third.first_stage_f, fourth.j_stat.stat], [7.6465, 0.8195], 4)
    printed(third.recommended_interval().pieces, [(0.014797, 0.085272)])
    printed([fourth.params["beta"], fourth.std_errors["beta"]], [0.0252, 0.004367])
    printed(third.statistics["ols_slope"], 0.0075385, 7)  # pyfixest's
    assert "slope of 0.00754" in flat(third)


def twin(frame, order, effects):
    """The estimator as a function of the rows' weights, whose derivatives are then the influence."""
    groups = [pd.get_dummies(frame[name], drop_first=True).to_numpy(float) for name in effects]
    fixed = np.column_stack([np.ones(len(frame)), *groups])
    given = frame[["investment_rate", "q"]].to_numpy()

    def pieces(weights):
        weights = weights / weights.sum()

        def regress(regressors):
            weighted = regressors.T * weights
            slopes = np.linalg.solve(weighted @ regressors, weighted @ given)
            return (given - regressors @ slopes).T, slopes[-1]

        within = regress(fixed)[0]
        (y, x), slopes = regress(np.column_stack([fixed, frame["cash_flow"]]))

        def cumulant(i, j):
            """The recursion from moments, along y."""
            lower = (
                comb(i - 1, a) * comb(j, b) * cumulant(i - a, j - b) * (weights @ (y**a * x**b))
                for a in range(i)
                for b in range(j + 1)
                if a + b > 1
            )
            return weights @ (y**i * x**j) - sum(lower)

        pairs = [(i, j) for i in range(1, order) for j in range(1, order - i)]
        sides = np.array([(cumulant(i + 1, j), cumulant(i, j + 1)) for i, j in pairs]).T
        return sides, slopes, weights @ np.column_stack([y * y, x * x, x * y, *within**2])

    def by_firm(function):
        """Complex steps give each firm's influence to rounding."""
        steps = [1 + 1e-30j * (frame["firm"] == each).to_numpy() for each in frame["firm"].unique()]
        return np.array([function(*pieces(step)).imag / 1e-30 for step in steps])

    at_data = pieces(np.ones(len(frame)))
    (left, right), influence = at_data[0], by_firm(lambda sides, *_: sides)

    def weight(beta):
        gaps = influence[:, 0] - beta * influence[:, 1]
        return np.linalg.inv(gaps.T @ gaps)

    first = weight(left[0] / right[0])
    beta = right @ first @ left / (right @ first @ right)
    last = weight(beta)

    def parameters(sides, slopes, second):
        gap = sides[0] - beta * sides[1] - (left - beta * right)
        b = beta + right @ last @ gap / (right @ last @ right)
        yy, xx, xy, whole_y, whole_x = second
        shares = 1 - (yy - b * xy) / whole_y, 1 - (xx - xy / b) / whole_x
        return np.array([b, slopes[0] - b * slopes[1], 1 / b, *shares])

    spread, gap = by_firm(parameters), left - beta * right
    return parameters(*at_data), spread.T @ spread, gap @ last @ gap


@pytest.mark.parametrize("order", [3, 4, 5])
@pytest.mark.parametrize("effects", [[], ["firm", "year"]])
def test_it_agrees_with_numpy_on_a_ragged_panel(order, effects):
    frame = cm.simulate.investment_q(40, 9, firm_effects=True, seed=order).panel.frame
    frame = frame.sample(frac=0.85, random_state=0)
    panel = cm.Panel(frame, unit="firm", time="year")
    with quiet():
        fit = cm.fit_investment_q(
            panel, **MAIN, controls=["cash_flow"], effects=effects, order=order
        )
    estimates, covariance, j = twin(frame, order, effects)
    close(fit.params, estimates, 1e-7)
    close(fit.cov, covariance, 1e-6)
    if order > 3:
        close(fit.j_stat.stat, j, 1e-6)


def draws(**options):
    for seed in range(400):
        economy = cm.simulate.investment_q(seed=seed, **options)
        with quiet():
            yield cm.fit_investment_q(economy.panel, **economy.arguments)


@pytest.mark.slow
@pytest.mark.parametrize("firm_effects", [False, True])
def test_it_recovers_the_slope_and_its_interval_covers(firm_effects):
    found = [
        (fit.params["beta"], 0.04 in fit.recommended_interval(), fit.status == "ok")
        for fit in draws(firm_effects=firm_effects)
    ]
    slopes, covered, is_ok = np.transpose(found)
    print(np.median(slopes), covered.mean(), is_ok.mean())
    close(np.median(slopes), 0.04, 0.03)
    assert 0.92 <= covered.mean() <= 0.98
    assert is_ok.mean() >= 0.95


@pytest.mark.slow
def test_no_skewness_is_cautioned():
    share = np.mean(["little_skewness" in kinds(fit) for fit in draws(skewness=0)])
    print(share)
    assert share >= 0.95


@pytest.fixture
def firms():
    return cm.simulate.investment_q(seed=1).panel


def test_the_set_for_the_cost_holds_the_reciprocals_of_the_set_for_beta(firms):
    fit = cm.fit_investment_q(firms, **MAIN)
    ((low, high),) = fit.recommended_interval(parameter="beta").pieces
    close(
        fit.recommended_interval(parameter="adjustment_cost").pieces, [(1 / high, 1 / low)], 1e-10
    )


def test_a_negative_slope_is_implausible(firms):
    with quiet():
        fit = cm.fit_investment_q(firms, investment_rate="0.4 - investment_rate", q="q")
    assert "implausible" in kinds(fit)


def test_the_bootstrap_and_fits_by_group_agree_with_single_fits(firms):
    fit = cm.fit_investment_q(firms, **MAIN)
    close(fit.bootstrap(299).std_errors["beta"], fit.std_errors["beta"], 0.2)
    halves = cm.fit_by(cm.fit_investment_q, firms, by="firm % 2", **MAIN)
    close(halves[1].params, cm.fit_investment_q(firms, **MAIN, where="firm % 2 == 1").params)


def test_bad_input_gets_a_clear_message(firms):
    with refuses("order must be 3, 4 or 5.*6"):
        cm.fit_investment_q(firms, **MAIN, order=6)
    with fails("q .*(constant|vary|collinear)"):
        cm.fit_investment_q(firms, investment_rate="investment_rate", q=2)
    with fails("three rows|two rows"):
        cm.fit_investment_q(firms, **MAIN, effects=["firm"], where="year < 2003")
    with fails("7"):
        cm.fit_investment_q(firms, **MAIN, order=5, cluster="firm % 6")
