"""The Euler equations of a firm that both invests and maintains."""

from dataclasses import dataclass

from capmetrics._core import Expr
from capmetrics.data.algebra import Term, as_expr, exp, lead, parameter

MEANINGS = {
    "gamma": "response of depreciation to maintenance",
    "psi": "adjustment cost of investment",
    "xi": "adjustment cost of maintenance",
}


@dataclass(frozen=True)
class Firm:
    """A firm's data as expressions. The three rates are ratios to last period's capital."""

    investment: Expr
    maintenance: Expr
    profit: Expr
    discount: Expr
    utilization: Term
    base_depreciation: float
    form: str  # of depreciation: "exponential", "second_order" or "constant"
    published: bool = False
    chooses_utilization: bool = False
    center: float = 0.0  # the intensity around which the second-order form expands

    @property
    def names(self) -> list[str]:
        return ["psi"] if self.form == "constant" else ["gamma", "psi", "xi"]

    @property
    def intensity(self) -> Expr:
        return self.maintenance / self.utilization

    def depreciation(self, intensity: Term) -> tuple[Expr, Expr]:
        """The rate, and its derivative in the intensity of maintenance."""
        if self.form == "constant":
            return Expr(self.base_depreciation), Expr(0.0)
        gamma = parameter(0)
        if self.form == "exponential":
            rate = self.base_depreciation * exp(-gamma * intensity)
            return rate, -gamma * rate
        at_center, distance = (
            self.base_depreciation * exp(-gamma * self.center),
            gamma * as_expr(intensity - self.center),
        )
        return at_center * (1 - distance + distance**2 / 2), -gamma * at_center * (1 - distance)

    def residuals(self) -> dict[str, Expr]:
        """discount * phi' * q' + flow - q, for each shadow price q of capital."""
        i, m, x = self.investment, self.maintenance, self.intensity
        psi = parameter(self.names.index("psi"))
        depreciation, slope = self.depreciation(x)
        per_capital = 1.0 if self.published else 1 / (1 - depreciation + i)
        i_now, m_now = i * per_capital, m * per_capital
        flow = self.profit * per_capital + psi / 2 * i_now**2
        phi = 1 - depreciation
        prices = {"investment": 1 + psi * i_now}
        if self.form != "constant":
            xi, rho = parameter(2), -self.utilization / slope
            flow, phi = flow + xi / 2 * m_now**2, phi + x * slope
            prices["maintenance"] = rho * (1 + xi * m_now)
            if self.chooses_utilization:
                prices["utilization"] = rho * (self.profit / m)
        if self.published:
            flow = -flow
        return {name: self.discount * lead(phi * q) + flow - q for name, q in prices.items()}
