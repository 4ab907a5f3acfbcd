import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import close, flat, lagged, panel, quiet, refuses, warns, warns_among_others

import capmetrics as cm

SHARES = {"labor": 0.32, "materials": 0.53}


def responsive(units=3150, **options):
    return cm.simulate.plants(units, **{"simultaneity": 0.5, "energy": False, "seed": 1, **options})


def fit(economy, **options):
    with quiet():
        return cm.fit_embodied(economy.panel, **{**economy.arguments, **options})


def test_reference_values(us_manufacturing):
    result = cm.fit_embodied(
        us_manufacturing,
        **{name: name for name in ("output", "labor", "materials", "investment")},
        efficiency=cm.Geometric(0.06),
        initial="lead(capital)",
        industry="sector",
    ).quasi_differenced(cost_shares={"labor": 0.2, "materials": 0.65})
    assert (result.nobs, result.j_stat.df) == (22148, 6)
    close(
        [*result.params, result.std_errors["gamma"], result.j_stat.stat],
        [-0.047206, 0.135895, 0.950798, 0.014512, 26.516],
        1e-3,
    )
    assert "the J test rejects" in flat(result)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 1])
def test_it_agrees_with_two_step_gmm_in_numpy(delay):
    economy = responsive(1500, industries=1, noise=0.05)
    parent = fit(economy, industry=None)
    result = parent.quasi_differenced(cost_shares=SHARES, plant_effects=bool(delay))
    frame = economy.panel.frame.rename(columns={"plant": "id"})
    used = lagged(frame, parent.sample == "used", 2 + delay) == 1
    years, ids = frame["year"][used], frame["id"][used]
    y, labor, materials, structures = (
        np.log(frame[name]) for name in ("output", "labor", "materials", "structures")
    )
    earlier = [lagged(frame, np.arange(len(frame)), k)[used].astype(int) for k in range(3 + delay)]

    def log_stock(gamma):
        stock = cm.vintage_capital(
            panel(frame),
            "investment",
            deflator=1,
            efficiency=economy.arguments["efficiency"],
            gamma=gamma,
            base_year=1980,
        )
        return np.log(stock.where(stock > 0))

    def at(values, k):
        column = pd.Series(np.asarray(values)[earlier[k]], years.index)
        return (column - column.groupby(years).transform("mean")).to_numpy()

    def residuals(values):
        gamma, alpha, eta, rho = values
        w = y - 0.32 * labor - 0.53 * materials - alpha * log_stock(gamma) - eta * structures
        now, before = (at(w, k) - (at(w, k + 1) if delay else 0) for k in (0, 1))
        return now - rho * before

    gamma = parent.params["gamma"]
    ahead = [
        log_stock(gamma),
        (log_stock(gamma + 1e-5) - log_stock(gamma - 1e-5)) / 2e-5,
        structures,
    ]
    z = np.column_stack(
        [at(each, delay + k) for each in ahead for k in (0, 1)]
        + [at(each, delay + k) for each in (labor, materials) for k in (1, 2)]
        + [at(y, delay + 2)]
    )

    def spread(values):
        totals = (
            pd.DataFrame(z * residuals(values)[:, None]).groupby(ids.to_numpy()).sum().to_numpy()
        )
        return totals.T @ totals

    def step(covariance):
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        found = optimize.least_squares(
            lambda values: whitener @ z.T @ residuals(values),
            [0.1, 0.12, 0.03, 0.6],
            "3-point",
            xtol=1e-12,
            ftol=1e-14,
            gtol=1e-14,
        )
        return found, np.linalg.pinv(found.jac) @ whitener

    found, influence = step(spread(step(z.T @ z)[0].x))
    assert result.nobs == used.sum()
    close(result.params, found.x, 1e-4)
    close(result.j_stat.stat, 2 * found.cost, 1e-5)
    close(result.cov, influence @ spread(found.x) @ influence.T, 1e-3)
    close(result.residuals[used], residuals(found.x), 0, 1e-5)


def test_it_removes_the_bias_of_least_squares():
    parent = fit(responsive())
    result = parent.quasi_differenced(cost_shares=SHARES)
    assert parent.conf_int().loc["gamma", "lower"] > 0.1
    assert "quasi_differenced()" in flat(parent)
    assert (abs(result.params - [0.1, 0.12, 0.03, 0.7]) < 3 * result.std_errors).all()
    assert "plant_effects=True allows for such differences" in flat(result)
    draws = result.bootstrap(49)
    close(draws.std_errors, result.std_errors, 0.35)
    assert (abs(draws.draws.mean() - result.params) < 0.5 * result.std_errors).all()


def test_a_gamma_at_the_top_of_its_range_names_simultaneity():
    economy = responsive()
    with warns("Simultaneity is a likely cause"):
        parent = cm.fit_embodied(economy.panel, **economy.arguments, gamma_range=(0, 0.05))
    with warns("edge of gamma_range"):
        assert parent.quasi_differenced(cost_shares=SHARES).params["gamma"] == 0.05


def test_controls_stay_and_energy_and_spikes_go():
    parent = fit(
        responsive(energy=True), controls=["year - birth"], spike_threshold=0.2, cluster="birth"
    )
    with warns("too many moments"):
        result = parent.quasi_differenced(cost_shares=SHARES)
    assert result.params.index.tolist() == ["gamma", "alpha", "eta", "rho", "year - birth"]
    assert "Energy and spikes are left out" in flat(result)
    assert "clustered by birth" in flat(result)


def test_what_it_cannot_use_is_refused_or_flagged():
    economy = responsive(600)
    for shares in ({"labor": 0.32}, {**SHARES, "equipment": 0.12}):
        with refuses("cost_shares must give the shares of 'labor' and 'materials'"):
            fit(economy).quasi_differenced(cost_shares=shares)
    with refuses("pass 0.32"):
        fit(economy).quasi_differenced(cost_shares={**SHARES, "labor": 32})
    with refuses("half_year"):
        fit(economy, half_year=True).quasi_differenced(cost_shares=SHARES)
    with warns_among_others("depends on the units of labor"):
        fit(economy).quasi_differenced(
            cost_shares={**SHARES, "labor": "labor / (labor + 2 * materials)"}
        )
