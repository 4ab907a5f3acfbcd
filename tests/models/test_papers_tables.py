"""The calls for the five papers' tables, and the options that those tables need."""

import re
from functools import cache

import numpy as np
import pytest
from manual import ROOT
from support import close, fails, quiet, refuses, warns, warns_among_others

import capmetrics as cm

S = cm.simulate
SHARES = {"labor": 0.32, "materials": 0.53}


def text_of(page):
    return " ".join((ROOT / page).read_text(encoding="utf-8").split())


def documented_calls():
    """For each paper in docs/methods.md: the assignments in its text, and each call in its table."""
    text = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    for section in text.partition("## The papers' tables")[2].split("\n### ")[1:]:
        paper, setup = section.partition("\n")[0], re.findall(r"`(\w+ = [^`]+)`", section)
        for call in re.findall(r"^\|.*\| `(.+)` \|$", section, re.MULTILINE):
            yield pytest.param(paper, setup, call, id=f"{paper}: {call[:60]}")


def with_columns(economy, **columns):
    for name, expression in columns.items():
        economy.panel[name] = expression
    return economy


ECONOMIES = {
    "Chirinko and Mallick (2007)": lambda: with_columns(
        S.industries(seed=1), labor="capital", wage="user_cost", output_price=1
    ),
    "Chirinko, Fazzari and Meyer (2002)": lambda: S.firms(seed=1),
    "Sakellaris and Wilson": lambda: with_columns(
        S.plants(seed=1), bea_rate="0.1 + industry / 1000 + year % 3 / 100"
    ),
    "Groth (2005)": lambda: with_columns(
        S.adjustment_costs(100, seed=1),
        sector="industry % 2",
        tfp_growth=0.01,
        gross_output="output * output_price",
        value_added="gross_output / 2",
    ),
    "Angelopoulou and Kalyvitis": lambda: with_columns(
        S.maintenance(50, seed=1), utilization="0.8 + year % 4 / 100"
    ),
}


@cache
def economy_of(paper):
    economy = ECONOMIES[paper]()
    model = {name: value for name, value in economy.arguments.items() if name != "theta"}
    if paper.startswith("Groth"):  # the translog form needs more moments than the default has
        model["instruments"] = [*model["instruments"], "lag(log(wage), 2)", "lag(log(capital), 2)"]
    return economy.panel, model


@pytest.mark.parametrize(("paper", "setup", "call"), list(documented_calls()))
def test_every_documented_call_runs(paper, setup, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel, model = economy_of(paper)
    names = {"cm": cm, "panel": panel, "model": model}
    with quiet():
        exec("\n".join(setup), names)
        outcome = eval(call, names)
    if outcome is None:
        assert r"\toprule" in (tmp_path / "table1.tex").read_text(encoding="utf-8")
    else:
        assert re.search(r"\d", repr(outcome))


def test_the_page_has_calls_for_all_five_papers():
    assert {each.values[0] for each in documented_calls()} == set(ECONOMIES)


# Sakellaris and Wilson.


@cache
def plants(**changes):
    economy = S.plants(400, industries=3, seed=1, energy=False)
    return economy, cm.fit_embodied(economy.panel, **{**economy.arguments, **changes})


def test_a_sweep_takes_a_rate_by_industry_and_year():
    economy, fit = plants()
    rates = economy.panel.eval("0.08 + industry / 50 + year % 3 / 100")
    sweep = fit.depreciation_sweep(rates, [0.5])
    keys = zip(economy.panel["industry"], economy.panel["year"], strict=True)
    profiles = {key: cm.Geometric(rate / 2) for key, rate in zip(keys, rates, strict=True)}
    by_hand = plants(efficiency=cm.EfficiencyTable(profiles, by=["industry", "year"]))[1]
    close(sweep["gamma"], [by_hand.params["gamma"]], 1e-9)
    close(sweep["decay"], [rates[fit.sample == "used"].mean() / 2])


def test_a_constant_variable_sweeps_as_its_number_does():
    fit = plants()[1]
    close(fit.depreciation_sweep("0.12")["gamma"], fit.depreciation_sweep(0.12)["gamma"], 1e-7)


def test_a_swept_rate_must_be_a_known_fraction():
    economy, fit = plants()
    with refuses("rate must be known in every row .* missing at plant"):
        fit.depreciation_sweep("0.1 + 0 * lag(year)")
    with refuses("For 12%, pass 0.12"):
        fit.depreciation_sweep("12")
    in_last_year = economy.panel.eval("0.1 + 0 * lead(year)")  # no stock needs the last investment
    assert fit.depreciation_sweep(in_last_year, [1])["gamma"].notna().all()


def test_industry_trends_can_be_left_out():
    fit = plants(industry_trends=False)[1]
    dummies = ("industry == 2", "industry == 3")
    by_hand = plants(industry=None, controls=dummies)[1]
    close(fit.params, by_hand.params[fit.params.index], 1e-7)
    assert fit.params["gamma"] != plants()[1].params["gamma"]
    assert "an effect for each industry" in fit.summary()


def test_the_papers_lags_cost_nearly_every_row_unless_they_are_filled():
    economy = S.plants(seed=1)
    fit = cm.fit_embodied(economy.panel, **economy.arguments)
    lags = [f"lag(investment, {k})" for k in range(3, 25)]
    with warns_among_others("missing in 24626 of the 24673 rows"):
        assert fit.instrumented(lags, cost_shares=SHARES).nobs == 47
    with quiet():
        filled = fit.instrumented([f"fill({lag}, 0)" for lag in lags], cost_shares=SHARES)
    assert filled.nobs == 24673


@pytest.mark.parametrize("estimator", ["linear", "gmm", "production", "adjustment", "maintenance"])
def test_any_fit_warns_when_its_instruments_cost_most_rows(estimator):
    def fit(periods):
        if estimator in ("adjustment", "maintenance"):
            economy = getattr(S, "adjustment_costs" if estimator == "adjustment" else estimator)(
                60, 20, seed=1
            )
            model = cm.fit_adjustment_costs if estimator == "adjustment" else cm.fit_maintenance
            names = ["investment", "output"] if estimator == "adjustment" else ["profit_rate"] * 2
            lags = [f"lag({name}, {2 * periods + i})" for i, name in enumerate(names)]
            return model(economy.panel, **{**economy.arguments, "instruments": lags})
        economy, lag = S.producers(300, seed=1), f"lag(log(capital), {periods})"
        if estimator == "production":
            return cm.fit_production(
                economy.panel, **economy.arguments, instruments={"capital": lag}
            )
        if estimator == "linear":
            return cm.fit_linear(economy.panel, "output", endogenous=["capital"], instruments=[lag])
        equation, start = ["output - a - b * capital"], {"a": 0, "b": 0}
        return cm.fit_gmm(economy.panel, equation, start=start, instruments=[lag])

    with quiet():
        assert any("fill(lag(x, 5), 0)" in each for each in fit(6).warnings)
        assert not any("fill(lag(x, 5), 0)" in each for each in fit(1).warnings)


def test_the_advice_on_gamma_range_can_be_followed():
    with warns("edge of gamma_range"):
        narrow = plants(gamma_range=(-0.2, 0.0))[1]
    with quiet():
        for derived in (narrow.quasi_differenced(cost_shares=SHARES), narrow.average_vintage()):
            (doubt,) = (each for each in derived.doubts if each.kind == "at_bound")
            assert "ive fit_embodied a wider gamma_range" in doubt.remedy


def test_the_quasi_differenced_fit_splits_technical_change():
    economy, parent = plants()
    fit = parent.quasi_differenced(cost_shares=SHARES)
    panel, used, params = economy.panel, fit.sample == "used", fit.params

    def trend(levels):
        return np.polyfit(panel["year"][used], np.log(levels[used]), 1)[0]

    stock = {"deflator": 1, "efficiency": economy.arguments["efficiency"], "base_year": 1980}
    adjusted, plain = (
        trend(cm.vintage_capital(panel, "investment", **stock, gamma=gamma))
        for gamma in (params["gamma"], 0)
    )
    elasticities = {**SHARES, "structures": params["eta"]}
    explained = sum(value * trend(panel[name]) for name, value in elasticities.items())
    expected = cm.technical_change_split(
        elasticity=params["alpha"],
        adjusted_growth=adjusted,
        unadjusted_growth=plain,
        disembodied=trend(panel["output"]) - explained - params["alpha"] * adjusted,
    )
    close(fit.decompose(), expected, 1e-7)
    assert (fit.decompose().conf_int()["lower"] < expected).all()


# Angelopoulou and Kalyvitis.


def test_the_papers_moments_outnumber_its_years():
    economy = S.maintenance(1, 50, seed=1)
    with quiet(), fails("moments"):
        cm.fit_maintenance(economy.panel, **economy.arguments, instruments="paper")


# Groth.


def test_the_cost_equation_alone_can_be_differenced():
    """Each equation is exactly identified here, so its estimates do not depend on the others'."""
    economy = S.adjustment_costs(60, seed=1)
    instruments = {
        "cost": ["diff(log(output))"],
        "share": [],
        "euler": ["lag(investment / capital, 2)"],
        "markup": ["log(cost / output)"],
    }
    model = {**economy.arguments, "instruments": instruments}
    with quiet():
        fit = cm.fit_adjustment_costs(economy.panel, **model, effects="cost_differences")
        both = cm.fit_adjustment_costs(economy.panel, **model, effects="differences")
    markup = cm.fit_linear(
        economy.panel,
        "log(output_price)",
        ["log(cost / output)"],
        effects=["industry"],
        where=fit.sample == "used",
    )
    with quiet():
        one_step = cm.fit_adjustment_costs(
            economy.panel, **model, effects="cost_differences", method="one_step"
        )
    close(one_step.params["alpha_m"], markup.params.iloc[0], 1e-7)
    assert both.statistics["moments"] == fit.statistics["moments"] + 1  # the markup's constant


def test_relative_prices_change_only_the_markup_equation():
    economy = S.adjustment_costs(60, seed=1)
    model = {**economy.arguments, "output_price": None}
    economy.panel["level"] = "1.03 ** (year - 1970) * (1 + year % 3 / 50)"
    relative = {name: f"{model[name]} / level" for name in ("cost", "wage", "materials_price")}
    relative["next_rental"] = "next_rental / lead(level)"
    relative["interest_rate"] = "(1 + interest_rate) * level / lead(level) - 1"
    with quiet():
        fits = [cm.fit_adjustment_costs(economy.panel, **model | each) for each in ({}, relative)]
    close(fits[1].params, fits[0].params, 1e-6)


# Chirinko, Fazzari and Meyer.


def test_a_user_cost_that_is_set_by_industry():
    def distinct_costs(share):
        frame = S.firms(200, industry_share=share, seed=1).panel.frame
        return frame.groupby(["industry", "year"])["user_cost"].nunique().max()

    assert (distinct_costs(1), distinct_costs(0.5)) == (1, 10)


@pytest.mark.slow
def test_such_a_cost_needs_clusters_by_industry():
    draws = []
    for seed in range(150):
        economy = S.firms(industry_share=1, seed=seed)
        robust = cm.fit_long_panel(economy.panel, **economy.arguments)
        clustered = cm.fit_long_panel(economy.panel, **economy.arguments, cluster="industry")
        draws.append((robust.params["sigma"], robust.conf_int(), clustered.recommended_interval()))
    center = np.mean([estimate for estimate, _, _ in draws])
    robust_covers = [
        wald.loc["sigma"].pipe(lambda ends: ends.min() < center < ends.max())
        for _, wald, _ in draws
    ]
    assert np.mean(robust_covers) < 0.86
    assert 0.91 < np.mean([center in interval for _, _, interval in draws]) < 0.99


@pytest.mark.parametrize("options", [{}, {"industry": "industry"}, {"weights": "1 + firm % 3"}])
def test_a_split_has_the_r2_of_each_half(options):
    economy = S.firms(200, seed=1)
    model = {**economy.arguments, **options}
    split = cm.fit_long_panel(economy.panel, **model).split("firm")
    for half, where in (("low", "firm <= median(firm)"), ("high", "firm > median(firm)")):
        alone = cm.fit_long_panel(economy.panel, **model, where=where)
        close(split.statistics[f"r2[{half}]"], alone.r2, 1e-9)
    assert "R2 of the low half" in split.summary()


# What the pages state.


@pytest.mark.parametrize(
    ("page", "statement"),
    [
        ("docs/methods.md", "The paper discounts at a nominal interest rate"),
        ("docs/methods.md", "profits after tax"),
        ("docs/models/adjustment-costs.md", "squares the mean investment rate"),
        ("docs/models/long-panel.md", 'cluster="industry"'),
        ("docs/models/lowpass.md", "neither is stationary"),
        ("docs/models/embodied.md", "fill(lag(investment, 24), 0)"),
        ("docs/references.md", "Berge (2018)"),
        ("docs/references.md", "Production Function Estimation with Measurement Error in Inputs"),
    ],
)
def test_a_page_states_a_departure_or_a_source(page, statement):
    assert statement in text_of(page)


def test_only_the_current_bea_bls_release_has_one_index_of_labour(data):
    current, experimental = (
        cm.sources.read_bea_bls(data / f"official/industry-production-account-{name}.xlsx")
        for name in ("capital", "experimental")
    )
    assert "labor_quantity" in current and "labor_quantity" not in experimental
