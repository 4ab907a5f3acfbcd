from functools import partial

import numpy as np
import pytest
import twins
from support import close, panel, quiet, ragged, refuses, series, warns

import capmetrics as cm

NAN = np.nan
TIMINGS = ["end", "mid", "start"]
stock = partial(cm.perpetual_inventory, investment="i", deflator=1, depreciation=0.1)
from_books = partial(
    cm.replacement_value,
    investment="i",
    deflator=1,
    depreciation=0.1,
    net_plant="net",
    gross_plant="gross",
)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("invested", TIMINGS)
@pytest.mark.parametrize("gaps", ["restart", "zero", "interpolate"])
def test_inventory_matches_its_twin(seed, invested, gaps):
    frame = ragged(seed, "i", "p")
    frame["d"] = np.random.default_rng(seed).uniform(0.2, 0.3, len(frame))
    with quiet():
        found = stock(panel(frame), deflator="p", depreciation="d", invested=invested, gaps=gaps)
    assert found.index.equals(frame.index)
    close(found, twins.by_unit(frame, lambda unit: twins.inventory(unit, invested, gaps)), 1e-11)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("invested", TIMINGS)
@pytest.mark.parametrize(
    ("profile", "parts"),
    [
        (cm.Hyperbolic(8), [(1, cm.Hyperbolic(8))]),
        (
            cm.Mixture({cm.OneHossShay(3.3): 0.4, cm.Geometric(0.4): 0.6}),
            [(0.4, twins.Step(3.3)), (0.6, cm.Geometric(0.4))],
        ),
    ],
)
def test_inventory_under_a_profile_matches_its_twin(seed, invested, profile, parts):
    frame = ragged(seed, "i", "p")
    with quiet():
        found = stock(panel(frame), deflator="p", depreciation=profile, invested=invested)
    close(found, twins.by_unit(frame, lambda unit: twins.vintage_sum(unit, parts, invested)), 1e-11)


@pytest.mark.parametrize("invested", TIMINGS)
@pytest.mark.parametrize("initial", [50, "steady_state"])
def test_a_geometric_table_gives_the_recursion(invested, initial):
    data, table = series(i=[10, 12, 11, 15, 14, 9.0]), cm.EfficiencyTable(0.9 ** np.arange(600))
    expected = stock(data, invested=invested, initial=initial)
    for profile in (table, cm.Geometric(0.1)):
        close(stock(data, depreciation=profile, invested=invested, initial=initial), expected)


def test_on_a_steady_path_the_seed_is_exact():
    investment = 10 * 1.03 ** np.arange(8)
    close(stock(series(i=investment)), investment * 1.03 / 0.13)


@pytest.mark.parametrize(
    "data", [series(i=[10, NAN, 10]), series([1, 3, 4], i=[10, 10, NAN])], ids=["missing", "absent"]
)
def test_a_gap_is_never_a_silent_zero(data):
    third = 2 if data.frame["year"].iloc[1] == 2002 else 1
    with warns("1 unit has a gap"):
        close(stock(data, initial=50).iloc[third], 100)
    with quiet():
        close(stock(data, initial=50, gaps="zero").iloc[third], 50.5)
        close(stock(data, initial=50, gaps="interpolate").iloc[third], 59.5)
    with refuses('gaps="error".*at year'):
        stock(data, gaps="error")


def test_a_restart_takes_initial_where_the_column_has_it():
    with warns("1 unit has a gap"):
        close(
            stock(series([1, 2, 4, 6], i=10.0, k=[50, 0, 70, NAN]), initial="k"), [50, 55, 70, 100]
        )


def test_a_given_first_stock_needs_no_investment_that_year():
    close(stock(series(i=[NAN, 10]), initial=50), [50, 55])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depreciation": 10}, "depreciation must be a fraction.*pass 0.10"),
        ({"depreciation": "5 * i"}, "For 50%, pass 0.50.*year 2001"),
        ({"deflator": "i - 10"}, "deflator must be positive"),
        ({"investment": "i / 0"}, "investment must be finite"),
        ({"initial": -1}, "initial must be"),
        ({"invested": "middle"}, "'end', 'mid', 'start'"),
        ({"seed_periods": 0}, "seed_periods"),
    ],
)
def test_bad_arguments(options, message):
    with refuses(message):
        stock(series(i=[10.0, 10]), **options)


def test_what_cannot_be_seeded_or_turns_negative_is_warned_of():
    with warns("no positive investment"):
        assert stock(series(i=[0.0, 0])).isna().all()
    with warns("negative stock"):
        stock(series(i=[1.0, -50]), seed_periods=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize("assets", [[(1, "p", 0.1)], [(0.3, "p", 0.05), (0.7, "q", 0.2)]])
def test_replacement_value_matches_its_twin(seed, missing, assets):
    frame = ragged(seed, "i", "p", "q", "net", "gross", "retired", missing=missing, gaps=missing)
    frame = frame.assign(
        i=frame["i"] / 20,
        retired=frame["retired"] / 50,
        gross=frame["gross"] ** 2,
        net=frame["net"] ** 12,
    )
    shares, prices, rates = (dict(enumerate(each)) for each in zip(*assets, strict=True))
    invested = TIMINGS[seed % 3]
    with quiet():
        found = from_books(
            panel(frame),
            deflator=prices,
            depreciation=rates,
            shares=shares,
            retirements="retired",
            invested=invested,
        )
    found["event"] = found["event"].map({"none": 0, "acquisition": 1, "divestiture": 2})
    for column in found:
        close(
            found[column],
            twins.by_unit(
                frame, partial(twins.replacement, assets=assets, invested=invested, column=column)
            ),
            1e-10,
        )


def test_the_first_years_investment_is_not_added_to_the_book_value_that_holds_it():
    found = from_books(series(i=[30, 10], net=[100, 100], gross=[200, 205]))
    close(found["capital"], [100, 99])
    assert found["seeded"].tolist() == [True, False]
    assert np.isnan(found["change"].iloc[0])


def test_book_depreciation_stops_a_divestiture_year_from_depreciating_twice():
    data = series(i=0, net=[100, 60], gross=[200, 140], book=10)
    close(from_books(data)["change"], [NAN, -40])
    close(from_books(data, book_depreciation="book")["change"], [NAN, -30])


def test_exactly_the_threshold_is_no_event():
    assert from_books(series(i=5, net=50, gross=[100, 115]))["event"].tolist() == ["none", "none"]


def test_missing_retirements_and_exhausted_stocks_are_counted():
    with warns("retirements are missing in 2 rows"):
        from_books(series(i=1, net=5, gross=9, r=[NAN] * 3), retirements="r")
    with warns("fell to zero or below"):
        found = from_books(series(i=0, net=[100, 300, 20], gross=[400, 400, 30]))
    assert found.iloc[2].dropna().tolist() == [20, "none", True]


@pytest.mark.parametrize("gaps", ["zero", "interpolate"])
def test_replacement_value_fills_gaps_as_the_inventory_does(gaps):
    data = series([1, 2, 3, 6, 7], i=[5, NAN, 9, 3, 4], net=50, gross=100)
    close(
        from_books(data, gaps=gaps)["capital"], stock(data, initial=50, invested="start", gaps=gaps)
    )
    with refuses('gaps="error"'):
        from_books(data, gaps="error")


def test_shares_must_be_given_and_sum_to_one():
    data, rates = series(i=[1, 1], net=5, gross=9), {"a": 0.1, "b": 0.2}
    with refuses("shares must be a dict"):
        from_books(data, depreciation=rates)
    with refuses("shares must sum to 1"):
        from_books(data, depreciation=rates, shares={"a": 0.5, "b": 0.2})


def test_events_in_sec_filings(data):
    firms = cm.read_panel(data / "tidy/sec_firms.csv", unit="cik", time="year")
    found = from_books(firms, investment="capex", net_plant="net_plant", gross_plant="gross_plant")
    events = set(
        zip(
            firms["name"].str.split().str[0].str.title(), firms["year"], found["event"], strict=True
        )
    )
    assert found["event"].value_counts()[["acquisition", "divestiture"]].tolist() == [6, 3]
    assert {
        ("Exxon", 2010, "acquisition"),
        ("Kraft", 2015, "acquisition"),
        ("Abbott", 2017, "acquisition"),
        ("Abbott", 2013, "divestiture"),
    } <= events
