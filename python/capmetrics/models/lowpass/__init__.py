"""The elasticity of substitution from low-pass filtered data (Chirinko and Mallick)."""

from capmetrics.models.lowpass.fit import fit_lowpass
from capmetrics.models.lowpass.simulate import industries
from capmetrics.models.model import Model, Takes, variables

MODEL = Model(
    "lowpass",
    fit_lowpass,
    industries,
    {
        **variables("ratio", "relative_price"),
        "cutoff": Takes.NUMBER,
        "half_window": Takes.WHOLE,
        "in_logs": Takes.SWITCH,
        "time_effects": Takes.SWITCH,
        "iv": Takes.TEXT,
        "iv_lag": Takes.WHOLE,
        "iv_differenced": Takes.SWITCH,
        "by_unit": Takes.SWITCH,
        "periods": Takes.SPAN,
        "weights": Takes.VARIABLE,
    },
)
