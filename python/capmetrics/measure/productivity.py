"""Capital services and the growth of productivity."""

from collections.abc import Mapping

import pandas as pd

from capmetrics._arguments import by_asset, indexed
from capmetrics._core import Op
from capmetrics.data.algebra import apply, diff, lag, log, total
from capmetrics.data.panel import Panel
from capmetrics.data.variables import Variable
from capmetrics.measure.indexes import (
    Components,
    chain_levels,
    read_components,
    read_links,
    tornqvist_growth,
)
from capmetrics.measure.terms import Terms


def tfp_growth(
    panel: Panel,
    *,
    output: Variable,
    quantities: Components,
    values: Components,
    nonpositive: str = "exclude",
) -> pd.Series:
    """Log growth of total factor productivity: diff(log output) less the inputs' Tornqvist growth.

    Shares are of total input cost, so they sum to 1. The result is a fraction per period.

    Args:
        panel: The data.
        output: Real output or its quantity index.
        quantities: Each input's quantity or quantity index.
        values: Each input's cost in current prices.
        nonpositive: As in `tornqvist`.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "y": [1, 2], "l": [1, 2]}), time="year")
        >>> cm.tfp_growth(panel, output="y", quantities=["l"], values=[1]).tolist()
        [nan, 0.0]
    """
    terms = Terms(panel)
    produced = terms.amount(output, "output")
    terms.logs.append(("output", apply(Op.less_equal, produced, 0)))
    terms.warn_of_logs()
    inputs = tornqvist_growth(
        read_links(terms, read_components(terms, quantities, values), nonpositive)
    )
    return terms.series(diff(log(produced)) - inputs, "tfp_growth")


def capital_services(
    panel: Panel,
    *,
    capital: Mapping[str, Variable],
    rental: Mapping[str, Variable],
    investment: Mapping[str, Variable],
    depreciation: Mapping[str, Variable],
) -> pd.DataFrame:
    """Aggregate capital weighted by rentals, with the investment and depreciation that match it.

    With w_j the shares of rental_j * K_j, aggregate depreciation is sum_j w_j d_j and aggregate
    investment is K * sum_j w_j I_j / K_j, so that K_{t+1} = I_t + (1 - d_t) K_t holds for the
    aggregate as it does for each asset.

    Args:
        panel: The data.
        capital: By asset, the real stock at the start of the period. Lag an end-of-period stock.
        rental: By asset, the user cost in current prices.
        investment: By asset, real investment.
        depreciation: By asset, a fraction per period.

    Returns:
        `capital` and `investment`, in the units of the first period's total stock;
        `depreciation`; `rental`, which is total rentals over `capital`; and `tornqvist_growth`,
        the log growth of services with the shares of both periods.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "ict": [10, 12]}), time="year")
        >>> cm.capital_services(
        ...     panel, capital={"ict": "ict", "other": 30}, rental={"ict": 0.3, "other": 0.1},
        ...     investment={"ict": 5, "other": 3}, depreciation={"ict": 0.3, "other": 0.1},
        ... )["capital"].round(6).tolist()
        [40.0, 44.0]
    """
    terms = Terms(panel)
    assets = by_asset(
        capital=capital, rental=rental, investment=investment, depreciation=depreciation
    )
    stocks = {
        asset: terms.price(given["capital"], indexed("capital", asset))
        for asset, given in assets.items()
    }
    rentals = {
        a: stocks[a] * terms.price(given["rental"], indexed("rental", a))
        for a, given in assets.items()
    }
    weights = {asset: value / total(rentals.values()) for asset, value in rentals.items()}
    symmetric = tornqvist_growth(
        read_links(terms, [(str(a), stocks[a], rentals[a]) for a in assets], "error")
    )
    level = chain_levels(
        terms,
        log(total(lag(weights[a] / stocks[a]) * stocks[a] for a in assets)),
        total(stocks.values()),
    )
    rate = total(
        weights[a] * terms.amount(assets[a]["investment"], indexed("investment", a)) / stocks[a]
        for a in assets
    )
    wear = total(
        weights[a] * terms.rate(assets[a]["depreciation"], indexed("depreciation", a))
        for a in assets
    )
    return terms.frame(
        {
            "capital": level,
            "investment": level * rate,
            "depreciation": wear,
            "rental": total(rentals.values()) / level,
            "tornqvist_growth": symmetric,
        }
    )
