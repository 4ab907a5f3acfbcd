"""What follows from a distributed lag."""

from collections.abc import Sequence
from itertools import accumulate

import pandas as pd

from capmetrics._arguments import Floats, as_list, choice
from capmetrics._core import Expr
from capmetrics.data.algebra import total
from capmetrics.errors import DataError
from capmetrics.estimate.inference import two_sided
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.result import Fit
from capmetrics.report.frames import EstimateFrame

_TAIL = 3  # the last lags, whose sum shows whether capital is still moving
_SIZE = 0.025


class DistributedLagResult(LinearResult):
    """The result of `fit_distributed_lag`."""

    def __init__(
        self, fit: Fit, steps: dict[str, dict[int, Expr]], levels: dict[str, Floats]
    ) -> None:
        super().__init__(fit)
        self._steps = steps  # s_j and b_j, by variable and lag
        self._levels = levels

    @property
    def _lags(self) -> int:
        return max(self._steps["output"])

    def response(self, variable: str = "user_cost", level: float = 0.95) -> pd.DataFrame:
        """The elasticity reached by each horizon, in periods, with its Wald band.

        It is the sum of the coefficients from the first lead on, and ends at sigma for
        "user_cost" and at beta for "output".

        Examples:
            >>> economy = cm.simulate.slow_capital(seed=1)
            >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments, lags=2)
            >>> fit.response().index.tolist()
            [-2, -1, 0, 1, 2]
        """
        steps = self._steps[choice("variable", variable, self._steps)]
        sums = (self._quantity(each, level) for each in accumulate(steps.values()))
        return pd.DataFrame(sums, pd.Index(steps, name="horizon"))

    def test_unfinished(self) -> pd.DataFrame:
        """By variable: the sum of the last three coefficients, and its one-sided p-value against 0."""
        if self._lags < _TAIL:
            raise DataError(
                f"test_unfinished needs lags of at least {_TAIL}; received {self._lags}"
            )
        tails = {name: total(list(own.values())[-_TAIL:]) for name, own in self._steps.items()}
        table = self._quantities(tails, 0.95)[["estimate", "std_error"]]
        half = pd.Series(
            two_sided((table["estimate"] / table["std_error"]).to_numpy(), self.df) / 2, table.index
        )
        return table.assign(pvalue=half.where(table["estimate"] > 0, 1 - half))

    @property
    def unfinished(self) -> bool | None:
        """Whether either test of `test_unfinished` rejects at 2.5%. None below three lags."""
        return (
            None if self._lags < _TAIL else bool((self.test_unfinished()["pvalue"] < _SIZE).any())
        )

    def sweep(self, lags: Sequence[int] | None = None) -> pd.DataFrame:
        """Fit again with each number of lags, each on all the rows that it can use.

        By default from none to twice this fit's, as far as the panel can bear them.
        """
        default = sorted({round(self._lags * share) for share in (0, 0.2, 0.4, 0.7, 1, 1.5, 2)})
        rows = {}
        for count in default if lags is None else as_list("lags", lags):
            try:
                fit = self._call.silently(lags=count)
            except DataError:
                if lags is None:
                    break
                raise
            rows[count] = {
                "sigma": fit.params["sigma"],
                "std_error": fit.std_errors["sigma"],
                "beta": fit.params["beta"],
                "nobs": fit.nobs,
                "unfinished": fit.unfinished,
                "warnings": "; ".join(fit.warnings),
            }
        return EstimateFrame.from_dict(rows, orient="index").rename_axis("lags")

    def _doubts(self) -> list[str]:
        return [
            *["adjustment is unfinished, so sigma is likely too low"] * bool(self.unfinished),
            *super()._doubts(),
        ]

    def _findings(self) -> list[str]:
        if self.unfinished is None:
            verdict = (
                f"With fewer than {_TAIL} lags there is no test of whether adjustment is over."
            )
        elif self.unfinished:
            verdict = (
                f"Adjustment is unfinished: capital is still responding in the last {_TAIL} of the "
                f"{self._lags} lags, so sigma is likely too low. Try more lags, as sweep() does."
            )
        else:
            verdict = f"The last {_TAIL} lags show no further response."
        return [verdict, *super()._findings()]
