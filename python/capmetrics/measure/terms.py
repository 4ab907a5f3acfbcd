"""Reading the arguments of a formula over rows, each with its own check."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, check_rates, refuse
from capmetrics._core import Expr
from capmetrics.data.algebra import Term
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable, compact


class Terms(Scope):
    def __init__(self, panel: Panel) -> None:
        super().__init__(store_of(panel))

    def _term(self, numbers: Floats) -> Expr:
        return self.data(numbers) if numbers.size == self.store.rows else Expr(float(numbers[0]))

    def _refuse_rows(self, argument: str, rule: str, numbers: Floats, bad: Any) -> None:
        if bad.any():
            row = int(bad.argmax())
            where = f"It is at {self.store.locate(row)}" if numbers.size > 1 else ""
            refuse(argument, rule, numbers[row], where)

    def amount(self, variable: Variable, argument: str) -> Expr:
        numbers = compact(self.store, variable, argument)
        self._refuse_rows(argument, "be finite or missing", numbers, np.isinf(numbers))
        return self._term(numbers)

    def price(self, variable: Variable, argument: str) -> Expr:
        numbers = compact(self.store, variable, argument)
        self._refuse_rows(
            argument, "be positive and finite", numbers, (numbers <= 0) | np.isinf(numbers)
        )
        return self._term(numbers)

    def rate(self, variable: Variable, argument: str, low: float = 0.0, high: float = 1.0) -> Expr:
        numbers = compact(self.store, variable, argument)
        check_rates(argument, numbers, low, high)
        return self._term(numbers)

    def series(self, term: Term, name: str) -> pd.Series:
        return self.store.series(self.evaluate(term)[0], name)

    def frame(self, terms: Mapping[str, Term]) -> pd.DataFrame:
        return self.store.frame(dict(zip(terms, self.evaluate(*terms.values()), strict=True)))
