"""Group functions that meet infinite or missing values, or that reach beyond their cell."""

import numpy as np
import pandas as pd
import pytest
from support import close, quiet, series, warns

import capmetrics as cm


def test_winsorize_clips_the_tail_beside_many_infinite_values():
    rng = np.random.default_rng(0)
    cash, k = rng.uniform(1, 2, (2, 1000))
    y = 0.5 * cash / k + rng.normal(0, 0.02, 1000)
    k[:15], k[15:20] = 0, 1e-4
    data, ratio = (
        cm.Panel(pd.DataFrame({"cash": cash, "k": k, "y": y})),
        "winsorize(cash / k, 0.01)",
    )
    with warns("skips 15 infinite values"):
        fit = cm.fit_linear(data, "y", [ratio])
    finite = cash[15:] / k[15:]
    clipped = np.clip(finite, *np.quantile(finite, [0.01, 0.99]))
    close(fit.params.iloc[1], np.polyfit(clipped, y[15:], 1)[0], 1e-9)
    assert abs(fit.params.iloc[1] - 0.5) < 0.03


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mean(x, by=g)", [2, 6]),
        ("sum(x, by=g)", [4, 12]),
        ("max(x, by=g)", [3, 7]),
        ("sd(x, by=g)", [2**0.5] * 2),
        ("quantile(x, 0.75, by=g)", [2.5, 6.5]),
        ("mean(g, by=g, weights=x)", [1, 2]),
    ],
)
def test_a_statistic_skips_infinite_values_that_would_spoil_it(text, expected):
    data = series(x=[1, 3, np.inf, 5, 7], g=[1, 1, 1, 2, 2])
    with warns("skips 1 infinite value"):
        close(data.eval(text).iloc[[0, 3]], expected)


def test_a_finite_statistic_keeps_its_infinite_values():
    data = series(x=[1, 2, 3, 4, np.inf])
    assert [data.eval(f"{name}(x)").iloc[0] for name in ("median", "min", "count")] == [3, 1, 5]
    assert data.eval("winsorize(x, 0.25)").tolist() == [2, 2, 3, 4, 4]


def test_an_infinite_denominator_is_told():
    data = series(x=[1, np.inf, 2])
    with warns("x is infinite in 1 row, first at year 2002"):
        close(data.eval("1 / lag(x)"), [np.nan, 1, 0])
    with warns("skips 1 infinite value"):
        assert data.eval("at(x, 2002)").isna().all()
    assert data.eval("x < 100").tolist() == [1, 0, 1]


def two_firms(**columns):
    keys = {"firm": np.repeat([1, 2], 3), "year": [1, 2, 3] * 2, "sector": 7}
    return cm.Panel(pd.DataFrame({**keys, **columns}), unit="firm", time="year")


def test_a_total_that_lacks_a_member_is_counted():
    firms = two_firms(k=[10, 11, 12, 100, np.nan, 120], b=1.0)
    with warns(r"sum\(k\) leaves out missing members in 1 cell, first at year 2") as caught:
        totals = firms.collapse({"k": "sum(k)", "ratio": "sum(k) / sum(b)"})
    assert (totals["k"].tolist(), len(caught)) == ([110, 11, 132], 1)
    firms.collapse({"mean": "mean(k)", "filled": "sum(fill(k, 0))", "lagged": "sum(lag(b))"})


def test_an_inner_statistic_that_covers_the_whole_panel_is_told():
    firms = two_firms(x=1.0)
    with warns(r"covers the whole panel.*by=\(sector, year\)"):
        whole = firms.collapse({"h": "sum((x / sum(x)) ** 2)"}, by="sector")
    close(whole["h"], [2 / 36] * 3)
    texts = {"own": "sum((x / sum(x, by=(sector, year))) ** 2)", "whole": "sum(x / sum(x, by=()))"}
    close(firms.collapse(texts, by="sector").frame[["own", "whole"]], [[0.5, 1 / 3]] * 3)


def test_capital_services_follow_tornqvists_rule_for_unusable_assets():
    data = series(a=[10.0, 11, 12, 13], b=[0.0, 0, 2, 3], p=[0.2, 0.2, 0.2, -0.1])
    assets = {
        "capital": {"a": "a", "b": "b"},
        "rental": {"a": 0.1, "b": "p"},
        "investment": {"a": 2, "b": 1},
        "depreciation": {"a": 0.1, "b": 0.3},
    }
    with warns("b has a quantity of zero or less, or a negative value, in 3 rows"):
        services = cm.capital_services(data, **assets)
    with quiet():
        index = cm.tornqvist(data, quantities=["a", "b"], values=["0.1 * a", "p * b"])
        lenient = cm.capital_services(data, **assets, nonpositive="missing")
    close(services["tornqvist_growth"], index["growth"])
    close(services["capital"], [10, 11, 16, 16 * 13 / 12])
    close(services["depreciation"], [0.1, 0.1, 0.15, 0.1])
    assert lenient["tornqvist_growth"].isna().all()
    with pytest.raises(cm.DataError, match="first at year 2001"):
        cm.capital_services(data, **assets, nonpositive="error")
