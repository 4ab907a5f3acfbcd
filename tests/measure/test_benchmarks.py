"""Stocks that are known at some dates, and the warning about seeds from a few quarters."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import close, lumpy, panel, printed, quiet, refuses, series, warns

import capmetrics as cm
from capmetrics.cli import main

NAN = np.nan
EXPOSED = {"end": 0, "mid": 0.5, "start": 1}


def stock(data, rate=0.1, **options):
    return cm.perpetual_inventory(
        data, "i", deflator=1, depreciation=rate, benchmarks="b", **options
    )


def test_between_two_benchmarks():
    found = stock(series(i=20.0, b=[100, NAN, 119]), 0.2)
    close(found, [100, 110, 119])
    close(found.attrs["depreciation_shift"], [-0.1, -0.1])
    quarters = stock(series(i=5.0, b=[100, NAN, NAN, NAN, 110]), 0.02, invested="mid")
    printed(quarters, [100, 102.589922, 105.118947, 107.588507, 110])


def test_a_benchmark_that_no_depreciation_reaches_or_only_a_negative_one():
    with warns("1 unit has a benchmark that no rate of depreciation can reach"):
        close(stock(series(i=20.0, b=[100, NAN, 15]), 0.2), [100, NAN, 15])
    with warns("only negative depreciation"):
        close(stock(series(i=20.0, b=[100, NAN, 163])), [100, 130, 163])
    adjacent = stock(series(i=20.0, b=[100, 130, 5]))
    close([*adjacent, *adjacent.attrs["depreciation_shift"]], [100, 130, 5, -0.2, -0.2])


def test_before_the_first_and_after_the_last():
    with warns("missing in 2 rows too long before.*initial"):
        found = stock(series(i=20.0, b=[NAN, NAN, NAN, 45, NAN]))
    printed(found, [NAN, NAN, 27.777778, 45, 60.5])
    assert np.isnan(found.attrs["depreciation_shift"]).all()
    with warns("missing in 1 row"):  # 0.6 cubed is under a quarter
        close(stock(series(i=0.0, b=[NAN, NAN, NAN, 36]), 0.4), [NAN, 100, 60, 36])


def test_initial_is_a_benchmark_unless_one_is_there():
    close(stock(series(i=20.0, b=[NAN, NAN, 119]), 0.2, initial=100), [100, 110, 119])
    close(stock(series(i=20.0, b=[NAN, NAN, 38]), 0.2, initial=0), [0, 20, 38])
    close(stock(series(i=20.0, b=[100, NAN, 119]), 0.2, initial=7), [100, 110, 119])
    with warns("benchmarks="):
        cm.perpetual_inventory(
            series(i=20.0, b=[NAN, NAN, 119]), "i", deflator=1, depreciation=0.1, initial="b"
        )


def test_a_benchmark_inside_a_gap():
    data = series(i=[20, 20, NAN, 20, NAN], b=[100, NAN, 119, NAN, 50])
    with warns("a gap"):
        close(stock(data, 0.2), [100, 100, 119, 115.2, 50])
    with warns("a gap"):
        close(stock(data, 0.2, gaps="interpolate"), [100, 110, 119, 115.2, 50])
    close(stock(series(i=[NAN, 20.0], b=[100, NAN]), gaps="error"), [100, 110])
    absent = series([2001, 2002, 2005], i=20.0, b=[100, NAN, 134.39])
    close(stock(absent, 0.2, gaps="interpolate"), [100, 110, 134.39])


def test_mistakes_are_refused():
    for bad in (0, -5, np.inf):
        with refuses("benchmarks must be positive and finite.*year 2002"):
            stock(series(i=20.0, b=[100, bad, NAN]))
    with refuses("benchmarks must be positive"):
        stock(series(i=[20, 20, NAN], b=[100, NAN, -1]), gaps="interpolate")
    data = series(i=20.0, b=[100, NAN, 119])
    with refuses("depreciation must be a rate or one geometric profile"):
        stock(data, cm.Hyperbolic(15))
    with refuses("benchmarks must be a variable.*pass initial"):
        cm.perpetual_inventory(data, "i", deflator=1, depreciation=0.1, benchmarks=100)
    close(stock(data, cm.Geometric(0.2)), [100, 110, 119])


def twin(spell, exposed):
    """One spell that has a benchmark."""
    i, d, known = (spell[name].to_numpy() for name in "idb")
    found, places = known.copy(), np.flatnonzero(~np.isnan(known))

    def path(first, last, shift):
        stocks = [known[first]]
        for t in range(first + 1, last + 1):
            stocks.append((1 - d[t] - shift) * stocks[-1] + (1 - exposed * (d[t] + shift)) * i[t])
        return np.array(stocks)

    for first, last in pairwise(places):

        def gap(shift, first=first, last=last):
            stocks = path(first, last, shift)
            return stocks[-1] - known[last] if (stocks[:-1] > 0).all() else -1e9

        ends = -1, 1 - d[first + 1 : last + 1].max()
        if (
            gap(ends[0]) > 0 > gap(ends[1])
            and abs(gap(root := brentq(gap, *ends, xtol=1e-15))) < 1e-6
        ):
            found[first + 1 : last] = path(first, last, root)[1:-1]
    found[places[-1] :] = path(places[-1], len(i) - 1, 0)
    for t in range(places[0], 0, -1):
        surviving = np.prod(1 - d[t : places[0] + 1])
        earlier = (found[t] - (1 - exposed * d[t]) * i[t]) / (1 - d[t])
        if surviving < 0.25 or surviving * earlier < known[places[0]] / 4:
            break
        found[t - 1] = earlier
    return found


@pytest.mark.parametrize("invested", EXPOSED)
@pytest.mark.parametrize("seed", range(8))
def test_ragged_panels_against_numpy(seed, invested):
    frame, rng = lumpy(seed).dropna(), np.random.default_rng(seed)
    frame["d"] = rng.uniform(0.02, 0.3, len(frame))
    frame["b"] = np.where(rng.uniform(size=len(frame)) < 0.25, rng.lognormal(3, 1, len(frame)), NAN)
    with quiet():
        found = stock(panel(frame), "d", invested=invested)
        expected = cm.perpetual_inventory(
            panel(frame), "i", deflator=1, depreciation="d", invested=invested
        )
    frame = frame.sort_values(["id", "year"])
    for _, spell in frame.groupby((frame.groupby("id")["year"].diff() != 1).cumsum()):
        if spell["b"].notna().any():
            expected[spell.index] = twin(spell, EXPOSED[invested])
    close(found, expected, 1e-9)


@pytest.mark.parametrize("rate", [0, 0.01, 0.5, 1])
def test_a_long_stretch_is_solved_from_any_rate(rate):
    data = series(i=np.random.default_rng(0).uniform(1, 2, 3000))
    truth = cm.perpetual_inventory(data, "i", deflator=1, depreciation=0.004, initial=100)
    data["b"] = truth.where(truth.index % 2999 == 0)
    close(stock(data, rate), truth, 1e-11)


@pytest.fixture
def ameco(data):
    return cm.read_panel(data / "tidy/ameco_capital.csv", unit="country", time="year")


def french(values, data, year):
    return values[(data["country"] == "FRA") & (data["year"] == year)].item()


def test_one_year_and_amecos_own_rates_give_its_stocks(ameco):
    known = ameco["capital"].where(ameco["year"] == 2000)
    with quiet():
        found = cm.perpetual_inventory(
            ameco,
            "investment",
            deflator=1,
            depreciation="consumption / lag(capital)",
            benchmarks=known,
        ).dropna()
    assert len(found) == 718
    close(found, ameco["capital"][found.index], 2e-6)
    assert ameco["year"][found.index][ameco["country"] == "FRA"].min() == 1982


def test_a_benchmark_each_decade(ameco):
    known = ameco["capital"].where(ameco["year"] % 10 == 0)
    with quiet():
        found = cm.perpetual_inventory(
            ameco, "investment", deflator=1, depreciation=0.05, benchmarks=known
        )
    printed(french(found, ameco, 1995), 4704.136129)
    by_country = known.groupby(ameco["country"])
    between = known.isna() & by_country.ffill().notna() & by_country.bfill().notna()
    printed((found / ameco["capital"] - 1)[between].abs().median(), 0.0037, 4)


def test_a_projection(ameco):
    france = ameco.subset("country == 'FRA'").extend(5)
    planned = "fill(investment, at(investment, 2026) * 1.02 ** (year - 2026))"
    found = cm.perpetual_inventory(
        france, planned, deflator=1, depreciation=0.05, benchmarks="capital"
    )
    printed(french(found, france, 2031), 8646.006590)


def test_annual_stocks_give_a_quarterly_one(data):
    usa = cm.sources.read_fred(data / "official/GPDIC1.csv")
    flows = {"investment": "gpdic1 / 4", "deflator": 1}
    first = cm.perpetual_inventory(usa, **flows, depreciation=1 - 0.94**0.25, seed_growth=0.0075)
    quarters = pd.period_range("1971Q1", periods=len(usa), freq="Q")
    printed(first[quarters == "1983Q1"], [10259.365], 3)
    second = cm.perpetual_inventory(
        usa, **flows, depreciation=0.03, benchmarks=first.where(quarters.quarter == 4)
    )
    between = (quarters >= "1971Q4") & (quarters <= "2018Q4")
    close(second[between], first[between], 1e-12)


@pytest.mark.parametrize(("freq", "periods"), [("Q", 20), ("M", 60)])
def test_a_seed_from_under_five_years_is_warned_of(freq, periods):
    frame = pd.DataFrame({"time": pd.period_range("2001", periods=80, freq=freq), "i": 10.0})
    data, flows = cm.Panel(frame, time="time"), {"investment": "i", "deflator": 1}
    with warns(f"seed_growth='common' with seed_periods={periods}"):
        close(cm.perpetual_inventory(data, **flows, depreciation=0.02), np.full(80, 500))
    known = np.where(frame.index == 3, 500, NAN)
    for options in (
        {"seed_periods": periods},
        {"seed_growth": "common"},
        {"initial": 500},
        {"benchmarks": known},
    ):
        close(cm.perpetual_inventory(data, **flows, depreciation=0.02, **options), np.full(80, 500))


def test_the_command_and_the_plot(tmp_path, capsys):
    data = series(i=20.0, b=[100, NAN, 119])
    cm.write_table(data, tmp_path / "t.csv")
    words = [
        "stock",
        str(tmp_path / "t.csv"),
        "--time",
        "year",
        "--investment",
        "i",
        "--deflator",
        "1",
        "--benchmarks",
        "b",
    ]
    assert main([*words, "--depreciation", "0.2", "--json"]) == 0
    close([row["capital"] for row in json.loads(capsys.readouterr().out)], [100, 110, 119])
    assert main([*words, "--efficiency", "hyperbolic:15", "--interest-rate", "0.04"]) != 0
    assert "--benchmarks must not be given" in capsys.readouterr().err
    ax = cm.plot.stocks(data, stock(data), benchmarks="b")
    close(ax.collections[0].get_offsets(), [[2001, 100], [2003, 119]])
