"""Numbers that are computed from a fit, against algebra."""

import numpy as np
import pandas as pd
import pytest
from support import close, panel, quiet, refuses, warns

import capmetrics as cm
from capmetrics.data.economy import to_panel


def test_adjusted_tfp_gains_nothing_from_a_cycle_in_investment():
    economy = cm.simulate.adjustment_costs(5, seed=1)
    economy.panel["capital"] = 100
    economy.panel["investment"] = 11.0 + 4 * (economy.panel["year"] % 2)
    with quiet():
        result = cm.fit_adjustment_costs(
            economy.panel,
            **economy.arguments,
            fixed={**economy.truth, "alpha_y": 1},
            method="one_step",
        )
        steps = result.adjusted_tfp(0.0)["adjustment"].dropna()
    signs = np.where(economy.panel["investment"][steps.index] == 15, 1, -1)
    close(steps, signs * 1.1 * (0.11**2 + 0.15**2) / 2 * np.log(15 / 11))
    # The exact change in cost is 1.1 (0.15^2 - 0.11^2) / 2. A Tornqvist mean is 3% above it here.
    close(steps, signs * 0.00572, 0.033)


@pytest.mark.parametrize("years", [[1, 2], [2, 3]], ids=["exit", "entry"])
def test_domar_weights_are_those_of_the_industries_that_stay(years):
    rows = [
        (unit, year, growth, gross, gross / 2)
        for unit, (growth, gross) in enumerate([(0.01, 20), (0.02, 20), (0.05, 40)])
        for year in ([1, 2, 3] if unit < 2 else years)
    ]
    data = panel(pd.DataFrame(rows, columns=["id", "year", "g", "go", "va"]))
    with warns("enter|leave|exit"):
        found = cm.domar_aggregate(data, "g", gross_output="go", value_added="va")
    close(found[[2, 3]], [0.065, 0.03] if years == [1, 2] else [0.03, 0.065])


def test_the_bias_from_noise_in_output():
    rng = np.random.default_rng(0)
    # Orthogonal draws have their population moments exactly.
    basis = np.linalg.qr(np.column_stack([np.ones(1000), rng.normal(size=(1000, 4))]))[0].T
    dc, rest, error, noise = basis[1:] * np.sqrt(1000) * [[0.2], [0.3], [0.1], [0.1**0.5]]
    dy = -0.5 * dc + rest
    changes = {
        "capital": -0.4 * dc + dy + error,
        "output": dy + noise,
        "user_cost": dc,
    }
    data = to_panel(
        {name: np.exp(np.outer(each, [0, 1])) for name, each in changes.items()}, "firm", 1
    )
    for fixed, bias in ((None, 0.25 / 0.95), ({"beta": 1}, 0)):
        result = cm.fit_long_panel(
            data, **{name: name for name in changes}, intervals=[(1, 1), (2, 2)], fixed=fixed
        )
        close(result.measurement_error()["output_noise_bias"], bias, 0, 1e-9)
        close(result.params["sigma"] - 0.4, bias, 0, 1e-9)


def test_a_split_keeps_every_argument_of_its_parent():
    economy = cm.simulate.industries(seed=1)
    options = {**economy.arguments, "half_window": 2, "weights": "output", "where": "industry > 3"}
    parent = cm.fit_lowpass(economy.panel, **options, periods=(1960, 1985))
    halves = parent.split()
    assert list(halves) == [(1960, 1972), (1973, 1985)]
    for periods, half in halves.items():
        close(half.params, cm.fit_lowpass(economy.panel, **options, periods=periods).params)
    close(parent.split([(1973, 1997)])[1973, 1997].params, halves[1973, 1985].params)
    with refuses("overlap the fit's own"):
        parent.split([(1990, 1997)])


def test_gamma_at_cost_shares_does_not_depend_on_units():
    economy = cm.simulate.plants(600, energy=False, seed=1)
    data, found = economy.panel, []
    data["share"] = "0.1 + 0.002 * industry + 0.001 * (year - 1985)"
    for scale in (1, 1e6):
        data["scaled"] = f"{scale} * investment"
        with quiet():
            result = cm.fit_embodied(
                data, **{**economy.arguments, "investment": "scaled"}
            ).instrumented(
                ["lag(investment)", "lag(investment, 2)", "lag(investment, 3)", "log(labor)"],
                cost_shares={
                    "labor": 0.32,
                    "materials": "0.65 - share",
                    "equipment": "share",
                    "structures": 0.03,
                },
            )
        found.append(result.params["gamma"])
    close(*found, 1e-6)
