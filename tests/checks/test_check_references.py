"""The checks on real data. The expected values were computed apart from capmetrics, in NumPy."""

import re

import numpy as np
import pandas as pd
import pytest
from support import LOWPASS, close, flat, kinds, printed, quiet, refuses

import capmetrics as cm

DEMAND = {"capital": "capital", "output": "output", "user_cost": "capital_price / output_price"}
FILES = {
    "industries": ("us_industries.csv", "industry"),
    "manufacturing": ("us_manufacturing.csv.gz", "industry"),
    "firms": ("us_firms.csv.gz", "firm"),
    "chile": ("chile_plants.csv", "plant"),
    "colombia": ("colombia_plants.csv", "plant"),
}
ADJUSTMENT = {
    **{
        name: name
        for name in ("labor_share", "wage", "materials_price", "output", "capital", "investment")
    },
    "cost": "variable_cost",
    "capital_at": "start",
    "next_rental": "user_cost",
    "interest_rate": "interest",
    "instruments": ["lag(demand_growth, 2)", "lag(oil_growth, 2)"],
}
INVESTMENT = {"outcome": "investment_rate", "effects": ["firm", "year"]}
GNR = {
    "output": "output",
    "free": "labor",
    "state": "capital",
    "flexible": "materials",
    "share": "materials_share",
    "method": "gnr",
}
CALLS = {
    "lowpass": (cm.fit_lowpass, "industries", LOWPASS),
    "iv": (cm.fit_lowpass, "industries", LOWPASS | {"iv": "two_sided"}),
    "unfiltered": (cm.fit_lowpass, "industries", LOWPASS | {"cutoff": 2}),
    "long panel": (
        cm.fit_long_panel,
        "industries",
        DEMAND | {"intervals": [(1974, 1980), (1981, 1986), (1987, 1992)]},
    ),
    "distributed lag": (cm.fit_distributed_lag, "industries", DEMAND),
    "20 lags": (cm.fit_distributed_lag, "industries", DEMAND | {"lags": 20}),
    "embodied": (
        cm.fit_embodied,
        "manufacturing",
        {
            **{name: name for name in ("output", "labor", "materials", "investment")},
            "efficiency": cm.Geometric(0.06),
            "initial": "lead(capital)",
            "industry": "sector",
        },
    ),
    "q": (
        cm.fit_linear,
        "firms",
        INVESTMENT | {"regressors": ["lag(q)", "lag(debt)", "lag(cash_flow)"]},
    ),
    "own lag": (
        cm.fit_linear,
        "firms",
        INVESTMENT | {"regressors": ["lag(investment_rate)", "lag(winsorize(q, 0.01, by=year))"]},
    ),
    "manufacturing": (
        cm.fit_lowpass,
        "manufacturing",
        LOWPASS | {"relative_price": "lag(user_cost) / output_price"},
    ),
    "adjustment": (cm.fit_adjustment_costs, "manufacturing", ADJUSTMENT | {"cov_type": "robust"}),
    "adjustment, HAC": (cm.fit_adjustment_costs, "manufacturing", ADJUSTMENT),
    "lp": (
        cm.fit_production,
        "chile",
        {
            "output": "value_added",
            "free": ["skilled", "unskilled"],
            "state": "capital",
            "proxy": "materials",
            "method": "lp",
        },
    ),
    "gnr": (cm.fit_production, "colombia", GNR),
}


class RealFits:
    """Makes each fit, and its table of checks, once."""

    def __init__(self, folder):
        self.folder, self.fits, self.tables = folder, {}, {}

    def panel(self, name):
        file, unit = FILES[name]
        return cm.read_panel(self.folder / "tidy" / file, unit=unit, time="year")

    def __getitem__(self, name):
        if name not in self.fits:
            function, source, arguments = CALLS[name]
            with quiet():
                self.fits[name] = function(self.panel(source), **arguments)
        return self.fits[name]

    def row(self, name, check, parameter):
        if name not in self.tables:
            self.tables[name] = self[name].checks()
        return row_of(self.tables[name], check, parameter)


def row_of(table, check, parameter):
    (row,) = table[(table["check"] == check) & (table["parameter"] == parameter)].itertuples()
    return row


def figure_after(words, text):
    return float(re.search(re.escape(words) + r" (-?\d+\.\d+)", text)[1])


def as_printed(actual, expected):
    printed(actual, float(expected), len(expected.partition(".")[2]))


@pytest.fixture(scope="module")
def real(data):
    return RealFits(data)


@pytest.mark.parametrize(
    ("fit", "parameter", "groupings", "outcome"),
    [
        ("lowpass", "sigma", {"year": (0.9830, 0.731)}, "passed"),
        ("iv", "sigma", {"year": (1.1493, 0.0466)}, "passed"),
        ("distributed lag", "sigma", {"year": (1.0116, 0.367)}, "passed"),
        ("20 lags", "sigma", {"year": (1.0623, 0.102)}, "passed"),
        ("embodied", "gamma", {"year": (1.0504, 0.0346), "sector": (1.4325, 0.0165)}, "passed"),
        ("q", "lag(q)", {"year": (1.0729, 0.351), "industry": (1.1101, 0.630)}, "passed"),
        (
            "manufacturing",
            "sigma",
            {"year": (1.1108, 0.00916), "sector": (1.8779, 0.000137)},
            "caution",
        ),
        (
            "adjustment",
            "alpha_w",
            {"industry": (6.4661, None), "year": (8.2321, None), "sector": (25.728, None)},
            "caution",
        ),
        (
            "adjustment",
            "beta_dk",
            {"industry": (1.9014, 0.00319), "year": (3.3900, None), "sector": (3.6987, 0.00642)},
            "caution",
        ),
    ],
)
def test_coarser_dependence(real, fit, parameter, groupings, outcome):
    row = real.row(fit, "coarser_dependence", parameter)
    assert row.outcome == outcome
    for grouping, (ratio, pvalue) in groupings.items():
        found = re.search(rf"[:;] {grouping} ([\d.]+) \(p . ([^)]+)\)", row.detail)
        printed(float(found[1]), ratio, 3 if ratio > 10 else 4)
        assert pvalue is None or float(found[2]) == pvalue


def test_the_long_panel_has_no_grouping(real):
    assert real.row("long panel", "coarser_dependence", "").outcome == "skipped"


@pytest.mark.parametrize(
    ("fit", "parameter", "effective", "shortfall", "outcome"),
    [
        ("lowpass", "sigma", "19.655", 1.0425, "caution"),
        ("iv", "sigma", "20.366", 1.0137, "passed"),
        ("long panel", "sigma", "3.916", 1.0890, "caution"),
        ("long panel", "beta", "8.060", 1.0203, "passed"),
        ("distributed lag", "sigma", "15.072", 1.0492, "caution"),
        ("20 lags", "sigma", "19.510", 1.0106, "passed"),
        ("embodied", "gamma", "201.4", 1.0000, "passed"),
        ("q", "lag(q)", "6.392", 1.1192, "caution"),
        ("manufacturing", "sigma", "190.35", 1.0052, "passed"),
    ],
)
def test_few_clusters(real, fit, parameter, effective, shortfall, outcome):
    row = real.row(fit, "few_clusters", parameter)
    as_printed(row.statistic, effective)
    assert (figure_after("factor of", row.detail), row.outcome) == (shortfall, outcome)


def test_us_output_on_kenyas_population(data):
    world = pd.read_stata(data / "official/pwt1001.dta").set_index(["countrycode", "year"])
    frame = pd.DataFrame({"y": world.loc["USA", "rgdpna"], "x": world.loc["KEN", "pop"]})
    fit = cm.fit_linear(cm.Panel(frame.reset_index(), time="year"), "log(y)", ["log(x)"])
    row = row_of(fit.checks(), "persistent_series", "log(x)")
    printed(row.statistic, 1.9382, 4)
    assert (figure_after("multiply to", row.detail), row.outcome) == (0.85111, "caution")
    assert "spurious" in flat(fit) and "Fit the differences" in flat(fit)


@pytest.mark.parametrize(
    ("fit", "expected", "weak"),
    [
        ("adjustment", [43.349, 10.902, 9.759], []),
        ("adjustment, HAC", [24.514, 12.037, 7.017], ["beta_dk"]),
    ],
)
def test_the_effective_f(real, fit, expected, weak):
    rows = [real.row(fit, "weak_instruments", name) for name in ("alpha_y", "alpha_k", "beta_dk")]
    printed([row.statistic for row in rows], expected, 3)
    assert [row.parameter for row in rows if row.outcome == "caution"] == weak
    printed(real[fit].first_stage_f, min(expected), 3)


@pytest.mark.parametrize(
    ("fit", "estimate", "critical", "rivals", "doubted"),
    [
        (
            "lowpass",
            0.290837,
            3.16,
            [(0.399983, 3.099), (0.255684, -3.880), (0.300856, 0.343), (0.316059, 1.310)],
            [],
        ),
        (
            "unfiltered",
            0.065914,
            3.53,
            [(0.421782, 8.289), (0.061970, -3.280), (0.131646, 3.958), (0.146814, 3.330)],
            ["longer_horizon", "mean_group"],
        ),
        (
            "distributed lag",
            0.310011,
            3.14,
            [None, (0.194864, -5.922), (0.395363, 1.663), (0.365587, 1.183)],
            ["unit_trends"],
        ),
        (
            "long panel",
            0.275480,
            5.25,
            [(0.336852, 1.367), (0.124803, -4.629), None, (0.318085, 0.937)],
            [],
        ),
    ],
)
def test_the_rivals_of_sigma(real, fit, estimate, critical, rivals, doubted):
    printed(real[fit].params["sigma"], estimate)
    names = ("longer_horizon", "unit_trends", "mean_group", "wild_rows")
    for name, expected in zip(names, rivals, strict=True):
        if expected is not None:
            row = real.row(fit, name, "sigma")
            printed(row.rival, expected[0])
            printed(row.statistic, expected[1], 3)
            assert figure_after("critical", row.detail) == critical
    assert kinds(real[fit]) & set(names) == set(doubted)


@pytest.mark.parametrize(
    ("fit", "rival", "parameter", "value", "z", "outcome"),
    [
        ("embodied", "idle_equipment", "gamma", 0.208357, 2.904, "caution"),
        ("embodied", "wild_rows", "gamma", 0.120080, 1.354, "passed"),
        ("lp", "acf", "skilled", 0.645674, 3.904, "caution"),
        ("lp", "acf", "unskilled", 0.644030, 3.408, "caution"),
        ("q", "wild_rows", "lag(q)", 0.013210, 8.880, "caution"),
        ("q", "wild_rows", "lag(debt)", -0.010481, 0.616, "passed"),
        ("q", "wild_rows", "lag(cash_flow)", 0.121044, 5.274, "caution"),
        ("own lag", "split_panel", "lag(investment_rate)", 0.277835, 13.325, "caution"),
    ],
)
def test_the_other_rivals(real, fit, rival, parameter, value, z, outcome):
    row = real.row(fit, rival, parameter)
    printed(row.rival, value)
    printed(row.statistic, z, 3)
    assert row.outcome == outcome


def test_the_figures_beside_those_rivals(real):
    assert figure_after("critical", real.row("embodied", "idle_equipment", "gamma").detail) == 2.84
    assert "23,201 rows" in real.row("q", "wild_rows", "lag(q)").detail
    printed(real["own lag"].params.iloc[0], 0.157833)
    returns = real["lp"].derive("skilled + unskilled + capital")
    printed([returns.estimate, returns.std_error], [0.484, 0.057], 3)
    assert "implausible" in kinds(real["lp"])


def test_acf_as_a_rival_in_its_authors_design(data):
    firms = cm.read_panel(data / "official/f_DGP3_replica.dta", unit="firm", time="period")
    with quiet():
        fit = cm.fit_production(
            firms,
            output="exp(lny)",
            free="exp(lnl)",
            state="exp(lnk)",
            proxy="exp(lnm1)",
            method="lp",
        )
    row = row_of(fit.checks(), "acf", fit.params.index[0])
    printed([fit.params.iloc[0], row.rival], [0.472110, 0.592156])
    printed(row.statistic, 47.286, 3)
    assert row.outcome == "caution"


@pytest.mark.parametrize("names", [("lny", "lnl", "lnk", "lnm"), ("y", "l", "k", "m")])
def test_logs_passed_as_levels(real, names):
    plants, arguments = real.panel("colombia"), dict(GNR)
    for argument, name in zip(("output", "free", "state", "flexible"), names, strict=True):
        plants[name] = f"log({GNR[argument]})"
        arguments[argument] = name
    with quiet():
        assert "wrong_units" in kinds(cm.fit_production(plants, **arguments))


def test_a_note_counts_negative_elasticities(real):
    assert "wrong_units" not in kinds(real["gnr"])
    assert re.search(r"negative[^.]*6\.7%|6\.7%[^.]*negative", flat(real["gnr"]))


@pytest.mark.parametrize(("base", "sigma"), [(1963, 0.855), (1990, 0.234), (2009, 0.410)])
def test_only_the_differenced_instrument_ignores_the_base_year(real, base, sigma):
    industries = real.panel("industries")
    price = industries.eval(LOWPASS["relative_price"])
    at_base = (
        price.where(industries["year"] == base).groupby(industries["industry"]).transform("max")
    )
    arguments = LOWPASS | {"relative_price": price / at_base, "iv": "two_sided"}
    level = cm.fit_lowpass(industries, **arguments)
    printed(level.params["sigma"], sigma, 3)
    assert "depends_on_base" in kinds(level) and "iv_differenced=True" in flat(level)
    for options, rows, expected, strength in (
        ({}, 2745, [0.365962, 0.065082], 1335.30),
        ({"iv": "one_sided", "iv_lag": 5}, 2562, [1.246899, 0.837779], 2.21),
    ):
        with quiet():
            fit = cm.fit_lowpass(industries, **arguments | options, iv_differenced=True)
        assert fit.nobs == rows and "depends_on_base" not in kinds(fit)
        printed([fit.params["sigma"], fit.std_errors["sigma"]], expected)
        printed(fit.first_stage_f, strength, 2)
    with refuses("iv_differenced"):
        cm.fit_lowpass(industries, **LOWPASS, iv_differenced=True)


def test_an_impossible_embodied_share(real):
    split = real["embodied"].decompose()
    share = split.index[-1]
    printed(split[share], 3.24, 2)
    assert kinds(split) == kinds(real["embodied"]) | {"implausible"}
    assert split.status == "caution" and "0 to 1" in " ".join(str(split).split())
    ends = split.conf_int()
    assert (ends["lower"] <= split).all() and (split <= ends["upper"]).all()
    close(np.mean(ends.iloc[0]), split.iloc[0])


def test_a_test_says_what_it_rejects(real):
    text = " ".join(str(real["adjustment"].j_stat).split())
    assert 'Test of the hypothesis "the moment conditions hold"' in text
    assert "it is rejected" in text


@pytest.mark.parametrize("fit", CALLS)
def test_a_summary_says_each_doubt_once(real, fit):
    text, doubts = flat(real[fit]), real[fit].doubts
    assert len({(each.kind, each.headline) for each in doubts}) == len(doubts)
    assert all(text.count(" ".join(each.detail.split())) == 1 for each in doubts)
    if fit == "lowpass":
        assert text.count("wild") == 1
