"""Hansen's J for a fit by nonlinear 2SLS."""

import numpy as np

from capmetrics import _core
from capmetrics._records import Equation, Instrument, SolverOptions
from capmetrics.data.algebra import column, parameter, total
from capmetrics.errors import EstimationError
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design


def overidentification_test(step: Design) -> HypothesisTest:
    """Compute J from one efficient GMM step on the fit's linear approximation at its estimate."""
    named = [step.outcome, *step.exogenous, *step.endogenous, *step.instruments]
    columns = _core.absorb(step.effects, [each.values for each in named])
    count, first_excluded = len(step.names), 1 + len(step.names)
    residual = column(0) - total(parameter(i) * column(i + 1) for i in range(count))
    positions = [*range(1, 1 + len(step.exogenous)), *range(first_excluded, len(named))]
    instruments = [Instrument(named[i].name, column(i)) for i in positions]
    null, df = "the instruments are valid", len(instruments) - count
    equations, rows = (
        [Equation("the model", residual, instruments)],
        np.arange(step.layout.rows, dtype=np.int32),
    )
    try:
        model = _core.GmmModel(
            step.layout, columns, step.names, equations, step.dependence, False, rows
        )
        solution = model.fit(
            [[0.0] * count],
            _core.GmmMethod.two_step,
            _core.GmmErrors.sandwich,
            None,
            SolverOptions(50),
        )[0]
    except EstimationError as error:
        return HypothesisTest(null, np.nan, df, note=str(error))
    return HypothesisTest(
        null, solution.objective, df, note="" if df else "the model is exactly identified"
    )
