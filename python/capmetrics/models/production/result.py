"""What follows from a production function."""

import numpy as np
import pandas as pd

from capmetrics._messages import counted
from capmetrics._records import ProductionFit
from capmetrics.data.algebra import total
from capmetrics.estimate.inference import HypothesisTest, Quantity, p_is, wald
from capmetrics.estimate.result import Fit, Result
from capmetrics.models.production.problem import ProductionProblem
from capmetrics.report.summary import Failure

ROOT_COLUMNS = ("objective", "correlation", "admissible", "chosen")
_LEAST_CORRELATION = 0.1
_ASSUMPTIONS = {
    "op": "Investment must rise with productivity alone, given the state inputs, and the "
    "free inputs must also vary for other reasons.",
    "lp": "The proxy must rise with productivity alone, given the state inputs, and the "
    "free inputs must also vary for other reasons.",
    "acf": "The proxy must rise with productivity alone, given the inputs, and last "
    "period's free inputs must predict this period's.",
    "gnr": "Plants must take prices as given, and choose every input but the flexible one "
    "before they know their productivity.",
}


class ProductionResult(Result):
    """The result of `fit_production`. Its `residuals` are the first stage's noise."""

    _problem: ProductionProblem

    def __init__(self, fit: Fit, found: ProductionFit) -> None:
        super().__init__(fit)
        self._found = found

    @property
    def roots(self) -> pd.DataFrame:
        """Every solution that the search found, nearest to OLS first. For "op" and "lp", the local minima.

        Beside the elasticities are `objective` (the largest mean moment, or the sum of squares),
        `correlation` (of productivity and the proxy, given the state inputs), `admissible` (no
        elasticity is negative, and that correlation is above 0.1) and `chosen`.
        """
        rows = [
            [
                *root.elasticities,
                root.objective,
                root.correlation,
                root.admissible,
                np.array_equal(root.b, self._found.estimate.b),
            ]
            for root in self._found.roots
        ]
        return pd.DataFrame(rows, columns=[*self._parameters.names, *ROOT_COLUMNS]).rename_axis(
            "root"
        )

    def productivity(self) -> pd.Series:
        """log output - f(log inputs), by the caller's rows, and missing in those not used.

        It holds the noise too: subtract `residuals` to take that out. Its level depends on the
        units of measurement, so compare plants or periods.

        Examples:
            >>> economy = cm.simulate.producers(seed=1)
            >>> fit = cm.fit_production(economy.panel, **economy.arguments)
            >>> economy.panel["log_tfp"] = fit.productivity()
        """
        return self._sample.store.series(
            self._sample.expand(self._found.productivity), "productivity"
        )

    def elasticities(self) -> pd.DataFrame:
        """The derivative of log output in the log of each input, by the caller's rows.

        They differ between rows only under "gnr" with a polynomial, where `params` holds their means.
        """
        varying = self._found.elasticities
        columns = varying.T if varying.size else self._estimate.values
        return self._sample.store.frame(
            {
                name: self._sample.expand(each)
                for name, each in zip(self._parameters.names, columns, strict=True)
            }
        )

    def returns_to_scale(self, level: float = 0.95) -> Quantity:
        """The sum of the elasticities, with its error and interval."""
        return self._quantity(total(self._parameters.expressions.values()), level)

    def test_constant_returns(self) -> HypothesisTest:
        """The Wald test that the elasticities sum to 1."""
        excess = total(self._parameters.expressions.values()) - 1
        return wald("constant returns to scale", *self._delta([excess]), self.df)

    def _failure(self) -> Failure | None:
        if self.converged and self._problem.kind == "acf" and not self._found.estimate.admissible:
            return Failure(
                "No admissible root", "these estimates may be a false solution. See roots."
            )
        return super()._failure()

    @property
    def _doubts_proxy(self) -> bool:
        return (
            self._problem.kind in ("op", "lp")
            and self._found.estimate.correlation <= _LEAST_CORRELATION
        )

    def _doubts(self) -> list[str]:
        return [
            *["productivity does not rise with the proxy"] * self._doubts_proxy,
            *super()._doubts(),
        ]

    def _findings(self) -> list[str]:
        kind, roots = self._problem.kind, self._found.roots
        notes = []
        if self.converged:
            scale = self.returns_to_scale()
            notes.append(
                f"Returns to scale are {scale.estimate:.3f} (error {scale.std_error:.3f}); against constant "
                f"returns, {p_is(self.test_constant_returns().pval)}."
            )
        if kind == "acf" and roots:
            admissible = sum(root.admissible for root in roots)
            notes.append(
                f"The search found {counted(len(roots), 'root')}, {admissible} of them admissible: see roots."
            )
        elif len(roots) > 1:
            notes.append(
                f"The sum of squares has {len(roots)} local minima, and this is the lowest: see roots."
            )
        if self._doubts_proxy:
            notes.append(
                "Doubt the proxy: productivity should rise with it, but given the state inputs their "
                f"correlation is {self._found.estimate.correlation:.2f}."
            )
        ols = ", ".join(
            f"{name} {value:.3f}"
            for name, value in zip(self._parameters.names, self._found.ols, strict=True)
        )
        treated = " The free inputs count as state inputs." * (
            kind == "gnr" and bool(self._problem.free)
        )
        return [
            *notes,
            f"OLS gives {ols}.",
            f"{_ASSUMPTIONS[kind]}{treated} Selection by exit is not corrected.",
        ]
