from functools import partial

import numpy as np
import pandas as pd
import pytest
import twins
from scipy import integrate, stats
from support import close, fails, panel, quiet, ragged, refuses, series, warns

import capmetrics as cm

PROFILES = [cm.Geometric(0.06), cm.Hyperbolic(9), cm.StraightLine(6.5), cm.OneHossShay(4)]
details = partial(
    cm.vintage_details,
    investment="i",
    deflator="p",
    efficiency=PROFILES[0],
    gamma=0.1,
    base_year=2000,
)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("half_year", [False, True])
def test_the_stock_and_its_derivative_match_the_twin(seed, profile, half_year):
    frame = ragged(seed, "i", "p", missing=0.02, gaps=0.02)
    with quiet():
        found = details(panel(frame), efficiency=profile, half_year=half_year)

    def twin(gamma):
        return twins.by_unit(
            frame, lambda unit: twins.vintage(unit, profile, gamma, 2000, half_year)
        )

    close(found["capital"], twin(0.1))
    close(found["derivative"], (twin(0.1 + 1e-6) - twin(0.1 - 1e-6)) / 2e-6, 1e-7, 1e-8)


def test_the_convolution_equals_the_recursion():
    data = panel(ragged(3, "i", "p", missing=0, gaps=0))
    close(
        details(data, efficiency=cm.EfficiencyTable(0.94 ** np.arange(40))),
        details(data),
        1e-12,
        1e-13,
    )


def test_without_technical_change_it_is_the_perpetual_inventory():
    data = panel(ragged(3, "i", "p", missing=0, gaps=0))
    data["k"] = cm.perpetual_inventory(
        data, "i", deflator="p", depreciation=0.06, invested="start", initial="0.94 * i / p"
    )
    close(details(data, gamma=0)["capital"], data.eval("lag(k)").fillna(0))


def test_erratum_the_base_year_is_only_a_constant_factor():
    data = series(i=[3, 1, 4, 1, 5.0], p=1)
    close(
        details(data, base_year=1972)["capital"], details(data, base_year=1996)["capital"] * 1.1**24
    )


@pytest.mark.parametrize(("gamma", "base"), [(0.1, 7000), (-0.1, -1000), (0.1, -1000)])
def test_long_histories_and_distant_bases_do_not_overflow(gamma, base):
    data = series(range(3000), i=np.ones(3000), p=1)
    found = details(data, gamma=gamma, base_year=base)["capital"].iloc[-1]
    ages = np.arange(1, 3000)
    close(
        np.log(found),
        np.logaddexp.reduce(ages * np.log(0.94) + (2999 - ages - base) * np.log1p(gamma)),
    )


def test_a_stock_too_large_for_a_float_is_an_error():
    with refuses("base_year is so far"):
        details(series(i=[1, 1], p=1), base_year=-20000)


def test_average_vintage_initial_stock_and_gaps():
    close(
        details(series(i=[1, 2, 3], p=1), efficiency=cm.Geometric(0.5))["average_vintage"],
        [np.nan, 0, 0.8],
    )
    close(
        details(series(i=[np.nan, 2, 3], p=2), initial=100, gamma=0)["capital"], [0, 94, 95 * 0.94]
    )
    with warns("1 unit has a gap"):
        assert details(series([1, 2, 4], i=[1, 2, 3], p=1))["capital"].isna().tolist() == [
            False,
            False,
            True,
        ]


@pytest.mark.parametrize("shape", [0.5, 0.75, 1])
def test_hyperbolic_decay_is_averaged_over_lives_after_the_cut(shape):
    lives = stats.truncnorm(-2, 2, 12, 3)
    expected = [
        integrate.quad(
            lambda life, age=age: (life - age) / (life - shape * age) * lives.pdf(life),
            max(age, 6),
            18,
        )[0]
        for age in range(18)
    ]
    close(cm.Hyperbolic(12, shape)(np.arange(20)), [*expected, 0, 0], 1e-9)


def test_a_table_by_industry_and_vintage():
    table = cm.EfficiencyTable(
        {("a", 2001): [1, 0.5, 0.25], ("a", 2002): cm.OneHossShay(5), ("a", 2003): [1]},
        by=["sector", "year"],
    )
    data = series(i=[8, 1, 1], p=1, sector="a")
    close(details(data, efficiency=table, gamma=0)["capital"], [0, 4, 3])
    close(
        details(data, efficiency=cm.Mixture({table: 0.5, cm.Geometric(0): 0.5}), gamma=0)[
            "capital"
        ],
        [0, 6, 6],
    )
    with refuses(r"no profile for \(b, 2001\)"):
        details(series(i=[1, 1], p=1, sector="b"), efficiency=table)


def test_profiles_are_immutable_and_checked():
    with pytest.raises(AttributeError):
        cm.Geometric(0.1).rate = 0.2
    close(cm.Geometric.from_life(10).rate, 1 - np.exp(-0.2))
    for make, message in (
        (lambda: cm.Geometric(6), "pass 0.06"),
        (lambda: cm.StraightLine(0), "life"),
        (lambda: cm.EfficiencyTable([0.9]), "start with 1"),
        (lambda: cm.Mixture({cm.Geometric(0.1): 0.5}), "sum to 1"),
        (lambda: details(series(i=[1, 1], p=1), gamma=12), "pass 0.12"),
    ):
        with refuses(message):
            make()


def test_ras_recovers_a_table_that_was_scaled():
    start = pd.DataFrame(np.random.default_rng(0).uniform(size=(3, 4)), list("abc"))
    truth = start * np.outer([1, 5, 2], [3, 1, 4, 2])
    close(
        cm.ras(start, row_totals=truth.sum(axis=1)[::-1], column_totals=truth.sum()), truth, 1e-10
    )
    with refuses("column_totals must sum to"):
        cm.ras(start, row_totals=[1, 1, 1], column_totals=[1, 1, 1, 1])
    with fails("did not converge"):
        cm.ras(np.eye(2), row_totals=[1, 2], column_totals=[2, 1], max_iterations=50)
