"""The result of `fit_long_panel`, and the analyses that it offers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Mask, fraction, positive, refuse
from capmetrics._messages import label, warn
from capmetrics._records import Column
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.fitting import deriving
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linear.diagnosis import solve_regression
from capmetrics.estimate.linear.result import LinearResult
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.sample import positions_of
from capmetrics.estimate.verdict import attach_fit_doubts
from capmetrics.models.long_panel.fitted import LongPanelFit, UnitFit

VARIABLES = ("capital", "output", "user_cost")
MEANINGS = {
    "sigma": "elasticity of substitution",
    "beta": "output elasticity of capital",
    "eta": "returns to scale",
    "intercept": "growth of capital common to all units",
    "sigma_difference": "the low group's sigma less the high group's",
}


def hausman_test(ols: float, ols_error: float, iv: float, iv_error: float) -> HypothesisTest:
    null, variance = "OLS is consistent for sigma", iv_error**2 - ols_error**2
    if variance <= 0:
        return HypothesisTest(
            null, math.nan, 1, note="the IV variance does not exceed the OLS variance"
        )
    return HypothesisTest(null, (iv - ols) ** 2 / variance, 1)


def output_noise_bias(beta: float, slope: float, r2: float, noise_share: float) -> float:
    """The bias in sigma from noise in output, given the true beta and the regression of dy on dc."""
    return -beta * slope / (1 - r2) * noise_share


def _half(design: Design, half: str, chosen: Mask) -> Design:
    named = [each._replace(name=f"{each.name}[{half}]") for each in design.endogenous]
    return replace(design, endogenous=named).on(positions_of(chosen))


def _r2_of_half(design: Design, residuals: Any, chosen: Mask) -> float:
    """The R2 of the regression on one half of a split sample. The two halves share no coefficient."""
    weights = None if design.weights is None else design.weights[chosen]
    outcome = design.outcome.values[chosen]
    variance = np.average((outcome - np.average(outcome, weights=weights)) ** 2, weights=weights)
    return float(1 - np.average(residuals[chosen] ** 2, weights=weights) / variance)


class _UnitResult(LinearResult):
    _fit: UnitFit

    @property
    def residuals(self) -> pd.Series:
        """The residual of each unit."""
        units = self._fit.sample.unit_labels
        return pd.Series(self._fit.estimate.residuals, units, name="residual", copy=True)


class LongPanelResult(_UnitResult):
    """The result of `fit_long_panel`.

    Each observation is one unit, but `sample` has an entry for each input row.
    """

    _fit: LongPanelFit

    def _need_instruments(self, purpose: str) -> None:
        if not self._fit.problem.endogenous:
            raise DataError(f"{purpose} needs a fit with instruments")

    @property
    def shea_r2(self) -> pd.Series:
        """Shea's partial R2, which measures how well the instruments predict each regressor, given the other
        regressor.
        """
        self._need_instruments("shea_r2")
        return pd.Series(
            self._fit.problem.shea_r2(),
            [each.name for each in self._fit.problem.endogenous],
            name="shea_r2",
        )

    def test_constant_returns(self) -> HypothesisTest:
        """Test beta = 1, which is eta = 1.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
            >>> fit.test_constant_returns().df
            1
        """
        return self.wald_test("beta = 1")

    def test_cobb_douglas(self) -> HypothesisTest:
        """Test sigma = beta = 1, leaving out whichever is fixed at 1.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
            >>> fit.test_cobb_douglas().pval < 0.001
            True
        """
        return self.wald_test(
            *(f"{name} = 1" for name in ("sigma", "beta") if self._fit.fixed.get(name) != 1)
        )

    def hausman(self) -> HypothesisTest:
        """Compare sigma by IV and by OLS on the same units, with classical standard errors.

        Returns:
            The test, with its `stat`, `df` and `pval`. The test is undefined if the IV variance is
            smaller than the OLS variance.

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> earlier = ["diff(log(user_cost))", "diff(log(output))"]
            >>> cm.fit_long_panel(economy.panel, **economy.arguments, instruments=earlier).hausman().df
            1
        """
        self._need_instruments("hausman")
        if "sigma" in self._fit.fixed:
            refuse("fixed", "leave sigma free for a Hausman test", self._fit.fixed)
        classical = replace(self._fit.problem, dependence=Dependence("classical"))
        i = classical.names.index("sigma")
        ols, iv = classical.as_ols().solve(), classical.solve()
        test = hausman_test(
            ols.values[i], math.sqrt(ols.cov[i, i]), iv.values[i], math.sqrt(iv.cov[i, i])
        )
        return attach_fit_doubts(test, self._fit, self._fit.parameters.expressions["sigma"])

    def measurement_error(
        self, *, true_sigma: float = 1.0, output_noise_share: float = 0.5
    ) -> pd.Series:
        """Two bounds on what noise in the regressors can do to OLS.

        Args:
            true_sigma: The sigma that is supposed to be true.
            output_noise_share: The share of the variance of dy that is supposed to be noise.

        Returns:
            `user_cost_noise_share`, the share of the variance of dc that must be noise for
            `true_sigma` to give this estimate: 1 - sigma / true_sigma. And `output_noise_bias`,
            the estimate less the truth when `output_noise_share` of the variance of dy is noise:
            -beta b q, where q = share / (1 - R2), b and R2 come from regressing dy on dc, and the
            true beta is the estimate over 1 - q. The bias is 0 if beta or sigma is fixed. Both are
            NaN, with a warning, under 2SLS, and so is the bias if q is 1 or more.

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
            >>> fit.measurement_error().index.tolist()
            ['user_cost_noise_share', 'output_noise_bias']
        """
        design, params = self._fit.problem, self.params
        share = fraction("output_noise_share", output_noise_share)
        cost_share = 1 - params["sigma"] / positive("true_sigma", true_sigma)
        bias = math.nan
        if design.endogenous:
            warn("the bounds on measurement error are for OLS, and do not apply to this 2SLS fit")
            cost_share = math.nan
        elif self._fit.fixed:
            bias = 0.0
        else:
            dy, dc = (
                Column(name, design.without_effects(each))
                for name, each in zip(("dy", "dc"), self._fit.changes[1:], strict=True)
            )
            auxiliary = Design(
                design.layout, Dependence("classical"), dy, [dc], weights=design.weights
            ).solve()
            slope, r2 = auxiliary.values[0], auxiliary.statistics["r2"]
            if share < 1 - r2:
                bias = output_noise_bias(params["beta"] / (1 - share / (1 - r2)), slope, r2, share)
            else:
                warn(
                    f"output_noise_share cannot be {share:g}: dc explains {r2:.0%} of the variance "
                    "of dy, which leaves no more than the rest for noise. The bias is undefined"
                )
        return pd.Series(
            {
                "user_cost_noise_share": cost_share,
                "output_noise_bias": bias,
            }
        )

    def describe(self) -> pd.DataFrame:
        """Mean, median and standard deviation over units: by interval, and of the percentage change.

        Returns:
            A row each for capital, output and the user cost, in their own units.

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
            >>> fit.describe()["percent change"].columns.tolist()
            ['mean', 'median', 'std']
        """
        means = self._fit.means
        blocks = {
            f"{first} to {last}": block
            for (first, last), block in zip(
                self._fit.origin.call.arguments["intervals"], means, strict=True
            )
        }
        blocks["percent change"] = 100 * (means[-1] / means[-2] - 1)
        tables = {
            name: pd.DataFrame(block, columns=list(VARIABLES)).agg(["mean", "median", "std"]).T
            for name, block in blocks.items()
        }
        return pd.concat(tables, axis=1)

    @deriving
    def split(self, variable: Variable) -> LinearResult:
        """Split the units at the median of a variable's mean over the first interval.

        Every coefficient and instrument is interacted with the two halves, in one regression.
        `sigma_difference` and its p-value test whether the halves share one sigma. Units exactly at
        the median are in the low half.

        Args:
            variable: What to split by, such as a measure of size or of cash flow.

        Returns:
            A result with each half's coefficients, and `sigma_difference`. Its `statistics` has
            each half's R2, as "r2[low]" and "r2[high]".

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
            >>> "sigma_difference" in fit.split("output").params
            True
        """
        fit, name = self._fit, label(variable, "variable")
        if len(fit.windows) < 3:
            rule = "be three or more for a split, which sets the first interval aside to define the groups"
            refuse("intervals", rule, len(fit.windows))
        sample = fit.sample.narrower()
        given = sample.read_with(values, variable, name)
        classifier = _core.interval_means(
            sample.store.layout, given, fit.windows[0], sample.rows, sample.selected
        )
        is_known = ~np.isnan(classifier)
        reason = f"{name} is missing throughout the first interval"
        sample.drop(np.repeat(~is_known, np.diff(sample.layout.offsets)), reason)
        sample.need_rows()
        classifier = classifier[is_known]
        low = classifier <= np.median(classifier)
        if low.all():
            refuse("variable", "have some units above its median", float(np.median(classifier)))
        design = fit.problem.on(positions_of(is_known))
        blocks = [_half(design, name, mask) for name, mask in (("low", low), ("high", ~low))]

        def halved(columns: Sequence[Column]) -> list[Column]:
            return [
                each._replace(name=f"{each.name}[{half}]", values=each.values * mask)
                for each in columns
                for half, mask in (("low", low), ("high", ~low))
            ]

        design = replace(
            design,
            exogenous=halved(design.exogenous),
            endogenous=halved(design.endogenous),
            instruments=halved(design.instruments),
            effects=[
                each._replace(groups=(2 * each.groups + low).astype(np.int32))
                for each in design.effects
            ],
        )
        estimated = symbols(design.names)
        reported = {}
        for half in ("low", "high"):
            own = {
                name.partition("[")[0]: symbol
                for name, symbol in estimated.items()
                if name.endswith(f"[{half}]")
            }
            reported.update(
                {
                    f"{name}[{half}]": value
                    for name, value in _core.long_panel_parameters(own, self._fit.fixed).items()
                }
            )
        reported["sigma_difference"] = reported["sigma[low]"] - reported["sigma[high]"]
        estimate, first_stage = solve_regression(design, blocks)
        statistics = {name: each for name, each in estimate.statistics.items() if name != "r2"}
        for half, mask in (("low", low), ("high", ~low)):
            statistics[f"r2[{half}]"] = _r2_of_half(design, estimate.residuals, mask)
        return _UnitResult(
            UnitFit(
                title=f"{self._fit.title}, split at the median of {label(variable, 'a variable')}",
                problem=design,
                estimate=replace(estimate, statistics=statistics, within_r2=math.nan),
                parameters=Parameters(
                    reported, MEANINGS, "sigma_difference", fit.parameters.scales
                ),
                sample=sample,
                remarks=(f"{low.sum()} units are low and {(~low).sum()} are high.",),
                effects=self._fit.effects,
                first_stage=first_stage,
                assumptions=fit.assumptions,
            )
        )
