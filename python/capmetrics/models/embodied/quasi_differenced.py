"""gamma when inputs and investment respond to persistent productivity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, check_rates, refuse
from capmetrics._messages import warn
from capmetrics._records import Column, Effect, SolverOptions
from capmetrics.data.algebra import lag
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.result import j_verdict
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear.design import Design
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.problem import Draw, Estimate
from capmetrics.estimate.result import Fit, Result
from capmetrics.estimate.sample import Sample
from capmetrics.models.embodied.problem import MEANINGS, EmbodiedProblem, Histories

_VARIABLE_INPUTS = ("labor", "materials")
_ASSUMPTION = (
    "This assumes that productivity is an AR(1), and that the cost shares are the elasticities of "
    "labour and materials."
)
_REMARKS = {
    False: "It also assumes that plants do not differ permanently, which would bias gamma downward "
    "and which J often misses. plant_effects=True checks that.",
    True: "Permanent differences between plants are differenced out, at the cost of a large error.",
}


@dataclass(frozen=True)
class QuasiDifferences:
    """Its parameters are the regressors' coefficients, then alpha, gamma and rho."""

    design: Design  # whose exogenous columns are the instruments
    histories: Histories
    outcome: Floats  # this and the regressors are in every row of the panel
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

    def solve(self) -> Estimate:
        solution, cov, moments, residuals, clusters, lags = _core.fit_quasi_differenced(self)
        statistics = {
            "moments": len(moments),
            "j": solution.objective,
            "j_df": len(moments) - len(self.start),
        }
        return Estimate(
            solution.parameters,
            cov,
            self.dependence.describe(clusters, lags),
            stop=solution.stop,
            residuals=residuals,
            statistics=statistics,
            details={"lags": lags, "moments": moments},
        )

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        """`center` makes the estimate the truth of the resampled world."""
        design, histories = self.design.resampled(draw), self.histories.resampled(draw)
        return replace(self, design=design, histories=histories, start=original).solve()


class QuasiDifferencedResult(Result):
    """The result of `EmbodiedResult.quasi_differenced`."""

    @property
    def j_stat(self) -> HypothesisTest:
        """Hansen's test, n g'Wg with the weights used in estimation."""
        statistics = self._estimate.statistics
        return HypothesisTest(
            "the moment conditions hold", statistics["j"], int(statistics["j_df"])
        )

    def _findings(self) -> list[str]:
        return [j_verdict(self.j_stat, converged=self.converged), *super()._findings()]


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
        check_rates(f"cost_shares[{name!r}]", each[sample.kept])
    return shares


def _drop_rows_without_a_past(sample: Sample, periods: int) -> None:
    scope = Scope(sample.store)
    used = scope.data(sample.kept.astype(np.float64))
    for earlier in scope.evaluate(*(lag(used, k) for k in range(1, periods + 1))):
        sample.drop(earlier != 1, f"one of the {periods} periods before is not in the sample")


def _instruments(
    design: Design,
    histories: Histories,
    gamma: float,
    logs: Mapping[str, Floats],
    own: list[str],
    delay: int,
) -> list[Column]:
    """Capital and controls are chosen ahead. Labour and materials are not, and output has noise."""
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
        # The lag of a control such as age says nothing new.
        if abs(design.without_effects(now - before)).max() > 1e-9 * abs(now).max():
            found.append(Column(f"{name} at t-{delay + 1}", before))
    return [*found, Column(f"output at t-{delay + 2}", logs["output"][rows - delay - 2])]


def _warn_of_shares(design: Design, shares: Mapping[str, Floats], rows: np.ndarray) -> None:
    for name, each in shares.items():
        if any(abs(design.without_effects(each[rows - k])).max() > 1e-7 for k in (0, 1)):
            warn(
                f"the share of {name} varies beyond the fit's effects, so gamma depends on the "
                f"units of {name}. Use a typical share, by industry say, and not each row's own"
            )


def _warn_of_estimate(gamma: float, rho: float, ends: Floats) -> None:
    if gamma in ends:
        warn(
            f"gamma is at the edge of gamma_range, {gamma:g}, so it is not an estimate and "
            "its error does not hold"
        )
    if not abs(rho) < 1:
        warn(
            f"rho is {rho:.3g}, so productivity is not the stationary AR(1) that the method assumes"
        )


def fit_quasi_differenced(
    parent: EmbodiedProblem,
    values: Floats,
    whole: Sample,
    cost_shares: Mapping[str, Variable],
    plant_effects: bool,
) -> QuasiDifferencedResult:
    """`values` are the parent's least-squares estimates, on the sample `whole`."""
    if parent.histories.vintages.half_year:
        refuse(
            "half_year",
            "be False for quasi_differenced, since this year's investment is no instrument",
            True,
        )
    sample = whole.narrower()
    shares = _read_shares(sample, cost_shares)
    _drop_rows_without_a_past(sample, 2 + plant_effects)
    logs = {
        each.name: whole.expand(each.values)
        for each in (parent.design.outcome, *parent.design.exogenous)
    }
    kept = {
        name: value
        for name, value in zip(parent.design.names, values, strict=False)
        if name not in (*_VARIABLE_INPUTS, "energy", "intercept") and not name.startswith("spike[")
    }
    positions = np.flatnonzero(sample.kept[whole.rows]).astype(np.int32)
    draw = Draw(sample.layout, positions, parent.dependence.on(positions).clusters)
    design, histories = parent.design.resampled(draw), parent.histories.resampled(draw)
    _warn_of_shares(design, shares, histories.rows)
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
    _warn_of_estimate(estimate.values[-2], estimate.values[-1], ends)
    estimated = symbols(
        [*("eta" if name == "structures" else name for name in kept), "alpha", "gamma", "rho"]
    )
    first = {
        name: estimated[name] for name in ("gamma", "alpha", "eta", "rho") if name in estimated
    }
    left_out = len(kept) + 2 + ("intercept" in logs) < len(parent.design.names)
    return QuasiDifferencedResult(
        Fit(
            "Embodied technical change, quasi-differenced (two-step GMM)",
            replace(problem, center=estimate.details["moments"]),
            estimate,
            Parameters(
                first | estimated, {**MEANINGS, "rho": "persistence of productivity"}, "gamma"
            ),
            sample,
            (
                f"{_ASSUMPTION} {_REMARKS[plant_effects]}",
                *["Energy and spikes are left out."] * left_out,
            ),
        )
    )
