"""The result of `fit_distributed_lag`, and the analyses that it offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from capmetrics._arguments import as_list, choice, flag
from capmetrics._progress import with_late_bar
from capmetrics.errors import DataError
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.refits import refitted, tabulate
from capmetrics.models.distributed_lag.fitted import LEAST_TAIL, DistributedLagFit


class DistributedLagResult(LinearResult):
    """The result of `fit_distributed_lag`."""

    _fit: DistributedLagFit

    def response(
        self,
        variable: Literal["user_cost", "output"] = "user_cost",
        level: float = 0.95,
        *,
        recommended: bool = False,
    ) -> pd.DataFrame:
        """The elasticity reached by each horizon, in periods, with its Wald band.

        It is the sum of the coefficients from the first lead on, and ends at sigma for
        "user_cost" and at beta for "output".

        Args:
            variable: "user_cost" or "output".
            level: The confidence level of the band, as a fraction.
            recommended: Add `recommended_lower` and `recommended_upper`, as in `tidy`.

        Returns:
            By horizon, `estimate`, `std_error`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.slow_capital(seed=1)
            >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments, lags=2)
            >>> fit.response().index.tolist()
            [-2, -1, 0, 1, 2]
        """
        choice("variable", variable, self._fit.steps)
        return self._fit.response(variable, level, recommended=flag("recommended", recommended))

    def test_unfinished(self) -> pd.DataFrame:
        """By variable: the sum of the last coefficients, and its one-sided p-value against 0.

        The test uses the last three years of lags, but at most a third of all the lags, and at
        least three. If time is a plain integer, it uses the last three lags.

        Returns:
            A row for the user cost, and one for output.

        Examples:
            >>> economy = cm.simulate.slow_capital(seed=1)
            >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments)
            >>> fit.test_unfinished().index.tolist()
            ['user_cost', 'output']
        """
        if self._fit.lags < LEAST_TAIL:
            raise DataError(
                f"test_unfinished needs lags of at least {LEAST_TAIL}; received {self._fit.lags}"
            )
        return self._fit.tail_tests()

    @property
    def unfinished(self) -> bool | None:
        """Whether either test of `test_unfinished` rejects at 2.5%. None if the fit has fewer than three
        lags.
        """
        return self._fit.unfinished

    def sweep(self, lags: Sequence[int] | None = None) -> pd.DataFrame:
        """Fit again with each number of lags, each on all the rows that it can use.

        By default the numbers run from zero to twice this fit's lags, leaving out any number of
        lags for which the panel is too short.

        Args:
            lags: The numbers of lags, in periods.

        Returns:
            A row for each, with sigma, beta, the verdict and the recommended interval.

        Examples:
            >>> economy = cm.simulate.slow_capital(seed=1)
            >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments)
            >>> fit.sweep([2, 6]).index.tolist()
            [2, 6]
        """
        default = sorted({round(self._fit.lags * share) for share in (0, 0.2, 0.4, 0.7, 1, 1.5, 2)})
        fits = {}
        for count in with_late_bar(default if lags is None else as_list("lags", lags), "Fitting"):
            try:
                fits[count] = refitted(self._fit, lags=count)
            except DataError:
                if lags is None:
                    break
                raise

        def describe(fit: DistributedLagFit) -> dict[str, Any]:
            return {
                "sigma": fit.params["sigma"],
                "std_error": fit.std_errors["sigma"],
                "beta": fit.params["beta"],
                "nobs": fit.nobs,
                "unfinished": fit.unfinished,
            }

        return tabulate(fits, describe, "lags")
