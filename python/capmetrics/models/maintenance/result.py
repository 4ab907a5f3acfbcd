"""What follows from a fit of the maintenance model."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, as_list, fraction
from capmetrics._core import Expr
from capmetrics.data.panel import panel_of
from capmetrics.data.variables import Scope, Variable
from capmetrics.errors import DataError
from capmetrics.estimate.gmm.result import GmmResult
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest
from capmetrics.estimate.result import Fit
from capmetrics.estimate.rowwise import Rowwise
from capmetrics.measure.inventory import perpetual_inventory
from capmetrics.models.maintenance.equations import Firm
from capmetrics.report.frames import EstimateFrame
from capmetrics.report.summary import Failure

SHORT_SAMPLE = 1000  # rows; below this the Wald interval for psi covers too little


class MaintenanceResult(GmmResult):
    """The result of `fit_maintenance`."""

    def __init__(self, fit: Fit, firm: Firm, scope: Scope) -> None:
        super().__init__(fit)
        self._firm = firm
        self._scope = scope

    def _on_sample(self, expression: Expr) -> Floats:
        return self._sample.take(
            self._scope.evaluate(expression, parameters=self._estimate.values)[0]
        )

    def _path(self) -> Rowwise:
        return Rowwise.of(
            self._firm.depreciation(self._firm.intensity)[0], self._scope, self._estimate
        )

    def depreciation(self, level: float = 0.95) -> pd.DataFrame:
        """The rate d0 exp(-gamma m/u) in every row that has the data, with a delta-method band."""
        return self._sample.store.frame(self._path().band(level))

    def depreciation_statistics(self, level: float = 0.95) -> pd.DataFrame:
        """Over the sample: the rate's mean, its value at mean maintenance, its lowest and highest,
        their range, and its change when maintenance rises one standard deviation above its mean.
        """
        x = self._on_sample(self._firm.intensity)

        def rate(intensity: float) -> Expr:
            return self._firm.depreciation(float(intensity))[0]

        rates = self._on_sample(self._firm.depreciation(self._firm.intensity)[0])
        lowest, highest = rate(x[rates.argmin()]), rate(x[rates.argmax()])
        terms = {
            "at_mean_maintenance": rate(x.mean()),
            "lowest": lowest,
            "highest": highest,
            "range": highest - lowest,
            "response": rate(x.mean() + x.std(ddof=1)) - rate(x.mean()),
        }
        used = np.where(self._sample.kept, 0, -1).astype(np.int32)
        mean = self._path().means(np.ones(len(used)), used, 1).table(pd.Index(["mean"]), level)
        return pd.concat([mean, self._quantities(terms, level)])

    def adjustment_costs(self, level: float = 0.95) -> pd.DataFrame:
        """The cost per unit spent, at the mean rates: marginal (psi i, xi m) and average (half that)."""
        terms = {}
        for name, symbol, rate in (
            ("investment", "psi", self._firm.investment),
            ("maintenance", "xi", self._firm.maintenance),
        ):
            if symbol in self._firm.names:
                terms[f"marginal_{name}"] = self._parameters.expressions[symbol] * float(
                    self._on_sample(rate).mean()
                )
                terms[f"average_{name}"] = terms[f"marginal_{name}"] / 2
        return self._quantities(terms, level)

    def capital(
        self,
        investment: Variable,
        *,
        deflator: Variable,
        initial: Variable = "steady_state",
        constant_rate: float | None = None,
        seed_growth: Variable = "own",
    ) -> pd.DataFrame:
        """The perpetual inventory under the estimated path (`endogenous`) and under a `constant` rate.

        That rate is by default the path's mean. The other arguments are `perpetual_inventory`'s.
        """
        store, path = self._sample.store, self._path().values
        constant = (
            self._sample.take(path).mean()
            if constant_rate is None
            else fraction("constant_rate", constant_rate)
        )
        rates = {"endogenous": path, "constant": np.where(np.isnan(path), np.nan, constant)}
        return pd.DataFrame(
            {
                name: perpetual_inventory(
                    panel_of(store),
                    investment,
                    deflator=deflator,
                    depreciation=store.series(each),
                    initial=initial,
                    seed_growth=seed_growth,
                )
                for name, each in rates.items()
            }
        )

    def sweep(self, base_depreciations: Sequence[float] = (0.1, 0.15, 0.2)) -> pd.DataFrame:
        """Fit again at each base depreciation, which the data can hardly tell from gamma."""
        rows = {}
        for base in as_list("base_depreciations", base_depreciations):
            fit = self._call.silently(base_depreciation=base)
            rows[base] = {
                **fit.params,
                **fit.std_errors.add_suffix("_std_error"),
                "mean_depreciation": fit._sample.take(fit._path().values).mean(),
                "j_pvalue": math.nan if fit.j_stat is None else fit.j_stat.pval,
                "converged": fit.converged,
                "warnings": "; ".join(fit.warnings),
            }
        return EstimateFrame.from_dict(rows, orient="index").rename_axis("base_depreciation")

    def test_constant_depreciation(self) -> HypothesisTest:
        """Test gamma = 0 by the S statistic of the investment equation, the only one defined there."""
        if self._firm.form == "constant":
            raise DataError(
                "test_constant_depreciation needs a fit in which depreciation is not constant"
            )
        problem = self._problem
        lower, upper = [0.0, *problem.settings.lower[1:]], [0.0, *problem.settings.upper[1:]]
        alone = replace(
            problem,
            equations=problem.equations[:1],
            eligible=self._sample.kept.copy(),
            settings=replace(problem.settings, lower=lower, upper=upper),
        )
        null, df = "gamma = 0", alone.overidentification
        if df < 1:
            return HypothesisTest(
                null, math.nan, 0, note="the investment equation alone needs more instruments"
            )
        starts = [np.array(start) for start in (self._estimate.values, *problem.starts)]
        return HypothesisTest(
            null,
            min(
                alone.model.minimize_cue(start, alone.settings.solver).objective for start in starts
            ),
            df,
        )

    def recommended_interval(self, level: float = 0.95) -> ConfidenceSet:
        """For psi: the profile interval below 1,000 rows, where the Wald one covers too little."""
        if (
            self.nobs >= SHORT_SAMPLE
            or not self._problem.settings.free[self._firm.names.index("psi")]
        ):
            return super().recommended_interval(level)
        return self.profile_interval("psi", level)

    @property
    def _false_minimum(self) -> str:
        details = self._estimate.details
        return str(details["carrying_row"] or details["lower_minimum"])

    def _failure(self) -> Failure | None:
        if self.converged and not self._false_minimum:
            return None
        remedies = ["depreciation='constant'", "fixed={'gamma': ...}"] * (
            self._firm.form != "constant"
        )
        remedies += ["where= to leave that row out"] * bool(self._estimate.details["carrying_row"])
        cause = self._false_minimum or f"the fit did not converge: {self.stop_reason}"
        return Failure(
            "No estimate",
            f"{cause}. Do not use the numbers in the table. Try "
            f"{', '.join([*remedies, 'more units'])} or other instruments.",
        )

    def _what_a_short_sample_says(self) -> str:
        found = self.recommended_interval()
        if not found.pieces or found.method != "profile interval":
            return ""
        if self.converged and self.params["psi"] not in found:
            return (
                f"The estimate of psi lies outside the {found}. So the answer depends on the "
                "method, and neither should be trusted."
            )
        least, most = found.pieces[0][0], found.pieces[-1][1]
        if least == -math.inf:
            claim = "psi has no lower limit"
        elif least == self._problem.settings.lower[self._firm.names.index("psi")]:
            claim = f"psi is at least {least:.3g}, which is only its bound"
        else:
            claim = f"psi is at least {least:.3g}"
        claim += ", with no upper limit" if most == math.inf else f", and at most {most:.3g}"
        return (
            "In a sample this short the intervals in the table cover too little. The data do say "
            f"that {claim}. Use the {found}. check_coverage() shows how it does in data like yours."
        )

    def _doubts(self) -> list[str]:
        short = self.nobs < SHORT_SAMPLE
        return [
            *["the sample is short, so the table's intervals cover too little"] * short,
            *super()._doubts(),
        ]

    def _findings(self) -> list[str]:
        findings = super()._findings()
        if self._false_minimum:
            return findings
        mean = self._sample.take(self._path().values).mean()
        if self.converged:
            findings.append(
                f"Mean depreciation is {mean:.4f}, with base_depreciation set to "
                f"{self._firm.base_depreciation:g}."
            )
        return [*filter(None, [self._what_a_short_sample_says()]), *findings]
