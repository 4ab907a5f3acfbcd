"""The coverage simulators for production functions. They keep the state inputs, and redraw productivity."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Column
from capmetrics.data.algebra import lag
from capmetrics.data.variables import Scope
from capmetrics.estimate.coverage.noise import Noise, autocorrelation
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.estimate.dependence import Dependence
from capmetrics.models.production.fitted import ProducerFit


class _ProductionSimulator(CoverageSimulator):
    def __init__(self, fit: ProducerFit, groupings: Mapping[str, Codes]) -> None:
        super().__init__(fit.origin.call, fit.params, groupings)
        self._problem, self._expand = fit.problem, fit.sample.expand
        found, layout = fit.found, self.store.layout
        self._omega = self._regress(found.productivity - found.noise, [])[1]
        # Subtracting productivity and noise from output leaves the constant, the effects and the
        # controls in place.
        self._rest = self._expand(self._problem.output - found.noise - self._omega)
        omega = self._expand(self._omega)
        persistence = float(np.clip(autocorrelation(layout, omega), -0.99, 0.99))
        scope = Scope(self.store)
        (shocks,) = scope.evaluate(scope.data(omega) - persistence * lag(scope.data(omega)))
        shocks = shocks[np.isfinite(shocks)]
        spread = np.full(layout.units, np.nanstd(omega))
        self._productivity = Noise(
            layout, spread, 0, persistence, (shocks - shocks.mean()) / shocks.std()
        )
        self._noise = self.noise_like(self._expand(found.noise))

    def _regress(self, outcome: Floats, regressors: list[Column]) -> tuple[Floats, Floats]:
        """Run least squares, and return the coefficients and the residuals."""
        design = self._problem.regression(Column("outcome", outcome), regressors)
        fit, residuals, _ = _core.regress(
            design.layout, replace(design, dependence=Dependence("classical"))
        )
        return fit.coefficients[: len(regressors)], residuals

    def limits(self) -> list[str]:
        return [
            "In the simulation, productivity is an AR(1) that is independent across units. It "
            "does not move the state inputs or cause exit, and the inputs are measured exactly.",
            *super().limits(),
        ]


class _ProxySimulator(_ProductionSimulator):
    """The coverage simulator of the methods with a proxy.

    The free inputs respond to the simulated productivity as they responded to the estimated
    productivity. The proxy is a linear function of productivity.
    """

    def __init__(self, fit: ProducerFit, groupings: Mapping[str, Codes]) -> None:
        super().__init__(fit, groupings)
        problem, omega = self._problem, Column("productivity", self._omega)
        self._responses = [
            self._regress(each.values, [omega, *problem.state])[0][0] for each in problem.free
        ]
        follows = problem.free if problem.kind == "acf" else []
        slopes, unexplained = self._regress(problem.proxy.values, [omega, *follows, *problem.state])
        self._proxy = self._expand(problem.proxy.values - unexplained)
        self._proxy_response = slopes[: 1 + len(follows)] @ [
            1,
            *self._responses[: len(follows)],
        ]
        self._output_response = fit.estimate.values[: len(problem.free)] @ np.array(self._responses)
        self.arguments["free"] = {each.name: None for each in problem.free}

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        omega = self._productivity.draw(rng)
        change = omega - self._expand(self._omega)
        logs: dict[Any, Floats] = {
            ("free", each.name): self._expand(each.values) + response * change
            for each, response in zip(self._problem.free, self._responses, strict=True)
        }
        logs["proxy"] = self._proxy + self._proxy_response * change
        logs["output"] = self._rest + self._output_response * change + omega + self._noise.draw(rng)
        return {name: np.exp(each) for name, each in logs.items()}


class _ShareSimulator(_ProductionSimulator):
    """The coverage simulator of "gnr".

    Every input is the user's own, so the true mean elasticities are the estimates.
    """

    def __init__(self, fit: ProducerFit, groupings: Mapping[str, Codes]) -> None:
        super().__init__(fit, groupings)
        self._elasticity = self._expand(fit.found.elasticities[:, -1])
        rng, rows = np.random.default_rng(0), fit.sample.rows
        self._mean_ratio = np.mean([np.exp(self._noise.draw(rng)[rows]).mean() for _ in range(100)])

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        noise = self._noise.draw(rng)
        return {
            "output": np.exp(self._rest + self._productivity.draw(rng) + noise),
            "share": self._elasticity * self._mean_ratio * np.exp(-noise),
        }


def coverage_simulator(fit: ProducerFit, groupings: Mapping[str, Codes]) -> CoverageSimulator:
    return (_ShareSimulator if fit.problem.kind == "gnr" else _ProxySimulator)(fit, groupings)
