from decimal import Decimal, localcontext

import numpy as np
import pytest
from support import close, refuses

import capmetrics as cm

SOLOW = {"weight": 0.3, "saving": 0.2, "growth": 0.01, "depreciation": 0.07}


@pytest.mark.parametrize("sigma", [0.01, 0.3, 1 - 1e-13, 1 + 1e-9, 1.8])
def test_the_formulas_in_high_precision(sigma):
    with localcontext(prec=60):
        rho, phi = 1 - 1 / Decimal(sigma), Decimal("0.3")
        output = (phi * 5**rho + 1 - phi) ** (1 / rho)
        steady = ((1 - phi) / (Decimal("0.4") ** rho - phi)) ** (1 / rho)
    close(cm.ces.output(sigma, capital=5, weight=0.3), output, 1e-13)
    close(cm.ces.steady_state(sigma, **SOLOW), steady, 1e-13)


@pytest.mark.parametrize("sigma", [0.4, 1, 1.8])
def test_derivatives_and_the_steady_state_follow_from_the_production_function(sigma):
    def f(k):
        return cm.ces.output(sigma, capital=k, weight=0.3)

    k = cm.ces.steady_state(sigma, **SOLOW)
    slope = (f(k + 1e-5) - f(k - 1e-5)) / 2e-5
    close(0.2 * cm.ces.average_product(sigma, capital=k, weight=0.3), 0.08)
    close(cm.ces.marginal_product(sigma, capital=k, weight=0.3), slope, 1e-8)
    close(cm.ces.convergence_speed(sigma, **SOLOW), 0.08 - 0.2 * slope, 1e-8)


@pytest.mark.parametrize(
    ("saving", "which", "beyond", "limit"), [(0.5, 0, 1.001, np.inf), (0.05, 1, 0.999, 0)]
)
def test_beyond_a_critical_value_there_is_no_steady_state(saving, which, beyond, limit):
    economy = {**SOLOW, "saving": saving}
    values = cm.ces.critical_values(**economy)
    assert np.isnan(values[1 - which])
    assert cm.ces.steady_state(values[which] * beyond, **economy) == limit
    assert 0 < cm.ces.steady_state(values[which] / beyond, **economy) < np.inf


def test_return_ratios():
    ratios = [
        cm.ces.return_ratio(sigma, income_ratio=10, capital_share=1 / 3) for sigma in (4, 1, 0.5)
    ]
    close([each.fixed_share for each in ratios], [10**0.5, 100, 10_000])
    poor = 1 / 28  # at sigma 0.5, 1 / y = share / k + 1 - share
    close(cm.ces.output(0.5, capital=poor, weight=1 / 3), 0.1)
    close(
        [each.exact for each in ratios],
        [np.nan, 100, 3 * cm.ces.marginal_product(0.5, capital=poor, weight=1 / 3)],
    )


def test_a_result_carries_its_interval_through():
    economy = cm.simulate.industries(5, seed=1)
    fit = cm.fit_lowpass(economy.panel, **economy.arguments)
    found = cm.ces.steady_state(fit, **SOLOW)
    close(
        [found.estimate, found.lower, found.upper],
        [
            cm.ces.steady_state(sigma, **SOLOW)
            for sigma in (fit.params["sigma"], *fit.wild_interval().pieces[0])
        ],
    )
    assert (found.status, found.doubts) == ("caution", fit.doubts)
    with refuses("saving.*pass 0.20"):
        cm.ces.steady_state(0.5, **{**SOLOW, "saving": 20})
