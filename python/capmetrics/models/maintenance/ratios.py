"""The model's three ratios, from levels."""

from __future__ import annotations

import pandas as pd

from capmetrics._arguments import choice
from capmetrics._choices import CapitalAt
from capmetrics.data.algebra import lag
from capmetrics.data.panel import Panel
from capmetrics.data.variables import Variable
from capmetrics.measure.terms import Terms


def maintenance_ratios(
    panel: Panel,
    *,
    investment: Variable,
    maintenance: Variable,
    profit: Variable,
    capital: Variable,
    capital_at: CapitalAt,
    deflator: Variable,
) -> pd.DataFrame:
    """Make the ratios that `fit_maintenance` takes: each flow / deflator / K_{t-1}.

    Args:
        panel: The data.
        investment: In current prices.
        maintenance: Repair and maintenance spending, in current prices.
        profit: Output less variable inputs, before maintenance, depreciation and interest.
        capital: The real stock.
        capital_at: Whether it is measured at the "start" or the "end" of the period.
        deflator: The price of capital goods, which is the model's unit for all three. 1 for real
            data.

    Returns:
        `investment_rate`, `maintenance_rate` and `profit_rate`, by the panel's rows.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "k": [100, 110]}), time="year")
        >>> cm.maintenance_ratios(
        ...     panel, investment=20, maintenance=4, profit=30, capital="k", capital_at="end", deflator=2
        ... ).iloc[1].tolist()
        [0.1, 0.02, 0.15]
    """
    terms = Terms(panel)
    stock = terms.price(capital, "capital")
    if choice("capital_at", capital_at, ("start", "end")) == "end":
        terms.store.need_neighbors("capital_at='end'")
        stock = lag(stock)
    value = stock * terms.price(deflator, "deflator")
    flows = {
        "investment": terms.investment(investment, "investment"),
        "maintenance": terms.investment(maintenance, "maintenance"),
        "profit": terms.amount(profit, "profit"),
    }
    return terms.frame({f"{name}_rate": flow / value for name, flow in flows.items()})
