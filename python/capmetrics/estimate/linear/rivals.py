"""The rivals that any regression can have."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmetrics import _core
from capmetrics._doubts import Doubt
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import CannotCheckError
from capmetrics.estimate.checks.rivals import (
    Rival,
    RivalEstimate,
    RivalEstimates,
    refit,
    regression_of,
)
from capmetrics.estimate.sample import positions_of

# The largest harmless correlation of a regressor's change with the previous residual.
_MOST_FEEDBACK = 0.2
_FEWEST_TO_SPLIT = 4  # the rows that a unit needs to be split in two


def _without_wild_rows(found: Influence, names: Sequence[str]) -> RivalEstimates:
    own = regression_of(found)
    given = [each.values for each in own.design.exogenous]
    wild = _core.mark_wild_rows(given, own.centred_regressors())
    count = int(np.count_nonzero(wild))
    if not count:
        return "No regressor has wild rows."
    if 4 * count > len(wild):
        raise CannotCheckError("over a quarter of the rows lie far from the median of a regressor")
    rows = positions_of(~wild)
    return refit(found, names, own.design.on(rows), rows)


WILD_ROWS = Rival(
    "wild_rows",
    _without_wild_rows,
    headline="extreme rows drive the estimate",
    method="on the {rows:,} rows in which no regressor is extreme",
    cause="outliers, or rows in other units",
    remedy="Check the regressors' extreme values, and correct them, leave them out with where=, or "
    "use winsorize()",
)

_NICKELL = {
    "headline": "unit effects bias the coefficient of a regressor that responds to past outcomes",
    "cause": "a lagged outcome among the regressors, in a short panel (Nickell's bias)",
    "remedy": "Difference the equation and instrument it with earlier lags, as fit_gmm can",
}


def _split_panel(found: Influence, names: Sequence[str]) -> RivalEstimates:
    """Dhaene and Jochmans' half-panel jackknife.

    It relies on each half of the panel having twice the bias of the whole panel.
    """
    own, layout = regression_of(found), found.layout
    design = own.design
    is_by_unit = [found.is_unit_effect(each) for each in design.effects]
    if not any(is_by_unit):
        raise CannotCheckError("the fit has no unit effects")
    if layout.longest_unit <= 2 or not layout.has_neighbors():
        raise CannotCheckError(
            "this check needs units with three rows or more, in adjacent periods"
        )
    feedback = _core.change_and_earlier_residual(layout, own.centred_regressors(), own.residuals)
    strongest, pairs = max((abs(correlation), pairs) for correlation, pairs in feedback)
    finding = f"a regressor's change has a correlation of {strongest:.2f} with the earlier residual"
    if strongest <= _MOST_FEEDBACK:
        return f"In the strongest case, {finding}."
    if layout.longest_unit < _FEWEST_TO_SPLIT:
        if strongest <= 3 / math.sqrt(pairs):
            return f"In the strongest case, {finding}, which may be chance."
        detail = f"{finding}. The usual cause is {_NICKELL['cause']}"
        return Doubt("split_panel", _NICKELL["headline"], detail, _NICKELL["remedy"], tuple(names))
    sizes = np.diff(layout.offsets)
    first_half = np.where(sizes < _FEWEST_TO_SPLIT, sizes, (sizes + 1) // 2)
    halves = np.repeat(
        np.arange(2 * layout.units, dtype=np.int32),
        np.column_stack([first_half, sizes - first_half]).ravel(),
    )
    effects = [
        each._replace(groups=halves) if splits else each
        for each, splits in zip(design.effects, is_by_unit, strict=True)
    ]
    estimates = {}
    for name, halved in refit(found, names, replace(design, effects=effects)).items():
        position = found.names.index(name)
        estimates[name] = RivalEstimate(
            2 * found.values[position] - halved.value,
            2 * found.by_cluster.influence[position] - halved.influence,
        )
    return estimates


SPLIT_PANEL = Rival(
    "split_panel",
    _split_panel,
    headline=_NICKELL["headline"],
    method="by the half-panel jackknife",
    cause=_NICKELL["cause"],
    remedy=_NICKELL["remedy"],
)
