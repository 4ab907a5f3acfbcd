"""A fit of adjustment costs.

It counts the rows in which fitted cost has the wrong slope or curvature.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from capmetrics._arguments import Floats, indexed
from capmetrics._core import Expr, Op
from capmetrics._doubts import Doubt
from capmetrics.data.algebra import apply, less
from capmetrics.data.variables import Scope
from capmetrics.estimate.gmm.fitted import GmmFit
from capmetrics.estimate.intervals import recommend
from capmetrics.models.adjustment.equations import CostFunction


@dataclass(frozen=True, kw_only=True, eq=False)
class AdjustmentFit(GmmFit):
    function: CostFunction
    scope: Scope

    def on_sample(self, expressions: Sequence[Expr], parameters: Floats) -> list[Floats]:
        return self.sample.compute(self.scope.columns, expressions, parameters)

    def violations(self, parameters: Floats) -> pd.Series:
        f = self.function
        share = f.share
        broken = {
            "increasing in prices": apply(
                Op.either, apply(Op.less_equal, share, 0), apply(Op.less_equal, 1, share)
            ),
            "concave in prices": less(0, f["beta_ww"] + share**2 - share),
        }
        for key, asset in f.data.assets.items():
            beta, terms = f.of("beta_dk", key), f.assets[key]
            e = terms.capital_elasticity - terms.investment_elasticity
            broken[indexed("decreasing in capital", key)] = apply(Op.less_equal, 0, e)
            broken[indexed("convex in capital", key)] = less(
                e**2
                - e
                + f.of("beta_kk", key)
                + beta * asset.rate * (2 * asset.rate - terms.theta),
                0,
            )
            broken[indexed("convex in investment", key)] = less(beta + beta**2 * terms.excess**2, 0)
        return pd.Series(
            [each.mean() for each in self.on_sample(list(broken.values()), parameters)],
            list(broken),
        )

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        yield from super().notes(doubts)
        names = [indexed("beta_dk", key) for key in self.function.data.assets]
        terms = {name: self.parameters.expressions[name] for name in names}
        for name, found in recommend(self, terms, 0.95).items():
            if found.pvalue >= 0.05:
                yield (
                    f"{name} is not significantly different from zero (p = {found.pvalue:.2f}): "
                    "these data do not show adjustment costs."
                )
        broken = self.violations(self.estimate.values)
        for name, share in broken[broken > 0].items():
            part = "under 1%" if share < 0.005 else f"{share:.0%}"
            yield f"Cost is not {name} in {part} of the observations."
