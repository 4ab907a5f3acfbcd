"""Firms whose capital follows output and the user cost."""

from __future__ import annotations

import numpy as np

from capmetrics._arguments import fraction, generator, number
from capmetrics.data.economy import Economy, Seed, shape_of, to_panel
from capmetrics.models.demand.simulate import capital_demand


def firms(
    units: int = 1860,
    periods: int = 19,
    *,
    sigma: float = 0.4,
    beta: float = 1.0,
    adjustment: float = 0.5,
    stages: int = 1,
    transitory: float = 0.04,
    noise: float = 0.05,
    industry_share: float = 0.0,
    seed: Seed = None,
) -> Economy:
    """Firms for `fit_long_panel`, whose desired log K is beta log Y - sigma log C.

    Args:
        units: How many firms.
        periods: How many years, from 1974.
        sigma: The long-run elasticity of capital to its cost.
        beta: The long-run elasticity of capital to output.
        adjustment: The fraction of the gap to desired capital that is closed each year.
        stages: With 2, plans and then capital each close that fraction, so the response is
            hump-shaped.
        transitory: The standard deviation of noise in the log user cost, which capital ignores.
        noise: The typical size of the permanent yearly shock to log capital.
        industry_share: The fraction of the variance of the user cost's shocks that a firm shares with
            its industry, of which there are 20. At 1 the user cost is set by industry, and a fit
            needs `cluster="industry"`.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which `fit_long_panel`
        reads the panel.

    Examples:
        >>> cm.simulate.firms(seed=1).arguments["intervals"]
        [(1974, 1980), (1981, 1986), (1987, 1992)]
    """
    shape = shape_of(units, periods)
    industries = np.arange(shape[0], dtype=np.int32) % 20
    columns = capital_demand(
        generator(seed),
        shape,
        number("sigma", sigma),
        number("beta", beta),
        adjustment,
        transitory,
        noise,
        stages,
        industries,
        fraction("industry_share", industry_share),
    )
    last, length = 1973 + periods, periods // 3
    intervals = [
        (1974, last - 2 * length),
        (last - 2 * length + 1, last - length),
        (last - length + 1, last),
    ]
    panel = to_panel(
        {**columns, "industry": industries[:, None].astype(np.int64) + 1}, "firm", 1974
    )
    return Economy(
        panel,
        {"sigma": sigma, "beta": beta},
        {**{name: name for name in columns}, "intervals": intervals},
    )
