"""The result of `fit_production`, and the analyses that it offers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capmetrics.estimate.inference import HypothesisTest, Quantity
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import recommended_quantity, wald_test
from capmetrics.models.production.fitted import ProducerFit

ROOT_COLUMNS = ("objective", "correlation", "admissible", "chosen")


class ProductionResult(Result):
    """The result of `fit_production`. Its `residuals` are the first stage's noise."""

    _fit: ProducerFit

    @property
    def ols(self) -> pd.Series:
        """The elasticities by least squares with a constant, which ignores productivity."""
        return pd.Series(self._fit.found.ols, self._fit.parameters.names, name="ols", copy=True)

    @property
    def roots(self) -> pd.DataFrame:
        """Every solution that the search found, nearest to OLS first. For "op" and "lp", the local minima.

        Beside the elasticities are `objective` (the largest mean moment, or the sum of squares),
        `correlation` (of productivity and the proxy, given the state inputs, effects and controls),
        `admissible` (the elasticities are plausible, and productivity rises with the proxy) and
        `chosen`. With instruments, `rho` is the persistence of productivity.
        """
        rows = [
            [
                *root.elasticities,
                root.objective,
                root.correlation,
                root.admissible,
                np.array_equal(root.b, self._fit.found.estimate.b),
            ]
            for root in self._fit.found.roots
        ]
        table = pd.DataFrame(rows, columns=[*self._fit.parameters.names, *ROOT_COLUMNS])
        if self._fit.problem.instruments:
            table["rho"] = [root.persistence for root in self._fit.found.roots]
        return table.rename_axis("root")

    def productivity(self) -> pd.Series:
        """log output - f(log inputs), by the caller's rows, and missing in those not used.

        It includes the first stage's noise, which you can remove by subtracting `residuals`. Its
        level depends on the units of measurement, so compare plants or periods.

        Returns:
            A value for each row, in logs.

        Examples:
            >>> economy = cm.simulate.producers(seed=1)
            >>> fit = cm.fit_production(economy.panel, **economy.arguments)
            >>> economy.panel["log_tfp"] = fit.productivity()
        """
        return self._fit.sample.store.series(
            self._fit.sample.expand(self._fit.found.productivity), "productivity"
        )

    def elasticities(self) -> pd.DataFrame:
        """The derivative of log output in the log of each input, by the caller's rows.

        They differ between rows only under "gnr" with a polynomial, where `params` holds their means.

        Returns:
            A column for each input.

        Examples:
            >>> economy = cm.simulate.producers(seed=1)
            >>> fit = cm.fit_production(economy.panel, **economy.arguments)
            >>> fit.elasticities().columns.tolist()
            ['labor', 'capital']
        """
        varying = self._fit.found.elasticities
        columns = varying.T if varying.size else self._fit.estimate.values
        return self._fit.sample.store.frame(
            {
                name: self._fit.sample.expand(each)
                for name, each in zip(self._fit.parameters.names, columns, strict=True)
            }
        )

    def returns_to_scale(self, level: float = 0.95) -> Quantity:
        """The sum of the elasticities, with its standard error and interval.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            Its `estimate`, `std_error`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.producers(seed=1)
            >>> fit = cm.fit_production(economy.panel, **economy.arguments)
            >>> round(fit.returns_to_scale().estimate, 1)
            0.9
        """
        return recommended_quantity(self._fit, "returns to scale", self._fit.scale, level)

    def test_constant_returns(self) -> HypothesisTest:
        """The Wald test that the elasticities sum to 1.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.producers(seed=1)
            >>> fit = cm.fit_production(economy.panel, **economy.arguments)
            >>> fit.test_constant_returns().pval < 0.05
            True
        """
        return wald_test(self._fit, "constant returns to scale", [self._fit.scale - 1])
