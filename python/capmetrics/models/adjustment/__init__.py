"""Capital adjustment costs (Groth)."""

from capmetrics.models.adjustment.fit import fit_adjustment_costs
from capmetrics.models.adjustment.simulate import adjustment_costs
from capmetrics.models.model import EVERY_GMM_FIT, Model, Takes, variables

MODEL = Model(
    "adjustment-costs",
    fit_adjustment_costs,
    adjustment_costs,
    {
        **variables("cost", "labor_share", "wage", "materials_price", "interest_rate"),
        **variables("output_price", "output"),
        **dict.fromkeys(("capital", "investment", "next_rental", "theta"), Takes.VARIABLE_BY_ASSET),
        "capital_at": Takes.TEXT,
        "form": Takes.TEXT,
        "effects": Takes.TEXT,
        **EVERY_GMM_FIT,
    },
)
