from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import close, fails, quiet

import capmetrics as cm
from capmetrics import _core
from capmetrics.data.economy import autoregression
from capmetrics.estimate.coverage.noise import Noise
from capmetrics.models.maintenance.markov import Chain, Process


def normal_sample(seed):
    return cm.simulate.Economy(
        cm.Panel(pd.DataFrame({"y": seed.normal(2, 1, 25)})), {"intercept": 2}, {"outcome": "y"}
    )


def test_the_runner_on_a_normal_mean():
    half = {"50%": lambda result: result.recommended_interval(0.5, parameter="intercept")}
    table = cm.monte_carlo(normal_sample, cm.fit_linear, 800, intervals=half).table.loc["intercept"]
    close(table["coverage"], [0.95, 0.5], 0, 0.04)
    close(table.iloc[0][["bias", "rmse", "median_width"]], [0, 0.2, 2 * 2.064 * 0.2], 0, 0.02)
    close(table["coverage_error"], np.sqrt(table["coverage"] * (1 - table["coverage"]) / 800))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "fit", "good"),
    [
        (cm.simulate.industries, cm.fit_lowpass, True),
        (cm.simulate.industries, partial(cm.fit_lowpass, cov_type="robust"), False),
        (partial(cm.simulate.firms, 300), cm.fit_long_panel, True),
        (partial(cm.simulate.plants, 800, noise=0.05), cm.fit_embodied, True),
        (cm.simulate.adjustment_costs, cm.fit_adjustment_costs, True),
        (cm.simulate.maintenance, cm.fit_maintenance, False),
    ],
    ids=[
        "lowpass",
        "lowpass with white errors",
        "long panel",
        "embodied",
        "adjustment",
        "maintenance",
    ],
)
def test_check_coverage_tells_sound_wald_intervals_from_unsound_ones(simulate, fit, good):
    economy = simulate(seed=3)
    with quiet():
        result = fit(economy.panel, **economy.arguments)
        check = result.check_coverage(100)
    assert (check.recommended == "Wald interval") == good
    assert str(check).startswith("If the model is true")
    assert f"so use the {check.recommended}" in str(check)
    assert result.params[check.calibrated.parameter] in check.calibrated


def test_a_users_own_model_is_pointed_to_the_runner():
    with fails("monte_carlo"):
        cm.fit_linear(normal_sample(np.random.default_rng(0)).panel, "y").check_coverage()


def test_noise_takes_its_size_and_persistence_from_the_residuals():
    rng = np.random.default_rng(0)
    residuals = 0.3 * (
        np.sqrt(0.7) * autoregression(rng, (2000, 30), 0.5, 1)
        + np.sqrt(0.3) * rng.normal(size=(2000, 1))
    )
    drawn = (
        Noise.like(_core.Panel.balanced(2000, 30), residuals.ravel()).draw(rng).reshape(2000, 30)
    )
    close(
        [(drawn[:, k:] * drawn[:, : 30 - k]).mean() / 0.09 for k in (0, 1, 2)],
        [0.3 + 0.7 * 0.5**k for k in (0, 1, 2)],
        0,
        0.06,
    )


def test_the_markov_chain_has_the_moments_of_its_process():
    chain = Chain([Process(1, 0.2, 0.7), Process(5, 0, 0)], [9, 7])
    close(chain.transitions @ chain.states[0], 1 + 0.7 * (chain.states[0] - 1))
    close(chain.states[0][chain.draw(np.random.default_rng(0), (4000, 20))].std(), 0.2, 0.02)


def test_simulated_accounts_give_back_their_stocks_and_events():
    economy = cm.simulate.firm_accounts(seed=1)
    stock = cm.replacement_value(economy.panel, **economy.arguments)
    assert (stock["event"].astype(str) == economy.panel["true_event"]).mean() > 0.999
    assert (stock["capital"] / economy.panel["true_capital"] - 1).abs().mean() < 0.01
