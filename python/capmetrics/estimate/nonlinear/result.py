"""The result of nonlinear least squares."""

from __future__ import annotations

import pandas as pd

from capmetrics.estimate.nonlinear.fitted import NonlinearFit
from capmetrics.estimate.result import Result

MINIMA_COLUMNS = ("sum_of_squares", "starts")


class NonlinearResult(Result):
    """The result of `fit_nonlinear`. It has every member of `Result`, and also `minima`."""

    _fit: NonlinearFit

    @property
    def minima(self) -> pd.DataFrame:
        """Each distinct minimum: its parameters, its `sum_of_squares`, and how many `starts` reached it.

        The lowest comes first, and is the estimate.
        """
        rows = [[*found.parameters, found.objective, starts] for found, starts in self._fit.minima]
        columns = [*self._fit.problem.names, *MINIMA_COLUMNS]
        return pd.DataFrame(rows, columns=columns).rename_axis("minimum")
