"""The result of any GMM fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, as_list, choice, refuse
from capmetrics._choices import RobustKind
from capmetrics._messages import suggestion
from capmetrics.errors import DataError
from capmetrics.estimate.gmm.fitted import GmmFit
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest
from capmetrics.estimate.moment_checks import NO_J
from capmetrics.estimate.parameters import named_numbers, symbols
from capmetrics.estimate.result import Result
from capmetrics.estimate.verdict import attach_fit_doubts, attach_set_doubts, j_stat_of

METHODS = {
    "one_step": "one-step GMM",
    "two_step": "two-step GMM",
    "iterated": "iterated GMM",
    "cue": "continuously updated GMM",
}


class GmmResult(Result):
    """A Result with GMM's own tests, sets and objective."""

    _fit: GmmFit

    @property
    def j_stat(self) -> HypothesisTest | None:
        """Hansen's test, n g'Wg with the weights used in estimation. None for a one-step fit."""
        return j_stat_of(self._fit)

    @property
    def minima(self) -> pd.DataFrame:
        """Each distinct solution: its parameters, its `objective`, and how many `starts` led to it.

        The estimate comes first. Each start is fitted separately. So except in a one-step fit,
        `objective` is that solution's own J statistic.
        """
        rows = [
            [*each.estimate.values, each.estimate.objective, each.starts]
            for each in self._fit.minima
        ]
        columns = [*self._fit.problem.names, "objective", "starts"]
        return pd.DataFrame(rows, columns=columns).rename_axis("minimum")

    @property
    def residuals(self) -> pd.DataFrame:
        """Each equation's residuals, with the panel's index.

        They are missing in the rows that the fit did not use.
        """
        found = self._fit.problem.model.residuals(self._fit.estimate.values)
        names = [equation.name for equation in self._fit.problem.equations]
        return self._fit.sample.store.frame(
            {name: self._fit.sample.expand(found[:, i]) for i, name in enumerate(names)}
        )

    def _at(self, params: Mapping[str, float] | pd.Series | None) -> Floats:
        names = self._fit.problem.names
        given = named_numbers("params", None if params is None else dict(params), names)
        return np.array(
            [
                given.get(name, value)
                for name, value in zip(names, self._fit.estimate.values, strict=True)
            ]
        )

    def _moment_index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples(
            self._fit.problem.moment_names, names=["equation", "instrument"]
        )

    def moments(self, params: Mapping[str, float] | None = None) -> pd.Series:
        """g, the mean of instrument times residual. Parameters not in `params` keep their estimates.

        Args:
            params: Values for some parameters, by name. The others keep their estimates.

        Returns:
            A value for each equation and instrument.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> fit.moments({"a": 2}).round(4).tolist()
            [1.0, 0.6667]
        """
        return pd.Series(
            self._fit.problem.model.moments(self._at(params))[0],
            self._moment_index(),
            name="moment",
        )

    def jacobian(self, params: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The exact derivative of `moments` in each parameter.

        Args:
            params: Values for some parameters, by name. The others keep their estimates.

        Returns:
            A row for each moment, and a column for each parameter.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> fit.jacobian()["a"].round(6).tolist()
            [-1.0, -0.5]
        """
        return pd.DataFrame(
            self._fit.problem.model.moments(self._at(params))[1],
            self._moment_index(),
            self._fit.problem.names,
        )

    def objective(self, params: Mapping[str, float] | None = None) -> float:
        """n g'Wg with the fit's last weights, or with weights updated at `params` for CUE.

        Args:
            params: Values for some parameters, by name. The others keep their estimates.

        Returns:
            The objective's value. At the estimate of an efficient fit, it equals the J statistic.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> fit.objective({"a": 5}) > fit.objective()
            True
        """
        return self._objective(self._at(params))[0]

    def gradient(self, params: Mapping[str, float] | None = None) -> pd.Series:
        """The exact gradient of `objective`.

        Args:
            params: Values for some parameters, by name. The others keep their estimates.

        Returns:
            A value for each parameter.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> bool(abs(fit.gradient()["a"]) < 1e-6)
            True
        """
        return pd.Series(
            self._objective(self._at(params))[1], self._fit.problem.names, name="gradient"
        )

    def _objective(self, values: Floats) -> tuple[float, Floats]:
        model, settings = self._fit.problem.model, self._fit.problem.settings
        if settings.method == "cue":
            return model.cue(values)
        means, jacobian = model.moments(values)
        if settings.method != "one_step":
            weighted = np.linalg.solve(self._fit.estimate.moment_cov, means)
        elif settings.weights is None:
            weighted = np.linalg.solve(model.instrument_covariance(), means)
        else:
            weighted = settings.weights @ means
        return float(self.nobs * means @ weighted), 2 * self.nobs * weighted @ jacobian

    def difference_in_j(
        self, instruments: Sequence[str], equation: str | None = None
    ) -> HypothesisTest:
        """Test some instruments, given that the others are valid.

        The statistic is J minus the J of a fit without them.

        Both J statistics use this fit's rows and moment covariance, so the difference cannot be negative.

        Args:
            instruments: The instruments to test, as they were written in the fit.
            equation: The equation in which they are suspect. By default, all.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> fit.difference_in_j(["z"]).df
            1
        """
        problem, suspects = self._fit.problem, as_list("instruments", instruments)
        if self.j_stat is None:
            raise DataError(f"difference_in_j needs another method: {NO_J}")
        if equation is not None:
            choice("equation", equation, [each.name for each in problem.equations])
        candidates = [name for owner, name in problem.moment_names if equation in (None, owner)]
        for name in suspects or [None]:
            if name not in candidates:
                raise DataError(
                    f"instruments names {name!r}, which is not an instrument. "
                    f"{suggestion(name, candidates)}"
                )

        def stays(owner: str, name: str) -> bool:
            return name not in suspects or equation not in (None, owner)

        kept = np.array([stays(*moment) for moment in problem.moment_names])
        reduced = [
            each._replace(instruments=[z for z in each.instruments if stays(each.name, z.name)])
            for each in problem.equations
        ]
        weights = np.linalg.inv(self._fit.estimate.moment_cov[np.ix_(kept, kept)])
        fewer = replace(
            problem,
            equations=[each for each in reduced if each.instruments],
            eligible=self._fit.sample.rows,
            settings=replace(
                problem.settings,
                method="one_step",
                errors="sandwich",
                weights=(weights + weights.T) / 2,
            ),
            starts=[self._fit.estimate.values.tolist()],
        )
        difference = self.j_stat.stat - fewer.solve().objective
        null = f"{', '.join(suspects)} are valid instruments"
        return attach_fit_doubts(
            HypothesisTest(null, max(difference, 0.0), int((~kept).sum())), self._fit
        )

    def robust_test(self, null: Mapping[str, float], kind: RobustKind = "s") -> HypothesisTest:
        """Test values of some parameters, at the CUE objective's global minimum over the others.

        Args:
            null: The values, by parameter.
            kind: "s" for Stock and Wright's S, "k" for Kleibergen's K, or "profile" for the rise of
                the objective above its minimum. S and K are valid under weak identification.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> fit.robust_test({"a": 3}).df
            2
        """
        values = named_numbers("null", null, self._fit.problem.names)
        if not values:
            refuse("null", "give a value for at least one parameter", null)
        terms = [term for name, term in symbols(self._fit.problem.names).items() if name in values]
        return attach_fit_doubts(self._fit.robust_test(values, kind), self._fit, *terms)

    def confidence_set(
        self, parameter: str, kind: RobustKind = "s", level: float = 0.95
    ) -> ConfidenceSet:
        """The values that `robust_test` does not reject. It may be empty, in pieces or unbounded.

        It stays within the fit's bounds. The search reaches a million standard errors to each
        side, and a piece that extends that far counts as unbounded.

        Args:
            parameter: The parameter's name.
            kind: "s", "k" or "profile", as in `robust_test`.
            level: The confidence level, as a fraction.

        Returns:
            A `ConfidenceSet`. `pieces` lists its intervals, and `value in the_set` tests a value.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> 3 in fit.confidence_set("a", "k")
            True
        """
        found = self._fit.robust_set(parameter, kind, level)
        return attach_set_doubts(found, self._fit, self._fit.parameters.expressions[parameter])

    def profile_interval(self, parameter: str, level: float = 0.95) -> ConfidenceSet:
        """The values whose CUE objective is within a chi-square(1) quantile of its minimum.

        Args:
            parameter: The parameter's name.
            level: The confidence level, as a fraction.

        Returns:
            A `ConfidenceSet`. `pieces` lists its intervals, and `value in the_set` tests a value.

        Examples:
            >>> frame = pd.DataFrame({"y": [1, 2, 4, 3, 5, 3], "z": [0, 1, 0, 1, 1, 0]})
            >>> fit = cm.fit_gmm(cm.Panel(frame), "y - a", start={"a": 0}, instruments=["z"])
            >>> 3 in fit.profile_interval("a")
            True
        """
        return self.confidence_set(parameter, "profile", level)
