"""A fitted production function, and whether its solution can be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import counted
from capmetrics._records import ProductionFit
from capmetrics.data.algebra import total
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import p_is
from capmetrics.models.production.problem import ProductionProblem

_LEAST_CORRELATION = 0.1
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
        """Returns to scale."""
        return total(self.parameters.expressions.values())

    @property
    def failure_heading(self) -> str:
        return "No admissible root" if self.converged else super().failure_heading

    def quick_checks(self) -> Iterator[Doubt]:
        yield from super().quick_checks()
        roots, is_acf = self.found.roots, self.problem.kind == "acf"
        admissible = sum(root.admissible for root in roots)
        elasticities = zip(self.parameters.names, self.estimate.values, strict=True)
        if is_acf and admissible > 1:
            yield Doubt(
                "several_roots",
                f"{admissible} roots are admissible",
                "this is the one nearest to OLS, and the data do not choose among them",
                "See roots",
            )
        elif is_acf and roots and not admissible:
            yield Doubt(
                "no_admissible_root",
                f"no root is admissible, of the {len(roots)} found",
                "each has a negative elasticity, or productivity that does "
                "not rise with the proxy. This is the one nearest to OLS, and may be false",
                "See roots, and try another proxy or a lower degree",
                fatal=True,
            )
        elif roots and (negative := [name for name, value in elasticities if value < 0]):
            yield Doubt(
                "implausible",
                f"the elasticity of {' and of '.join(negative)} is negative",
                "more of an input would then lower output",
                "Check how that input is measured, or leave it out",
                tuple(negative),
            )

    def later_checks(self) -> Iterator[Doubt]:
        correlation = self.found.estimate.correlation
        if self.problem.kind in ("op", "lp") and correlation <= _LEAST_CORRELATION:
            yield Doubt(
                "weak_proxy",
                "productivity does not rise with the proxy",
                f"given the state inputs, their correlation is {correlation:.2f}",
                "Doubt the proxy, and try another",
            )
        yield from super().later_checks()

    def notes(self) -> Iterator[str]:
        kind, roots = self.problem.kind, self.found.roots
        if not self.failures:
            scale, name = self.quantity(self.scale, 0.95), "returns to scale less 1"
            test = self.recommend({name: self.scale - 1}, 0.95)[name]
            yield (
                f"Returns to scale are {scale.estimate:.3f} (error {scale.std_error:.3f}); against constant "
                f"returns, {p_is(test.pvalue)}."
            )
        if kind == "acf" and roots:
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
        yield f"{_ASSUMPTIONS[kind]}{treated} Selection by exit is not corrected."
