"""Firms that choose investment and maintenance, solved by policy iteration on their value."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from capmetrics._arguments import Floats, flag, fraction, generator, number, positive
from capmetrics.data.economy import Economy, Seed, shape_of, to_panel
from capmetrics.errors import EstimationError
from capmetrics.models.maintenance.markov import Chain, Process

_STATES = (9, 7, 5)  # the numbers of states for profit, the discount factor and utilisation
_NO_OPTIMUM = (
    "the firm's problem has no finite optimum with positive maintenance at these parameters"
)


@dataclass(frozen=True)
class Technology:
    """Per unit of last period's capital, a firm maximises

        (profit + discount * E v') g - i - m - psi/2 (i/g - eta)^2 g - xi/2 (m/g - epsilon)^2 g,

    where g = 1 - d0 exp(-gamma m/u) + i. Its value v is that maximum.
    """

    gamma: float
    psi: float
    xi: float
    base_depreciation: float
    profit: Process  # per unit of this period's capital
    discount: Process
    utilization: Process
    shocks: tuple[float, float]  # the standard deviations of eta and epsilon

    @cached_property
    def chain(self) -> Chain:
        return Chain((self.profit, self.discount, self.utilization), _STATES)

    def choose(
        self, worth: Floats, use: Floats, eta: Floats, epsilon: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The optimal i, m and g when a unit of new capital has the value `worth`."""
        m = np.zeros(np.broadcast_shapes(worth.shape, eta.shape))
        y = m
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            for _ in range(100):
                # With x = i/g, the condition for i is a quadratic, whose smaller root is the maximum.
                x = 1 - np.sqrt(
                    (1 - eta) ** 2 - (2 * (worth - 1) + self.xi * (y**2 - epsilon**2)) / self.psi
                )
                decay = self.base_depreciation * np.exp(-self.gamma * m / use)
                g = (1 - decay) / (1 - x)
                if self.gamma == 0:
                    return x * g, m, g
                gain, cost = (
                    (1 + self.psi * (x - eta)) * self.gamma * decay / use,
                    1 + self.xi * (m / g - epsilon),
                )
                step = np.log(gain / cost) / (self.gamma / use + self.xi / (g * cost))
                if np.abs(step).max() < 1e-15:
                    return x * g, m, g
                m = m + step
                y = m / g
        raise EstimationError(_NO_OPTIMUM)

    def investing_at(self, rate: float) -> Technology:
        """The same technology, with mean profit set so that i/g equals `rate` in a steady state."""
        worth, zero = np.array([1 + self.psi * (rate - rate**2 / 2)]), np.zeros(1)
        i, m, g = self.choose(worth, np.array([self.utilization.mean]), zero, zero)
        value = worth * g - i - m - (self.psi * i**2 + self.xi * m**2) / (2 * g)
        return replace(
            self, profit=self.profit._replace(mean=(worth - self.discount.mean * value).item())
        )

    @cached_property
    def worth(self) -> Floats:
        """The value of a unit of new capital in each state: profit + discount * E v'."""
        profit, discount, use = (each[:, None] for each in self.chain.states)
        nodes, weights = np.polynomial.hermite_e.hermegauss(3)
        eta, epsilon = (grid.ravel() for grid in np.meshgrid(*(sd * nodes for sd in self.shocks)))
        weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
        ahead = discount * self.chain.transitions
        worth = np.ones_like(profit)
        for _ in range(50):
            i, m, g = self.choose(worth, use, eta, epsilon)
            payoff = (
                profit * g
                - i
                - m
                - g / 2 * (self.psi * (i / g - eta) ** 2 + self.xi * (m / g - epsilon) ** 2)
            )
            value = np.linalg.solve(
                np.eye(len(ahead)) - (g @ weights)[:, None] * ahead, payoff @ weights
            )
            previous, worth = worth, profit + (ahead @ value)[:, None]
            if np.abs(worth - previous).max() < 1e-12:
                return np.asarray(worth[:, 0])
        raise EstimationError(_NO_OPTIMUM)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> dict[str, Floats]:
        states = self.chain.draw(rng, shape)
        profit, discount, use = (each[states] for each in self.chain.states)
        i, m, g = self.choose(
            self.worth[states], use, *(rng.normal(0, sd, shape) for sd in self.shocks)
        )
        if m.min() < 0:
            raise EstimationError(_NO_OPTIMUM)
        capital = 100 * np.cumprod(g, axis=1)
        return {
            "investment_rate": i,
            "maintenance_rate": m,
            "profit_rate": profit * g,
            "discount_factor": discount,
            "utilization": use,
            "capital": capital,
            "investment": i * capital / g,
        }


@lru_cache(maxsize=8)
def _shared(technology: Technology) -> Technology:
    """Equal technologies share one solution, so that repeated draws solve the problem once."""
    return technology


def maintenance(
    units: int = 1,
    periods: int = 50,
    *,
    gamma: float = 20.0,
    psi: float = 4.0,
    xi: float = 4.0,
    base_depreciation: float = 0.1,
    utilization: bool = False,
    shocks: float = 0.002,
    seed: Seed = None,
) -> Economy:
    """Firms for `fit_maintenance`, from 1956, that maximise their expected value.

    Profit, the discount factor and utilisation follow Markov chains, and the firm's Bellman
    equation is solved on them by policy iteration. Mean profit is set so that investment is about
    7% of capital.

    Args:
        units: How many firms, each with its own shocks.
        periods: How many years.
        gamma: The response of depreciation to maintenance. 0 is constant depreciation.
        psi: The adjustment cost of investment.
        xi: The adjustment cost of maintenance.
        base_depreciation: The fraction lost with no maintenance.
        utilization: Whether utilisation varies, outside the firm's control.
        shocks: The standard deviation of the shocks to the two adjustment costs.
        seed: The seed of the random numbers, or a NumPy generator.

    Returns:
        The `panel`, the `truth` of each parameter, and the `arguments` with which `fit_maintenance`
        reads the panel.

    Examples:
        >>> cm.simulate.maintenance(seed=1).truth
        {'gamma': 20.0, 'psi': 4.0, 'xi': 4.0}
    """
    shape, sd = shape_of(units, periods), fraction("shocks", shocks, high=0.05)
    if number("gamma", gamma) != 0:
        positive("gamma", gamma)
    use = Process(0.8, 0.03, 0.6) if flag("utilization", utilization) else Process(1, 0, 0)
    technology = Technology(
        number("gamma", gamma),
        positive("psi", psi),
        positive("xi", xi) if gamma else 0.0,
        fraction("base_depreciation", base_depreciation),
        Process(0, 0.02, 0.7),
        Process(0.92, 0.015, 0.6),
        use,
        (sd, sd if gamma else 0),
    )
    technology = _shared(technology.investing_at(0.07))
    columns = technology.draw(generator(seed), shape)
    arguments: dict[str, Any] = {
        name: name
        for name in ("investment_rate", "maintenance_rate", "profit_rate", "discount_factor")
    }
    arguments["base_depreciation"] = base_depreciation
    if utilization:
        arguments["utilization"] = "utilization"
    if gamma == 0:
        arguments["depreciation"] = "constant"
    truth = {"gamma": gamma, "psi": psi, "xi": xi} if gamma else {"psi": psi}
    return Economy(to_panel(columns, "firm", 1956), truth, arguments)
