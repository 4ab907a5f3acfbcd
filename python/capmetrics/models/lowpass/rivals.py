"""The rivals of a low-pass fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmetrics._records import Column
from capmetrics.data.algebra import lag, lead
from capmetrics.estimate.checks.influence import Influence
from capmetrics.estimate.checks.records import CannotCheckError
from capmetrics.estimate.checks.rivals import RivalEstimates, coefficient_sum, regress
from capmetrics.estimate.sample import positions_of
from capmetrics.models.demand.rivals import MEAN_GROUP, SIGMA_WILD_ROWS, UNIT_TRENDS, longer_horizon
from capmetrics.models.lowpass.fitted import LowpassFit


def _over_a_longer_horizon(found: Influence, names: Sequence[str]) -> RivalEstimates:
    """Estimate sigma from the change in the unfiltered ratio over a span that is wider than the filter's
    window.

    The instrument is the fit's own filtered regressor. Noise in the price at the ends of the span
    lies outside that regressor's window, and so causes no bias. The long span also gives capital
    time to respond.
    """
    fit = found.fit
    assert isinstance(fit, LowpassFit)
    reach = fit.filter.half_window
    ratio, price = fit.of_unfiltered_logs(lambda logs: lead(logs, reach + 4) - lag(logs, reach + 2))
    rows = positions_of(np.isfinite(ratio + price))
    if 4 * len(rows) < fit.nobs:
        raise CannotCheckError("under a quarter of the rows have the longer span of periods")
    own = fit.problem.on(rows)
    design = replace(
        own,
        outcome=Column("ratio", ratio[rows]),
        exogenous=own.exogenous[:-1],
        endogenous=[Column("sigma", -price[rows])],
        instruments=own.exogenous[-1:],
    )
    return {"sigma": regress(found, design, coefficient_sum(design, "sigma"), rows)[0]}


RIVALS = (longer_horizon(_over_a_longer_horizon), UNIT_TRENDS, MEAN_GROUP, SIGMA_WILD_ROWS)
