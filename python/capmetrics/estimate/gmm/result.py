"""The result of any GMM fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, as_list, choice, refuse
from capmetrics._messages import suggestion
from capmetrics.errors import DataError
from capmetrics.estimate.gmm.moments import MomentProblem
from capmetrics.estimate.gmm.profiling import ProfiledObjective
from capmetrics.estimate.gmm.robust_sets import Inversion
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest, chi2_critical, p_is
from capmetrics.estimate.parameters import known_name, named_numbers
from capmetrics.estimate.result import Result

METHODS = {
    "one_step": "one-step GMM",
    "two_step": "two-step GMM",
    "iterated": "iterated GMM",
    "cue": "continuously updated GMM",
}
_SETS = {"s": "Stock-Wright S set", "k": "Kleibergen K set", "profile": "profile interval"}
_MANY_UNITS = 100
_NO_J = "a one-step fit does not use efficient weights, so its objective is not chi-square"


def j_verdict(test: HypothesisTest | None, *, converged: bool, carried: bool = False) -> str:
    if test is None:
        return f"There is no J test: {_NO_J}."
    if test.df == 0:
        return "There is no J test: the model is exactly identified."
    if carried and not test.pval < 0.05:
        return "J says nothing for the model here, because one row carries the fit."
    if not converged:
        return "There is no J test: the fit did not converge."
    if test.pval < 0.05:
        return (
            f"The J test rejects the model ({p_is(test.pval)}): some equation or instrument is "
            "wrong for these data, so the estimates and their errors should not be trusted."
        )
    return f"The J test finds no evidence against the model at 5% (p = {test.pval:.4f})."


class GmmResult(Result):
    """A Result with GMM's own tests, sets and objective."""

    _problem: MomentProblem

    @property
    def j_stat(self) -> HypothesisTest | None:
        """Hansen's test, n g'Wg with the weights used in estimation. None for a one-step fit."""
        statistics = self._estimate.statistics
        if "j" not in statistics:
            return None
        df = int(statistics["j_df"])
        return HypothesisTest(
            "the moment conditions hold",
            statistics["j"],
            df,
            note="" if df else "the model is exactly identified",
        )

    @property
    def residuals(self) -> pd.DataFrame:
        """Each equation's residuals by the caller's rows, missing in those not used."""
        found = self._problem.model.residuals(self._estimate.values)
        names = [equation.name for equation in self._problem.equations]
        return self._sample.store.frame(
            {name: self._sample.expand(found[:, i]) for i, name in enumerate(names)}
        )

    def _at(self, params: Mapping[str, float] | pd.Series | None) -> Floats:
        names = self._problem.names
        given = named_numbers("params", None if params is None else dict(params), names)
        return np.array(
            [
                given.get(name, value)
                for name, value in zip(names, self._estimate.values, strict=True)
            ]
        )

    def _moment_index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples(
            self._problem.moment_names, names=["equation", "instrument"]
        )

    def moments(self, params: Mapping[str, float] | None = None) -> pd.Series:
        """g, the mean of instrument times residual. Parameters not in `params` keep their estimates."""
        return pd.Series(
            self._problem.model.moments(self._at(params))[0], self._moment_index(), name="moment"
        )

    def jacobian(self, params: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The exact derivative of `moments` in each parameter."""
        return pd.DataFrame(
            self._problem.model.moments(self._at(params))[1],
            self._moment_index(),
            self._problem.names,
        )

    def objective(self, params: Mapping[str, float] | None = None) -> float:
        """n g'Wg with the fit's last weights, or with weights updated at `params` for CUE."""
        return self._objective(self._at(params))[0]

    def gradient(self, params: Mapping[str, float] | None = None) -> pd.Series:
        """The exact gradient of `objective`."""
        return pd.Series(self._objective(self._at(params))[1], self._problem.names, name="gradient")

    def _objective(self, values: Floats) -> tuple[float, Floats]:
        model, settings = self._problem.model, self._problem.settings
        if settings.method == "cue":
            return model.cue(values)
        means, jacobian = model.moments(values)
        if settings.method != "one_step":
            weighted = np.linalg.solve(self._estimate.details["moment_cov"], means)
        elif settings.weights is None:
            weighted = np.linalg.solve(model.instrument_covariance(), means)
        else:
            weighted = settings.weights @ means
        return float(self.nobs * means @ weighted), 2 * self.nobs * weighted @ jacobian

    def difference_in_j(
        self, instruments: Sequence[str], equation: str | None = None
    ) -> HypothesisTest:
        """Test some instruments, given that the others are valid: J less J without them.

        Both use this fit's rows and moment covariance, so the difference cannot be negative.

        Args:
            instruments: The suspect ones, as they were written.
            equation: The equation in which they are suspect. By default, all.
        """
        problem, suspects = self._problem, as_list("instruments", instruments)
        if self.j_stat is None:
            raise DataError(f"difference_in_j needs another method: {_NO_J}")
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
        weights = np.linalg.inv(self._estimate.details["moment_cov"][np.ix_(kept, kept)])
        fewer = replace(
            problem,
            equations=[each for each in reduced if each.instruments],
            eligible=self._sample.kept.copy(),
            settings=replace(
                problem.settings,
                method="one_step",
                errors="sandwich",
                weights=(weights + weights.T) / 2,
            ),
            starts=[self._estimate.values.tolist()],
        )
        difference = self.j_stat.stat - fewer.solve().details["objective"]
        return HypothesisTest(
            f"{', '.join(suspects)} are valid instruments", max(difference, 0.0), int((~kept).sum())
        )

    @cached_property
    def _profile(self) -> ProfiledObjective:
        return ProfiledObjective(self._problem, self._estimate)

    @cached_property
    def _inversions(self) -> list[Inversion]:
        return [Inversion(self._profile, i) for i in range(len(self._problem.names))]

    def _free_position(self, name: str) -> int:
        position = self._problem.names.index(known_name("parameter", name, self._problem.names))
        if not self._problem.settings.free[position]:
            refuse("parameter", "be one that was estimated, not fixed", name)
        return position

    def _df(self, kind: str, tested: int) -> int:
        return (
            self._problem.overidentification + tested
            if choice("kind", kind, _SETS) == "s"
            else tested
        )

    def robust_test(self, null: Mapping[str, float], kind: str = "s") -> HypothesisTest:
        """Test values of some parameters, at the CUE objective's global minimum over the others.

        Args:
            null: The values, by parameter.
            kind: "s" for Stock and Wright's S, "k" for Kleibergen's K, or "profile" for the rise of
                the objective above its minimum. The first two hold under weak identification.
        """
        values = named_numbers("null", null, self._problem.names)
        if not values:
            refuse("null", "give a value for at least one parameter", null)
        df, profile = self._df(kind, len(values)), self._profile
        held = {self._free_position(name): value for name, value in values.items()}
        statistic = profile.statistic(kind, profile.at(held), held)
        text = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        return HypothesisTest(
            text,
            statistic,
            df,
            note="the moments cannot be evaluated there" if math.isnan(statistic) else "",
        )

    def confidence_set(self, parameter: str, kind: str = "s", level: float = 0.95) -> ConfidenceSet:
        """The values that `robust_test` does not reject. It may be empty, in pieces or unbounded.

        It stays within the fit's bounds. The search reaches a million standard errors to each
        side, and a piece that reaches the end of that counts as unbounded.
        """
        critical = chi2_critical(level, self._df(kind, 1))
        return ConfidenceSet(
            parameter,
            _SETS[kind],
            level,
            self._inversions[self._free_position(parameter)].pieces(kind, critical),
        )

    def profile_interval(self, parameter: str, level: float = 0.95) -> ConfidenceSet:
        """The values whose CUE objective is within a chi-square(1) quantile of its minimum."""
        return self.confidence_set(parameter, "profile", level)

    def _profile_holds(self, parameter: str, value: float, level: float) -> bool:
        return self.robust_test({parameter: value}, "profile").pval >= 1 - level

    def _findings(self) -> list[str]:
        carried = bool(self._estimate.details["carrying_row"])
        verdict = j_verdict(self.j_stat, converged=self.converged, carried=carried)
        return [verdict, *self._advice_on_hac(), *super()._findings()]

    def _advice_on_hac(self) -> list[str]:
        model, test = self._problem.model, self.j_stat
        units = self._problem.layout.units
        wide = units >= max(_MANY_UNITS, 3 * model.moment_count)
        if self.cov_type != "hac" or not wide or test is None or test.df == 0:
            return []
        return [
            f"With {units} units, cov_type='cluster' gives a more reliable J. HAC weights discount "
            "serial correlation, and more units do not repair that: J rejects too often if errors "
            "persist, and too seldom if they are differenced."
        ]
