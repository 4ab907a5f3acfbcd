# The public names. Type checkers and editors read this, and so does __init__.py, to load each on first
# use. Editors follow a name only if it is imported with "as".
from capmetrics import ces as ces, plot as plot, simulate as simulate, sources as sources
from capmetrics._doubts import Doubt as Doubt
from capmetrics._version import __version__ as __version__
from capmetrics.data.panel import Panel as Panel
from capmetrics.data.reading import read_panel as read_panel
from capmetrics.errors import (
    CapmetricsWarning as CapmetricsWarning,
    DataError as DataError,
    EstimationError as EstimationError,
)
from capmetrics.estimate.bootstrap.intervals import Bootstrap as Bootstrap
from capmetrics.estimate.by_group.fit import fit_by as fit_by
from capmetrics.estimate.by_group.result import FitsByGroup as FitsByGroup
from capmetrics.estimate.coverage.check import Coverage as Coverage
from capmetrics.estimate.coverage.monte_carlo import (
    MonteCarlo as MonteCarlo,
    monte_carlo as monte_carlo,
)
from capmetrics.estimate.gmm.fit import fit_gmm as fit_gmm
from capmetrics.estimate.gmm.result import GmmResult as GmmResult
from capmetrics.estimate.inference import (
    ConfidenceSet as ConfidenceSet,
    HypothesisTest as HypothesisTest,
    Quantity as Quantity,
)
from capmetrics.estimate.linear.fit import fit_linear as fit_linear
from capmetrics.estimate.linear.result import LinearResult as LinearResult
from capmetrics.estimate.nonlinear.fit import fit_nonlinear as fit_nonlinear
from capmetrics.estimate.nonlinear.result import NonlinearResult as NonlinearResult
from capmetrics.estimate.result import Result as Result
from capmetrics.measure.aggregation import (
    domar_aggregate as domar_aggregate,
    downstream_demand as downstream_demand,
)
from capmetrics.measure.allowances import allowance_value as allowance_value
from capmetrics.measure.balancing import ras as ras
from capmetrics.measure.capital_input import capital_input as capital_input
from capmetrics.measure.decomposition import (
    productivity_decomposition as productivity_decomposition,
)
from capmetrics.measure.effective_rates import effective_tax_rates as effective_tax_rates
from capmetrics.measure.efficiency import (
    Efficiency as Efficiency,
    EfficiencyTable as EfficiencyTable,
    Geometric as Geometric,
    Hyperbolic as Hyperbolic,
    Mixture as Mixture,
    OneHossShay as OneHossShay,
    StraightLine as StraightLine,
)
from capmetrics.measure.filters import (
    hp_trend as hp_trend,
    lowpass as lowpass,
    lowpass_gain as lowpass_gain,
    lowpass_weights as lowpass_weights,
)
from capmetrics.measure.fiscal import fiscal_year_average as fiscal_year_average
from capmetrics.measure.indexes import chain_index as chain_index, tornqvist as tornqvist
from capmetrics.measure.inventory import (
    capital_accounts as capital_accounts,
    perpetual_inventory as perpetual_inventory,
)
from capmetrics.measure.misallocation import misallocation as misallocation
from capmetrics.measure.productivity import (
    capital_services as capital_services,
    growth_accounts as growth_accounts,
    tfp_growth as tfp_growth,
)
from capmetrics.measure.replacement import replacement_value as replacement_value
from capmetrics.measure.user_cost import (
    cost_of_funds as cost_of_funds,
    ex_post_return as ex_post_return,
    user_cost as user_cost,
)
from capmetrics.measure.vintage import (
    vintage_capital as vintage_capital,
    vintage_details as vintage_details,
)
from capmetrics.models.adjustment.fit import fit_adjustment_costs as fit_adjustment_costs
from capmetrics.models.adjustment.result import AdjustmentCostResult as AdjustmentCostResult
from capmetrics.models.adjustment.speed import adjustment_speed as adjustment_speed
from capmetrics.models.distributed_lag.fit import fit_distributed_lag as fit_distributed_lag
from capmetrics.models.distributed_lag.result import DistributedLagResult as DistributedLagResult
from capmetrics.models.embodied.fit import fit_embodied as fit_embodied
from capmetrics.models.embodied.growth import technical_change_split as technical_change_split
from capmetrics.models.embodied.quasi_differenced import (
    QuasiDifferencedResult as QuasiDifferencedResult,
)
from capmetrics.models.embodied.result import EmbodiedResult as EmbodiedResult
from capmetrics.models.embodied.variants import EmbodiedVariant as EmbodiedVariant
from capmetrics.models.investment_q.fit import fit_investment_q as fit_investment_q
from capmetrics.models.investment_q.result import InvestmentQResult as InvestmentQResult
from capmetrics.models.long_panel.fit import fit_long_panel as fit_long_panel
from capmetrics.models.long_panel.result import LongPanelResult as LongPanelResult
from capmetrics.models.lowpass.fit import fit_lowpass as fit_lowpass
from capmetrics.models.lowpass.result import LowpassResult as LowpassResult
from capmetrics.models.maintenance.fit import fit_maintenance as fit_maintenance
from capmetrics.models.maintenance.ratios import maintenance_ratios as maintenance_ratios
from capmetrics.models.maintenance.result import MaintenanceResult as MaintenanceResult
from capmetrics.models.production.fit import fit_production as fit_production
from capmetrics.models.production.result import ProductionResult as ProductionResult
from capmetrics.models.reform.compute import tax_reform as tax_reform
from capmetrics.models.reform.result import TaxReform as TaxReform
from capmetrics.output.comparison import compare as compare
from capmetrics.output.export import write_table as write_table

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
    "InvestmentQResult",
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
    "capital_input",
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
    "fit_investment_q",
    "fit_linear",
    "fit_long_panel",
    "fit_lowpass",
    "fit_maintenance",
    "fit_nonlinear",
    "fit_production",
    "growth_accounts",
    "hp_trend",
    "lowpass",
    "lowpass_gain",
    "lowpass_weights",
    "maintenance_ratios",
    "misallocation",
    "monte_carlo",
    "perpetual_inventory",
    "plot",
    "productivity_decomposition",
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
