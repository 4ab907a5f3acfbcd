"""The result of `fit_investment_q`."""

from __future__ import annotations

from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import j_stat_of
from capmetrics.models.investment_q.fitted import MismeasuredQFit


class InvestmentQResult(Result):
    """The result of `fit_investment_q`. `statistics["ols_slope"]` is the slope of least squares.

    The `residuals` are computed with measured q, so they also contain beta times the noise in q.
    """

    _fit: MismeasuredQFit

    @property
    def j_stat(self) -> HypothesisTest | None:
        """The test that all the cumulants give the same beta.

        At order 3 the test has no degrees of freedom.
        """
        return j_stat_of(self._fit)

    @property
    def identification_test(self) -> HypothesisTest:
        """Wald's test that both third cumulants are zero. If both are zero, beta is not identified."""
        return self._fit.identification_test
