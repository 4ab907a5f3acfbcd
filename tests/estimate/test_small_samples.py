"""Intervals and coverage checks in economies that break the textbook's assumptions."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import close, flat, panel, quiet, refuses

import capmetrics as cm
from capmetrics.data.economy import autoregression, to_panel

PRICES = {"ratio": "ratio", "relative_price": "price"}


def industries(seed, units=35, common=0.0, persistence=0.0):
    """Price growth is AR(0.5). By default the error is a random walk."""
    rng = np.random.default_rng(seed)

    def walk(sd, rho):
        steps = autoregression(rng, (units, 38), rho, sd) + common * autoregression(
            rng, (1, 38), rho, sd
        )
        return np.cumsum(steps, axis=1)

    price = walk(0.03, 0.5)
    levels = {"ratio": np.exp(-0.4 * price + walk(0.02, persistence)), "price": np.exp(price)}
    truth = {"sigma": 0.4} | {f"sigma[{i + 1}]": 0.4 for i in range(units)}
    return cm.simulate.Economy(to_panel(levels, "id", 1960), truth, PRICES)


def firms(seed, named=True):
    """600 firms, whose user cost and shocks are two fifths those of their 30 industries."""
    rng, sector = np.random.default_rng(seed), np.arange(600) // 20

    def walk(shared):
        steps = np.sqrt(shared) * rng.normal(size=(30, 19))[sector] + np.sqrt(
            1 - shared
        ) * rng.normal(size=(600, 19))
        return 0.05 * np.cumsum(steps, axis=1)

    cost, output = walk(0.4), walk(0)
    logs = {"capital": output - 0.4 * cost + walk(0.4), "output": output, "user_cost": cost}
    columns = {name: np.exp(each) for name, each in logs.items()} | (
        {"sector": sector[:, None]} if named else {}
    )
    arguments = {**{name: name for name in logs}, "intervals": [(1974, 1982), (1983, 1992)]}
    return cm.simulate.Economy(to_panel(columns, "id", 1974), {"sigma": 0.4}, arguments)


def fitted(function, economy, **options):
    return function(economy.panel, **economy.arguments, **options)


def wald_coverage(study):
    return study.table.loc[("sigma", "Wald interval"), "coverage"]


@pytest.mark.slow
def test_the_unit_bootstrap_gives_each_copy_its_own_effect():
    rng, held, ratios = np.random.default_rng(0), [], []
    for _ in range(300):
        data = to_panel({name: rng.normal(size=(100, 2)) for name in "xy"}, "id", 1)
        result = cm.fit_linear(data, "y", ["x"], effects=["id"])
        (lower, upper), wald = result.bootstrap(999).conf_int().loc["x"], result.conf_int().loc["x"]
        held.append(lower < 0 < upper)
        ratios.append((upper - lower) / (wald["upper"] - wald["lower"]))
    assert 0.93 <= np.mean(held) <= 0.97
    close(np.mean(ratios), 1, 0.07)


def test_bootstraps_that_would_cut_the_dependence_are_refused():
    economy = industries(0)
    for options in ({"method": "block"}, {"block_length": 5}):
        with refuses("blocks of periods cut the clusters"):
            fitted(cm.fit_lowpass, economy).bootstrap(9, **options)
        with refuses("no bootstrap"):
            fitted(cm.fit_lowpass, economy, by_unit=True).bootstrap(9, **options)
    demeaned = cm.fit_gmm(
        economy.panel,
        "log(ratio) - b * log(price)",
        start={"b": 0},
        instruments=["log(price)"],
        unit_effects=True,
        cluster="year",
    )
    with refuses("keep each unit whole"):
        demeaned.bootstrap(9)


@pytest.mark.slow
@pytest.mark.parametrize("persistence", [0, 0.6])
def test_the_recommended_interval_of_one_series_covers(persistence):
    simulate = partial(industries, units=1, persistence=persistence)
    rival = {"recommended": lambda result: result.recommended_interval()}
    study = cm.monte_carlo(simulate, cm.fit_lowpass, 400, intervals=rival)
    assert wald_coverage(study) < 0.8
    assert 0.92 <= study.table.loc[("sigma", "recommended"), "coverage"] <= 0.985
    assert "Report the filter-adjusted interval" in flat(fitted(cm.fit_lowpass, simulate(0)))


def test_with_no_filter_and_no_persistence_that_interval_is_students():
    economy = industries(0, units=1, persistence=-0.6)
    close(
        fitted(cm.fit_lowpass, economy, cutoff=2).recommended_interval().pieces,
        fitted(cm.fit_lowpass, economy, cutoff=2, cov_type="classical").conf_int().loc[["sigma"]],
        1e-9,
    )


def test_a_sigma_for_each_unit_is_covered_in_short_units_too():
    held = []
    for seed in range(60):
        frame = industries(seed).panel.frame.query("id > 10 or year > 1978")
        intervals = cm.fit_lowpass(panel(frame), **PRICES, by_unit=True).conf_int()
        held.append((intervals["lower"] < 0.4) & (intervals["upper"] > 0.4))
    shares = pd.DataFrame(held).mean()
    assert 0.9 <= shares.iloc[:10].mean() <= 0.985
    assert 0.92 <= shares.iloc[10:].mean() <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "fit", "advice"),
    [
        (firms, cm.fit_long_panel, "fit again with cluster='sector'"),
        (partial(firms, named=False), cm.fit_long_panel, "industry="),
        (
            partial(industries, common=1.3),
            partial(cm.fit_lowpass, time_effects=False),
            "time_effects=True",
        ),
    ],
    ids=["industry shocks", "unnamed industries", "common shocks"],
)
def test_check_coverage_keeps_the_shocks_that_units_share(simulate, fit, advice):
    truth = wald_coverage(cm.monte_carlo(simulate, fit, 400))
    checks = [fitted(fit, simulate(seed)).check_coverage(100) for seed in range(5)]
    assert truth < 0.7
    close(np.mean([wald_coverage(each) for each in checks]), truth, 0, 0.1)
    assert all(advice in str(each) for each in checks)


def test_check_coverage_takes_the_industries_and_says_what_it_cannot_see():
    economy = firms(0, named=False)
    sectors = ((economy.panel["id"] - 1) // 20).rename("branch")
    assert "cluster='branch'" in str(
        fitted(cm.fit_long_panel, economy).check_coverage(50, industry=sectors)
    )
    clustered = fitted(cm.fit_long_panel, firms(0), cluster="sector").check_coverage(100)
    assert clustered.table["coverage"].max() > 0.9
    assert "fit again" not in str(clustered)
    assert "With no industry=" in str(fitted(cm.fit_lowpass, industries(0)).check_coverage(10))


def test_check_coverage_leaves_alone_what_is_computed_from_a_redrawn_column():
    data = industries(0).panel
    data["share"] = "price * ratio"
    checks = [
        cm.fit_lowpass(data, ratio="ratio", relative_price=price).check_coverage(10).draws
        for price in ("price", "share / ratio")
    ]
    close(*(each[["estimate", "std_error"]] for each in checks), 1e-6)


def test_instruments_follow_a_redrawn_column():
    economy = cm.simulate.maintenance(30, seed=1)
    with quiet():
        checks = [
            fitted(cm.fit_maintenance, economy, instruments=each).check_coverage(3)
            for each in (None, ["lag(profit_rate)", "lag(discount_factor)"])
        ]
    close(*(each.draws["estimate"] for each in checks), 1e-6)
    assert "The simulated units are independent" in str(checks[0])
