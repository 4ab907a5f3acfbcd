"""A fit of the maintenance model, with checks for the faults of short samples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from capmetrics._arguments import Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics.data.variables import Scope
from capmetrics.estimate.checks.records import Outcome, passes
from capmetrics.estimate.gmm.fitted import GmmFit
from capmetrics.estimate.inference import ConfidenceSet, Recommendation, outer_ends
from capmetrics.estimate.intervals import recommend_one
from capmetrics.estimate.parameters import Terms
from capmetrics.estimate.rowwise import Rowwise
from capmetrics.models.maintenance.equations import Firm

SHORT_SAMPLE = 1000  # with fewer rows, the Wald intervals are too short
# The kinds of doubt that make this fit fail. In this model, "one_row" and "local_minimum" both mean
# that the estimate is a false minimum.
_FATAL = ("not_converged", "one_row", "local_minimum")


@dataclass(frozen=True, kw_only=True, eq=False)
class MaintenanceFit(GmmFit):
    firm: Firm
    scope: Scope

    is_in_levels = False

    @property
    def rate(self) -> Expr:
        """The rate of depreciation."""
        return self.firm.depreciation(self.firm.intensity)[0]

    def on_sample(self, expression: Expr) -> Floats:
        return self.sample.compute(self.scope.columns, [expression], self.estimate.values)[0]

    def path(self) -> Rowwise:
        return Rowwise.of(self.rate, self.scope, self.estimate)

    def quick_checks(self) -> Iterator[Outcome]:
        yield from super().quick_checks()
        values = self.estimate.values
        # With any other form of depreciation, the rate is always between 0 and d0.
        if self.firm.form == "second_order" or values[0] < 0:
            rates = self.on_sample(self.rate)
            if outside := int(np.count_nonzero((rates < 0) | (rates > 1))):
                yield Doubt(
                    "implausible",
                    f"the estimate implies depreciation outside 0 to 1 in {counted(outside, 'row')}",
                    f"depreciation ranges from {rates.min():.3g} to {rates.max():.3g}",
                    "Use depreciation='exponential' with the default bounds",
                )
        if negative := [
            name for name, value in zip(self.firm.names, values, strict=True) if value < 0
        ]:
            yield Doubt(
                "implausible",
                f"the estimate of {' and '.join(negative)} is negative",
                "with that value a firm has no optimum",
                "Use the default bounds",
                tuple(negative),
            )

    def restate(self, doubt: Doubt) -> Doubt:
        if doubt.kind not in _FATAL:
            return super().restate(doubt)
        simpler = (
            ""
            if self.firm.form == "constant"
            else "depreciation='constant', fixed={'gamma': ...}, "
        )
        remedy = f"Try {simpler}more units or other instruments. {doubt.remedy}"
        return replace(doubt, remedy=remedy, fatal=True)

    def failure_heading(self) -> str:
        return "No estimate"

    @property
    def _profiled(self) -> list[str]:
        """The parameters whose recommended interval is the profile interval."""
        if self.nobs >= SHORT_SAMPLE:
            return []
        return [
            name
            for name, free in zip(self.firm.names, self.problem.settings.free, strict=True)
            if free
        ]

    def better_intervals(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        found, settings = super().better_intervals(terms, level), self.problem.settings
        for name, lower, upper in zip(self.firm.names, settings.lower, settings.upper, strict=True):
            if name in terms and name in self._profiled:
                nearest_to_zero = min(max(0.0, lower), upper)
                test = self.robust_test({name: nearest_to_zero}, "profile")
                found[name] = Recommendation(self.robust_set(name, "profile", level), test.pval)
        return found

    def _psi_profile(self) -> ConfidenceSet | None:
        if self.failures or "psi" not in self._profiled:
            return None
        found = recommend_one(self, "psi", 0.95).interval
        return found if found.pieces else None

    def later_checks(self) -> Iterator[Outcome]:
        if self.nobs < SHORT_SAMPLE:
            yield Doubt(
                "short_sample",
                "the sample is short",
                f"below {SHORT_SAMPLE} rows the standard errors mislead, and Wald intervals miss "
                "the true value too often",
                "Report the profile interval, which the table shows and recommended_interval() gives. "
                "check_coverage() shows its coverage in data like yours",
            )
        else:
            yield passes("short_sample", f"There are at least {SHORT_SAMPLE} rows.", self.nobs)
        if (found := self._psi_profile()) and self.params["psi"] not in found:
            yield Doubt(
                "methods_disagree",
                "the estimate of psi lies outside its profile interval",
                f"the profile gives the {found}. So the answer depends on the method, and "
                "neither should be trusted",
                "Use method='cue', fewer instruments or more units",
                ("psi",),
            )
        yield from super().later_checks()

    def _limits_of_psi(self, found: ConfidenceSet) -> str:
        least, most = outer_ends(found)
        if least == -math.inf:
            claim = "psi has no lower limit"
        elif least == self.problem.settings.lower[self.firm.names.index("psi")]:
            claim = f"psi is at least {least:.3g}, which is merely the fit's lower bound on psi"
        else:
            claim = f"psi is at least {least:.3g}"
        claim += ", with no upper limit" if most == math.inf else f", and at most {most:.3g}"
        return f"The data do say that {claim}."

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        if (found := self._psi_profile()) and self.params["psi"] in found:
            yield self._limits_of_psi(found)
        yield from super().notes(doubts)
        if not self.failures:
            yield f"Mean depreciation is {self.on_sample(self.rate).mean():.4f}."
