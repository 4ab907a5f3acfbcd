"""The linear approximation of a GMM fit at its estimate."""

from dataclasses import dataclass

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._records import Column, Effect, GmmPoint, RowInfluence
from capmetrics.data.store import unit_codes
from capmetrics.estimate.gmm.moments import MomentEstimate, MomentProblem
from capmetrics.estimate.sample import Sample


@dataclass(frozen=True)
class LinearizedMoments:
    problem: MomentProblem
    estimate: MomentEstimate
    sample: Sample
    outcome = None  # a system of residuals has no single outcome

    @property
    def _point(self) -> GmmPoint:
        settings, values = self.problem.settings, self.estimate.values
        if settings.method == "one_step":
            return GmmPoint(values, settings.free, weights=settings.weights)
        return GmmPoint(values, settings.free, moment_covariance=self.estimate.moment_cov)

    @property
    def effects(self) -> list[Effect]:
        is_demeaned = any(each.unit_effects for each in self.problem.equations)
        return [Effect(unit_codes(self.problem.layout))] if is_demeaned else []

    def influence(self, slopes: Floats, *, autocorrelations: bool = False) -> RowInfluence:
        return _core.gmm_influence(self.problem.model, self._point, slopes, autocorrelations)

    def effective_f(self) -> list[float]:
        return _core.effective_f(self.problem.model, self._point)

    def cluster_shares(self, slopes: Floats, clusters: Codes) -> Floats:
        """The clusters' shares under system 2SLS, whose weights do not depend on the clusters."""
        point = GmmPoint(self.estimate.values, self.problem.settings.free, equalizes_equations=True)
        leverage = _core.gmm_influence(self.problem.model, point, slopes, False).leverage
        sums = np.column_stack(
            [_core.group_sums(each, clusters, clusters.max() + 1) for each in leverage]
        )
        return sums / sums.sum(axis=0)

    def regressors(self) -> list[Column]:
        """The instruments, and each residual's derivatives, which act as that equation's regressors."""
        problem, terms = self.problem, dict[str, _core.Expr]()
        for equation in problem.equations:
            terms |= dict(equation.instruments)
            for position in np.flatnonzero(problem.settings.free).tolist():
                name = f"the term in {problem.names[position]} of {equation.name}"
                terms[name] = _core.derivative(equation.residual, position)
        varying = {
            name: each for name, each in terms.items() if each.op_value != _core.Op.constant.value
        }
        found = self.sample.compute(problem.columns, list(varying.values()), self.estimate.values)
        return [Column(name, each) for name, each in zip(varying, found, strict=True)]
