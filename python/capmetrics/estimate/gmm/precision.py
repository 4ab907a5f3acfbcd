"""Collinearity in a system of equations whose data came in single precision."""

from collections.abc import Sequence

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import Column, Effect, Equation, Instrument
from capmetrics.data.precision import rounding_errors, single_rounding
from capmetrics.data.store import unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.sample import Sample, take_rows


def _refuse_collinear(columns: Sequence[Column]) -> None:
    rows = len(columns[0].values)
    design = Design(
        _core.Panel.balanced(rows, 1),
        Dependence("classical"),
        Column("nothing", np.zeros(rows)),
        columns,
    )
    try:
        bread = design.solve().bread
    except EstimationError:  # too few rows to tell, or a fault that the fit itself reports
        return
    design.refuse_rounded_collinearity(bread)


def refuse_rounded_collinearity(problem: MomentProblem, sample: Sample, parameters: Floats) -> None:
    """Refuse instruments, or derivatives of the residuals, that are collinear up to rounding."""
    touched = sample.touched_units()
    columns = touched.take(problem.columns)
    if all(single_rounding(each) is None for each in columns):
        return
    units = unit_codes(problem.layout)

    def read(named: Sequence[Instrument], equation: Equation) -> list[Column]:
        terms = [each.value for each in named]
        found = touched.evaluate(columns, terms, parameters)
        if not all(np.isfinite(each).all() for each in found):
            found = [np.zeros(sample.size) for _ in found]
        errors = rounding_errors(touched.layout, columns, terms, parameters)
        sizes = [float(np.sqrt(np.mean(take_rows(each, touched.used) ** 2))) for each in errors]
        absorbed = _core.absorb([Effect(units)] if equation.unit_effects else [], found)
        return [
            Column(each.name, values, rounding=size)
            for each, values, size in zip(named, absorbed, sizes, strict=True)
        ]

    free, blocks = np.flatnonzero(problem.settings.free), []
    for equation in problem.equations:
        _refuse_collinear(read(equation.instruments, equation))
        slopes = [
            Instrument(f"the term in {problem.names[i]}", _core.derivative(equation.residual, i))
            for i in free.tolist()
        ]
        blocks.append(read(slopes, equation))
    if free.size:
        _refuse_collinear(
            [
                Column(
                    parts[0].name,
                    np.concatenate([each.values for each in parts]),
                    rounding=float(np.sqrt(np.mean([each.rounding**2 for each in parts]))),
                )
                for parts in zip(*blocks, strict=True)
            ]
        )
