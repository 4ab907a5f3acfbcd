"""The variable cost function with adjustment costs, and the equations that follow from it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from capmetrics._arguments import indexed
from capmetrics._core import Expr
from capmetrics.data.algebra import Term, lead, log, total
from capmetrics.estimate.parameters import symbols

COST_COLUMN = 0  # the position of cost in a fit's scope, being read first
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

    def regressors(self) -> dict[str, Expr]:
        """What the second-order terms are made of, before centring."""
        logs = {indexed("k", key): log(asset.capital) for key, asset in self.assets.items()}
        return {"w": log(self.wage / self.materials_price), "t": self.trend, **logs}


def _pair(first: Hashable, second: Hashable) -> str:
    return f"beta_kk[{first}, {second}]"


def parameter_names(data: Data, translog: bool) -> list[str]:
    def each(name: str) -> list[str]:
        return [indexed(name, key) for key in data.assets]

    names = ["alpha_w", "alpha_y", *each("alpha_k"), "alpha_t", *each("beta_dk")]
    names += [indexed("theta", key) for key, asset in data.assets.items() if asset.theta is None]
    if data.output_price is not None:
        names.append("alpha_m")
    if translog:
        names += [
            "beta_ww",
            *each("beta_kk"),
            "beta_tt",
            *each("beta_wk"),
            "beta_wt",
            *each("beta_kt"),
        ]
        names += [_pair(*keys) for keys in combinations(data.assets, 2)]
    return names


class CostFunction:
    """log(C / materials price) = a translog in w, the k's and t, plus beta_dk / 2 (i - theta)^2."""

    def __init__(self, data: Data, translog: bool, centers: Mapping[str, float]) -> None:
        self.data, self.centers = data, dict(centers)
        self.names = parameter_names(data, translog)
        self._symbols = symbols(self.names)
        self._x = {
            name: value - centers[name] if centers else value
            for name, value in data.regressors().items()
        }
        self._first = {
            "w": "alpha_w",
            "t": "alpha_t",
            **{indexed("k", key): indexed("alpha_k", key) for key in data.assets},
        }
        second = {("w", "w"): "beta_ww", ("t", "t"): "beta_tt", ("w", "t"): "beta_wt"}
        for key in data.assets:
            k = indexed("k", key)
            second |= {
                (k, k): indexed("beta_kk", key),
                ("w", k): indexed("beta_wk", key),
                (k, "t"): indexed("beta_kt", key),
            }
        second |= {
            (indexed("k", a), indexed("k", b)): _pair(a, b) for a, b in combinations(data.assets, 2)
        }
        self._second = second if translog else {}

    def __getitem__(self, name: str) -> Expr:
        """A parameter, or zero if this form leaves it out."""
        return self._symbols.get(name, Expr(0.0))

    def of(self, name: str, key: Hashable) -> Expr:
        return self[indexed(name, key)]

    def theta(self, key: Hashable) -> Term:
        given = self.data.assets[key].theta
        return self.of("theta", key) if given is None else given

    def excess(self, key: Hashable) -> Expr:
        return self.data.assets[key].rate - self.theta(key)

    def _elasticity(self, of: str) -> Expr:
        terms = [
            self[name] * self._x[b if a == of else a]
            for (a, b), name in self._second.items()
            if of in (a, b)
        ]
        return total([self[self._first[of]], *terms])

    @property
    def share(self) -> Expr:
        return self._elasticity("w")

    def capital_elasticity(self, key: Hashable) -> Expr:
        """S, which leaves adjustment costs out."""
        return self._elasticity(indexed("k", key))

    def investment_elasticity(self, key: Hashable) -> Expr:
        """phi_c, the elasticity of cost to investment."""
        return self.of("beta_dk", key) * self.excess(key) * self.data.assets[key].rate

    def log_cost(self) -> Expr:
        x = self._x
        return total(
            [
                self["alpha_y"] * log(self.data.output),
                *(self[name] * x[each] for each, name in self._first.items()),
                *(
                    self[name] * (x[a] * x[b] * (0.5 if a == b else 1))
                    for (a, b), name in self._second.items()
                ),
                *(self.of("beta_dk", key) / 2 * self.excess(key) ** 2 for key in self.data.assets),
            ]
        )

    def rental_share(self, key: Hashable) -> Expr:
        """What the Euler equation predicts for next_rental * K_{t+1} / C_{t+1}."""
        capital, cost, excess = self.data.assets[key].capital, self.data.cost, self.excess(key)
        growth = lead(capital) / capital
        now = (1 + self.data.interest_rate) * growth / (lead(cost) / cost) * excess
        return -lead(self.capital_elasticity(key)) - self.of("beta_dk", key) * (
            now - lead(growth) * lead(excess)
        )

    def sides(self) -> dict[str, tuple[Expr, Expr]]:
        """Each equation's actual and predicted side."""
        data = self.data
        sides = {
            "cost": (log(data.cost / data.materials_price), self.log_cost()),
            "share": (data.labor_share, self.share),
        }
        for key, asset in data.assets.items():
            sides[indexed("euler", key)] = (
                asset.next_rental * lead(asset.capital / data.cost),
                self.rental_share(key),
            )
        if data.output_price is not None:
            sides["markup"] = log(data.output_price), self["alpha_m"] * log(data.cost / data.output)
        return sides
