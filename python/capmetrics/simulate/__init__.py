"""Simulated economies with known parameters, one for each model."""

from capmetrics.data.economy import Economy
from capmetrics.models.adjustment.simulate import adjustment_costs
from capmetrics.models.distributed_lag.simulate import slow_capital
from capmetrics.models.embodied.simulate import plants
from capmetrics.models.investment_q.simulate import investment_q
from capmetrics.models.long_panel.simulate import firms
from capmetrics.models.lowpass.simulate import industries
from capmetrics.models.maintenance.simulate import maintenance
from capmetrics.models.production.simulate import producers
from capmetrics.simulate._accounts import firm_accounts

__all__ = [
    "Economy",
    "adjustment_costs",
    "firm_accounts",
    "firms",
    "industries",
    "investment_q",
    "maintenance",
    "plants",
    "producers",
    "slow_capital",
]
