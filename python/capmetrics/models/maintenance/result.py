"""The result of `fit_maintenance`, and the analyses that it offers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from capmetrics._arguments import as_list, fraction
from capmetrics._core import Expr
from capmetrics._progress import with_late_bar
from capmetrics.data.panel import panel_of
from capmetrics.data.variables import Variable
from capmetrics.errors import DataError
from capmetrics.estimate.gmm.result import GmmResult
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.intervals import wald_quantities
from capmetrics.estimate.refits import refitted, tabulate
from capmetrics.estimate.verdict import attach_fit_doubts
from capmetrics.measure.inventory import perpetual_inventory
from capmetrics.models.maintenance.fitted import MaintenanceFit


class MaintenanceResult(GmmResult):
    """The result of `fit_maintenance`."""

    _fit: MaintenanceFit

    def depreciation(self, level: float = 0.95) -> pd.DataFrame:
        """The rate d0 exp(-gamma m/u) in every row that has the data, with a delta-method band.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            By the panel's rows, `estimate`, `std_error`, `lower` and `upper`, as fractions per
            period.

        Examples:
            >>> economy = cm.simulate.maintenance(100, seed=1)
            >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
            >>> bool(fit.depreciation()["estimate"].max() < 0.1)
            True
        """
        return self._fit.sample.store.frame(self._fit.path().band(level))

    def depreciation_statistics(self, level: float = 0.95) -> pd.DataFrame:
        """Describe the depreciation rate over the sample.

        The figures are its mean, its value at mean maintenance, its lowest and highest, their range,
        and its change when maintenance rises one standard deviation above its mean.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            A row for each, with `estimate`, `std_error`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.maintenance(100, seed=1)
            >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
            >>> fit.depreciation_statistics().index.tolist()
            ['mean', 'at_mean_maintenance', 'lowest', 'highest', 'range', 'response']
        """
        x = self._fit.on_sample(self._fit.firm.intensity)

        def rate(intensity: float) -> Expr:
            return self._fit.firm.depreciation(float(intensity))[0]

        rates = self._fit.on_sample(self._fit.rate)
        lowest, highest = rate(x[rates.argmin()]), rate(x[rates.argmax()])
        terms = {
            "at_mean_maintenance": rate(x.mean()),
            "lowest": lowest,
            "highest": highest,
            "range": highest - lowest,
            "response": rate(x.mean() + x.std(ddof=1)) - rate(x.mean()),
        }
        used = np.where(self._fit.sample.mask(), 0, -1).astype(np.int32)
        mean = self._fit.path().means(np.ones(len(used)), used, 1).table(pd.Index(["mean"]), level)
        return pd.concat([mean, wald_quantities(self._fit, terms, level)])

    def adjustment_costs(self, level: float = 0.95) -> pd.DataFrame:
        """The cost per unit spent, at the mean rates: marginal (psi i, xi m) and average (half that).

        Args:
            level: The confidence level, as a fraction.

        Returns:
            A row for each cost, with `estimate`, `std_error`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.maintenance(100, seed=1)
            >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
            >>> fit.adjustment_costs().index[:2].tolist()
            ['marginal_investment', 'average_investment']
        """
        terms = {}
        for name, symbol, rate in (
            ("investment", "psi", self._fit.firm.investment),
            ("maintenance", "xi", self._fit.firm.maintenance),
        ):
            if symbol in self._fit.firm.names:
                terms[f"marginal_{name}"] = self._fit.parameters.expressions[symbol] * float(
                    self._fit.on_sample(rate).mean()
                )
                terms[f"average_{name}"] = terms[f"marginal_{name}"] / 2
        return wald_quantities(self._fit, terms, level)

    def capital(
        self,
        investment: Variable,
        *,
        deflator: Variable,
        initial: Variable = "steady_state",
        constant_rate: float | None = None,
        seed_growth: Literal["own", "common"] | Variable = "own",
    ) -> pd.DataFrame:
        """Build the perpetual inventory under the estimated path of depreciation, and under one rate.

        Args:
            investment: In current prices.
            deflator: A price index, or 1 for real data.
            initial: As in `cm.perpetual_inventory`.
            constant_rate: A fraction per period. By default, the mean of the estimated path.
            seed_growth: As in `cm.perpetual_inventory`.

        Returns:
            The real end-of-period stocks `endogenous` and `constant`, by the panel's rows.

        Examples:
            >>> economy = cm.simulate.maintenance(100, seed=1)
            >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
            >>> fit.capital("investment", deflator=1).columns.tolist()
            ['endogenous', 'constant']
        """
        store, path = self._fit.sample.store, self._fit.path().values
        constant = (
            self._fit.sample.take(path).mean()
            if constant_rate is None
            else fraction("constant_rate", constant_rate)
        )
        rates = {"endogenous": path, "constant": np.where(np.isnan(path), np.nan, constant)}
        return pd.DataFrame(
            {
                name: perpetual_inventory(
                    panel_of(store),
                    investment,
                    deflator=deflator,
                    depreciation=store.series(each),
                    initial=initial,
                    seed_growth=seed_growth,
                )
                for name, each in rates.items()
            }
        )

    def sweep(self, base_depreciations: Sequence[float] = (0.1, 0.15, 0.2)) -> pd.DataFrame:
        """Fit again at each base depreciation, which the data identify only weakly apart from gamma.

        Args:
            base_depreciations: Values of d0, as fractions per period.

        Returns:
            A row for each, with the estimates, the mean depreciation and the verdict.

        Examples:
            >>> economy = cm.simulate.maintenance(100, seed=1)
            >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
            >>> fit.sweep([0.1, 0.15]).index.tolist()
            [0.1, 0.15]
        """
        bases = with_late_bar(as_list("base_depreciations", base_depreciations), "Fitting")
        fits = {base: refitted(self._fit, base_depreciation=base) for base in bases}

        def describe(fit: MaintenanceFit) -> dict[str, Any]:
            return {
                **fit.params,
                **fit.std_errors.add_suffix("_std_error"),
                "mean_depreciation": fit.on_sample(fit.rate).mean(),
                "j_pvalue": math.nan if fit.j_test is None else fit.j_test.pval,
                "converged": fit.converged,
            }

        return tabulate(fits, describe, "base_depreciation")

    def test_constant_depreciation(self) -> HypothesisTest:
        """Test gamma = 0 by the S statistic of the investment equation.

        The maintenance equation is undefined at gamma = 0.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.maintenance(100, seed=1)
            >>> fit = cm.fit_maintenance(economy.panel, **economy.arguments)
            >>> fit.test_constant_depreciation().null
            'gamma = 0'
        """
        if self._fit.firm.form == "constant":
            raise DataError(
                "test_constant_depreciation needs a fit in which depreciation is not constant"
            )
        problem = self._fit.problem
        lower, upper = [0.0, *problem.settings.lower[1:]], [0.0, *problem.settings.upper[1:]]
        alone = replace(
            problem,
            equations=problem.equations[:1],
            eligible=self._fit.sample.rows,
            settings=replace(problem.settings, lower=lower, upper=upper),
        )
        null, df = "gamma = 0", alone.overidentification
        if df < 1:
            note = "the investment equation alone needs more instruments"
            return attach_fit_doubts(HypothesisTest(null, math.nan, 0, note=note), self._fit)
        starts = [np.array(start) for start in (self._fit.estimate.values, *problem.starts)]
        ends = (alone.model.minimize_cue(start, alone.settings.solver) for start in starts)
        return attach_fit_doubts(
            HypothesisTest(null, min(end.objective for end in ends), df), self._fit
        )
