"""The user cost elasticity from interval averages (Chirinko, Fazzari and Meyer)."""

from capmetrics.models.long_panel.fit import fit_long_panel
from capmetrics.models.long_panel.simulate import firms
from capmetrics.models.model import Model, Takes, variables

MODEL = Model(
    "long-panel",
    fit_long_panel,
    firms,
    {
        **variables("capital", "user_cost", "output"),
        "intervals": Takes.SPANS,
        "instruments": Takes.VARIABLES,
        "industry": Takes.GROUPING,
        "trim": Takes.NUMBER,
        "fixed": Takes.NUMBERS_BY_NAME,
        "weights": Takes.VARIABLE,
    },
)
