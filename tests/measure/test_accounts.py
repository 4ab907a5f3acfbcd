from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import twins
from scipy import stats
from support import close, lumpy, panel, printed, quiet, refuses, series

import capmetrics as cm
from capmetrics.cli import main

AGES = np.arange(40)
accounts = partial(
    cm.capital_accounts, investment="i", deflator=1, efficiency=cm.Hyperbolic(8), interest_rate=0.04
)


def line(ages):
    return np.maximum(1 - ages / 4.5, 0)


shay = twins.Step(3)


def decay(ages):
    return 0.7**ages


# Each profile, with its share, efficiency and survival part by part.
PROFILES = {
    "hyperbolic": (cm.Hyperbolic(8), [(1, cm.Hyperbolic(8), stats.truncnorm(-2, 2, 8, 2).sf)]),
    "geometric": (cm.Geometric(0.3), [(1, decay, None)]),
    "table": (cm.EfficiencyTable([1, 1, 1]), [(1, lambda ages: shay(ages), None)]),
    "lives": (
        cm.Mixture({cm.StraightLine(4.5): 0.3, cm.OneHossShay(3): 0.7}),
        [(0.3, line, twins.Step(4.5)), (0.7, shay, shay)],
    ),
    "mixed": (
        cm.Mixture({cm.Geometric(0.3): 0.4, cm.OneHossShay(3): 0.6}),
        [(0.4, decay, None), (0.6, shay, shay)],
    ),
}


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize(
    ("seed", "invested", "gaps", "seed_growth", "quarterly"),
    [
        (1, "mid", "restart", "common", False),
        (2, "mid", "restart", "common", False),
        (3, "end", "zero", "own", True),
        (4, "start", "interpolate", 0.02, False),
        (5, "mid", "restart", "own", True),
    ],
)
def test_the_accounts_match_their_twin(name, seed, invested, gaps, seed_growth, quarterly):
    frame, (efficiency, parts) = lumpy(seed), PROFILES[name]
    profiles = {
        "productive": [(share, own) for share, own, _ in parts],
        "net": [(share, twins.price(own, 0.04)) for share, own, _ in parts],
    }
    if all(lives for *_, lives in parts):
        profiles["gross"] = [(share, lives) for share, _, lives in parts]
    growth = {"own": None, "common": twins.common_growth(frame, gaps)}.get(seed_growth, seed_growth)
    times = (
        pd.PeriodIndex.from_ordinals(frame["year"] - 1900, freq="Q") if quarterly else frame["year"]
    )
    with quiet():
        found = accounts(
            panel(frame.assign(year=times)),
            deflator="p",
            efficiency=efficiency,
            invested=invested,
            gaps=gaps,
            seed_growth=seed_growth,
        )
    expected = pd.DataFrame(np.nan, frame.index, found.columns)
    for _, rows in frame.groupby("id"):
        unit = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
        own = twins.accounts(unit, profiles, invested, gaps, growth, 0.3 if name == "mixed" else 1)
        expected.loc[rows.index, own.columns] = own.loc[rows["year"]].to_numpy()
    for column in ("net", "consumption"):
        expected[f"{column}_value"] = expected[column] * frame["p"]
    assert found.index.equals(frame.index)
    close(found, expected, 1e-9, 1e-9)


def test_the_reference_row():
    found = accounts(
        series(i=100 * 1.03 ** np.arange(10)),
        efficiency=cm.Hyperbolic(8, spread=0),
        seed_growth=0.03,
    )
    assert (
        list(found)
        == "gross net productive consumption retirements net_value consumption_value seed_share".split()
    )
    printed(found.iloc[9, :4], [943.387931, 403.053588, 594.521345, 118.737893])
    assert found["seed_share"].iloc[[0, 8]].tolist() == [1, 0]


def test_the_penn_world_tables_consumption_is_reproduced(data):
    frame = cm.sources.read_pwt(data / "official/pwt91_capital_detail.dta").frame.dropna(
        subset="stock_transport"
    )
    found = cm.capital_accounts(
        cm.Panel(frame, unit="country", time="year"),
        "investment_transport",
        deflator="investment_price_transport",
        efficiency=cm.Geometric(0.189),
        interest_rate=0.04,
        initial="stock_transport / stock_price_transport",
    )["consumption_value"].dropna()
    assert len(found) == 9779
    close(found, frame["consumption_transport"][found.index], 2e-6)


@pytest.mark.parametrize("rate", [-0.099, 0, 0.3])
def test_geometric_decay_is_its_own_price_and_has_no_gross_stock(rate):
    close(cm.Geometric(0.1).price(AGES, interest_rate=rate), 0.9**AGES)
    data = series(i=[5, 7, 0, 9.0])
    found = accounts(data, efficiency=cm.Geometric(0.1), interest_rate=rate)
    close(found["net"], found["productive"])
    close(
        found["net"],
        cm.perpetual_inventory(
            data, "i", deflator=1, depreciation=0.1, invested="mid", seed_growth="common"
        ),
    )
    assert found[["gross", "retirements"]].isna().all(axis=None)
    with refuses("no lives"):
        cm.Geometric(0.1).survival(AGES)


def test_a_one_hoss_shay_at_no_interest_has_a_straight_line():
    close(cm.OneHossShay(7).price(AGES, interest_rate=0), cm.StraightLine(7)(AGES), 1e-14)


@pytest.mark.parametrize("efficiency", [cm.Hyperbolic(8), cm.StraightLine(5.5), cm.Geometric(0.2)])
@pytest.mark.parametrize("initial", ["steady_state", 50])
def test_rentals_equal_the_return_plus_consumption(efficiency, initial):
    data = series(i=np.random.default_rng(0).uniform(1, 9, 25))
    found = accounts(data, efficiency=efficiency, invested="end", initial=initial)
    rental = 1.04 / (efficiency(np.arange(500)) @ 1.04 ** -np.arange(500))
    close(rental * found["productive"].shift(), 0.04 * found["net"].shift() + found["consumption"])


def test_a_given_stock_is_one_new_vintage_in_all_three():
    efficiency = cm.Hyperbolic(8)
    found = accounts(series(i=np.zeros(40)), initial=10) / 10
    close(found["gross"], efficiency.survival(AGES))
    close(found["productive"], efficiency(AGES))
    close(found["net"], efficiency.price(AGES, interest_rate=0.04))


def test_only_the_groups_without_lives_lack_a_gross_stock():
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "year": [1, 2] * 2, "i": 1.0})
    table = cm.EfficiencyTable({1: cm.StraightLine(3), 2: [1, 0.5]}, by="id")
    close(accounts(panel(frame), efficiency=table, invested="end")["gross"], [3, 3, np.nan, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interest_rate": 4}, "interest_rate must be a fraction.*pass 0.04"),
        ({"interest_rate": "i"}, "one real rate"),
        ({"efficiency": cm.Geometric(0.05), "interest_rate": -0.05}, "above -0.05.*diverges"),
        ({"efficiency": PROFILES["mixed"][0], "interest_rate": -0.4}, "above -0.3.*diverges"),
        ({"efficiency": cm.OneHossShay(9000), "interest_rate": -0.5}, "diverges"),
        ({"efficiency": 0.1}, "be a profile"),
    ],
)
def test_bad_arguments(options, message):
    with refuses(message):
        accounts(series(i=[1.0, 1]), **options)


def test_the_command_and_the_plots(tmp_path):
    data = series(i=np.arange(1.0, 13))
    found = accounts(data)
    cm.write_table(data, tmp_path / "in.csv")
    words = ["stock", str(tmp_path / "in.csv"), "--output", str(tmp_path / "out.csv")]
    words += "--time year --investment i --deflator 1".split()
    assert main([*words, "--efficiency", "hyperbolic:8", "--interest-rate", "0.04"]) == 0
    close(pd.read_csv(tmp_path / "out.csv")[found.columns], found)
    assert (
        main(
            [*words, "--efficiency", "hyperbolic:8", "--seed-growth", "common", "--invested", "mid"]
        )
        == 0
    )
    close(pd.read_csv(tmp_path / "out.csv")["capital"], found["productive"])
    assert main(words) == main([*words, "--depreciation", "0.1", "--interest-rate", "0.04"]) == 2

    _, axes = plt.subplots(3)
    lines = cm.plot.capital_accounts(data, found, ax=axes[0]).lines
    close([each.get_ydata() for each in lines], found[["gross", "productive", "net"]].T)
    lines = cm.plot.age_profiles(cm.OneHossShay(2), interest_rate=0, ages=2, ax=axes[1]).lines
    close([each.get_ydata() for each in lines], [[1, 1, 0], [1, 1, 0], [1, 0.5, 0]])
    assert len(cm.plot.age_profiles(cm.Geometric(0.1), interest_rate=0, ax=axes[2]).lines) == 2
