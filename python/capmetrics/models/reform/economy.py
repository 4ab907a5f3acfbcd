"""A CES economy whose user costs change. With c each row's factor and w its share of rentals,

    capital = y sum(K c^-sigma) / sum(K) - 1.

At fixed output y is 1. Given capital's share s of output, labour is fixed instead, and with
E = sum(w c^(1 - sigma)) - 1,

    log(1 + wage) = log(1 - s E / (1 - s)) / (1 - sigma),    y = (1 + wage)^sigma.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.ranges import Pieces, ranges_of_each


@dataclass(frozen=True)
class Demand:
    """The demand for capital in the rows with a positive stock.

    Each method returns a value for each group, and then the total.
    """

    capital: Floats
    rentals: Floats  # before the reform
    log_change: Floats  # the change in the log user cost
    codes: Codes
    groups: int
    capital_share: float | None

    def _sums(self, values: Floats) -> Floats:
        if not self.groups:
            return np.array([values.sum()])
        return np.append(_core.group_sums(values, self.codes, self.groups), values.sum())

    def _means(self, values: Floats, weights: Floats) -> Floats:
        totals = self._sums(weights)
        return self._sums(weights * values) / np.where(totals > 0, totals, np.nan)

    @cached_property
    def user_cost(self) -> Floats:
        return self._means(np.expm1(self.log_change), self.rentals)

    def at_fixed_output(self, sigma: float) -> Floats:
        with np.errstate(over="ignore"):
            return self._means(np.expm1(-sigma * self.log_change), self.capital)

    def log_wage(self, sigma: float) -> float:
        """The change in the log wage.

        If there is no steady state, the change is inf for an economy that grows for ever, and -inf
        for one that shrinks for ever.
        """
        assert self.capital_share is not None
        odds, power = self.capital_share / (1 - self.capital_share), 1 - sigma
        if power == 0:
            return float(-odds * np.average(self.log_change, weights=self.rentals))
        with np.errstate(over="ignore"):
            excess = np.average(np.expm1(power * self.log_change), weights=self.rentals)
        if odds * excess >= 1:
            return math.inf if power < 0 else -math.inf
        return math.log1p(-odds * excess) / power

    def log_output(self, sigma: float) -> float:
        if self.capital_share is None:
            return 0.0
        log_wage = self.log_wage(sigma)
        return log_wage if math.isinf(log_wage) else sigma * log_wage

    def change(self, sigma: float) -> Floats:
        """The proportional change in capital."""
        log_output = self.log_output(sigma)
        if math.isinf(log_output):
            return np.where(np.isnan(self.user_cost), np.nan, math.inf if log_output > 0 else -1.0)
        with np.errstate(over="ignore"):
            return self._means(np.expm1(log_output - sigma * self.log_change), self.capital)

    def interval(self, sigmas: Pieces) -> tuple[Floats, Floats]:
        """The range of `change` over a set of sigmas. Negative values of sigma are left out."""
        return ranges_of_each(
            self.change, [(max(low, 0), max(high, 0)) for low, high in sigmas], self.groups + 1
        )
