"""Simulated economies with known parameters, one for each model."""

from capmetrics.estimate.coverage.economy import Economy
from capmetrics.models.adjustment.simulate import adjustment_costs
from capmetrics.models.distributed_lag.simulate import slow_capital
from capmetrics.models.embodied.simulate import plants
from capmetrics.models.firm_accounts import firm_accounts
from capmetrics.models.long_panel.simulate import firms
from capmetrics.models.lowpass.simulate import industries
from capmetrics.models.maintenance.simulate import maintenance
from capmetrics.models.production.simulate import producers

__all__ = [
    "Economy",
    "adjustment_costs",
    "firm_accounts",
    "firms",
    "industries",
    "maintenance",
    "plants",
    "producers",
    "slow_capital",
]
