"""Noise that also keeps the dependence across units that a fit's residuals show."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.coverage.noise import Noise

_SIGNIFICANT = 3.0  # the standard errors by which a covariance must exceed zero
_TRIALS = 99


class _Cells:
    """The residuals by group and period. Products of residuals within a cell measure their shared shock."""

    def __init__(self, layout: _core.Panel, residuals: Floats, codes: Codes) -> None:
        self.layout = _core.Panel.balanced(int(codes.max()) + 1, layout.span)
        self.codes = np.where(codes >= 0, codes * layout.span + layout.periods, -1).astype(np.int32)
        known = np.where(np.isfinite(residuals), self.codes, np.int32(-1))
        counts, sums, squares, fourths = (
            _core.group_sums(residuals**power, known, self.layout.rows) for power in (0, 1, 2, 4)
        )
        self.means = sums / np.where(counts > 1, counts, np.nan)
        products, error = (
            (sums**2 - squares).sum(),
            np.sqrt(2 * max((squares**2 - fourths).sum(), 0)),
        )
        self.evidence = products / error if error > 0 and counts.max() > 1 else 0.0
        self.covariance = products / max((counts * (counts - 1)).sum(), 1)


class _Shock(NamedTuple):
    noise: Noise
    cells: Codes  # for each row, the position of its shock among those drawn, or -1


def _sized(layout: _core.Panel, values: Floats, variance: float) -> Noise:
    noise, size = Noise.like(layout, values), np.nanmean(values**2)
    return replace(noise, scales=noise.scales * np.sqrt(max(variance, 0) / size if size > 0 else 0))


def _at(values: Floats, cells: Codes) -> Floats:
    return np.where(cells >= 0, np.nan_to_num(values)[cells], 0)


@dataclass(frozen=True)
class SharedNoise:
    """Noise with up to three parts: a shock to all units, a shock to each group, and one to each unit."""

    own: Noise
    shocks: tuple[_Shock, ...] = ()
    has_common: bool = False
    group: str | None = None

    @classmethod
    def like(
        cls,
        layout: _core.Panel,
        residuals: Floats,
        groupings: Mapping[str, Codes],
        direction: Floats | None = None,
    ) -> "SharedNoise":
        """Noise that imitates these residuals, and the shocks that units share.

        `direction` is each residual's weight in the estimate, if it is known.

        If the weighted residuals move together by more than the shared shocks explain, all the
        units' residuals in a period are drawn jointly instead.
        """
        rest, variance, shocks, found = residuals, float(np.nanmean(residuals**2)), [], []
        for choices in ({"": np.zeros(layout.rows, np.int32)}, groupings):
            tried = {name: _Cells(layout, rest, codes) for name, codes in choices.items()}
            name = max(tried, key=lambda each: tried[each].evidence, default=None)
            if name is not None and (cells := tried[name]).evidence > _SIGNIFICANT:
                shocks.append(
                    _Shock(_sized(cells.layout, cells.means, cells.covariance), cells.codes)
                )
                rest, variance = rest - _at(cells.means, cells.codes), variance - cells.covariance
                found.append(name)
        own = _sized(layout, rest, variance)
        noise = cls(own, tuple(shocks), "" in found, next(filter(None, found), None))
        if direction is None or layout.units == 1 or noise._explains(residuals, direction):
            return noise
        return replace(noise, own=Noise.like(layout, residuals, jointly=True), shocks=())

    def _explains(self, residuals: Floats, direction: Floats) -> bool:
        layout, rng = self.own.layout, np.random.default_rng(0)
        periods = np.where(np.isfinite(residuals * direction), layout.periods, np.int32(-1))

        def comovement(values: Floats) -> float:
            """How strongly the residuals move together across units, as a ratio that is near 1 under
            independence.
            """
            sums, squares = (
                _core.group_sums((values * direction) ** power, periods, layout.span)
                for power in (1, 2)
            )
            return float(sums @ sums / max(squares.sum(), 1e-300))

        observed = comovement(residuals)
        return any(comovement(self.draw(rng)) >= observed for _ in range(_TRIALS))

    def draw(self, rng: np.random.Generator) -> Floats:
        total = self.own.draw(rng)
        for noise, cells in self.shocks:
            total += _at(noise.draw(rng), cells)
        return total
