"""The long-run elasticity of substitution when capital adjusts slowly."""

from capmetrics.models.distributed_lag.fit import fit_distributed_lag
from capmetrics.models.distributed_lag.simulate import slow_capital
from capmetrics.models.model import Model, Takes, variables

MODEL = Model(
    "distributed-lag",
    fit_distributed_lag,
    slow_capital,
    {
        **variables("capital", "output", "user_cost", "weights"),
        "lags": Takes.WHOLE,
        "leads": Takes.WHOLE,
        "time_effects": Takes.SWITCH,
    },
)
