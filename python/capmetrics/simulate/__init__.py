"""Simulated economies with known parameters, one for each model."""

from capmetrics.simulate.accounts import firm_accounts
from capmetrics.simulate.adjustment import adjustment_costs
from capmetrics.simulate.demand import firms, industries
from capmetrics.simulate.economy import Economy
from capmetrics.simulate.upkeep import maintenance
from capmetrics.simulate.vintages import plants

__all__ = [
    "Economy",
    "adjustment_costs",
    "firm_accounts",
    "firms",
    "industries",
    "maintenance",
    "plants",
]
