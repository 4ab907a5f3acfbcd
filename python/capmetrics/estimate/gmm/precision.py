"""Collinearity in a system of equations whose data came in single precision."""

from collections.abc import Sequence

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._records import Column, Effect, Equation, Instrument
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Scope
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.linear.design import Design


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
    except EstimationError:  # too few rows to judge, or a fault that the fit itself reports
        return
    design.refuse_rounded_collinearity(bread)


def refuse_rounded_collinearity(problem: MomentProblem, scope: Scope, parameters: Floats) -> None:
    """Among an equation's instruments, or among the derivatives of all the residuals."""
    if scope.rounding() is None:
        return
    rows, units = problem.model.rows, unit_codes(problem.layout)

    def read(named: Sequence[Instrument], equation: Equation) -> list[Column]:
        terms = [each.value for each in named]
        found = [each[rows] for each in scope.evaluate(*terms, parameters=parameters)]
        if not all(np.isfinite(each).all() for each in found):
            found = [np.zeros(len(rows)) for _ in found]
        errors = scope.rounding(*terms, parameters=parameters) or []
        return [
            Column(each.name, values, rounding=float(np.sqrt(np.mean(error[rows] ** 2))))
            for each, values, error in zip(
                named,
                _core.absorb([Effect(units)] if equation.unit_effects else [], found),
                errors,
                strict=True,
            )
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
