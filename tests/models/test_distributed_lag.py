import numpy as np
import pandas as pd
import pyfixest
import pytest
from support import LOWPASS, close, flat, lagged, panel, printed, refuses, warns

import capmetrics as cm

LEVELS = {name: name for name in ("capital", "output", "user_cost")}


def fit(data, **options):
    return cm.fit_distributed_lag(data, **{**LEVELS, **options})


@pytest.fixture(scope="module")
def frame():
    whole = cm.simulate.slow_capital(seed=1).panel.frame.rename(columns={"industry": "id"})
    return whole.sample(frac=0.97, random_state=0)


def test_reference_values(us_industries):
    result, longer = (
        fit(us_industries, user_cost=LOWPASS["relative_price"], **each)
        for each in ({}, {"lags": 20})
    )
    assert (result.nobs, longer.nobs, result.unfinished) == (2501, 1891, True)
    printed([*result.params, result.std_errors["sigma"]], [0.310011, 0.713002, 0.049011])
    printed([longer.params["sigma"], longer.std_errors["sigma"]], [0.427464, 0.062363])
    assert "adjustment is unfinished" in flat(result)
    close(result.sweep().loc[[10, 20], "sigma"], [result.params["sigma"], longer.params["sigma"]])


def test_the_response_and_the_test_are_sums_of_pyfixests_coefficients(frame):
    logs, rows = np.log(frame[list(LEVELS)]), frame[["id", "year", "output"]].copy()

    def growth(name, j):
        return lagged(frame, logs[name], j) - lagged(frame, logs[name], j + 1)

    costs, outputs = [f"s{j}" for j in range(6)], [f"b{j}" for j in range(5)]
    rows[costs] = np.column_stack([-growth("user_cost", j) for j in range(-1, 5)])
    rows[outputs] = np.column_stack([growth("output", j) for j in range(5)])
    rows = rows.assign(dk=growth("capital", 0)).dropna()
    theirs = pyfixest.feols(
        f"dk ~ {' + '.join(costs + outputs)} | year", rows, {"CRV1": "id"}, weights="output"
    )
    ours = fit(panel(frame), lags=4, leads=1, weights="output")
    assert ours.nobs == len(rows)
    cov = pd.DataFrame(theirs._vcov, theirs.coef().index, theirs.coef().index)
    for variable, names in (("user_cost", costs), ("output", outputs)):
        sums = [*(names[: i + 1] for i in range(len(names))), names[-3:]]
        found = pd.concat([ours.response(variable), ours.test_unfinished().loc[[variable]]])
        close(found["estimate"], [theirs.coef()[each].sum() for each in sums], 1e-8)
        close(found["std_error"], [np.sqrt(cov.loc[each, each].sum().sum()) for each in sums], 1e-8)


@pytest.mark.parametrize("stages", [1, 2])
def test_the_response_is_that_of_the_economy(stages):
    data = cm.simulate.slow_capital(3000, adjustment=0.5, stages=stages, transitory=0, seed=1).panel
    steps = 0.5 ** np.arange(1, 16)
    expected = np.cumsum(steps if stages == 1 else np.convolve(steps, steps)[:15])
    result = fit(data, lags=14)
    close(result.response()["estimate"], [0, 0, *(0.4 * expected)], 0, 0.015)
    close(result.response("output")["estimate"], expected, 0, 0.02)
    close(cm.plot.response(result).lines[0].get_ydata(), result.response()["estimate"])


@pytest.mark.slow
def test_it_recovers_what_the_low_pass_fit_misses():
    rival = {"recommended": lambda result: result.recommended_interval()}
    table = cm.monte_carlo(
        cm.simulate.slow_capital, cm.fit_distributed_lag, 200, intervals=rival
    ).table
    assert abs(table.loc[("sigma", "recommended"), "median_bias"]) < 0.02
    assert 0.92 <= table.loc[("sigma", "recommended"), "coverage"] <= 0.98
    economy = cm.simulate.industries(adjustment=0.3, seed=1)
    filtered = cm.fit_lowpass(economy.panel, **economy.arguments)
    assert 0.4 not in filtered.recommended_interval()
    assert "fit_distributed_lag" in flat(filtered)


def test_unfinished_adjustment_is_told_from_finished():
    for speed, least, most in ((0.15, 0.8, 1), (0.8, 0, 0.15)):
        fits = [
            fit(cm.simulate.slow_capital(adjustment=speed, seed=seed).panel) for seed in range(50)
        ]
        assert least <= np.mean([each.unfinished for each in fits]) <= most
    assert "unfinished" not in flat(next(each for each in fits if not each.unfinished))
    short = fit(cm.simulate.slow_capital(seed=1).panel, lags=2)
    assert short.unfinished is None
    with refuses("lags of at least 3"):
        short.test_unfinished()


@pytest.mark.parametrize(("units", "periods", "bearable"), [(35, 12, 8), (1, 30, 7)])
def test_a_short_panel_is_told_how_many_lags_it_can_bear(units, periods, bearable):
    data = cm.simulate.slow_capital(units, periods, seed=1).panel
    for lags in (bearable + 1, 10**6):
        with refuses(f"can bear at most {bearable} lags"):
            fit(data, lags=lags)
    assert fit(data, lags=bearable).sweep().index[-1] == bearable
    with refuses("cannot bear even"):
        fit(data, leads=40)


def test_lags_that_are_not_years_are_converted(frame):
    quarters = frame.assign(year=[pd.Period("1990Q1") + int(each) - 1959 for each in frame["year"]])
    assert "The lags span 2.5 years" in flat(fit(panel(quarters)))
    assert "The lags span 50 years" in flat(
        fit(cm.Panel(frame.eval("year = 5 * year"), unit="id", time="year", step=5))
    )
    assert "span" not in flat(fit(panel(frame)))


def test_a_cost_that_is_not_positive_is_counted(frame):
    with warns("user_cost is zero or negative"):
        result = fit(panel(frame.assign(user_cost=frame["user_cost"].mask(frame.index == 20, -1))))
    assert result.sample.value_counts().sum() == len(frame)


def test_the_bootstrap_and_the_coverage_check_concern_the_sum():
    result = fit(cm.simulate.slow_capital(seed=1).panel)
    close(result.bootstrap(199).std_errors, result.std_errors, 0.25)
    assert result.bootstrap(99, null={"sigma": 1}).pvalues["sigma"] < 0.05
    table = result.check_coverage(100).table.loc["sigma"]
    assert abs(table["bias"]).max() < 0.02
    assert table["coverage"].min() > 0.85
