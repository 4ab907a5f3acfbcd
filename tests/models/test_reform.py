import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import close, fails, flat, printed, quiet, refuses, warns

import capmetrics as cm

ASSETS = pd.DataFrame(
    {
        "kind": ["a", "a", "<b>"],
        "stock": [50.0, 30, 120],
        "old": [0.3, 0.15, 0.08],
        "new": [0.21, 0.16, 0.075],
    }
)


def reform(frame=ASSETS, **options):
    return cm.tax_reform(
        cm.Panel(frame), **{"before": "old", "after": "new", "capital": "stock", **options}
    )


@pytest.fixture
def us_assets(data):
    assets = cm.read_panel(data / "tidy/us_assets.csv")
    for name, tax, bonus in (("old", 0.35, 0.5), ("new", 0.21, 1)):
        law = {key: assets[key] for key in ("method", "life", "factor")}
        z = cm.allowance_value(
            **law, interest_rate=0.075, timing="half_year", bonus=bonus * (assets["life"] <= 20)
        )
        assets[name] = cm.user_cost(
            assets,
            asset_price=1,
            output_price=1,
            interest_rate=0.055,
            depreciation="depreciation",
            tax_rate=tax,
            allowances=z,
        )
    return assets.frame


def test_the_reference_reform(us_assets, us_industries):
    table = reform(us_assets, sigma=0.4, by="kind").table
    printed(table.loc["total", ["user_cost", "capital"]], [-0.059618, 0.032127])
    printed(table.loc[["Equipment", "Structures"], "capital"], [0.018284, 0.043738])
    found = reform(us_assets, sigma=0.4, capital_share=1 / 3).table
    printed(found.loc["total", ["capital", "output", "wage"]], [0.044646, 0.012130, 0.030600])
    printed(reform(us_assets, sigma=1, capital_share=1 / 3).table["capital"], [0.117628])

    fit = cm.fit_distributed_lag(
        us_industries,
        capital="capital",
        output="output",
        user_cost="capital_price / output_price",
        lags=20,
    )
    estimated = reform(us_assets, sigma=fit)
    printed(estimated.table.loc["total", "capital"], 0.034386)
    close(estimated.table.loc["total", ["lower", "upper"]], [0.0249, 0.0479], 0, 0.001)
    printed(estimated.path().loc[5, "capital"], 0.018642)
    close(
        estimated.path().iloc[-1], estimated.table.loc["total", ["capital", "lower", "upper"]], 1e-6
    )
    assert (estimated.status, estimated.doubts) == ("caution", fit.doubts)


@pytest.mark.parametrize("sigma", [0.2, 1, 1.5])
def test_it_matches_a_ces_economy_that_is_solved_numerically(sigma):
    stocks, old, new = ASSETS[["stock", "old", "new"]].to_numpy().T
    before = old @ stocks / 0.3
    shares = np.append(old * stocks / before, 0.7)

    def output(logs):  # of each capital and of labour, beside their old levels
        rho = 1 - 1 / sigma
        return before * (
            np.exp(shares @ logs) if sigma == 1 else (shares @ np.exp(rho * logs)) ** (1 / rho)
        )

    def products(logs):
        """The marginal products, by a complex step."""
        logs = np.append(logs, 0)
        return np.array([output(logs + 1e-20j * step).imag / 1e-20 for step in np.eye(4)]) / np.exp(
            logs
        )

    logs = optimize.root(lambda logs: products(logs)[:3] / stocks - new, np.zeros(3), tol=1e-14).x
    after = stocks * np.exp(logs)
    table = reform(sigma=sigma, capital_share=0.3, by="kind").table
    assert list(table) == ["user_cost", "capital", "lower", "upper", "output", "wage"]
    close(
        table.loc[["a", "<b>", "total"], "capital"] + 1,
        [after[:2].sum() / 80, after[2] / 120, after.sum() / 200],
        1e-9,
    )
    close(table["output"] + 1, [output(np.append(logs, 0)) / before] * 3, 1e-9)
    close(table["wage"] + 1, [products(logs)[3] / (0.7 * before)] * 3, 1e-9)


def test_it_is_continuous_through_one_and_finite_at_zero():
    at_one = reform(sigma=1, capital_share=0.3).table
    for step in (-1e-9, 1e-13, 1e-9):
        close(reform(sigma=1 + step, capital_share=0.3).table, at_one, 1e-8)
    total = reform(sigma=0, capital_share=0.3).table.loc["total"]
    close(
        total[["capital", "output", "wage"]], [0, 0, (1 - 0.3 * (1 + total["user_cost"])) / 0.7 - 1]
    )


def mean_of(values, **options):
    """A fit whose sigma is the mean of some values."""
    with quiet():
        return cm.fit_gmm(
            cm.Panel(pd.DataFrame({"x": values})),
            "x - sigma",
            start={"sigma": 0},
            instruments=[],
            **options,
        )


def test_the_interval_holds_a_turning_point_and_is_cut_at_zero():
    fit = mean_of([0.1, 0.9, 1.7] * 3)
    mixed = ASSETS.assign(new=ASSETS["old"] * [0.6, 1.1, 1.5])
    sigmas = np.linspace(*fit.recommended_interval(parameter="sigma").pieces[0], 100_001)
    changes = np.array([0.6, 1.1, 1.5]) ** -sigmas[:, None] @ ASSETS["stock"].to_numpy() / 200 - 1
    assert 0 < changes.argmin() < 100_000
    close(
        reform(mixed, sigma=fit).table.loc["total", ["lower", "upper"]],
        [changes.min(), changes.max()],
        1e-7,
    )
    assert reform(sigma=mean_of([-1, 0.2, 1.1] * 3)).table.loc["total", "lower"] == 0
    negative = reform(sigma=mean_of([-1, -0.2, 0.9] * 3))
    assert negative.table.loc["total", "capital"] == 0 and "sigma is negative" in flat(negative)


def test_an_interval_with_no_upper_end():
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "sigma": [1, 2, 1, 3.0], "y": [0.5, 0.9, 0.3, 1.4]})
    fit = cm.fit_linear(cm.Panel(frame), "y", ["sigma"], cluster="id", constant=False)
    assert not fit.recommended_interval().is_bounded
    for share in (None, 0.3):
        found = reform(sigma=fit, capital_share=share)
        assert found.table.loc["total", ["lower", "upper"]].tolist() == [0, np.inf]
        assert found.doubts[-1].kind == "unbounded" and "no limit" in flat(found)


def test_bad_input_gets_a_clear_message():
    for options, message in (
        ({"capital_share": 33}, "pass 0.33"),
        ({"capital_share": 1}, "strictly between"),
        ({"after": "100 * new"}, "both fractions or both percentages"),
        ({"after": "new - 0.1"}, "after must be a positive and finite user cost.*row 2"),
        ({"capital": 0}, "not be zero in every row"),
        ({"capital": "-stock"}, "stock of 0 or more"),
        ({"sigma": -0.4}, "be 0 or more"),
        ({"sigma": cm.fit_linear(cm.Panel(ASSETS), "new", ["old"])}, "parameter named sigma"),
        ({"by": pd.Series(["total"] * 3)}, "no group named 'total'"),
    ):
        with refuses(message):
            reform(**{"sigma": 0.4, **options})
    with fails("no steady state"):
        reform(sigma=9, capital_share=0.5)
    with fails("has not failed"):
        reform(sigma=mean_of([1, 2, 4], max_iterations=0))
    with refuses("fit_distributed_lag"):
        reform(sigma=0.4).path()


def test_missing_rows_are_counted_and_a_group_with_no_capital_is_missing():
    with warns("1 row dropped: after is missing"):
        found = reform(ASSETS.assign(new=[0.2, np.nan, 0.07], stock=[1, 1, 0]), sigma=1, by="kind")
    close(found.table["capital"], [np.nan, 0.5, 0.5])
    assert "1 after is missing" in flat(found)


@pytest.mark.slow
def test_the_interval_covers_the_true_change():
    truth, covered = reform(sigma=0.4, capital_share=0.3).table.loc["total", "capital"], []
    for seed in range(500):
        economy = cm.simulate.firms(300, sigma=0.4, adjustment=1, transitory=0, seed=seed)
        fit = cm.fit_long_panel(economy.panel, **economy.arguments)
        lower, upper = reform(sigma=fit, capital_share=0.3).table.loc["total", ["lower", "upper"]]
        covered.append(lower <= truth <= upper)
    assert 0.92 <= np.mean(covered) <= 0.98


def test_its_verdict_is_in_each_output(tmp_path):
    economy = cm.simulate.slow_capital(4, seed=1)
    found = reform(sigma=cm.fit_distributed_lag(economy.panel, **economy.arguments), by="kind")
    found.report(tmp_path / "page.html")
    cm.write_table(found, tmp_path / "table.csv")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/svg') == 2 and "<b>" not in page and "&lt;b&gt;" in page
    plots = [cm.plot.tax_reform(found, path=each) for each in (False, True)]
    close([bar.get_width() for bar in plots[0].containers[0]], 100 * found.table["capital"])
    for text in (
        flat(found),
        page,
        found._repr_html_(),
        (tmp_path / "table.csv").read_text(encoding="utf-8"),
        *(ax.get_title("left") for ax in plots),
    ):
        assert "few effective clusters" in " ".join(text.split())
