from functools import partial

import numpy as np
import pandas as pd
import pytest
import twins
from support import close, lumpy, panel, printed, quiet, refuses, series, warns, warns_among_others

import capmetrics as cm

NAN = np.nan
stock = partial(cm.perpetual_inventory, investment="i", deflator=1, depreciation=0.1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("gaps", ["restart", "zero", "interpolate"])
@pytest.mark.parametrize("seed_growth", ["own", "common", 0.03])
def test_seeds_match_their_twin_on_lumpy_panels(seed, gaps, seed_growth):
    frame, invested = lumpy(seed).assign(d=0.2), ["end", "mid", "start"][seed % 3]
    growth = {"own": None, "common": twins.common_growth(frame, gaps)}.get(seed_growth, seed_growth)
    with quiet():
        found = stock(
            panel(frame),
            deflator="p",
            depreciation="d",
            invested=invested,
            gaps=gaps,
            seed_growth=seed_growth,
        )
    close(
        found,
        twins.by_unit(frame, partial(twins.inventory, invested=invested, gaps=gaps, growth=growth)),
        1e-10,
    )


@pytest.mark.parametrize("seed_periods", [2, 3, 5, 9])
def test_the_short_cut_and_the_general_path_seed_alike(seed_periods):
    rng = np.random.default_rng(seed_periods)
    frame = pd.DataFrame({"id": np.repeat(range(300), 10), "year": np.tile(range(10), 300)})
    frame["i"] = rng.lognormal(0, 0.5, 3000) * (rng.uniform(size=3000) > 0.05)
    after_a_gap = pd.concat([frame, frame[frame["year"] == 0].assign(year=20)], ignore_index=True)
    with quiet():
        plain, general = (
            stock(panel(each), seed_periods=seed_periods) for each in (frame, after_a_gap)
        )
    close(plain, general[:3000])


@pytest.mark.parametrize(
    ("investment", "rate", "first"),
    [
        ([100, 0, 0, 0, 0] * 2, 0.1, 200),
        ([100, 91, 82, 73, 66.5, 60], 0.1, 825),
        ([100, 1, 10, 100, 1000], 0.1, 2422),  # its own trend's seed is below the first investment
        ([10, -2], 0.1, 40),
    ],
)
def test_an_unsound_trend_falls_back_to_the_mean(investment, rate, first):
    with warns("1 unit has early investment.*seed_growth='common'"):
        close(stock(series(i=investment), depreciation=rate).iloc[0], first)


def test_a_decline_of_exactly_half_the_rate_is_still_sound():
    close(stock(series(i=100 * 0.95 ** np.arange(6))).iloc[0], 100 * 0.95 / 0.05)


@pytest.mark.parametrize(
    ("profile", "limit"),
    [
        (cm.OneHossShay(5), -0.1),
        (cm.Mixture({cm.OneHossShay(2): 0.9, cm.Geometric(0.1): 0.1}), -0.05),
    ],
)
def test_the_limit_under_a_profile(profile, limit):
    stock(series(i=(1 + limit + 0.001) ** np.arange(5)), depreciation=profile)
    with warns("falls back"):
        stock(series(i=(1 + limit - 0.001) ** np.arange(5)), depreciation=profile)


def test_nber_ces_from_1988(us_manufacturing):
    frame = us_manufacturing.frame.query("year >= 1988")
    build = partial(
        cm.perpetual_inventory,
        cm.Panel(frame, unit="industry", time="year"),
        "investment",
        deflator=1,
        depreciation=0.06,
    )
    first = (frame["year"] == 1988) & frame["industry"].isin([2011, 2026])
    with warns("144 units have early investment"):
        printed(build()[first], [3374.745328, 5526.580800])
    common = build(seed_growth="common")
    printed(common.attrs["seed_growth"], 0.001440)
    printed(common[first], [5248.555462, 5389.249265])
    close(build(seed_growth=common.attrs["seed_growth"]), common, 0)


@pytest.mark.parametrize("cut", [1975, 1988, 2000])
def test_the_default_call_seeds_every_real_unit(data, cut):
    nber = cm.sources.read_nber_ces(data / "official/sic5811.dta")
    pwt = cm.sources.read_pwt(data / "official/pwt91_capital_detail.dta")
    assets = {"_structures": 0.02, "_machinery": 0.126, "_transport": 0.189, "_other": 0.3}
    for source, asset, rate in [(nber, "", 0.06), *((pwt, *each) for each in assets.items())]:
        later = cm.Panel(source.frame.query(f"year >= {cut}"), unit=source.unit, time="year")
        flows = {"investment": f"investment{asset}", "deflator": f"investment_price{asset}"}
        with quiet():
            stocks = [
                cm.perpetual_inventory(later, **flows, depreciation=rate),
                cm.capital_accounts(
                    later, **flows, efficiency=cm.Hyperbolic(15), interest_rate=0.04
                )["net"],
            ]
        invests = later.eval("{investment} / {deflator}".format(**flows)) > 0
        for found in stocks:
            assert set(later[source.unit][found > 0]) == set(later[source.unit][invests])


def test_a_variable_is_averaged_over_the_window():
    data = series(i=10 * 1.03 ** np.arange(7), g=[NAN, 0.02, 0.04, NAN, 0.03, 0.4, 0.4])
    close(stock(data, seed_growth="g").iloc[0], 10 * 1.03 / 0.13)
    with warns("1 unit has rows with no value of seed_growth"):
        close(
            stock(series(i=10.0, g=[NAN, NAN, 0]), seed_growth="g", seed_periods=2), [NAN, 100, 100]
        )


def test_a_unit_waits_for_something_to_seed_from_and_stops_no_other():
    frame = pd.DataFrame(
        {"id": np.repeat([1, 2], 3), "year": [1, 2, 3] * 2, "i": [0, 0, 4, 1, 1, 1]}
    )
    with warns("1 unit has rows with no positive investment"):
        close(stock(panel(frame), seed_periods=2, seed_growth=0), [NAN, 20, 22, 10, 10, 10])


def test_no_steady_state_counts_the_units_and_names_the_first():
    frame = pd.DataFrame({"id": np.repeat(list("abc"), 2), "year": [1, 2] * 3, "i": 1.0})
    frame["d"] = np.repeat([0.3, 0.1, 0.2], 2)
    with refuses("above 0, which fails in 2 units.*-0.2.*Give initial.*at id b, year 1"):
        stock(panel(frame), depreciation="d", seed_growth=-0.2)
    with refuses("fails in 3 units"):
        stock(panel(frame), depreciation=0)


def test_a_restart_names_the_gap_and_does_not_ask_for_initial():
    data = series([1, 2, 4, 5, 6], i=[10, 10, 100, 70, 49])
    with warns_among_others("at a restart after a gap; gaps='interpolate'"):
        close(stock(data, initial=50).iloc[2], 730)
    with refuses('after a gap: pass gaps="interpolate".*at year 4') as caught:
        stock(data, initial=50, seed_growth=-0.2)
    assert "initial" not in str(caught.value)
    with refuses("because initial is missing for that unit"):
        stock(series(i=[1.0, 1], k=NAN), initial="k", seed_growth=-0.2)


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        (3, "pass 0.03"),
        ("3 * i", "not a percentage"),
        ("comon", "'own', 'common'"),
        ("i / 0", "finite"),
    ],
)
def test_bad_growth(growth, message):
    with refuses(f"seed_growth.*{message}"):
        stock(series(i=[1.0, 1]), seed_growth=growth)
