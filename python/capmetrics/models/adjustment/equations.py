"""The terms of the cost function, by name. The equations themselves are in the compiled core."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from capmetrics import _core
from capmetrics._arguments import indexed
from capmetrics._core import Expr
from capmetrics.data.algebra import diff
from capmetrics.estimate.parameters import symbols

MEANINGS = {
    "alpha_w": "labour's share of variable cost",
    "alpha_y": "elasticity of cost to output",
    "alpha_k": "elasticity of cost to capital",
    "alpha_t": "trend in log cost",
    "alpha_m": "elasticity of price to average cost",
    "beta_dk": "adjustment cost",
    "theta": "investment rate that costs nothing",
    **{f"beta_{pair}": "second-order term" for pair in ("ww", "kk", "tt", "wk", "wt", "kt")},
}


class Asset(NamedTuple):
    name: str  # empty if there is only one asset
    capital: Expr  # at the start of the period
    investment: Expr
    next_rental: Expr
    theta: float | None  # None where it is estimated

    @property
    def rate(self) -> Expr:
        return self.investment / self.capital


@dataclass(frozen=True)
class Data:
    cost: Expr
    labor_share: Expr
    wage: Expr
    materials_price: Expr
    output: Expr
    interest_rate: Expr
    output_price: Expr | None
    trend: Expr
    assets: Mapping[Hashable, Asset]
    translog: bool
    differences: bool
    # Whether the markup equation stays in levels when the cost equation is differenced.
    markup_in_levels: bool
    cost_column: int  # where cost is among the fit's columns


class CostFunction:
    """log(C / materials price) = a translog in w, the k's and t, plus beta_dk / 2 (i - theta)^2."""

    def __init__(self, data: Data, centers: Sequence[float] = ()) -> None:
        terms = _core.cost_function(data, centers)
        self.data, self.names, self.share = data, terms.parameters, terms.share
        self.centers = dict(zip(terms.regressors, centers, strict=False))
        self.equations = terms.equations
        self.assets = dict(zip(data.assets, terms.assets, strict=True))
        self._symbols = symbols(self.names)

    def __getitem__(self, name: str) -> Expr:
        """A parameter, or zero if this form leaves it out."""
        return self._symbols.get(name, Expr(0.0))

    def of(self, name: str, key: Hashable) -> Expr:
        return self[indexed(name, key)]

    def is_differenced(self, equation: str) -> bool:
        stays = self.data.markup_in_levels and equation == "markup"
        return self.equations[equation].has_intercepts and self.data.differences and not stays

    def actual_as_estimated(self, equation: str) -> Expr:
        """The observed side of an equation, in differences if the fit differences that equation."""
        actual = self.equations[equation].actual
        return diff(actual) if self.is_differenced(equation) else actual
