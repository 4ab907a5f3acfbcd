"""The result of a linear fit, with its methods for samples that have few effective clusters."""

from __future__ import annotations

import math

import pandas as pd

from capmetrics._arguments import refuse
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.few_clusters import ClusterWeights, reported_weights, weights_of
from capmetrics.estimate.inference import ConfidenceSet
from capmetrics.estimate.intervals import wald_quantity
from capmetrics.estimate.linear.fitted import LinearFit, is_linear
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import attach_set_doubts


class LinearResult(Result):
    """The result of a fit by least squares or 2SLS. It adds each cluster's weight in the estimate.

    The weights refer to the model's main parameter. For `fit_linear`, the main parameter is the
    coefficient of the first endogenous regressor, or else the first regressor. `statistics` has the
    effective number of clusters for every parameter.
    """

    _fit: LinearFit

    @property
    def _leading(self) -> str:
        parameters = self._fit.parameters
        return parameters.leading or parameters.names[0]

    def _need_clusters(self, purpose: str) -> None:
        if not self._fit.dependence.is_clustered:
            raise DataError(
                f"{purpose} needs clustered standard errors, but cov_type is {self.cov_type!r}"
            )

    def _leading_weights(self) -> ClusterWeights:
        self._need_clusters("cluster_weights")
        fit, name = self._fit, self._leading
        if name in reported_weights(fit):
            return reported_weights(fit)[name]
        if not fit.parameters.sources[name]:
            refuse("parameter", "be an estimated coefficient, or a weighted sum of them", name)
        return weights_of(fit, {name: fit.parameters.expressions[name]})[name]

    @property
    def cluster_weights(self) -> pd.Series:
        """Each cluster's share of sum(x^2), where x is the regressor's residual from all the other regressors
        and effects.

        In 2SLS, x is the regressor's first-stage fit. The shares sum to 1.
        """
        shares, labels = self._leading_weights()
        return pd.Series(shares, labels, name="weight", copy=True)

    @property
    def effective_clusters(self) -> float:
        """The number of equal clusters that would give as much information: 1 / sum(cluster_weights ** 2)."""
        return self._leading_weights().effective

    def wild_interval(self, parameter: str | None = None, level: float = 0.95) -> ConfidenceSet:
        """The values that the restricted wild cluster bootstrap does not reject.

        Each of 9,999 draws imposes the value, flips every cluster's residuals by a random sign (by
        Webb's six weights below 12 clusters), fits again, and compares absolute clustered t
        statistics. The seed is fixed, so the interval is the same every time. The method needs OLS
        and one-way clusters.

        Args:
            parameter: A coefficient, or a weighted sum such as `"a + b"`. By default the main one.
            level: The confidence level, as a fraction.

        Returns:
            A `ConfidenceSet`. `pieces` lists its intervals, and `value in the_set` tests a value.

        Examples:
            >>> economy = cm.simulate.industries(adjustment=1, transitory=0, seed=1)
            >>> 0.4 in cm.fit_lowpass(economy.panel, **economy.arguments).wild_interval()
            True
        """
        self._need_clusters("wild_interval")
        fit, name = self._fit, self._leading if parameter is None else parameter
        if reason := fit.why_no_wild():
            raise DataError(f"wild_interval {reason}")
        term = fit.parameters.parse(name, "parameter")
        error = wald_quantity(fit, term, level).std_error
        if not is_linear(term) or error == 0:
            refuse("parameter", "be an estimated coefficient, or a weighted sum of them", name)
        if math.isnan(error):
            raise EstimationError(
                f"there is no wild interval for {name}, whose standard error is undefined"
            )
        return attach_set_doubts(fit.wild({name: term}, level)[name].interval, fit, term)
