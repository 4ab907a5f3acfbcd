"""A fitted slope of investment on q, and whether the data identify it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from capmetrics._doubts import Doubt
from capmetrics.estimate.checks.records import Check, Outcome, outcome_if, passes
from capmetrics.estimate.fieller import fieller
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import HypothesisTest, Recommendation, p_is
from capmetrics.estimate.moment_checks import MomentCount, hansen_test
from capmetrics.estimate.parameters import Terms
from capmetrics.models.investment_q.problem import CumulantEstimate, CumulantProblem

_LEAST_F = 8.96
_FROM_BETA = ("beta", "adjustment_cost")
ASSUMPTIONS = (
    "The noise in q and the disturbance are independent of each other, of true q and of the controls. "
    "A disturbance whose variance rises with q biases beta.",
    "Investment is linear in true q, as it is under quadratic adjustment costs.",
    "The controls are measured without noise.",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class MismeasuredQFit(Fit):
    problem: CumulantProblem
    estimate: CumulantEstimate

    def why_no_influence_checks(self) -> str:
        return "this check does not apply to the cumulant estimator"

    def remedy_for_few_clusters(self) -> str:
        return "Compare with bootstrap(), or use more clusters"

    @property
    def moment_count(self) -> MomentCount:
        equations = self.estimate.found.j_degrees_of_freedom + 1
        return MomentCount.of(self.problem, 0, equations, 1)

    @property
    def j_test(self) -> HypothesisTest:
        return hansen_test(self.estimate.found.j, self.estimate.found.j_degrees_of_freedom)

    @property
    def identification_test(self) -> HypothesisTest:
        null = "beta is not identified, as both third cumulants are zero"
        return HypothesisTest(null, self.estimate.found.identification, 2)

    def better_intervals(self, terms: Terms, level: float) -> dict[str, Recommendation]:
        """Fieller's intervals for beta and for adjustment_cost.

        beta is a ratio of two cumulants, and adjustment_cost is its reciprocal.
        """
        values, cov = self.estimate.found.third_cumulants, self.estimate.found.third_covariance
        ratios = {"beta": (values, cov), "adjustment_cost": (values[::-1], cov[::-1, ::-1])}
        return {name: fieller(name, *ratios[name], level) for name in terms if name in ratios}

    def _skewness(self) -> Iterator[Outcome]:
        strength = self.first_stage_f
        is_weak = not strength >= _LEAST_F
        detail = f"The squared t ratio of the third cumulant is {strength:.2f}, against {_LEAST_F}."
        yield Check("little_skewness", "", outcome_if(is_weak), strength, detail=detail)
        if is_weak:
            yield Doubt(
                "little_skewness",
                "q shows too little skewness to identify beta well",
                f"the first-stage F is {strength:.2f}, below {_LEAST_F}, so every estimate may be far "
                "off and its standard error misleading. The usual causes are a small sample, a few "
                "extreme rows, or effects that remove most of the skewness",
                "Report the Fieller interval for beta, which remains valid, and not the estimate",
            )

    def later_checks(self) -> Iterator[Outcome]:
        yield from self._skewness()
        yield passes("implausible", "beta is positive.")
        if (beta := self.params["beta"]) < 0:
            yield Doubt(
                "implausible",
                "beta is negative",
                f"it is {beta:.3g}, so investment would fall as q rises, and adjusting capital would "
                "have a negative cost",
                "Check how q is measured and dated, and look for extreme rows",
                _FROM_BETA,
            )
        if self.problem.layout.units == 1:
            yield Doubt(
                "one_series",
                "this is one series",
                "the standard errors treat its periods as independent, but q and investment persist",
                "Use a panel of firms, or cluster by blocks of periods",
            )
        yield from super().later_checks()

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        found, test = self.estimate.found, self.identification_test
        yield (
            f"Least squares on measured q gives a slope of {found.ols_slope:.3g} (standard error "
            f"{found.ols_std_error:.2g}), against the corrected {self.params['beta']:.3g}."
        )
        if test.pval >= 0:
            outcome = "rejects" if test.pval < 0.05 else "does not reject"
            yield (
                f"The identification test {outcome} that both third cumulants are zero "
                f"(chi2(2) = {test.stat:.2f}, {p_is(test.pval)})."
            )
        if outside := [name for name in ("rho2", "tau2") if not 0 <= self.params[name] <= 1]:
            yield f"The estimate of {' and '.join(outside)} lies outside 0 to 1, which a share cannot."
        if self.problem.order == 3:
            yield (
                "Order 3 has no J test. Fit again with order=4, whose J test can reveal a disturbance "
                "whose variance rises with q."
            )
            yield from self.remarks
        else:
            yield from super().notes(doubts)
