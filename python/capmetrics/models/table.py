"""The table of models, which drives `capmetrics fit` and the tests that run on every model."""

from capmetrics.estimate.gmm.fit import fit_gmm
from capmetrics.estimate.linear.fit import fit_linear
from capmetrics.estimate.nonlinear.fit import fit_nonlinear
from capmetrics.models import (
    adjustment,
    distributed_lag,
    embodied,
    investment_q,
    long_panel,
    lowpass,
    maintenance,
    production,
)
from capmetrics.models.model import EVERY_GMM_FIT, Model, Takes, variables

_OWN_EQUATIONS = Model(
    "gmm",
    fit_gmm,
    None,
    {
        "equations": Takes.EQUATIONS,
        **EVERY_GMM_FIT,
        "constant": Takes.SWITCH,
        "unit_effects": Takes.SWITCH,
        "center": Takes.SWITCH,
        "errors": Takes.TEXT,
    },
)
_LINEAR = Model(
    "linear",
    fit_linear,
    None,
    {
        **variables("outcome", "weights"),
        **dict.fromkeys(("regressors", "endogenous", "instruments"), Takes.VARIABLES),
        **dict.fromkeys(("effects", "trends"), Takes.GROUPINGS),
        "constant": Takes.SWITCH,
    },
)
_NONLINEAR = Model(
    "nonlinear",
    fit_nonlinear,
    None,
    {
        **variables("outcome", "weights"),
        "model": Takes.TEXT,
        "start": Takes.STARTS,
        "fixed": Takes.NUMBERS_BY_NAME,
        "bounds": Takes.BOUNDS,
        "max_iterations": Takes.WHOLE,
    },
)
MODELS = (
    lowpass.MODEL,
    long_panel.MODEL,
    distributed_lag.MODEL,
    embodied.MODEL,
    production.MODEL,
    investment_q.MODEL,
    _LINEAR,
    _NONLINEAR,
    _OWN_EQUATIONS,
    adjustment.MODEL,
    maintenance.MODEL,
)
