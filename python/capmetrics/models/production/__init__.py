"""Production functions with unobserved productivity."""

from capmetrics.models.model import Model, Takes, variables
from capmetrics.models.production.fit import fit_production
from capmetrics.models.production.simulate import producers

MODEL = Model(
    "production",
    fit_production,
    producers,
    {
        **variables("output", "proxy", "flexible", "share"),
        **dict.fromkeys(("state", "free"), Takes.VARIABLES),
        **dict.fromkeys(("method", "form"), Takes.TEXT),
        **dict.fromkeys(("degree", "law_degree"), Takes.WHOLE),
        **dict.fromkeys(("time_effects", "interactions"), Takes.SWITCH),
        "controls": Takes.VARIABLES,
        "effects": Takes.GROUPINGS,
        "exit": Takes.SWITCH_OR_VARIABLE,
        "instruments": Takes.VARIABLES_BY_NAME,
    },
)
