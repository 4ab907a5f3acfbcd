"""The reference values of stocks, growth accounts and the tax reform, in NumPy and pandas."""

import numpy as np
import pandas as pd
import twins
from references.regressions import lag_regression


def seeds(data):
    frame = pd.read_csv(data / "tidy/us_manufacturing.csv.gz").query("year >= 1988")
    frame = frame.rename(columns={"industry": "id", "investment": "i"}).assign(p=1.0, d=0.06)
    common = twins.common_growth(frame, "restart")
    units = [frame[frame["id"] == each].set_index("year") for each in (2011, 2026)]
    yield "the common growth", [common]
    for name, growth in (("own", None), ("common", common)):
        yield name, [twins.inventory(unit, "end", "restart", growth).iloc[0] for unit in units]


def accounts(data):
    def hyperbolic(ages):
        return np.maximum(8 - ages, 0) / np.maximum(8 - 0.5 * ages, 1)

    profiles = {
        "gross": twins.Step(8),
        "net": twins.price(hyperbolic, 0.04),
        "productive": hyperbolic,
    }
    unit = pd.DataFrame({"i": 100 * 1.03 ** np.arange(10), "p": 1.0})
    parts = {name: [(1, profile)] for name, profile in profiles.items()}
    yield "the tenth year", list(twins.accounts(unit, parts, "mid", growth=0.03).iloc[9, :4])


def growth_accounts(data):
    korea = pd.read_stata(data / "official/pwt1001.dta").query(
        "countrycode == 'KOR' and year >= 1990"
    )
    korea = korea.select_dtypes("number").astype(float).eval("hours = emp * hc * avh")
    growth, share = (
        np.log(korea[["rgdpna", "rkna", "hours"]]).diff(),
        korea["labsh"].rolling(2).mean(),
    )
    output, capital, labour = (
        growth["rgdpna"],
        (1 - share) * growth["rkna"],
        share * growth["hours"],
    )
    deepening = (1 - share) * (growth["rkna"] - growth["hours"])
    yield (
        "Korea",
        [each.mean() for each in (output, capital, labour, output - capital - labour, deepening)],
    )


def allowances(asset, interest=0.075):
    """The half-year convention: declining balance, and straight line once that gives more."""
    if asset["method"] == "expensing":
        return 1.0
    left, years_left, value = 1.0, asset["life"], 0.0
    rate = np.nan_to_num(asset["factor"]) / asset["life"]
    for year in range(200):
        span = min(0.5 if year == 0 else 1, years_left)
        if span <= 0:
            return value
        allowance = left * span * max(rate, 1 / years_left)
        value += allowance / (1 + interest) ** year
        left, years_left = left - allowance, years_left - span


def reform(data):
    assets = pd.read_csv(data / "tidy/us_assets.csv")
    value, stock = assets.apply(allowances, axis=1), assets["stock"]

    def user_cost(tax, bonus):
        expensed = bonus * (assets["life"] <= 20)
        return (
            (0.055 + assets["depreciation"])
            * (1 - tax * (expensed + (1 - expensed) * value))
            / (1 - tax)
        )

    before, after = user_cost(0.35, 0.5), user_cost(0.21, 1)
    factor, weights = after / before, before * stock / (before @ stock)

    def capital(sigma, kind=None):
        rows = assets["kind"] == (kind or assets["kind"])
        return np.average(factor[rows] ** -sigma, weights=stock[rows])

    changes = [
        after @ stock / (before @ stock),
        *(capital(0.4, kind) for kind in (None, "Equipment", "Structures")),
    ]
    yield "at fixed output", np.subtract(changes, 1)
    output = ((2 / 3) / (1 - weights @ factor**0.6 / 3)) ** (0.4 / -0.6)
    cobb_douglas = np.exp(weights @ np.log(factor)) ** -0.5
    changes = [output * capital(0.4), output, output ** (1 / 0.4), cobb_douglas * capital(1)]
    yield "with capital's share", np.subtract(changes, 1)
    fit, costs, _ = lag_regression(data, 20)
    response = fit.coef()[costs].cumsum()
    yield "from the distributed lag", [capital(response.iloc[-1]) - 1, capital(response["s7"]) - 1]
