from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import twins
from scipy import optimize
from support import close, lagged, panel, printed, quiet, refuses, warns, warns_among_others

import capmetrics as cm

PROFILE = cm.Hyperbolic(15)
fit = partial(
    cm.fit_embodied,
    output="output",
    labor="labor",
    materials="materials",
    investment="investment",
    efficiency=PROFILE,
    birth="birth",
    industry="industry",
)
FULL = {"structures": "structures", "energy": "energy"}


def test_reference_values(us_manufacturing):
    result = fit(
        us_manufacturing,
        efficiency=cm.Geometric(0.06),
        initial="lead(capital)",
        birth=None,
        industry="sector",
    )
    assert result.nobs == 23052
    printed(result.params, [0.099122, 0.154276, 0.192410, 0.665192])
    printed(result.std_errors["gamma"], 0.036, 3)


def test_the_papers_split():
    split = cm.technical_change_split(
        elasticity=0.114, adjusted_growth=14.7, unadjusted_growth=4.4, disembodied=0.57
    )
    printed(split, [1.17, 0.57, 0.67], 2)


@pytest.fixture(scope="module")
def frame():
    return cm.simulate.plants(250, 12, industries=3, noise=0.03, seed=4).panel.frame.rename(
        columns={"plant": "id"}
    )


class Explicit:
    """The model by SciPy, with every dummy written out."""

    def __init__(self, frame, base=1980, profile=PROFILE, where="year > 0"):
        self.used = frame.query(f"year - birth >= 3 and ({where})")
        history = frame.pivot(index="id", columns="year", values="investment").fillna(0)
        ages = self.used[["year"]].to_numpy() - history.columns.to_numpy()
        self.surviving, self.vintages = (
            history.loc[self.used["id"]].to_numpy() * profile(abs(ages)) * (ages > 0),
            history.columns.to_numpy() - base,
        )
        self.industries, self.years = (
            pd.get_dummies(self.used[name]).to_numpy(float) for name in ("industry", "year")
        )
        self.dummies = np.column_stack(
            [
                self.years,
                self.industries[:, 1:],
                self.industries[:, 1:] * (self.used[["year"]].to_numpy() - 1978),
            ]
        )
        self.logs = {
            name: np.log(self.used[name].to_numpy())
            for name in ("output", "labor", "materials", "structures", "energy")
        }

    def stock(self, gamma):
        return np.log((self.surviving * np.power.outer(1 + gamma, self.vintages)).sum(axis=1))

    def fitted(self, gamma, alpha, beta, theta, eta, tau, stock=None):
        x = self.logs
        capital = alpha * (self.stock(gamma) if stock is None else stock) + eta * x["structures"]
        return (
            beta * x["labor"]
            + theta * x["materials"]
            + (1 - 1 / tau) * capital
            + (alpha + eta) / tau * x["energy"]
        )

    def solve(self, model, start):
        count = len(start)
        found = optimize.least_squares(
            lambda p: self.logs["output"] - model(p[:count]) - self.dummies @ p[count:],
            [*start, *np.zeros(self.dummies.shape[1])],
            jac="cs",
            xtol=1e-15,
            ftol=1e-15,
            gtol=1e-15,
            method="trf",
            x_scale="jac",
        )
        errors = (
            sm.OLS(found.fun, found.jac)
            .fit(cov_type="cluster", cov_kwds={"groups": self.used["id"]})
            .bse
        )
        return found.x[:count], errors[:count], 2 * found.cost


START = [0.1, 0.12, 0.32, 0.53, 0.03, 2.2]


@pytest.mark.parametrize("base", [1972, 2020])
def test_agrees_with_scipy_on_explicit_dummies_at_any_base_year(frame, base):
    explicit, result = Explicit(frame, base), fit(panel(frame), **FULL)
    values, errors, _ = explicit.solve(lambda p: explicit.fitted(*p), START)
    close(result.params, values, 1e-6)
    close(result.std_errors, errors, 1e-6)


def test_the_profile_and_its_interval(frame):
    explicit, result = Explicit(frame), fit(panel(frame), **FULL, cov_type="classical")

    def squares(gamma):
        x = np.column_stack(
            [explicit.stock(gamma), *list(explicit.logs.values())[1:], explicit.dummies]
        )
        return np.linalg.lstsq(x, explicit.logs["output"], rcond=None)[1].item()

    close(result.profile, [squares(gamma) for gamma in result.profile.index], 1e-9)
    (ends,) = result.profile_interval().pieces
    critical = (
        result.conf_int().loc["gamma", "upper"] - result.params["gamma"]
    ) / result.std_errors["gamma"]
    close(
        [squares(end) for end in ends],
        [squares(result.params["gamma"]) * (1 + critical**2 / result.df)] * 2,
        1e-8,
    )


@pytest.mark.slow
def test_variants_agree_with_scipy(frame):
    e, result = Explicit(frame), fit(panel(frame), **FULL)
    years = e.years.shape[1]
    plain, vintage = e.stock(0.0), e.surviving @ (e.vintages + 8) / e.surviving.sum(axis=1)
    cases = [
        (
            result.gamma_by_year(),
            lambda p: e.fitted(e.years @ p[:years], *p[years:]),
            [0.1] * years + START[1:],
        ),
        (
            result.tau_by_year(),
            lambda p: e.fitted(*p[:5], e.years @ p[5:]),
            START[:5] + [2.2] * years,
        ),
        (
            result.elasticities_by_industry(),
            lambda p: e.fitted(p[0], *(p[1:13].reshape(4, 3) @ e.industries.T), p[13]),
            [0.1, *np.repeat(START[1:5], 3), 2.2],
        ),
        (result.average_vintage(), lambda p: e.fitted(*p, stock=plain + p[0] * vintage), START),
        (
            result.average_vintage("log"),
            lambda p: e.fitted(*p, stock=plain + np.log(1 + p[0] * vintage)),
            START,
        ),
    ]
    for variant, model, start in cases:
        values, errors, _ = e.solve(model, start)
        assert variant.converged
        close(variant.params, values, 1e-5)
        close(variant.std_errors, errors, 1e-5)
    by_year = cases[0][0]
    close(
        by_year.test_constancy().stat,
        by_year.wald_test(" = ".join(f"`{name}`" for name in by_year.params.index[:years])).stat,
        1e-8,
    )


def test_the_test_of_industry_trends(frame):
    e, result = Explicit(frame), fit(panel(frame), **FULL)
    gamma = result.params["gamma"]
    x = np.column_stack(
        [e.stock(gamma), e.stock(gamma + 1e-20j).imag * 1e20, *list(e.logs.values())[1:], e.dummies]
    )
    other = sm.OLS(e.logs["output"], x).fit(cov_type="cluster", cov_kwds={"groups": e.used["id"]})
    close(result.test_industry_trends().stat, other.f_test(np.eye(x.shape[1])[-2:]).fvalue, 1e-6)
    close(
        result.test_constant_returns().stat,
        ((result.params[1:5].sum() - 1) ** 2 / result.cov.iloc[1:5, 1:5].sum().sum()),
        1e-8,
    )


def test_spike_dummies(frame):
    stock = twins.by_unit(
        frame.assign(i=frame["investment"], p=1), lambda unit: twins.vintage(unit, PROFILE, 0, 0)
    )
    spike = (frame["investment"] > 0.2 * stock) | (frame["year"] == frame["birth"])
    dummies = {f"s{k}": np.nan_to_num(lagged(frame, spike, k)) for k in range(8)}
    close(
        fit(panel(frame), **FULL, spike_threshold=0.2).params,
        fit(panel(frame.assign(**dummies)), **FULL, controls=list(dummies)).params,
        1e-9,
    )


def test_nonlinear_iv_at_cost_shares_removes_simultaneity():
    frame = cm.simulate.plants(energy=False, noise=0.02, seed=1).panel.frame.rename(
        columns={"plant": "id"}
    )
    shock = np.exp(np.random.default_rng(0).normal(0, 0.1, len(frame)))
    data = panel(
        frame.assign(
            z=np.log(frame["labor"]),
            labor=frame["labor"] * shock**3,
            output=frame["output"] * shock ** (1 + 3 * 0.32),
        )
    )
    biased, history = (
        fit(data, structures="structures"),
        [
            "lag(investment)",
            "lag(investment, 2)",
            "lag(investment, 3)",
            "log(structures)",
            "log(materials)",
            "z",
        ],
    )
    assert biased.params["beta"] > 0.38
    shares = {"labor": 0.32, "materials": 0.53, "equipment": 0.12, "structures": 0.03}
    for given, truth in (
        ({"materials": 0.53}, {"gamma": 0.1, "beta": 0.32, "alpha": 0.12}),
        (shares, {"gamma": 0.1, "scale": 1}),
    ):
        iv = biased.instrumented(history, cost_shares=given)
        assert all(
            abs(iv.params[name] - value) < 3 * iv.std_errors[name] for name, value in truth.items()
        )
        assert iv.j_stat.pval > 0.01
    assert biased.instrumented([*history, "log(labor)"], cost_shares=shares).j_stat.pval < 1e-6


def test_with_geometric_decay_only_a_ratio_is_identified(frame):
    sweep = fit(panel(frame), **FULL).depreciation_sweep(0.12)
    ratio = (1 + sweep["gamma"]) / (1 - sweep["decay"])
    close(ratio, [ratio[0]] * 5, 1e-7)


def test_trend_growth_and_the_split(frame):
    e, result = Explicit(frame), fit(panel(frame), **FULL)
    growth = [
        np.polyfit(e.used["year"], each, 1)[0]
        for each in (
            e.stock(result.params["gamma"]),
            e.stock(0.0),
            e.logs["output"] - e.fitted(*result.params),
        )
    ]
    close([result.stock_growth(), result.stock_growth(0, efficiency=PROFILE)], growth[:2], 1e-9)
    close(
        result.decompose()[:2], [result.params["alpha"] * (growth[0] - growth[1]), growth[2]], 1e-8
    )


def test_the_sample_accounts_for_each_plant_year(frame):
    frame = frame.copy()
    early, gap, idle, unknown, zero = (
        frame.groupby("id").size().loc[lambda size: size == 12].index[:5]
    )
    frame.loc[frame["id"] == early, "birth"] = 1960
    frame.loc[frame["id"] == idle, "investment"] = 0.0
    frame.loc[(frame["id"] == unknown) & (frame["year"] == 1980), "labor"] = np.nan
    frame.loc[(frame["id"] == zero) & (frame["year"] == 1980), "output"] = 0.0
    frame = frame[(frame["id"] != gap) | (frame["year"] != 1980)]
    with warns("1 row dropped: output is zero or negative"):
        counts = fit(panel(frame), **FULL).sample.value_counts().to_dict()
    dropped = {
        "born before its first row": 12,
        "after a gap in investment": 3,
        "younger than min_age": (frame["year"] - frame["birth"] < 3).sum(),
        "no positive equipment stock": 9,
        "labor is missing": 1,
        "output is zero or negative under a log": 1,
    }
    assert counts == {"used": len(frame) - sum(dropped.values()), **dropped}


def test_edges_flat_minima_and_bad_arguments(frame):
    with warns("edge of gamma_range"):
        assert fit(panel(frame), **FULL, gamma_range=(0.3, 0.5)).params["gamma"] == 0.3
    with warns_among_others("the minimum is flat"):
        fit(panel(frame), **FULL, gamma_range=(0.08, 0.125))
    for options in ({"birth": None}, {"initial": 1}):
        with refuses("exactly one of initial and birth"):
            fit(panel(frame), **options)
    close(
        fit(panel(frame), **FULL, investment="1e6 * investment", output="1e6 * output").params,
        fit(panel(frame), **FULL).params,
        1e-7,
    )


@pytest.mark.parametrize("points", [3, 8, 9, 33, 70])
def test_the_estimate_and_the_profile_do_not_depend_on_the_grid(frame, points):
    explicit, result = Explicit(frame), fit(panel(frame), **FULL, grid_points=points)
    close(result.params, fit(panel(frame), **FULL).params, 1e-7)
    for gamma in result.profile.index[[0, -1]]:
        x = np.column_stack(
            [explicit.stock(gamma), *list(explicit.logs.values())[1:], explicit.dummies]
        )
        close(
            result.profile[gamma], np.linalg.lstsq(x, explicit.logs["output"], rcond=None)[1], 1e-9
        )


@pytest.mark.parametrize("where", ["year > 0", "labor > materials"])
@pytest.mark.parametrize("profile", [PROFILE, cm.Geometric(0.06)], ids=["table", "recursion"])
@pytest.mark.parametrize("points", [4, 32])
def test_the_estimate_is_the_root_of_the_exact_gradient(frame, points, profile, where):
    explicit = Explicit(frame, profile=profile, where=where)
    result = fit(panel(frame), **FULL, efficiency=profile, where=where, grid_points=points)
    others = np.column_stack([*list(explicit.logs.values())[1:], explicit.dummies])

    def linearized(gamma):
        stock = explicit.stock(gamma + 1e-30j)
        fitted = sm.OLS(explicit.logs["output"], np.column_stack([stock.real, others])).fit()
        return fitted, fitted.params[0] * 1e30 * stock.imag

    def gradient(gamma):
        fitted, response = linearized(gamma)
        return fitted.resid @ response

    gamma, error = result.params["gamma"], result.std_errors["gamma"]
    root = optimize.brentq(gradient, gamma - error, gamma + error, xtol=1e-15)
    fitted, response = linearized(root)
    errors = (
        sm.OLS(fitted.resid, np.column_stack([response, fitted.model.exog]))
        .fit(cov_type="cluster", cov_kwds={"groups": explicit.used["id"]})
        .bse
    )
    assert result.nobs == len(explicit.used)
    assert abs(gamma - root) < 1e-7 * error
    close(error, errors[0], 1e-8)


def test_histories_longer_than_a_block_of_the_scan():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat(np.arange(5), 150), "year": np.tile(np.arange(150), 5)})
    frame = frame.assign(year=frame["year"] + 1900, birth=1900, industry=0)
    for name in ("output", "labor", "materials", "structures", "energy", "investment"):
        frame[name] = rng.lognormal(size=len(frame))
    explicit = Explicit(frame, profile=cm.Geometric(0.1))
    with quiet():
        found = fit(panel(frame), **FULL, efficiency=cm.Geometric(0.1)).profile
    for gamma in found.index[::6]:
        x = np.column_stack(
            [explicit.stock(gamma), *list(explicit.logs.values())[1:], explicit.dummies]
        )
        close(found[gamma], np.linalg.lstsq(x, explicit.logs["output"], rcond=None)[1], 1e-9)


def test_the_profile_is_missing_just_where_a_stock_is_not_positive(frame):
    frame = frame.copy()
    plant = frame[frame["id"] == frame["id"].value_counts().idxmax()].index
    frame.loc[plant, "investment"] = [1, 0, -0.6, *[0] * (len(plant) - 4), 0]
    frame = frame.drop(plant[5:])
    with warns_among_others("negative investment makes some stock"):
        profile = fit(panel(frame), **FULL).profile
    with np.errstate(invalid="ignore"):
        expected = [np.isnan(Explicit(frame).stock(gamma)).any() for gamma in profile.index]
    assert profile.isna().tolist() == expected
    assert 0 < sum(expected) < len(expected)


@pytest.mark.parametrize("recode", ["industry - 7", "10**12 * industry"], ids=["close", "far"])
def test_industry_codes_are_only_labels(frame, recode):
    result = fit(panel(frame.assign(industry=frame.eval(recode))), **FULL)
    close(result.params, fit(panel(frame), **FULL).params)


def test_quick_recovery_and_coverage():
    with quiet():
        row = (
            cm.monte_carlo(partial(cm.simulate.plants, 1000, noise=0.05), cm.fit_embodied, 60)
            .table.loc["gamma"]
            .iloc[0]
        )
    assert abs(row["bias"]) < 0.005
    assert row["coverage"] > 0.86
