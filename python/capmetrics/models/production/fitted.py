"""A fitted production function, and whether its solution can be believed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics._records import ProductionFit, RowInfluence
from capmetrics.data.algebra import total
from capmetrics.data.store import unit_codes
from capmetrics.errors import EstimationError
from capmetrics.estimate.checks.records import Outcome, passes, skips
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import outer_ends, p_is
from capmetrics.estimate.intervals import recommend, wald_quantity
from capmetrics.estimate.linear.diagnosis import FirstStage
from capmetrics.models.production.checks import wild_rows
from capmetrics.models.production.exits import share_leaving
from capmetrics.models.production.problem import ProductionProblem

_USUAL_SCALE = (0.6, 1.3)
_MANY_LEAVE = 0.1  # as a share of the units
_ASSUMPTIONS = {
    "op": "Investment must rise with productivity alone, given the state inputs, and the "
    "free inputs must also vary for other reasons.",
    "lp": "The proxy must rise with productivity alone, given the state inputs, and the "
    "free inputs must also vary for other reasons.",
    "acf": "The proxy must rise with productivity alone, given the inputs, and last "
    "period's free inputs must predict this period's.",
    "gnr": "Plants must take prices as given, and choose every input but the flexible one "
    "before they know their productivity.",
}


_SCALE_CAUSES = "mismeasured capital (see instruments=), and revenue in place of output"


def assumptions_of(problem: ProductionProblem) -> tuple[str, ...]:
    found = [_ASSUMPTIONS[problem.kind]]
    if problem.instruments:
        found.append(
            "The capital stock was not built from the investment that serves as its instrument. "
            "The fit also needs a proxy without noise and with a log-linear demand, and "
            "productivity that is an AR(1)."
        )
    else:
        found.append(
            "Capital is measured without noise. Noise would make its elasticity far too low."
        )
    if problem.survives is None:
        found.append(
            "Plants do not exit when their productivity is low. Such exits would make capital's "
            "elasticity too low."
        )
    return tuple(found)


@dataclass(frozen=True, kw_only=True, eq=False)
class ProducerFit(Fit):
    problem: ProductionProblem
    found: ProductionFit
    first_stage: FirstStage | None
    last_seen: Codes  # for each unit of the panel, its last period with data

    @property
    def scale(self) -> Expr:
        """The sum of the elasticities."""
        return total(self.parameters.expressions.values())

    def failure_heading(self) -> str:
        return "No admissible root" if self.converged else super().failure_heading()

    def why_no_influence_checks(self) -> str:
        return "this check does not apply to a production function"

    def influence(self, slopes: Floats) -> RowInfluence:
        """Each row's influence, including its effect through the first stage.

        There are no loadings, so all rows count as having equal leverage.
        """
        own = self.problem.search(keeps_rows=False, keeps_influence=True).influence
        columns = [np.einsum("rk,k->r", own, each) for each in slopes.T]
        ones = np.ones(self.nobs)
        return RowInfluence(columns, [ones] * len(columns), ones, [], np.nan)

    def quick_checks(self) -> Iterator[Outcome]:
        if self.problem.kind != "gnr":
            yield from wild_rows(self.found.noise, self.sample, "output, given the inputs,")
        yield passes("wild_rows", "No row seems to be in other units.")
        yield passes("wrong_units", "No variable seems to be in logs already.")
        if self.problem.survives is not None:
            yield passes("mass_exit", "In no period do nearly all plants exit.")
        if self.first_stage is not None:
            yield from self.first_stage.checks()
        yield from super().quick_checks()
        found, chooses = self.found, self.problem.chooses_a_root
        if not found.roots:
            return
        if chooses and not found.candidates:
            yield Doubt(
                "no_admissible_root",
                f"no root is admissible, out of {len(found.roots)} found",
                "each root has implausible elasticities, or productivity that does not rise with "
                "the proxy. The root shown is the nearest to OLS, and may be false",
                "See roots, and try another proxy"
                + ("" if self.problem.instruments else " or a lower degree"),
                fatal=True,
            )
            return
        if chooses:
            yield passes("several_roots", "Exactly one root is admissible.")
        if chooses and found.candidates > 1:
            yield Doubt(
                "several_roots",
                f"{found.candidates} roots are admissible",
                "the chosen root is the one whose productivity is most correlated with the "
                "proxy; in a tie, the root nearest to OLS. The standard errors do not reflect "
                "this choice",
                "See roots, and report the other admissible roots too",
            )
        if negative := [name for name, value in self.params.items() if value < 0]:
            yield Doubt(
                "implausible",
                f"the elasticity of {' and of '.join(negative)} is negative",
                "more of an input would then lower output",
                "Check how that input is measured, or leave it out",
                tuple(negative),
            )

    def _shared_growth(self) -> Iterator[Outcome]:
        """Raise a doubt if the elasticities change when period effects are added.

        Without period effects, productivity growth that all plants share is attributed to their inputs.
        """
        if self.problem.time_effects or self.failures:
            return
        try:
            other = replace(self.problem, time_effects=True, root=None).search()
        except EstimationError:
            yield from skips("shared_growth", "there are too few units for period effects")
            return
        values = pd.Series(other.estimate.elasticities, self.parameters.names)
        moves = (values - self.params).abs() / self.std_errors
        is_usable = other.roots and (other.candidates or not self.problem.chooses_a_root)
        if not is_usable:
            yield from skips("shared_growth", "the fit with period effects has no admissible root")
        elif not (moves > 1).any():
            yield passes("shared_growth", "Period effects move no elasticity by a standard error.")
        else:
            most = moves.idxmax()
            yield Doubt(
                "shared_growth",
                "growth or shocks that plants share seem to bias the elasticities",
                f"with an effect for each period, the elasticity of {most} is {values[most]:.3f} "
                "and not "
                f"{self.params[most]:.3f}",
                "Fit again with time_effects=True",
            )

    def _returns_to_scale(self) -> Iterator[Outcome]:
        name, (least, most) = "returns to scale", _USUAL_SCALE
        lower, upper = outer_ends(recommend(self, {name: self.scale}, 0.95)[name].interval)
        finding = f"95% interval is [{lower:.3f}, {upper:.3f}]"
        if upper < least or lower > most:
            estimate = wald_quantity(self, self.scale, 0.95).estimate
            yield Doubt(
                "implausible",
                "returns to scale are implausible",
                f"they are {estimate:.3f}, and their {finding}, wholly outside {least} to {most}. The "
                f"usual causes are {_SCALE_CAUSES}",
                "Check how output and the inputs are measured",
            )
        else:
            yield passes(
                "implausible", f"No elasticity is negative, and for returns to scale the {finding}."
            )

    def _design_doubts(self) -> Iterator[Doubt]:
        layout = self.problem.layout
        if layout.units == 1:
            yield Doubt(
                "short_sample",
                "this is one series",
                f"it has {self.nobs} rows, and the method and its standard errors rest on comparing "
                "many plants",
                "Use a panel of plants",
            )
        elif any(_core.lies_within(each, unit_codes(layout)) for each in self.problem.effects):
            yield Doubt(
                "unit_effects",
                "an effect for each unit leaves this method too little variation",
                "capital varies little within a plant, and removing each plant's mean biases the law "
                "of motion of productivity. Capital's elasticity then tends to be far too low",
                "Leave that effect out, since productivity already differs by plant",
            )

    def later_checks(self) -> Iterator[Outcome]:
        root = self.found.estimate
        if self.problem.kind != "gnr" and not self.problem.chooses_a_root:
            finding = f"given the state inputs, their correlation is {root.correlation:.2f}"
            yield passes(
                "weak_proxy", f"Productivity rises with the proxy: {finding}.", root.correlation
            )
            if not root.rises:
                headline = "productivity does not rise with the proxy"
                yield Doubt("weak_proxy", headline, finding, "Try another proxy")
        yield from self._design_doubts()
        yield from self._shared_growth()
        if not self.failures:
            yield from self._returns_to_scale()
        yield from super().later_checks()

    def _negative_rows(self) -> Iterator[str]:
        """Count the rows with a negative elasticity. Under "gnr" each row has its own elasticities."""
        for name, own in zip(self.parameters.names, self.found.elasticities.T, strict=False):
            if count := int(np.count_nonzero(own < 0)):
                yield (
                    f"The elasticity of {name} is negative in {counted(count, 'row')}, "
                    f"{count / len(own):.1%} of the sample: see elasticities()."
                )

    def _notes_on_corrections(self) -> Iterator[str]:
        problem = self.problem
        if problem.survives is not None and not self.found.exits:
            yield "No plant exits, so there is no probit and nothing to correct."
        elif problem.survives is not None:
            yield (
                f"Exit is corrected for, by a probit on {counted(self.found.exits, 'exit')}. The "
                "correction removes only part of the bias, and does not correct for a survey "
                "that omits small plants."
            )
        elif (share := share_leaving(self.sample, self.last_seen)) >= _MANY_LEAVE:
            can_correct = problem.kind != "gnr" and not problem.instruments
            remedy = "Use exit=True to correct" if can_correct else "This fit cannot correct"
            yield (
                f"{share:.0%} of the plants leave before the last period. If they close, capital's "
                f"elasticity is too low. {remedy} that bias."
            )

    def _notes_on_scale(self) -> Iterator[str]:
        scale, name = wald_quantity(self, self.scale, 0.95), "returns to scale less 1"
        test = recommend(self, {name: self.scale - 1}, 0.95)[name]
        yield (
            f"Returns to scale are {scale.estimate:.3f} (standard error {scale.std_error:.3f}); "
            f"for the test of constant returns, {p_is(test.pvalue)}."
        )
        if not _USUAL_SCALE[0] <= scale.estimate <= _USUAL_SCALE[1]:
            yield (
                f"Returns to scale outside {_USUAL_SCALE[0]} to {_USUAL_SCALE[1]} are hard to "
                f"believe. The usual causes are {_SCALE_CAUSES}."
            )

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        kind, roots = self.problem.kind, self.found.roots
        if not self.failures:
            if not any(each.kind == "implausible" and not each.parameters for each in doubts):
                yield from self._notes_on_scale()
            yield from self._negative_rows()
        if self.problem.chooses_a_root and roots:
            admissible = sum(root.admissible for root in roots)
            count = counted(len(roots), "root")
            yield f"The search found {count}, {admissible} of them admissible: see roots."
        elif len(roots) > 1:
            yield f"The sum of squares has {len(roots)} local minima, and this is the lowest: see roots."
        ols = zip(self.parameters.names, self.found.ols, strict=True)
        yield f"OLS gives {', '.join(f'{name} {value:.3f}' for name, value in ols)}."
        if kind == "gnr" and self.problem.free:
            yield "The free inputs are treated as state inputs."
        yield from self._notes_on_corrections()
        if self.effects:
            yield f"Effects: {', '.join(self.effects)}."
        yield from super().notes(doubts)
