"""A fitted production function, and whether its solution can be believed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics._records import ProductionFit
from capmetrics.data.algebra import total
from capmetrics.errors import EstimationError
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import p_is
from capmetrics.models.production.problem import ProductionProblem
from capmetrics.models.production.reading import share_leaving

_USUAL_SCALE = (0.6, 1.3)
_MANY_LEAVE = 0.1  # of the units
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


@dataclass(frozen=True, kw_only=True, eq=False)
class ProducerFit(Fit):
    problem: ProductionProblem
    found: ProductionFit

    @property
    def scale(self) -> Expr:
        """The sum of the elasticities."""
        return total(self.parameters.expressions.values())

    @property
    def failure_heading(self) -> str:
        return "No admissible root" if self.converged else super().failure_heading

    def quick_checks(self) -> Iterator[Doubt]:
        yield from super().quick_checks()
        found, chooses = self.found, self.problem.chooses_a_root
        if not found.roots:
            return
        if chooses and not found.candidates:
            yield Doubt(
                "no_admissible_root",
                f"no root is admissible, of the {len(found.roots)} found",
                "each has implausible elasticities, or productivity that does not rise with the "
                "proxy. This is the one nearest to OLS, and may be false",
                "See roots, and try another proxy"
                + ("" if self.problem.instruments else " or a lower degree"),
                fatal=True,
            )
            return
        if chooses and found.candidates > 1:
            yield Doubt(
                "several_roots",
                f"{found.candidates} roots are admissible",
                "this is the one whose productivity goes most closely with the proxy, or of several "
                "that tie the nearest to OLS. The errors do not reflect that choice",
                "See roots, and report the others too",
            )
        if negative := [name for name, value in self.params.items() if value < 0]:
            yield Doubt(
                "implausible",
                f"the elasticity of {' and of '.join(negative)} is negative",
                "more of an input would then lower output",
                "Check how that input is measured, or leave it out",
                tuple(negative),
            )

    def _shared_growth(self) -> Iterator[Doubt]:
        """Doubt a fit whose elasticities move when period effects are added.

        Without period effects, growth that all plants share passes for that of their inputs.
        """
        if self.problem.time_effects or self.failures:
            return
        try:
            other = replace(self.problem, time_effects=True, root=None).search()
        except EstimationError:  # there are too few units for period effects
            return
        values = self.series(other.estimate.elasticities, "with period effects")
        moves = (values - self.params).abs() / self.std_errors
        is_usable = other.roots and (other.candidates or not self.problem.chooses_a_root)
        if is_usable and (moves > 1).any():
            most = moves.idxmax()
            yield Doubt(
                "shared_growth",
                "growth or shocks that plants share seem to bias the elasticities",
                f"with an effect for each period, that of {most} is {values[most]:.3f} and not "
                f"{self.params[most]:.3f}",
                "Fit again with time_effects=True",
            )

    def later_checks(self) -> Iterator[Doubt]:
        root = self.found.estimate
        if self.problem.kind != "gnr" and not self.problem.chooses_a_root and not root.rises:
            yield Doubt(
                "weak_proxy",
                "productivity does not rise with the proxy",
                f"given the state inputs, their correlation is {root.correlation:.2f}",
                "Doubt the proxy, and try another",
            )
        yield from self._shared_growth()
        yield from super().later_checks()

    def _notes_on_corrections(self) -> Iterator[str]:
        problem = self.problem
        if problem.instruments:
            yield (
                "The instrument is for book values and survey answers. It does not help where capital "
                "was cumulated from that same investment, and it needs a proxy without noise. "
                "Productivity must be an AR(1), and the proxy's demand log-linear."
            )
        if problem.survives is not None and not self.found.exits:
            yield "No plant exits, so there is no probit and nothing to correct."
        elif problem.survives is not None:
            yield (
                f"Exit is corrected for, by a probit on {counted(self.found.exits, 'exit')}. The "
                "correction is partial, and does not undo a survey's cut-off by size."
            )
        elif (share := share_leaving(self.sample)) >= _MANY_LEAVE:
            can_correct = problem.kind != "gnr" and not problem.instruments
            remedy = "exit=True corrects" if can_correct else "this fit cannot correct"
            yield (
                f"{share:.0%} of the plants leave before the last period. If they close, capital's "
                f"elasticity is too low: {remedy} for that."
            )

    def notes(self) -> Iterator[str]:
        kind, roots = self.problem.kind, self.found.roots
        if not self.failures:
            scale, name = self.quantity(self.scale, 0.95), "returns to scale less 1"
            test = self.recommend({name: self.scale - 1}, 0.95)[name]
            yield (
                f"Returns to scale are {scale.estimate:.3f} (error {scale.std_error:.3f}); against constant "
                f"returns, {p_is(test.pvalue)}."
            )
            if not _USUAL_SCALE[0] <= scale.estimate <= _USUAL_SCALE[1]:
                yield (
                    f"Returns to scale outside {_USUAL_SCALE[0]} to {_USUAL_SCALE[1]} are hard to "
                    "believe. The usual causes are mismeasured capital (see instruments=), and "
                    "revenue in place of output."
                )
        if self.problem.chooses_a_root and roots:
            admissible = sum(root.admissible for root in roots)
            count = counted(len(roots), "root")
            yield f"The search found {count}, {admissible} of them admissible: see roots."
        elif len(roots) > 1:
            yield f"The sum of squares has {len(roots)} local minima, and this is the lowest: see roots."
        ols = zip(self.parameters.names, self.found.ols, strict=True)
        yield f"OLS gives {', '.join(f'{name} {value:.3f}' for name, value in ols)}."
        treated = (
            " The free inputs count as state inputs." if kind == "gnr" and self.problem.free else ""
        )
        yield f"{_ASSUMPTIONS[kind]}{treated}"
        yield from self._notes_on_corrections()
        if self.effects:
            yield f"Effects: {', '.join(self.effects)}."
        yield from super().notes()
