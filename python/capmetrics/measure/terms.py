"""Reading and validating the arguments of a formula that is computed row by row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, check_interest, check_rates, refuse
from capmetrics._core import Expr, Op
from capmetrics.data.algebra import Term
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Scope, Variable, compact
from capmetrics.measure.stock_options import check_sign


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
        numbers = compact(self.store, variable, argument, self._on_finding)
        self._refuse_rows(argument, "be finite or missing", numbers, np.isinf(numbers))
        return self._term(numbers)

    def investment(self, variable: Variable, argument: str) -> Expr:
        term = self.amount(variable, argument)
        check_sign(self.numbers_of(term), argument)
        return term

    def numbers_of(self, term: Expr) -> Floats:
        """The values of a term that was read earlier: one for each row, or a single number."""
        is_constant = term.op_value == Op.constant.value
        return np.array([term.value]) if is_constant else self.columns[int(term.value)]

    def interest(self, variable: Variable, argument: str, low: float = -0.5) -> Expr:
        numbers = compact(self.store, variable, argument, self._on_finding)
        check_interest(argument, numbers, low, self._on_finding)
        return self._term(numbers)

    def price(self, variable: Variable, argument: str) -> Expr:
        numbers = compact(self.store, variable, argument, self._on_finding)
        self._refuse_rows(
            argument, "be positive and finite", numbers, (numbers <= 0) | np.isinf(numbers)
        )
        return self._term(numbers)

    def rate(self, variable: Variable, argument: str, low: float = 0.0, high: float = 1.0) -> Expr:
        numbers = compact(self.store, variable, argument, self._on_finding)
        check_rates(argument, numbers, low, high)
        return self._term(numbers)

    def check_shares(self, sums: Floats) -> None:
        """Check that the assets' shares add up to 1. `sums` has their total in each row."""
        if (off := np.abs(sums - 1) > 0.01).any():
            refuse(
                "shares",
                "sum to 1",
                sums[off][0],
                f"It is at {self.store.locate(int(off.argmax()))}",
            )

    def series(self, term: Term, name: str) -> pd.Series:
        return self.store.series(self.evaluate(term)[0], name)

    def frame(self, terms: Mapping[str, Term]) -> pd.DataFrame:
        return self.store.frame(dict(zip(terms, self.evaluate(*terms.values()), strict=True)))
