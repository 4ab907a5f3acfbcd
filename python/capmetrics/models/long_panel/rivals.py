"""The rivals of a long-panel fit, which use the change between the two intervals before the last."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmetrics._arguments import Codes, Floats
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import CannotCheckError
from capmetrics.estimate.checks.rivals import RivalEstimates, coefficient_sum, regress
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.sample import positions_of
from capmetrics.models.demand.rivals import SIGMA_WILD_ROWS, UNIT_TRENDS, longer_horizon
from capmetrics.models.long_panel.fitted import LongPanelFit


def _earlier_changes(found: Influence) -> tuple[Design, Codes, Floats, dict[str, Floats]]:
    """Restrict the fit to the units that also have data in the interval before the last two.

    Returns the regression on those units, their positions, and the earlier change in the outcome
    and in each regressor.
    """
    fit = found.fit
    assert isinstance(fit, LongPanelFit)
    if len(fit.means) < 3:
        raise CannotCheckError("this check needs three intervals or more")
    changes = np.log(fit.means[-2] / fit.means[-3])
    units = positions_of(np.isfinite(changes.sum(axis=1)))
    capital, output, cost = np.ascontiguousarray(changes[units].T)
    regressors = {"sigma": -cost, "beta": output}
    outcome = capital - sum(value * regressors[name] for name, value in fit.fixed.items())
    return fit.problem.on(units), units, outcome, regressors


def _with_earlier_change(found: Influence, names: Sequence[str]) -> RivalEstimates:
    own, units, _, earlier = _earlier_changes(found)
    added = [
        each._replace(name=f"earlier {each.name}", values=earlier[each.name])
        for each in own.exogenous
        if each.name in earlier
    ]
    design = replace(own, exogenous=[*own.exogenous, *added])
    return {
        "sigma": regress(found, design, coefficient_sum(design, "sigma", "earlier sigma"), units)[0]
    }


def _less_earlier_change(found: Influence, names: Sequence[str]) -> RivalEstimates:
    own, units, outcome, earlier = _earlier_changes(found)
    design = replace(
        own,
        outcome=own.outcome._replace(values=own.outcome.values - outcome),
        exogenous=[
            each._replace(values=each.values - earlier.get(each.name, 0)) for each in own.exogenous
        ],
    )
    return {"sigma": regress(found, design, coefficient_sum(design, "sigma"), units)[0]}


RIVALS = (
    longer_horizon(_with_earlier_change),
    # Slow adjustment lowers this rival's estimate, so only a value above the fit's raises a doubt.
    replace(
        UNIT_TRENDS,
        estimate=_less_earlier_change,
        cause="technical change that favours capital more in some units",
        only_if_higher=True,
    ),
    SIGMA_WILD_ROWS,
)
