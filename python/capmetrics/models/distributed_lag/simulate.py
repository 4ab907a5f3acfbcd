"""Industries whose capital takes years to follow output and the user cost."""

from __future__ import annotations

from capmetrics._arguments import generator, number
from capmetrics.data.economy import Economy, Seed, shape_of, to_panel
from capmetrics.models.demand.simulate import capital_demand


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

    When beta is 1, `industries` gives the same data.

    Args:
        units: How many industries.
        periods: How many years, from 1959.
        sigma: The long-run elasticity of capital to its cost.
        beta: The long-run elasticity of capital to output.
        adjustment: The fraction of the gap to desired capital that is closed each year.
        stages: With 2, plans and then capital each close that fraction, so the response is
            hump-shaped.
        transitory: The standard deviation of noise in the log user cost, which capital ignores.
        noise: The typical size of the permanent yearly shock to log capital.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which
        `fit_distributed_lag` reads the panel.

    Examples:
        >>> cm.simulate.slow_capital(stages=2, seed=1).truth
        {'sigma': 0.4, 'beta': 1.0}
    """
    truth = {"sigma": number("sigma", sigma), "beta": number("beta", beta)}
    columns = capital_demand(
        generator(seed),
        shape_of(units, periods),
        truth["sigma"],
        truth["beta"],
        adjustment,
        transitory,
        noise,
        stages,
    )
    return Economy(to_panel(columns, "industry", 1959), truth, {name: name for name in columns})
