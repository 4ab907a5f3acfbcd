"""Investment on Tobin's q, when q is measured with noise."""

from capmetrics.models.investment_q.fit import fit_investment_q
from capmetrics.models.investment_q.simulate import investment_q
from capmetrics.models.model import Model, Takes, variables

MODEL = Model(
    "investment-q",
    fit_investment_q,
    investment_q,
    {
        **variables("investment_rate", "q"),
        "controls": Takes.VARIABLES,
        "effects": Takes.GROUPINGS,
        "order": Takes.WHOLE,
    },
)
