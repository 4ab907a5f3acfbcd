"""The table of models, which drives `capmetrics fit` and the tests that run on every model."""

from capmetrics.estimate.gmm.fit import fit_gmm
from capmetrics.models import (
    adjustment,
    distributed_lag,
    embodied,
    long_panel,
    lowpass,
    maintenance,
    production,
)
from capmetrics.models.model import EVERY_GMM_FIT, Model, Takes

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
MODELS = (
    lowpass.MODEL,
    long_panel.MODEL,
    distributed_lag.MODEL,
    embodied.MODEL,
    production.MODEL,
    _OWN_EQUATIONS,
    adjustment.MODEL,
    maintenance.MODEL,
)
