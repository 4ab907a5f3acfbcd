"""Simulated noise that imitates a fit's residuals: their size in each unit, their persistence and their
tails.
"""

from dataclasses import dataclass

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._sums import dot
from capmetrics.data.algebra import column, lag
from capmetrics.data.store import unit_codes

_PRIOR_ROWS = 10  # with this many rows, a unit's own variance and the pooled one get equal weight


def autocorrelation(layout: _core.Panel, values: Floats, periods: int = 1) -> float:
    """The uncentred autocorrelation, pooled over units. It is 0 if no two rows are that far apart."""
    (earlier,) = _core.evaluate(layout, [values], None, [lag(column(0), periods)])
    both = np.isfinite(earlier) & np.isfinite(values)
    values, earlier = values[both], earlier[both]
    size = np.sqrt(dot(values, values) * dot(earlier, earlier))
    return float(dot(values, earlier) / size) if size > 0 else 0.0


def _unit_vectors(layout: _core.Panel, shocks: Floats) -> Floats:
    table = np.zeros((layout.units, layout.span))
    table[unit_codes(layout), layout.periods] = np.nan_to_num(shocks)
    unseen = np.flatnonzero(~table.any(axis=1))
    table[unseen] = np.random.default_rng(0).normal(size=(len(unseen), layout.span))
    return np.asarray(table / np.linalg.norm(table, axis=1, keepdims=True))


@dataclass(frozen=True)
class Noise:
    """Noise that is a permanent effect for each unit plus an AR(1), multiplied by the unit's own scale."""

    layout: _core.Panel
    scales: Floats
    permanent: float  # the unit effect's share of the variance
    persistence: float
    innovations: Floats
    # A vector of length 1 for each unit. The inner product of two vectors is the correlation of the
    # two units.
    joint: Floats | None = None

    @classmethod
    def like(cls, layout: _core.Panel, residuals: Floats, *, jointly: bool = False) -> "Noise":
        """Noise that imitates these residuals, which have a value or NaN for every row of the panel.

        `jointly` keeps the sample correlation of every pair of units, and makes the shocks normal.
        """
        known = np.isfinite(residuals)
        codes = np.where(known, unit_codes(layout), np.int32(-1))
        counts, squares = (
            _core.group_sums(each, codes, layout.units)
            for each in (np.ones(layout.rows), residuals**2)
        )
        pooled = squares.sum() / counts.sum()
        scales = np.sqrt((squares + _PRIOR_ROWS * pooled) / (counts + _PRIOR_ROWS))
        standard = residuals / np.maximum(scales, 1e-300)[unit_codes(layout)]
        first, second = (autocorrelation(layout, residuals, periods) for periods in (1, 2))
        # The autocorrelation at lag k is s + (1 - s) rho^k, so lags 1 and 2 give both s and rho.
        permanent = (
            float(
                np.clip((second - first**2) / max(1 - 2 * first + second, 1e-9), 0, max(first, 0))
            )
            if layout.units > 1
            else 0.0
        )
        persistence = float(np.clip((first - permanent) / max(1 - permanent, 1e-9), -0.99, 0.99))
        (shocks,) = _core.evaluate(layout, [standard], None, [column(0) - first * lag(column(0))])
        joint = _unit_vectors(layout, shocks) if jointly else None
        shocks = shocks[np.isfinite(shocks)]
        shocks = (
            (shocks - shocks.mean()) / shocks.std()
            if shocks.size > 1 and shocks.std() > 0
            else np.array([-1.0, 1.0])
        )
        return cls(layout, scales, permanent, persistence, shocks, joint)

    def draw(self, rng: np.random.Generator) -> Floats:
        units, span = self.layout.units, self.layout.span
        if self.joint is None:
            path, effects = rng.choice(self.innovations, (units, span)), rng.normal(size=(units, 1))
        else:
            path, effects = (self.joint @ rng.normal(size=(span, width)) for width in (span, 1))
        for t in range(1, span):
            path[:, t] = (
                self.persistence * path[:, t - 1] + np.sqrt(1 - self.persistence**2) * path[:, t]
            )
        whole = np.sqrt(1 - self.permanent) * path + np.sqrt(self.permanent) * effects
        return np.asarray(
            (self.scales[:, None] * whole)[unit_codes(self.layout), self.layout.periods]
        )
