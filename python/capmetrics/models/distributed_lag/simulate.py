"""Industries whose capital takes years to follow output and the user cost."""

import numpy as np

from capmetrics._arguments import number
from capmetrics.estimate.coverage.economy import Economy, Seed, shape_of, to_panel
from capmetrics.models.capital_demand import capital_demand


def slow_capital(
    units: int = 35,
    periods: int = 38,
    *,
    sigma: float = 0.4,
    beta: float = 1.0,
    adjustment: float = 0.3,
    stages: int = 1,
    transitory: float = 0.02,
    noise: float = 0.02,
    seed: Seed = None,
) -> Economy:
    """Industries for `fit_distributed_lag`, whose desired log K is beta log Y - sigma log C.

    The other arguments are those of `industries`, which gives the same data when beta is 1.

    Examples:
        >>> cm.simulate.slow_capital(stages=2, seed=1).truth
        {'sigma': 0.4, 'beta': 1.0}
    """
    truth = {"sigma": number("sigma", sigma), "beta": number("beta", beta)}
    columns = capital_demand(
        np.random.default_rng(seed),
        shape_of(units, periods),
        truth["sigma"],
        truth["beta"],
        adjustment,
        transitory,
        noise,
        stages,
    )
    return Economy(to_panel(columns, "industry", 1959), truth, {name: name for name in columns})
