# The public names. Type checkers read this, and so does __init__.py, to load each on first use.
from capmetrics import ces, plot, simulate, sources
from capmetrics._doubts import Doubt
from capmetrics._version import __version__
from capmetrics.data.panel import Panel
from capmetrics.data.reading import read_panel
from capmetrics.errors import CapmetricsWarning, DataError, EstimationError
from capmetrics.estimate.bootstrap.intervals import Bootstrap
from capmetrics.estimate.by_group.fit import fit_by
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.comparison import compare
from capmetrics.estimate.coverage.check import Coverage
from capmetrics.estimate.coverage.monte_carlo import MonteCarlo, monte_carlo
from capmetrics.estimate.export import write_table
from capmetrics.estimate.gmm.fit import fit_gmm
from capmetrics.estimate.gmm.result import GmmResult
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest, Quantity
from capmetrics.estimate.linear.fit import fit_linear
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.nonlinear.fit import fit_nonlinear
from capmetrics.estimate.nonlinear.result import NonlinearResult
from capmetrics.estimate.result import Result
from capmetrics.measure.aggregation import domar_aggregate, downstream_demand
from capmetrics.measure.allowances import allowance_value
from capmetrics.measure.balancing import ras
from capmetrics.measure.effective_rates import effective_tax_rates
from capmetrics.measure.efficiency import (
    Efficiency,
    EfficiencyTable,
    Geometric,
    Hyperbolic,
    Mixture,
    OneHossShay,
    StraightLine,
)
from capmetrics.measure.filters import lowpass, lowpass_gain, lowpass_weights
from capmetrics.measure.fiscal import fiscal_year_average
from capmetrics.measure.indexes import chain_index, tornqvist
from capmetrics.measure.inventory import capital_accounts, perpetual_inventory
from capmetrics.measure.productivity import capital_services, growth_accounts, tfp_growth
from capmetrics.measure.replacement import replacement_value
from capmetrics.measure.user_cost import (
    cost_of_funds,
    ex_post_return,
    user_cost,
)
from capmetrics.measure.vintage import vintage_capital, vintage_details
from capmetrics.models.adjustment.fit import fit_adjustment_costs
from capmetrics.models.adjustment.result import AdjustmentCostResult
from capmetrics.models.adjustment.speed import adjustment_speed
from capmetrics.models.distributed_lag.fit import fit_distributed_lag
from capmetrics.models.distributed_lag.result import DistributedLagResult
from capmetrics.models.embodied.fit import fit_embodied
from capmetrics.models.embodied.growth import technical_change_split
from capmetrics.models.embodied.quasi_differenced import QuasiDifferencedResult
from capmetrics.models.embodied.result import EmbodiedResult
from capmetrics.models.embodied.variants import EmbodiedVariant
from capmetrics.models.long_panel.fit import fit_long_panel
from capmetrics.models.long_panel.result import LongPanelResult
from capmetrics.models.lowpass.fit import fit_lowpass
from capmetrics.models.lowpass.result import LowpassResult
from capmetrics.models.maintenance.fit import fit_maintenance
from capmetrics.models.maintenance.ratios import maintenance_ratios
from capmetrics.models.maintenance.result import MaintenanceResult
from capmetrics.models.production.fit import fit_production
from capmetrics.models.production.result import ProductionResult
from capmetrics.models.reform.compute import tax_reform
from capmetrics.models.reform.result import TaxReform

__all__ = [
    "AdjustmentCostResult",
    "Bootstrap",
    "CapmetricsWarning",
    "ConfidenceSet",
    "Coverage",
    "DataError",
    "DistributedLagResult",
    "Doubt",
    "Efficiency",
    "EfficiencyTable",
    "EmbodiedResult",
    "EmbodiedVariant",
    "EstimationError",
    "FitsByGroup",
    "Geometric",
    "GmmResult",
    "Hyperbolic",
    "HypothesisTest",
    "LinearResult",
    "LongPanelResult",
    "LowpassResult",
    "MaintenanceResult",
    "Mixture",
    "MonteCarlo",
    "NonlinearResult",
    "OneHossShay",
    "Panel",
    "ProductionResult",
    "Quantity",
    "QuasiDifferencedResult",
    "Result",
    "StraightLine",
    "TaxReform",
    "__version__",
    "adjustment_speed",
    "allowance_value",
    "capital_accounts",
    "capital_services",
    "ces",
    "chain_index",
    "compare",
    "cost_of_funds",
    "domar_aggregate",
    "downstream_demand",
    "effective_tax_rates",
    "ex_post_return",
    "fiscal_year_average",
    "fit_adjustment_costs",
    "fit_by",
    "fit_distributed_lag",
    "fit_embodied",
    "fit_gmm",
    "fit_linear",
    "fit_long_panel",
    "fit_lowpass",
    "fit_maintenance",
    "fit_nonlinear",
    "fit_production",
    "growth_accounts",
    "lowpass",
    "lowpass_gain",
    "lowpass_weights",
    "maintenance_ratios",
    "monte_carlo",
    "perpetual_inventory",
    "plot",
    "ras",
    "read_panel",
    "replacement_value",
    "simulate",
    "sources",
    "tax_reform",
    "technical_change_split",
    "tfp_growth",
    "tornqvist",
    "user_cost",
    "vintage_capital",
    "vintage_details",
    "write_table",
]
