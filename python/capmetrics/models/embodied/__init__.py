"""Embodied technical change (Sakellaris and Wilson)."""

from capmetrics.models.embodied.fit import fit_embodied
from capmetrics.models.embodied.simulate import plants
from capmetrics.models.model import Model, Takes, variables

MODEL = Model(
    "embodied",
    fit_embodied,
    plants,
    {
        **variables("output", "labor", "materials", "investment"),
        **variables("initial", "birth", "structures", "energy"),
        "efficiency": Takes.PROFILE,
        "industry": Takes.GROUPING,
        "industry_trends": Takes.SWITCH,
        "min_age": Takes.WHOLE,
        "controls": Takes.VARIABLES,
        "spike_threshold": Takes.NUMBER,
        "half_year": Takes.SWITCH,
        "gamma_range": Takes.NUMBER_RANGE,
        "grid_points": Takes.WHOLE,
        "max_iterations": Takes.WHOLE,
    },
)
