"""The result of `fit_adjustment_costs`, and the analyses that it offers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import (
    Floats,
    as_list,
    check_rates,
    confidence,
    flag,
    in_order,
    indexed,
    refuse,
)
from capmetrics._core import Expr
from capmetrics._doubts import verdict_line
from capmetrics._messages import counted, warn
from capmetrics._records import Effect
from capmetrics._sums import dot
from capmetrics.data.algebra import column, diff, fill, lag, log, total
from capmetrics.data.groups import Grouping, groups
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable, values
from capmetrics.estimate.gmm.result import GmmResult
from capmetrics.estimate.intervals import wald_quantities
from capmetrics.estimate.rowwise import Rowwise
from capmetrics.measure.aggregation import domar_weights
from capmetrics.models.adjustment.fitted import AdjustmentFit
from capmetrics.models.adjustment.speed import speed_terms

_BAND_DRAWS = 200


def _over_both_periods(weight: Expr) -> Expr:
    """Average a weight over this period and the previous period.

    With this period's weight alone, mere volatility would be counted as growth. The exception is a
    spell's first growth rate, which has no earlier weight and so uses this period's.
    """
    return (weight + fill(lag(weight), weight)) / 2


class AdjustmentCostResult(GmmResult):
    """The result of `fit_adjustment_costs`."""

    _fit: AdjustmentFit

    @property
    def centers(self) -> dict[str, float]:
        """The sample means that the translog form subtracts from w, k and t.

        Here t counts periods from the first period.
        """
        return dict(self._fit.function.centers)

    def _with_band(self, statistics: Callable[[Floats], pd.Series], level: float) -> pd.DataFrame:
        """Compute an interval for statistics that are not smooth, by drawing parameters from their estimated
        distribution.
        """
        estimate, tail = self._fit.estimate, (1 - confidence(level)) / 2
        found = statistics(estimate.values).rename("estimate")
        drawn = pd.DataFrame(np.nan, [0], found.index)
        if np.isfinite(estimate.cov).all():
            points = np.random.default_rng(0).multivariate_normal(
                estimate.values, estimate.cov, _BAND_DRAWS, check_valid="ignore"
            )
            drawn = pd.DataFrame([statistics(point) for point in points])
        return pd.concat(
            [found, drawn.quantile(tail).rename("lower"), drawn.quantile(1 - tail).rename("upper")],
            axis=1,
        )

    def curvature(self, level: float = 0.95) -> pd.DataFrame:
        """The share of observations that break each condition on a cost function, with a band.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            A row for each condition, with `estimate`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.adjustment_costs(seed=1)
            >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
            >>> fit.curvature().columns.tolist()
            ['estimate', 'lower', 'upper']
        """
        return self._with_band(self._fit.violations, level).rename_axis("condition")

    def _fit_statistics(self, parameters: Floats) -> pd.Series:
        layout = self._fit.problem.layout
        found: dict[tuple[str, str], Any] = {}
        residuals = self._fit.problem.model.residuals(parameters)
        for i, equation in enumerate(self._fit.problem.equations):
            actual = self._fit.function.actual_as_estimated(equation.name)
            residual, (observed,) = (
                np.ascontiguousarray(residuals[:, i]),
                self._fit.on_sample([actual], parameters),
            )
            if equation.unit_effects:
                (observed,) = _core.absorb([Effect(unit_codes(layout))], [observed])
            (changes,) = _core.evaluate(layout, [residual], None, [diff(column(0)) ** 2])
            predicted = observed - residual
            varies = np.ptp(predicted) > 1e-12 * np.abs(observed).max() and np.ptp(observed) > 0
            found[equation.name, "durbin_watson"] = np.nansum(changes) / dot(residual, residual)
            found[equation.name, "correlation"] = (
                np.corrcoef(observed, predicted)[0, 1] if varies else np.nan
            )
        return pd.Series(found)

    def equation_fit(self, level: float = 0.95) -> pd.DataFrame:
        """Each equation's Durbin-Watson statistic, and the correlation of actual and predicted.

        The Euler equation predicts next_rental * K / C. Unit effects are taken out first. The
        correlation is NaN where the prediction is a constant.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            A row for each equation and statistic, with `estimate`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.adjustment_costs(seed=1)
            >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
            >>> list(fit.equation_fit().index.names)
            ['equation', 'statistic']
        """
        return self._with_band(self._fit_statistics, level).rename_axis(["equation", "statistic"])

    def elasticities(
        self,
        *,
        by: Grouping | None = None,
        weights: Variable | None = None,
        materials_share: Variable | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Mean elasticities to investment over the sample: of `cost`, of `output`, of `value_added`.

        They are phi_c = beta_dk (i - theta) i, phi_y = -phi_c / alpha_y, and phi_y over one less
        the materials share.

        Args:
            by: A sector, or any grouping. By default, all rows together.
            weights: By default gross output, in current prices if `output_price` was given.
            materials_share: Materials over gross output, for the elasticity of value added.
            level: The confidence level of the intervals, as a fraction.

        Returns:
            A row for each elasticity, and each group if `by` is given, with `estimate`,
            `std_error`, `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.adjustment_costs(seed=1)
            >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
            >>> fit.elasticities().index.tolist()
            ['cost', 'output']
        """
        f, store, scope = self._fit.function, self._fit.sample.store, self._fit.scope.extended()
        gross = (
            f.data.output if f.data.output_price is None else f.data.output * f.data.output_price
        )
        size = scope.evaluate(gross)[0] if weights is None else values(store, weights, "weights")
        codes, labels = (
            (np.zeros(store.rows, np.int32), pd.Index(["all"]))
            if by is None
            else groups(store, by, "by")
        )
        if (codes[self._fit.sample.rows] < 0).any():
            warn(
                f"by is missing in {counted((codes[self._fit.sample.rows] < 0).sum(), 'row')}, which "
                "belong to no group"
            )
        codes = np.where(self._fit.sample.mask(), codes, np.int32(-1))
        tables = {}
        for key in f.data.assets:
            terms = {
                "cost": f.assets[key].investment_elasticity,
                "output": -f.assets[key].investment_elasticity / f["alpha_y"],
            }
            if materials_share is not None:
                share = values(store, materials_share, "materials_share")
                check_rates("materials_share", self._fit.sample.take(share), high=0.999)
                terms["value_added"] = terms["output"] / (1 - scope.data(share))
            for name, term in terms.items():
                tables[indexed(name, key)] = (
                    Rowwise.of(term, scope, self._fit.estimate)
                    .means(size, codes, len(labels))
                    .table(labels, level)
                )
        table = pd.concat(tables, names=["elasticity"])
        return table.droplevel(1) if by is None else table

    def speed(
        self,
        *,
        depreciation: float,
        interest_rate: float,
        asset: Hashable = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """`cm.adjustment_speed` at the estimates, with delta-method standard errors, for one asset.

        Args:
            depreciation: d, as a fraction per period.
            interest_rate: r, real, as a fraction per period.
            asset: Its name, in a fit with several.
            level: The confidence level, as a fraction.

        Returns:
            A row for each figure of `cm.adjustment_speed`, with `estimate`, `std_error`, `lower`
            and `upper`.

        Examples:
            >>> economy = cm.simulate.adjustment_costs(seed=1)
            >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
            >>> fit.speed(depreciation=0.13, interest_rate=0.06).index.tolist()
            ['stable_root', 'unstable_root', 'rental_response', 'half_life']
        """
        f = self._fit.function
        if asset not in f.data.assets:
            refuse("asset", f"be one of {list(f.data.assets)}", asset)
        terms = speed_terms(
            f.of("alpha_k", asset),
            f.of("beta_dk", asset),
            f.assets[asset].theta,
            f.of("beta_kk", asset),
            depreciation,
            interest_rate,
        )
        return wald_quantities(self._fit, terms, level)

    def _adjusted(
        self, growth: Variable, scale: bool, disequilibrium: bool
    ) -> tuple[Floats, Rowwise]:
        f, scope = self._fit.function, self._fit.scope.extended()
        data, measured = f.data, values(scope.store, growth, "growth")
        if np.isfinite(measured).any() and np.nanmedian(np.abs(measured)) > 0.3:
            refuse(
                "growth",
                "be a fraction per period, not a percentage",
                np.nanmedian(np.abs(measured)),
            )
        terms = [
            _over_both_periods(f.assets[key].investment_elasticity)
            * diff(log(asset.investment))
            / f["alpha_y"]
            for key, asset in data.assets.items()
        ]
        rentals = {
            key: lag(asset.next_rental) * asset.capital / data.cost
            for key, asset in data.assets.items()
        }
        if flag("scale", scale):
            returns = (1 + total(rentals.values())) / f["alpha_y"]
            terms.append(
                (1 - _over_both_periods(returns)) * (diff(log(data.output)) - scope.data(measured))
            )
        if flag("disequilibrium", disequilibrium):
            for key, asset in data.assets.items():
                gap = (
                    rentals[key]
                    + f.assets[key].capital_elasticity
                    - f.assets[key].investment_elasticity
                )
                terms.append(_over_both_periods(gap) / f["alpha_y"] * diff(log(asset.capital)))
        adjusted = Rowwise.of(scope.data(measured) + total(terms), scope, self._fit.estimate)
        lost = (np.isnan(adjusted.values) & ~np.isnan(measured)).sum()
        if lost:
            warn(
                f"adjusted growth is missing in {counted(lost, 'row')}, where investment or its "
                "lag is missing or not positive"
            )
        return measured.copy(), adjusted

    @staticmethod
    def _growth_columns(measured: Floats, adjusted: Rowwise, level: float) -> dict[str, Floats]:
        band = adjusted.band(level)
        return {
            "measured": measured,
            "adjustment": band["estimate"] - measured,
            "adjusted": band.pop("estimate"),
            **band,
        }

    def adjusted_tfp(
        self,
        growth: Variable,
        *,
        scale: bool = False,
        disequilibrium: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """TFP growth net of adjustment costs, by row: measured growth less phi_y * investment growth.

        phi_y is the mean over the two periods, like the shares of a Tornqvist index.

        Args:
            growth: Measured TFP growth as a fraction, such as the Series from `cm.tfp_growth`. A
                name means a column of the panel as it was when fitted.
            scale: Also take out the effect of returns to scale, (gamma - 1) times input growth.
            disequilibrium: Also allow for the gap between capital's rental and its shadow price.
            level: The confidence level of the band, which reflects only the sampling error of the parameters.

        Returns:
            By the panel's rows: `measured`, `adjustment` and `adjusted` growth, and the confidence
            band of the adjusted growth.

        Examples:
            >>> economy = cm.simulate.adjustment_costs(seed=1)
            >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
            >>> fit.adjusted_tfp(0.01).columns.tolist()
            ['measured', 'adjustment', 'adjusted', 'std_error', 'lower', 'upper']
        """
        return self._fit.sample.store.frame(
            self._growth_columns(*self._adjusted(growth, scale, disequilibrium), level)
        )

    def aggregate_tfp(
        self,
        growth: Variable,
        *,
        gross_output: Variable,
        value_added: Variable,
        periods: Sequence[tuple[Any, Any]] | None = None,
        where: Variable | None = None,
        scale: bool = False,
        disequilibrium: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Add up `adjusted_tfp` with Domar weights, gross output over total value added.

        Args:
            growth: Measured TFP growth, as a fraction per period.
            gross_output: In current prices.
            value_added: In the same money.
            periods: Pairs (first, last) to average over. By default, each period by itself.
            where: The units to add up. By default, those that the fit's own `where` allows.
            scale: As in `adjusted_tfp`.
            disequilibrium: As in `adjusted_tfp`.
            level: The confidence level, as a fraction.

        Returns:
            A row for each period or pair, with the columns of `adjusted_tfp`.

        Examples:
            >>> economy = cm.simulate.adjustment_costs(seed=1)
            >>> fit = cm.fit_adjustment_costs(economy.panel, **economy.arguments)
            >>> total = fit.aggregate_tfp(0.01, gross_output="output", value_added="output / 2")
            >>> round(float(total["measured"].iloc[-1]), 6)
            0.02
        """
        store = self._fit.sample.store
        measured, adjusted = self._adjusted(growth, scale, disequilibrium)
        if where is None and len(self._fit.sample.selected_units) < store.layout.units:
            where = store.restore(self._fit.sample.in_selected_unit())
        weights, codes = domar_weights(store, gross_output, value_added, where)
        both = [
            each.sums(weights, codes, store.layout.span)
            for each in (Rowwise(measured, [], self._fit.estimate), adjusted)
        ]
        if periods is None:
            columns = self._growth_columns(both[0].values, both[1], level)
            return self._with_verdict(pd.DataFrame(columns, store.period_labels()))
        tables, clock = [], np.arange(store.layout.span)
        for part in as_list("periods", periods):
            if len(ends := in_order("periods", part)) != 2:
                refuse("periods", "hold pairs (first, last)", part)
            first, last = ends
            start, stop = store.calendar.window(first, last, "periods")
            if start < 0 or stop >= len(clock):
                refuse("periods", "lie within the panel", (first, last))
            inside = np.where((clock >= start) & (clock <= stop), 0, -1).astype(np.int32)
            plain, net = (each.means(np.ones(len(clock)), inside, 1) for each in both)
            tables.append(
                pd.DataFrame(self._growth_columns(plain.values, net, level), [f"{first} to {last}"])
            )
        return self._with_verdict(pd.concat(tables))

    def _with_verdict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Attach the verdict to a table, since `cm.plot.tfp` is given the table alone."""
        table.attrs["verdict"] = verdict_line(self.doubts)
        return table
