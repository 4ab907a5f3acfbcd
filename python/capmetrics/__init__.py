"""The econometrics of capital: stocks, user costs, and the models estimated from them.

`__all__` lists the public API. Everything else is private.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from capmetrics import _core, errors  # noqa: F401  (a build that cannot run here fails at import)

# Each name is loaded when it is first used, so that a script pays only for what it needs.
_NAMES_BY_MODULE = {
    "_version": "__version__",
    "data.files.reading": "read_panel",
    "data.panel": "Panel",
    "errors": "CapmetricsWarning DataError EstimationError",
    "estimate.bootstrap.intervals": "Bootstrap",
    "estimate.gmm.fit": "fit_gmm",
    "estimate.gmm.result": "GmmResult",
    "estimate.inference": "ConfidenceSet HypothesisTest Quantity",
    "estimate.linear.fit": "fit_linear",
    "estimate.result": "Result",
    "measure.aggregation": "domar_aggregate downstream_demand",
    "measure.allowances": "allowance_value",
    "measure.balancing": "ras",
    "measure.efficiency": "Efficiency EfficiencyTable Geometric Hyperbolic Mixture OneHossShay StraightLine",
    "measure.filters": "lowpass lowpass_gain lowpass_weights",
    "measure.indexes": "capital_services tfp_growth tornqvist",
    "measure.stocks": "perpetual_inventory replacement_value",
    "measure.fiscal": "fiscal_year_average",
    "measure.user_cost": "cost_of_funds ex_post_return user_cost",
    "measure.vintage": "vintage_capital vintage_details",
    "models.adjustment.fit": "fit_adjustment_costs",
    "models.adjustment.result": "AdjustmentCostResult",
    "models.adjustment.speed": "adjustment_speed",
    "models.embodied.fit": "fit_embodied",
    "models.embodied.growth": "technical_change_split",
    "models.embodied.result": "EmbodiedResult",
    "models.embodied.variants": "EmbodiedVariant",
    "models.long_panel.fit": "fit_long_panel",
    "models.long_panel.result": "LongPanelResult",
    "models.lowpass.fit": "fit_lowpass",
    "models.lowpass.result": "LowpassResult",
    "models.maintenance.fit": "fit_maintenance",
    "models.maintenance.ratios": "maintenance_ratios",
    "models.maintenance.result": "MaintenanceResult",
    "estimate.export": "write_table",
    "report.tables": "compare",
    "estimate.coverage.check": "Coverage",
    "estimate.coverage.monte_carlo": "MonteCarlo monte_carlo",
}
_HOMES = {name: home for home, names in _NAMES_BY_MODULE.items() for name in names.split()}
_MODULES = {
    "ces": "models.ces",
    "plot": "report.figures",
    "simulate": "simulate",
    "sources": "data.sources",
}

__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> _Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _import_module(f"{__name__}.{_MODULES.get(name) or _HOMES[name]}")
    found = globals()[name] = module if name in _MODULES else getattr(module, name)
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
