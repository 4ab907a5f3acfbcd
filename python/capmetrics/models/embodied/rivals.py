"""The rivals of an embodied fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmetrics._records import Column
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import CannotCheckError
from capmetrics.estimate.checks.rivals import (
    Rival,
    RivalEstimates,
    coefficient_sum,
    regress,
    regression_of,
)
from capmetrics.estimate.linear.rivals import WILD_ROWS
from capmetrics.estimate.sample import positions_of
from capmetrics.models.embodied.fitted import EmbodiedFit

_NEGLIGIBLE_SHARE = 0.05  # a gap below this share of the coefficient of log J is ignored


def _idle_equipment(found: Influence, names: Sequence[str]) -> RivalEstimates:
    """Test whether this year's investment predicts output.

    Investment should not predict output, because that equipment is not yet in use.
    """
    fit, design = found.fit, regression_of(found).design
    assert isinstance(fit, EmbodiedFit)
    histories, (elasticity, gamma) = fit.problem.histories, fit.estimate.values[-2:]
    if histories.vintages.half_year:
        raise CannotCheckError("with half_year=True, this year's investment is at work")
    flows = histories.vintages.investment
    investment = flows if len(flows) == 1 else flows[histories.rows]
    quality = (design.layout.periods - histories.base_period) * np.log1p(gamma)
    idle = np.log1p(investment * np.exp(quality - design.exogenous[-2].values))
    rows = None
    if not np.isfinite(idle).all():
        rows = positions_of(np.isfinite(idle))
        design, idle = design.on(rows), idle[rows]
    design = replace(design, exogenous=[*design.exogenous, Column("idle equipment", idle)])
    (coefficient,) = regress(found, design, coefficient_sum(design, "idle equipment"), rows)
    return {
        "gamma": coefficient._replace(negligible_coefficient=_NEGLIGIBLE_SHARE * abs(elasticity))
    }


RIVALS = (
    Rival(
        "idle_equipment",
        _idle_equipment,
        headline="equipment that is not yet at work predicts output",
        method="this year's investment, added as log(1 + I/J),",
        cause="that plants invest when they are productive, which biases gamma",
        remedy="Use quasi_differenced(), which corrects this bias",
        parameters=("gamma",),
    ),
    replace(WILD_ROWS, parameters=("gamma", "beta", "theta")),
)
