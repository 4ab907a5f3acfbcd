"""The regression with a sigma for each unit."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import refuse
from capmetrics._records import Column
from capmetrics.data.store import unit_codes
from capmetrics.errors import DataError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design, LeastSquares

MAX_SLOPES = 1000


@dataclass(frozen=True)
class PooledSlopes(Design):
    """A regression with a slope for each unit on its last regressor.

    The units' separate columns are never stored.
    """

    slopes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [*super().names[:-1], *self.slopes]

    def solve(self) -> LeastSquares:
        return self.estimate_from(*_core.regress_unit_slopes(self.layout, self))


def written_out(design: Design, slopes: tuple[str, ...]) -> Design:
    owners, fall = unit_codes(design.layout), design.exogenous[0].values
    return replace(
        design,
        exogenous=[Column(name, np.where(owners == i, fall, 0.0)) for i, name in enumerate(slopes)],
    )


def slopes_by_unit(design: Design, units: pd.Index, chosen_errors: bool) -> Design:
    layout, dependence = design.layout, design.dependence
    if not 2 <= layout.units <= MAX_SLOPES:
        refuse("by_unit", f"have from 2 to {MAX_SLOPES} units to work on", layout.units)
    slopes = tuple(f"sigma[{unit}]" for unit in units)
    if not chosen_errors:
        plain = replace(
            design,
            dependence=Dependence("pooled"),
            exogenous=[Column("sigma", design.exogenous[0].values)],
        )
        return PooledSlopes(
            **{each.name: getattr(plain, each.name) for each in fields(plain)}, slopes=slopes
        )
    if dependence.is_clustered and any(
        _core.lies_within(unit_codes(layout), codes)
        for codes in (dependence.codes(layout), dependence.second_clusters)
        if codes is not None
    ):
        raise DataError(
            "cov_type must not cluster by unit when by_unit=True: each slope rests on one "
            "cluster, so its standard error would be far too small. Leave cov_type and cluster out"
        )
    return written_out(design, slopes)
