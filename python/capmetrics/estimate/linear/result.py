"""The result of a linear fit, and what it can say when a few clusters carry it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, confidence, refuse
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.inference import ConfidenceSet
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.result import Result

FEW_CLUSTERS = 40  # effective ones; below this the Wald interval covers too little


class LinearResult(Result):
    """A Result of least squares or 2SLS, with the influence of its clusters.

    That influence is on the model's main parameter. For `fit_linear` this is the first endogenous
    regressor, or else the first regressor.
    """

    _problem: Design

    @property
    def _focus(self) -> str:
        design = self._problem
        slopes = [
            each.name
            for each in (*design.endogenous, *design.exogenous)
            if each.name != "intercept"
        ]
        return self._parameters.main or (slopes or design.names)[0]

    def _clustered_design(self) -> Design:
        return self._problem

    def _need_clusters(self, purpose: str) -> Design:
        design = self._clustered_design()
        if not design.dependence.is_clustered:
            raise DataError(f"{purpose} needs clustered errors, but cov_type is {self.cov_type!r}")
        return design

    def _combination(self, text: str) -> tuple[Floats, float]:
        """The a and c for which a parameter is a'b + c."""
        expression, count = self._parameters.parse(text, "parameter"), len(self._estimate.values)
        (constant,), (combination,) = _core.linearize([expression], np.zeros(count))
        bends = any(_core.derivative(expression, i).has_parameter for i in range(count))
        if bends or not combination.any() or not np.isfinite([*combination, constant]).all():
            refuse("parameter", "be an estimated coefficient, or a weighted sum of them", text)
        return np.ascontiguousarray(combination), float(constant)

    def _weights_for(self, text: str) -> pd.Series:
        """With two-way clusters, those of the way that is more concentrated."""
        design, combination = self._need_clusters("cluster_weights"), self._combination(text)[0]
        dependence, found = design.dependence, []
        ways = zip(
            dependence.cluster_names,
            (dependence.clusters, dependence.second_clusters),
            dependence.cluster_labels or [self._sample.unit_labels],
            strict=False,
        )
        for name, codes, labels in ways:
            one_way = replace(design, dependence=Dependence("cluster", codes))
            weights = np.array(_core.cluster_weights(design.layout, one_way, combination))
            present = slice(None) if codes is None else np.unique(codes)
            index = labels[present] if labels.nlevels > 1 else labels[present].rename(name)
            found.append(pd.Series(weights[present], index, name="weight"))
        return max(found, key=lambda each: each @ each)

    @cached_property
    def _cluster_weights(self) -> pd.Series:
        return self._weights_for(self._focus)

    @property
    def cluster_weights(self) -> pd.Series:
        """Each cluster's share of sum x^2, x being the regressor less its fit on all else.

        In 2SLS, x is the regressor's first-stage fit. The shares sum to 1.
        """
        return self._cluster_weights.copy()

    @property
    def effective_clusters(self) -> float:
        """1 / sum of `cluster_weights` squared: how many equal clusters would say as much."""
        return float(1 / (self._cluster_weights @ self._cluster_weights))

    def _why_no_wild(self) -> str:
        if self._problem.endogenous:
            return "is defined for least squares, not for 2SLS"
        return (
            "needs one-way clusters" if self._problem.dependence.second_clusters is not None else ""
        )

    def wild_interval(self, parameter: str | None = None, level: float = 0.95) -> ConfidenceSet:
        """The values that the restricted wild cluster bootstrap does not reject.

        Each of 9,999 draws imposes the value, flips every cluster's residuals by a random sign (by
        Webb's six weights below 12 clusters), fits again, and compares absolute clustered t
        statistics. The seed is fixed, so the interval repeats. It needs OLS and one-way clusters.

        Args:
            parameter: A coefficient, or a weighted sum such as `"a + b"`. By default the main one.
            level: As a fraction.

        Examples:
            >>> economy = cm.simulate.industries(adjustment=1, transitory=0, seed=1)
            >>> 0.4 in cm.fit_lowpass(economy.panel, **economy.arguments).wild_interval()
            True
        """
        design, name = (
            self._need_clusters("wild_interval"),
            self._focus if parameter is None else parameter,
        )
        if reason := self._why_no_wild():
            raise DataError(f"wild_interval {reason}")
        combination, constant = self._combination(name)
        if math.isnan(self.derive(name).std_error):
            raise EstimationError(f"there is no wild interval for {name}, whose error is undefined")
        pieces = _core.wild_interval(design.layout, design, combination, confidence(level))
        return ConfidenceSet(
            name,
            "wild interval",
            level,
            tuple((each.lower + constant, each.upper + constant) for each in pieces),
        )

    @cached_property
    def _has_influence(self) -> bool:
        """Whether there are clusters, and an estimate with an error for them to bear on."""
        return self._clustered_design().dependence.is_clustered and bool(
            self.std_errors[self._focus] > 0
        )

    def recommended_interval(self, level: float = 0.95) -> ConfidenceSet:
        """For the main parameter: the wild interval below 40 effective clusters, else the Wald one."""
        if not self._has_influence:
            return super().recommended_interval(level)
        if self.effective_clusters < FEW_CLUSTERS and not self._why_no_wild():
            return self.wild_interval(level=level)
        return self._wald_set(self._focus, level)

    def _shown_statistics(self) -> dict[str, float]:
        shown = super()._shown_statistics()
        return (
            {**shown, "effective_clusters": self.effective_clusters}
            if self._has_influence
            else shown
        )

    def _few_clusters(self) -> list[str]:
        if not self._has_influence or self.effective_clusters >= FEW_CLUSTERS:
            return []
        weights, reason = self._cluster_weights, self._why_no_wild()
        heaviest = ", ".join(
            f"{name} {label}"
            for name, label in weights.nlargest(1).index.to_frame().to_dict("records")[0].items()
        )
        if not reason:
            advice = f"Use the {self.wild_interval()}"
        else:
            safer = self._problem.endogenous and self.cov_type != "jackknife"
            advice = f"The wild interval {reason}" + (
                "; cov_type='jackknife' is safer" if safer else ""
            )
        return [
            f"The estimate of {self._focus} rests on about {self.effective_clusters:.0f} effective "
            f"clusters out of {len(weights)}, and {heaviest} alone weighs {weights.max():.0%}. With "
            f"so few, the interval in the table is often too short. {advice}."
        ]

    def _doubts(self) -> list[str]:
        if not self._has_influence or self.effective_clusters >= FEW_CLUSTERS:
            return super()._doubts()
        remedy = "" if self._why_no_wild() else ", so use the wild interval in the notes"
        return [*super()._doubts(), f"there are few effective clusters{remedy}"]

    def _findings(self) -> list[str]:
        findings = [*self._few_clusters(), *super()._findings()]
        if len(self._problem.endogenous) > 1:
            findings.append(
                "The first-stage F is the least of Sanderson and Windmeijer's conditional ones, "
                "which ask what the instruments say about each regressor beyond the others."
            )
        return findings
