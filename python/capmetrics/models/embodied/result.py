"""The result of `fit_embodied`, and the analyses that it offers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from capmetrics._arguments import (
    Codes,
    Floats,
    check_rates,
    choice,
    flag,
    number,
    refuse,
)
from capmetrics._records import Column, Effect
from capmetrics.data.algebra import parameter
from capmetrics.data.variables import Variable
from capmetrics.errors import DataError
from capmetrics.estimate.fitting import deriving
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest, wald
from capmetrics.estimate.linear.fit import on_sample, read_instruments
from capmetrics.estimate.problem import Draw
from capmetrics.estimate.result import Result
from capmetrics.estimate.sample import Sample
from capmetrics.estimate.verdict import attach_fit_doubts, attach_set_doubts
from capmetrics.measure.efficiency import Efficiency
from capmetrics.measure.vintage import average_vintage, read_vintages
from capmetrics.models.embodied.fitted import EmbodiedFit
from capmetrics.models.embodied.growth import decompose, trend
from capmetrics.models.embodied.problem import INPUTS
from capmetrics.models.embodied.quasi_differenced import (
    QuasiDifferencedResult,
    fit_quasi_differenced,
)
from capmetrics.models.embodied.sweep import depreciation_sweep
from capmetrics.models.embodied.variants import EmbodiedVariant, Variant, fit_variant


class EmbodiedResult(Result):
    """The result of `fit_embodied`."""

    _fit: EmbodiedFit

    @property
    def profile(self) -> pd.Series:
        """The least sum of squares at each gamma of the grid. NaN where a stock is not positive."""
        return self._fit.profile()

    def profile_interval(self, level: float = 0.95) -> ConfidenceSet:
        """The gammas whose sum of squares is near enough its minimum, within `gamma_range`.

        If the sum of squares is a parabola in gamma, this interval equals the Wald interval under
        the fit's covariance.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            A `ConfidenceSet`. `pieces` lists its intervals, and `value in the_set` tests a value.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.params["gamma"] in fit.profile_interval()
            True
        """
        gamma = self._fit.parameters.expressions["gamma"]
        return attach_set_doubts(self._fit.profile_interval(level), self._fit, gamma)

    def test_constant_returns(self) -> HypothesisTest:
        """Test that the elasticities of labour, materials, equipment and structures sum to 1.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.test_constant_returns().df
            1
        """
        return self.wald_test(
            " + ".join(
                name for name in sorted(INPUTS.values()) if name in self._fit.parameters.names
            )
            + " = 1"
        )

    def _need_industries(self, purpose: str) -> tuple[Codes, pd.Index]:
        if self._fit.industries is None:
            raise DataError(f"{purpose} needs a fit with industry")
        return self._fit.industries

    def test_industry_trends(self) -> HypothesisTest:
        """Test that all industries share one trend, in a regression with a column for each industry's trend.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.test_industry_trends().df
            2
        """
        codes, labels = self._need_industries("test_industry_trends")
        design = self._fit.problem.design
        periods = self._fit.problem.layout.periods
        spans = pd.Series(periods).groupby(codes).nunique()
        trends = [
            Column(f"the trend of {labels[code]}", np.where(codes == code, periods, 0.0))
            for code in spans.index[spans > 1][1:]
        ]
        if not trends:
            refuse("industry", "have at least two groups for this test", 1)
        stock = map(
            Column,
            ("the equipment stock", "gamma"),
            self._fit.problem.histories.log_stock(self._fit.estimate.values[-1]),
        )
        effects = [Effect(each.groups) for each in design.effects]
        fit = replace(
            design, exogenous=[*trends, *design.exogenous, *stock], effects=effects
        ).solve()
        count = len(trends)
        null = "the industries share one trend"
        return attach_fit_doubts(
            wald(null, fit.values[:count], fit.cov[:count, :count], fit.df), self._fit
        )

    def _variant(self, variant: Variant, sample: Sample | None = None) -> EmbodiedVariant:
        problem = self._fit.problem
        if sample is not None:
            positions = np.searchsorted(self._fit.sample.rows, sample.rows).astype(np.int32)
            draw = Draw.of_rows(problem.layout, problem.dependence, positions)
            problem = replace(
                problem,
                design=problem.design.resampled(draw),
                histories=problem.histories.resampled(draw),
            )
        variant = replace(variant, gamma_range=self._fit.origin.call.arguments.get("gamma_range"))
        return fit_variant(self._fit, problem, sample or self._fit.sample, variant)

    def _by_year(self, name: str) -> EmbodiedVariant:
        years = self._fit.problem.layout.periods, self._fit.sample.store.period_labels()
        return self._variant(Variant(f"{name} by year", {name: years}))

    @deriving
    def gamma_by_year(self) -> EmbodiedVariant:
        """Fit again with a gamma for each year of observation.

        Returns:
            A result whose `test_constancy()` asks whether they differ.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.gamma_by_year().test_constancy().null
            'one gamma for all groups'
        """
        return self._by_year("gamma")

    @deriving
    def tau_by_year(self) -> EmbodiedVariant:
        """Fit again with a tau for each year, and common elasticities. The fit must have energy.

        Returns:
            A result whose `test_constancy()` asks whether they differ.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.tau_by_year().test_constancy().null
            'one tau for all groups'
        """
        if "tau" not in self._fit.parameters.names:
            raise DataError("tau_by_year needs a fit with energy")
        return self._by_year("tau")

    @deriving
    def elasticities_by_industry(self) -> EmbodiedVariant:
        """Each industry's own elasticities, with one gamma and one tau.

        Returns:
            A result whose `test_constancy()` asks whether they differ.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.elasticities_by_industry().test_constancy("alpha").df
            2
        """
        industries = self._need_industries("elasticities_by_industry")
        return self._variant(
            Variant("elasticities by industry", dict.fromkeys(INPUTS.values(), industries))
        )

    def _mean_vintage(self, form: str, sample: Sample) -> tuple[str, Floats, Floats]:
        histories = self._fit.problem.histories
        stock, vintage = average_vintage(sample.store, histories.layout, histories.vintages)
        return (
            choice("form", form, ("linear", "log")),
            np.log(sample.take(stock)),
            sample.take(vintage) - sample.store.layout.periods[sample.in_selected_unit()].min(),
        )

    @deriving
    def average_vintage(self, form: Literal["linear", "log"] = "linear") -> EmbodiedVariant:
        """Nelson's approximation: log J is its value at gamma 0, plus gamma V or log(1 + gamma V).

        V is the mean vintage in periods from the panel's first. The "log" form depends on that
        origin, so the "linear" one is the default.

        Args:
            form: "linear" or "log".

        Returns:
            A result with the same parameters.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> "gamma" in fit.average_vintage().params
            True
        """
        remark = "This form is an approximation" + (
            "." if form == "linear" else ", and depends on the panel's first year."
        )
        return self._variant(
            Variant(
                f"average vintage ({form})",
                vintage=self._mean_vintage(form, self._fit.sample),
                remarks=(remark,),
            )
        )

    @deriving
    def instrumented(
        self,
        instruments: Sequence[Variable],
        *,
        cost_shares: Mapping[str, Variable] | None = None,
        scale: bool | None = None,
        average_vintage: Literal["linear", "log"] | None = None,
    ) -> EmbodiedVariant:
        """Nonlinear two-stage least squares, with some or all elasticities fixed at cost shares.

        Controls, spikes and effects instrument themselves. The result has `j_stat`. A share that
        varies beyond the effects is also held as a control, so that units of measurement do not matter.

        Args:
            instruments: The excluded instruments. List an input's log here if it is exogenous.
            cost_shares: Fractions by input: "labor", "materials", "equipment" or "structures".
            scale: Whether an estimated factor multiplies the shares. By default it does if every
                input has a cost share.
            average_vintage: "linear" or "log", to use that approximation of the stock.

        Returns:
            A result with `j_stat`.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> shares = {"labor": 0.32, "materials": 0.53}
            >>> earlier = ["lag(log(investment))", "lag(log(investment), 2)", "lag(log(structures))"]
            >>> earlier += ["lag(log(energy))", "lag(log(labor))", "lag(log(materials))"]
            >>> "gamma" in fit.instrumented(earlier, cost_shares=shares).params
            True
        """
        sample = self._fit.sample.narrower()
        present = [name for name, symbol in INPUTS.items() if symbol in self._fit.parameters.names]
        shares = {
            choice("cost_shares", name, present): sample.read(each, f"the share of {name}")
            for name, each in (cost_shares or {}).items()
        }
        excluded = read_instruments(sample, instruments)
        if not excluded:
            refuse("instruments", "hold at least one instrument", instruments)
        for name, values in shares.items():
            shares[name] = sample.take(values)
            check_rates(f"cost_shares[{name!r}]", shares[name])
        scaled = len(shares) == len(present) if scale is None else flag("scale", scale)
        if scaled and not shares:
            refuse("cost_shares", "be given when scale=True", cost_shares)
        vintage = None if average_vintage is None else self._mean_vintage(average_vintage, sample)
        return self._variant(
            Variant(
                "nonlinear IV",
                shares=shares,
                scale=scaled,
                instruments=on_sample(sample, excluded),
                vintage=vintage,
            ),
            sample,
        )

    @deriving
    def quasi_differenced(
        self, *, cost_shares: Mapping[str, Variable], plant_effects: bool = False
    ) -> QuasiDifferencedResult:
        """gamma free of simultaneity, if productivity is an AR(1) with persistence rho.

        With w = log y - share_L log L - share_M log M - alpha log J(gamma) - eta log S - controls,
        two-step GMM makes w_t - rho w_{t-1} orthogonal to capital and controls at t and t-1, to
        labour and materials at t-1 and t-2, and to output at t-2. The fit's effects and kind of
        standard error carry over, and its energy and spikes do not. The result has `j_stat`.

        Args:
            cost_shares: The fractions for "labor" and "materials", taken as their elasticities.
                Give typical values, such as industry means, and not each row's own share.
            plant_effects: Allow plants to differ permanently, by differencing w and taking every
                instrument a period earlier. The standard error is then several times as large.

        Returns:
            A result with gamma, the elasticities of capital, rho and `j_stat`.

        Examples:
            >>> economy = cm.simulate.plants(gamma=0.1, simultaneity=0.5, energy=False, seed=1)
            >>> biased = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> mended = biased.quasi_differenced(cost_shares={"labor": 0.32, "materials": 0.53})
            >>> 0.1 in biased.recommended_interval(), 0.1 in mended.recommended_interval()
            (False, True)
        """
        return fit_quasi_differenced(
            self._fit,
            cost_shares,
            flag("plant_effects", plant_effects),
        )

    def depreciation_sweep(
        self, rate: Variable, fractions: Sequence[float] = (0, 0.25, 0.5, 0.75, 1)
    ) -> pd.DataFrame:
        """Fit again with geometric decay at each fraction of `rate`, an economic depreciation rate.

        Only (1 + gamma) / (1 - decay) is identified, so this shows the trade-off and cannot choose.

        Args:
            rate: As a fraction per period: a number, or a variable such as each industry's rate in
                each year. A vintage then decays for all its life at the rate of the row in which it
                was bought.
            fractions: The fractions of `rate` to use as physical decay.

        Returns:
            A row for each fraction, with `decay`, `gamma`, their sum and the verdict. For a variable
            rate, `decay` is its mean over the fit's rows, times the fraction.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.depreciation_sweep(0.12, [0, 0.5])["decay"].tolist()
            [0.0, 0.06]
        """
        return depreciation_sweep(self._fit, rate, fractions)

    def stock_growth(
        self,
        gamma: float | None = None,
        *,
        efficiency: Efficiency | None = None,
        investment: Variable | None = None,
    ) -> float:
        """The slope of log equipment on time over the sample, as a fraction per period.

        By default under the fit's own gamma, efficiency and real investment; give others to
        compare.

        Args:
            gamma: The growth of quality by vintage, as a fraction.
            efficiency: A profile, such as `cm.Geometric(0.1)`.
            investment: Real investment.

        Returns:
            The slope.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.stock_growth(0.1) > fit.stock_growth(0)
            True
        """
        given, histories = self._fit.origin.call.arguments, self._fit.problem.histories
        if efficiency is not None or investment is not None:
            flows = given["investment"] if investment is None else investment
            vintages = read_vintages(
                self._fit.sample.store,
                flows,
                1,
                efficiency or given["efficiency"],
                given.get("initial"),
                histories.vintages.half_year,
                histories.layout,
            )
            histories = replace(histories, vintages=vintages)
        logs = histories.log_stock(
            self._fit.estimate.values[-1] if gamma is None else number("gamma", gamma)
        )[0]
        if np.isnan(logs).any():
            raise DataError(
                "under these assumptions the stock is missing or not positive in "
                f"{np.isnan(logs).sum()} rows of the sample"
            )
        return trend(self._fit.problem.layout, logs)

    def decompose(self) -> pd.Series:
        """Split trend technical change into embodied and disembodied, as fractions per period.

        Returns:
            The figures of `cm.technical_change_split`, in a Series that also has `conf_int()`,
            `status` and `doubts`, and prints them. The 95% intervals take the data's trends as given.
            The share has Fieller's interval, which is unbounded if total change may be zero. The
            Series has the fit's doubts, and a further doubt if the share lies outside 0 to 1.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.decompose().index.tolist()
            ['embodied', 'disembodied', 'embodied_share']
        """
        fit, design = self._fit, self._fit.problem.design
        inputs = [
            (parameter(position), each.values)
            for position, each in enumerate(design.exogenous)
            if each.name in (*INPUTS, "energy")
        ]
        equipment = parameter(len(design.exogenous))
        return decompose(fit, fit.problem.histories, design.outcome.values, inputs, equipment)
