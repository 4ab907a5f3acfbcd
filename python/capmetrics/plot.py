"""Plots, in matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from capmetrics.estimate.by_group.plots import by_group
from capmetrics.estimate.plots import checks, confidence_set
from capmetrics.models.adjustment.plots import tfp
from capmetrics.models.distributed_lag.plots import response
from capmetrics.models.embodied.plots import gamma_profile
from capmetrics.models.lowpass.plots import gain, sigma_by_unit, sigma_grid
from capmetrics.models.maintenance.plots import depreciation
from capmetrics.models.production.plots import productivity, roots
from capmetrics.models.reform.plots import tax_reform
from capmetrics.output.coefficient_plot import coefficients
from capmetrics.report.growth_plots import growth_accounts
from capmetrics.report.reallocation_plots import misallocation, productivity_decomposition
from capmetrics.report.stock_plots import age_profiles, capital_accounts, efficiency, stocks

__all__ = [
    "age_profiles",
    "by_group",
    "capital_accounts",
    "checks",
    "coefficients",
    "confidence_set",
    "depreciation",
    "efficiency",
    "gain",
    "gamma_profile",
    "growth_accounts",
    "misallocation",
    "productivity",
    "productivity_decomposition",
    "response",
    "roots",
    "sigma_by_unit",
    "sigma_grid",
    "stocks",
    "tax_reform",
    "tfp",
]
