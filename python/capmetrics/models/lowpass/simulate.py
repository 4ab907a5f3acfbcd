"""Industries whose ratio of capital to output follows the user cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capmetrics._arguments import generator, number, refuse
from capmetrics.data.economy import Economy, Seed, shape_of, to_panel
from capmetrics.models.demand.simulate import capital_demand


def industries(
    units: int = 35,
    periods: int = 38,
    *,
    sigma: float | Sequence[float] = 0.4,
    adjustment: float = 0.6,
    stages: int = 1,
    transitory: float = 0.02,
    noise: float = 0.02,
    seed: Seed = None,
) -> Economy:
    """Simulate industries for `fit_lowpass`.

    The desired log of capital over output is -sigma times the permanent part of the log user cost.

    Args:
        units: How many industries.
        periods: How many years, from 1959.
        sigma: The long-run elasticity, or one for each industry.
        adjustment: The fraction of the gap to desired capital that is closed each year.
        stages: With 2, plans close that fraction of their gap to desired capital, and capital
            closes that fraction of its gap to plans. The yearly response is then hump-shaped.
        transitory: The standard deviation of noise in the log user cost, which capital ignores.
        noise: The typical size of the permanent yearly shock to log capital.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which `fit_lowpass`
        reads the panel.

    Examples:
        >>> len(cm.simulate.industries(seed=1).panel)
        1330
    """
    shape = shape_of(units, periods)
    if np.ndim(sigma) and np.shape(sigma) != (units,):
        refuse("sigma", f"be a number, or one for each of {units} units", np.shape(sigma))
    sigmas = np.array([[number("sigma", each)] for each in np.ravel(sigma)])
    truth = (
        {f"sigma[{i + 1}]": float(each) for i, each in enumerate(sigmas[:, 0])}
        if np.ndim(sigma)
        else {"sigma": float(sigmas[0, 0])}
    )
    columns = capital_demand(
        generator(seed), shape, sigmas, 1.0, adjustment, transitory, noise, stages
    )
    return Economy(
        to_panel(columns, "industry", 1959),
        truth,
        {"ratio": "capital / output", "relative_price": "user_cost"},
    )
