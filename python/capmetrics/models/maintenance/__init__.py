"""Maintenance and endogenous depreciation (Angelopoulou and Kalyvitis)."""

from capmetrics.models.maintenance.fit import fit_maintenance
from capmetrics.models.maintenance.simulate import maintenance
from capmetrics.models.model import EVERY_GMM_FIT, Model, Takes, variables

MODEL = Model(
    "maintenance",
    fit_maintenance,
    maintenance,
    {
        **variables("investment_rate", "maintenance_rate", "profit_rate"),
        **variables("discount_factor", "utilization"),
        "base_depreciation": Takes.NUMBER,
        "depreciation": Takes.TEXT,
        "utilization_chosen": Takes.SWITCH,
        "equations": Takes.TEXT,
        **EVERY_GMM_FIT,
    },
    named_lists={"instruments": "paper"},
)
