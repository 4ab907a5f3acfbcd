"""Estimating gamma when inputs and investment respond to persistent productivity."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, check_rates, refuse
from capmetrics._doubts import Doubt
from capmetrics._records import Column, Effect, SolverOptions
from capmetrics.data.algebra import Term, column, lag
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.checks.records import Outcome
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.linearized import LinearizedRegression
from capmetrics.estimate.moment_checks import MomentCount, hansen_test
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.problem import Draw, Estimate
from capmetrics.estimate.result import Result
from capmetrics.estimate.sample import Sample
from capmetrics.estimate.verdict import j_stat_of
from capmetrics.models.embodied.fitted import EmbodiedFit
from capmetrics.models.embodied.growth import decompose
from capmetrics.models.embodied.problem import MEANINGS, SCALES, Histories

_VARIABLE_INPUTS = ("labor", "materials")
_ASSUMPTION = (
    "Productivity is an AR(1), and the cost shares are the elasticities of labour and materials."
)
_NO_PLANT_EFFECTS = (
    "Plants do not differ permanently. Such differences would make gamma too low, and the J test "
    "often misses them. plant_effects=True allows for such differences."
)
_PLANT_EFFECTS = (
    "Permanent differences between plants are differenced out, at the cost of a large "
    "standard error."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Estimate(Estimate):
    moments: Floats


@dataclass(frozen=True)
class QuasiDifferences:
    """The quasi-differenced fit.

    Its parameters are the regressors' coefficients, then alpha, gamma and rho.
    """

    design: Design  # its exogenous columns are the instruments
    histories: Histories
    outcome: Floats  # the outcome and the regressors cover the whole panel
    regressors: list[Floats]
    plant_effects: bool
    start: Floats
    solver: SolverOptions
    center: Floats | None = None

    @property
    def layout(self) -> _core.Panel:
        return self.design.layout

    @property
    def dependence(self) -> Dependence:
        return self.design.dependence

    def solve(self) -> _Estimate:
        solution, cov, moments, residuals, clusters, lags = _core.fit_quasi_differenced(self)
        statistics = {
            "moments": len(moments),
            "j": solution.objective,
            "j_df": len(moments) - len(self.start),
        }
        return _Estimate(
            solution.parameters,
            cov,
            self.dependence.describe(clusters, lags),
            stop=solution.stop,
            residuals=residuals,
            statistics=statistics,
            lags=lags,
            moments=moments,
        )

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        """Solve one bootstrap draw.

        The moments are recentred, so that they hold exactly at the original estimate.
        """
        design, histories = self.design.resampled(draw), self.histories.resampled(draw)
        return replace(self, design=design, histories=histories, start=original).solve()

    def regression_at(self, values: Floats) -> Design:
        """The 2SLS regression that approximates the moments near `values`."""
        *coefficients, alpha, gamma, rho = values

        def parts(delay: int) -> Floats:
            """Columns for minus the derivative of productivity w in each parameter except rho, and then
            for w itself.
            """
            rows = self.histories.rows - delay
            stock, slope = replace(self.histories, rows=rows).log_stock(gamma)
            own = np.array([*(each[rows] for each in self.regressors), stock])
            return np.vstack(
                [own, alpha * slope, self.outcome[rows] - [*coefficients, alpha] @ own]
            )

        now, before = parts(0), parts(1)
        if self.plant_effects:
            now, before = now - before, before - parts(2)
        slopes = [*(now - rho * before)[:-1], before[-1]]
        return replace(
            self.design,
            exogenous=(),
            endogenous=[Column("a derivative", each) for each in slopes],
            instruments=self.design.exogenous,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class QuasiDifferencedFit(Fit):
    problem: QuasiDifferences
    log_output: Floats  # log output and the log inputs cover the whole panel
    inputs: list[tuple[Term, Floats]]  # the elasticity and the log of each input except equipment

    @property
    def moment_count(self) -> MomentCount:
        moments, estimated = len(self.problem.design.exogenous), len(self.estimate.values)
        return MomentCount.of(self.problem, self.estimate.lags, moments, estimated)

    @property
    def j_test(self) -> HypothesisTest:
        return hansen_test(self.estimate.statistics["j"], int(self.estimate.statistics["j_df"]))

    def linearize(self) -> LinearizedRegression:
        return LinearizedRegression.of(self.problem.regression_at(self.estimate.values))

    def why_no_influence_checks(self) -> str:
        return "this check does not apply to the quasi-differenced fit"

    def quick_checks(self) -> Iterator[Outcome]:
        (gamma, rho), solver = self.estimate.values[-2:], self.problem.solver
        if gamma in (solver.lower[-2], solver.upper[-2]):
            yield Doubt(
                "at_bound",
                "gamma is at the edge of gamma_range",
                f"{gamma:g} is not an estimate, and its standard error is not valid",
                "Check the cost shares. Or give fit_embodied a wider gamma_range, and call "
                "quasi_differenced on its result",
                ("gamma",),
            )
        if not abs(rho) < 1:
            yield Doubt(
                "not_stationary",
                f"rho is {rho:.3g}",
                "productivity is not the stationary AR(1) that the method assumes",
                "Try plant_effects=True",
            )
        yield from super().quick_checks()


class QuasiDifferencedResult(Result):
    """The result of `EmbodiedResult.quasi_differenced`."""

    _fit: QuasiDifferencedFit

    @property
    def j_stat(self) -> HypothesisTest:
        """Hansen's test, n g'Wg with the weights used in estimation."""
        test = j_stat_of(self._fit)
        assert test is not None
        return test

    def decompose(self) -> pd.Series:
        """Split trend technical change into embodied and disembodied, as fractions per period.

        The formulas are those of `cm.technical_change_split`. The elasticities of labour and
        materials are their cost shares, averaged over this fit's rows.

        Returns:
            A Series with intervals and a verdict, as from the `decompose` of `fit_embodied`.

        Examples:
            >>> economy = cm.simulate.plants(300, industries=3, energy=False, seed=1)
            >>> fit = cm.fit_embodied(economy.panel, **economy.arguments)
            >>> fit.quasi_differenced(cost_shares={"labor": 0.32, "materials": 0.53}).decompose().size
            3
        """
        fit, take = self._fit, self._fit.sample.take
        inputs = [(elasticity, take(logs)) for elasticity, logs in fit.inputs]
        equipment = fit.parameters.expressions["alpha"]
        return decompose(fit, fit.problem.histories, take(fit.log_output), inputs, equipment)


def _read_shares(sample: Sample, cost_shares: Mapping[str, Variable]) -> dict[str, Floats]:
    if not isinstance(cost_shares, Mapping) or set(cost_shares) != set(_VARIABLE_INPUTS):
        refuse(
            "cost_shares",
            "give the shares of 'labor' and 'materials', and no others",
            cost_shares,
            "With either elasticity free, the fit goes to a false solution",
        )
    shares = {
        name: sample.read(cost_shares[name], f"the share of {name}") for name in _VARIABLE_INPUTS
    }
    for name, each in shares.items():
        check_rates(f"cost_shares[{name!r}]", sample.take(each))
    return shares


def _drop_rows_without_a_past(sample: Sample, periods: int) -> None:
    used = sample.mask().astype(np.float64)
    earlier = sample.compute([used], [lag(column(0), k) for k in range(1, periods + 1)])
    lacks_one = np.logical_or.reduce([each != 1 for each in earlier])
    sample.drop(lacks_one, f"one of the {periods} periods before is not in the sample")


def _instruments(
    design: Design,
    histories: Histories,
    gamma: float,
    logs: Mapping[str, Floats],
    own: list[str],
    delay: int,
) -> list[Column]:
    """The lags that serve as instruments.

    Capital and the controls are chosen before productivity is known. Labour and materials are
    chosen afterwards, and output has noise, so those three need longer lags.
    """
    found, rows = [], histories.rows
    for k in (delay, delay + 1):
        stock, slope = replace(histories, rows=rows - k).log_stock(gamma)
        found += [Column(f"log J at t-{k}", stock), Column(f"its slope in gamma at t-{k}", slope)]
        found += [
            Column(f"{name} at t-{k + 1}", logs[name][rows - k - 1]) for name in _VARIABLE_INPUTS
        ]
    for name in own:
        now, before = (logs[name][rows - k] for k in (delay, delay + 1))
        found.append(Column(f"{name} at t-{delay}", now))
        # The lag of a control such as age is collinear with the control itself.
        if abs(design.without_effects(now - before)).max() > 1e-9 * abs(now).max():
            found.append(Column(f"{name} at t-{delay + 1}", before))
    return [*found, Column(f"output at t-{delay + 2}", logs["output"][rows - delay - 2])]


def _varying_shares(
    design: Design, shares: Mapping[str, Floats], rows: np.ndarray
) -> Iterator[Doubt]:
    for name, each in shares.items():
        if any(abs(design.without_effects(each[rows - k])).max() > 1e-7 for k in (0, 1)):
            yield (
                Doubt(
                    "shares_vary",
                    f"the share of {name} varies beyond the fit's effects",
                    f"gamma then depends on the units of {name}",
                    "Use a typical share, such as the industry's mean, and not each row's own "
                    "share",
                )
            )


def fit_quasi_differenced(
    fit: EmbodiedFit,
    cost_shares: Mapping[str, Variable],
    plant_effects: bool,
) -> QuasiDifferencedResult:
    """Fit the quasi-differenced model, starting from the least-squares estimates of `fit`."""
    parent, values, whole = fit.problem, fit.estimate.values, fit.sample
    if parent.histories.vintages.half_year:
        refuse(
            "half_year",
            "be False for quasi_differenced, since this year's investment is not a valid "
            "instrument",
            True,
        )
    sample = whole.narrower()
    shares = _read_shares(sample, cost_shares)
    available = sample.size
    _drop_rows_without_a_past(sample, 2 + plant_effects)
    if 0 < sample.size < available / 2:
        sample.record(
            f"the method's lags cost {available - sample.size} of the {available} rows, so the fit uses "
            f"only {sample.size}. Lower min_age in fit_embodied, or use a longer panel"
        )
    logs = {
        each.name: whole.expand(each.values)
        for each in (parent.design.outcome, *parent.design.exogenous)
    }
    kept = {
        name: value
        for name, value in zip(parent.design.names, values, strict=False)
        if name not in (*_VARIABLE_INPUTS, "energy", "intercept") and not name.startswith("spike[")
    }
    positions = np.searchsorted(whole.rows, sample.rows).astype(np.int32)
    draw = Draw.of_rows(parent.layout, parent.dependence, positions)
    design, histories = parent.design.resampled(draw), parent.histories.resampled(draw)
    sample.record(*_varying_shares(design, shares, histories.rows))
    scope = Scope(sample.store)
    paid = [scope.data(shares[name]) * scope.data(logs[name]) for name in _VARIABLE_INPUTS]
    ends, free = parent.grid[[0, -1]], [np.inf] * (len(kept) + 1)
    problem = QuasiDifferences(
        replace(
            design,
            exogenous=_instruments(
                design, histories, values[-1], logs, list(kept), int(plant_effects)
            ),
            effects=design.effects or [Effect(np.zeros(len(positions), np.int32))],
        ),
        histories,
        scope.evaluate(scope.data(logs["output"]) - paid[0] - paid[1])[0],
        [logs[name] for name in kept],
        plant_effects,
        np.array([*kept.values(), *values[-2:], 0.5]),
        SolverOptions(
            parent.max_iterations, [*np.negative(free), ends[0], -np.inf], [*free, ends[1], np.inf]
        ),
    )
    estimate = problem.solve()
    estimated = symbols(
        [*("eta" if name == "structures" else name for name in kept), "alpha", "gamma", "rho"]
    )
    first = {
        name: estimated[name] for name in ("gamma", "alpha", "eta", "rho") if name in estimated
    }
    inputs: list[tuple[Term, Floats]] = [
        (float(sample.take(shares[name]).mean()), logs[name]) for name in _VARIABLE_INPUTS
    ]
    if "structures" in kept:
        inputs.append((estimated["eta"], logs["structures"]))
    left_out = len(kept) + 2 + ("intercept" in logs) < len(parent.design.names)
    return QuasiDifferencedResult(
        QuasiDifferencedFit(
            title="Embodied technical change, quasi-differenced (two-step GMM)",
            problem=replace(problem, center=estimate.moments),
            estimate=estimate,
            parameters=Parameters(
                first | estimated,
                {**MEANINGS, "rho": "persistence of productivity"},
                "gamma",
                SCALES,
            ),
            sample=sample,
            assumptions=(
                *fit.assumptions,
                _ASSUMPTION,
                *([] if plant_effects else [_NO_PLANT_EFFECTS]),
            ),
            remarks=(
                *([_PLANT_EFFECTS] if plant_effects else []),
                *(["Energy and spikes are left out."] if left_out else []),
            ),
            effects=fit.effects,
            log_output=logs["output"],
            inputs=inputs,
        )
    )
