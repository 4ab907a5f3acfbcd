"""Company accounts, kept at historical cost, with acquisitions and divestitures."""

from __future__ import annotations

import numpy as np

from capmetrics._arguments import fraction, generator, number
from capmetrics.data.economy import Economy, Seed, shape_of, to_panel
from capmetrics.models.demand.simulate import capital_demand

_DEPRECIATION = 0.15
_BOOK_DEPRECIATION = 0.13  # as a share of net plant
_RETIREMENT = 0.12  # as a share of gross plant
_INFLATION = 0.03


def firm_accounts(
    units: int = 500,
    periods: int = 30,
    *,
    sigma: float = 0.4,
    acquisitions: float = 0.02,
    divestitures: float = 0.005,
    seed: Seed = None,
) -> Economy:
    """Accounts for `replacement_value`, of firms whose K/Y follows the user cost with elasticity sigma.

    An acquisition adds 50% to 80% to a firm, and a divestiture sells 25% to 40% of it. Neither
    passes through `capex`. The columns `true_capital` and `true_event` hold the answers.

    Args:
        units: How many firms.
        periods: How many years, from 1990.
        sigma: The elasticity of substitution.
        acquisitions: The probability of an acquisition, for each firm and year.
        divestitures: The probability of a divestiture, for each firm and year.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which
        `replacement_value` reads the panel.

    Examples:
        >>> economy = cm.simulate.firm_accounts(50, divestitures=0, seed=1)
        >>> stock = cm.replacement_value(economy.panel, **economy.arguments)
        >>> bool(np.allclose(stock["capital"], economy.panel["true_capital"]))
        True
    """
    rng, shape = generator(seed), shape_of(units, periods)
    demand = capital_demand(rng, shape, number("sigma", sigma), 1.0, 1.0, 0.0, 0.02)
    price = (1 + _INFLATION) ** np.arange(periods)
    luck = rng.uniform(size=shape)
    luck[:, 0] = 0.5
    buys, sells = (
        luck < fraction("acquisitions", acquisitions, high=0.4),
        luck > 1 - fraction("divestitures", divestitures, high=0.4),
    )
    resized = np.where(
        buys, rng.uniform(0.5, 0.8, shape), np.where(sells, -rng.uniform(0.25, 0.4, shape), 0)
    )
    size = np.cumprod(1 + resized, axis=1)

    capital, capex, gross, net, retired = (np.zeros(shape) for _ in range(5))
    capital[:, 0] = net[:, 0] = demand["capital"][:, 0]
    gross[:, 0], capex[:, 0], retired[:, 0] = 1.3 * net[:, 0], 0.2 * net[:, 0], 0.15 * net[:, 0]
    for t in range(1, periods):
        held = capital[:, t - 1] * (1 + resized[:, t])
        capex[:, t] = price[t] * np.maximum(
            size[:, t] * demand["capital"][:, t] / (1 - _DEPRECIATION) - held, 0
        )
        capital[:, t] = (1 - _DEPRECIATION) * (held + capex[:, t] / price[t])
        added = capex[:, t] + price[t] * capital[:, t - 1] * np.maximum(resized[:, t], 0)
        kept = 1 + np.minimum(resized[:, t], 0)
        retired[:, t] = _RETIREMENT * gross[:, t - 1]
        gross[:, t] = kept * (gross[:, t - 1] + added) - retired[:, t]
        net[:, t] = (1 - _BOOK_DEPRECIATION) * (kept * net[:, t - 1] + added)
    columns = {
        "capex": capex,
        "gross_plant": gross,
        "net_plant": net,
        "retirements": retired,
        "price": price,
        "output": size * demand["output"],
        "user_cost": demand["user_cost"],
        "true_capital": capital,
        "true_event": np.where(buys, "acquisition", np.where(sells, "divestiture", "none")),
    }
    arguments = {
        "investment": "capex",
        "deflator": "price",
        "depreciation": _DEPRECIATION,
        "net_plant": "net_plant",
        "gross_plant": "gross_plant",
        "retirements": "retirements",
    }
    return Economy(to_panel(columns, "firm", 1990), {"sigma": sigma}, arguments)
