"""Capital services and the growth of productivity."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from capmetrics._arguments import by_asset, choice, indexed, refuse
from capmetrics._choices import Nonpositive
from capmetrics._core import Expr, Op
from capmetrics.data.algebra import apply, diff, lag, less, log, only_if, total
from capmetrics.data.panel import Panel
from capmetrics.data.variables import Variable
from capmetrics.measure.indexes import (
    Components,
    chain_levels,
    known_where,
    mean_shares,
    read_components,
    read_links,
    tornqvist_growth,
    turnover,
)
from capmetrics.measure.terms import Terms


def _accounts(
    terms: Terms,
    output: Variable,
    quantities: Components,
    values: Components,
    per: str | None,
    nonpositive: str,
) -> list[tuple[str, Expr]]:
    """The growth of output, each input's contribution, and TFP."""
    produced = terms.amount(output, "output")
    terms.logs.append(("output", apply(Op.less_equal, produced, 0)))
    terms.warn_of_logs()
    components = read_components(terms, quantities, values)
    links = read_links(terms, components, nonpositive)
    growth, moves = diff(log(produced)), turnover(components, links)
    amounts = {name: quantity for name, quantity, _ in components}
    common = 0.0 if per is None else diff(log(amounts[choice("per", str(per), amounts)]))
    parts = zip(components, mean_shares(links), links, moves, strict=True)
    return [
        ("output", growth - common),
        *(
            (name, share * (link.growth - common) + move)
            for (name, _, _), share, link, move in parts
        ),
        ("tfp", growth - (tornqvist_growth(links) + total(moves))),
    ]


def tfp_growth(
    panel: Panel,
    *,
    output: Variable,
    quantities: Components,
    values: Components,
    nonpositive: Nonpositive = "exclude",
) -> pd.Series:
    """Log growth of total factor productivity: diff(log output) less the inputs' Tornqvist growth.

    Shares are of total input cost, so they sum to 1. The result is a fraction per period.

    Args:
        panel: The data.
        output: Real output or its quantity index.
        quantities: Each input's quantity or quantity index.
        values: Each input's cost in current prices.
        nonpositive: As in `tornqvist`.

    Returns:
        The growth, by the caller's rows.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "y": [1, 2], "l": [1, 2]}), time="year")
        >>> cm.tfp_growth(panel, output="y", quantities=["l"], values=[1]).tolist()
        [nan, 0.0]
    """
    terms = Terms(panel)
    return terms.series(
        _accounts(terms, output, quantities, values, None, nonpositive)[-1][1], "tfp_growth"
    )


def growth_accounts(
    panel: Panel,
    *,
    output: Variable,
    quantities: Components,
    values: Components,
    per: str | None = None,
    nonpositive: Nonpositive = "exclude",
) -> pd.DataFrame:
    """The growth of output, split into what each input contributed and TFP.

    An input contributes (s_t + s_{t-1}) / 2 * diff(log q), s being its share of total input cost.
    If an input enters or leaves, the resulting change is counted in that input's column. TFP is the
    rest, as in `tfp_growth`.

    Args:
        panel: The data.
        output: Real output or its quantity index.
        quantities: By input, its quantity or quantity index.
        values: By input, its cost in current prices, or its share of the cost.
        per: An input, such as labour, whose growth is subtracted from the growth of output and of
            every input. The accounts then describe output per unit of that input, and TFP is
            unchanged.
        nonpositive: As in `tornqvist`.

    Returns:
        By the caller's rows, log growth as fractions per period: `output`, a column for each
        input, and `tfp`. The inputs' columns and `tfp` add up to `output`.

    Examples:
        >>> frame = pd.DataFrame({"year": [1, 2], "y": np.exp([0, 0.05]), "k": np.exp([0, 0.1])})
        >>> accounts = cm.growth_accounts(
        ...     cm.Panel(frame, time="year"), output="y",
        ...     quantities={"capital": "k", "labour": 1}, values={"capital": 0.3, "labour": 0.7},
        ... )
        >>> accounts.iloc[1].round(6).to_dict()
        {'output': 0.05, 'capital': 0.03, 'labour': 0.0, 'tfp': 0.02}
    """
    terms = Terms(panel)
    columns = _accounts(terms, output, quantities, values, per, nonpositive)
    if len(dict(columns)) < len(columns):
        rule = "name each input once, and none 'output' or 'tfp'"
        refuse("quantities", rule, [name for name, _ in columns[1:-1]], "Name them in a dict")
    return terms.frame(dict(columns))


def _is_usable(stock: Expr, rental: Expr) -> Expr:
    return apply(Op.less_equal, 0, stock) * apply(Op.less_equal, 0, rental)


def _usable_rent(stock: Expr, rental: Expr, nonpositive: str) -> Expr:
    """An asset's rental price.

    Where the asset is left out, the price is 0, or is missing if the user asked for
    nonpositive="missing".
    """
    if nonpositive == "missing":
        return only_if(rental, less(0, stock) * _is_usable(stock, rental))
    return rental * _is_usable(stock, rental)


def capital_services(
    panel: Panel,
    *,
    capital: Mapping[str, Variable],
    rental: Mapping[str, Variable],
    investment: Mapping[str, Variable],
    depreciation: Mapping[str, Variable],
    nonpositive: Nonpositive = "exclude",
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
        nonpositive: For a stock of zero or less, or a negative rental, as in `tornqvist`. Under "exclude",
            an asset with a negative stock or rental has no weight in that row, or in the growth
            rates into and out of it. An asset whose stock is zero enters `capital` at its rental
            price.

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
    stocks, prices = (
        {asset: terms.amount(given[name], indexed(name, asset)) for asset, given in assets.items()}
        for name in ("capital", "rental")
    )
    components = [(str(asset), stocks[asset], stocks[asset] * prices[asset]) for asset in assets]
    links = read_links(terms, components, nonpositive)
    rents = {asset: _usable_rent(stocks[asset], prices[asset], nonpositive) for asset in assets}
    # An asset whose stock or rental is negative in either period is left out of the link.
    weights = {
        asset: lag(rents[asset]) * _is_usable(stocks[asset], prices[asset]) for asset in assets
    }
    level = chain_levels(
        terms,
        log(
            total(weights[asset] * stocks[asset] for asset in assets)
            / total(weights[asset] * lag(stocks[asset]) for asset in assets)
        ),
        known_where(total(stocks.values()), *rents.values()),
    )
    income = total(rents[asset] * stocks[asset] for asset in assets)
    added = total(
        rents[asset] * terms.investment(given["investment"], indexed("investment", asset))
        for asset, given in assets.items()
    )
    worn = total(
        rents[asset]
        * stocks[asset]
        * terms.rate(given["depreciation"], indexed("depreciation", asset))
        for asset, given in assets.items()
    )
    return terms.frame(
        {
            "capital": level,
            "investment": level * added / income,
            "depreciation": worn / income,
            "rental": total(value for _, _, value in components) / level,
            "tornqvist_growth": tornqvist_growth(links) + total(turnover(components, links)),
        }
    )
