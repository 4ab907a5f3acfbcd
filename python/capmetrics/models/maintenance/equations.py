"""A firm that both invests and maintains. The compiled core holds its Euler equations."""

from dataclasses import dataclass

from capmetrics import _core
from capmetrics._core import Expr
from capmetrics.data.algebra import Term, as_expr

MEANINGS = {
    "gamma": "response of depreciation to maintenance",
    "psi": "adjustment cost of investment",
    "xi": "adjustment cost of maintenance",
}
FORMS = ("exponential", "second_order", "constant")  # in the order of C++'s DepreciationForm


@dataclass(frozen=True)
class Firm:
    """A firm's data as expressions. The three rates are ratios to last period's capital."""

    investment: Expr
    maintenance: Expr
    profit: Expr
    discount: Expr
    utilization: Expr
    base_depreciation: float
    form: str  # the functional form of depreciation
    published: bool = False
    chooses_utilization: bool = False
    center: float = 0.0  # the intensity around which the second-order form expands

    @property
    def form_code(self) -> int:
        return FORMS.index(self.form)

    @property
    def names(self) -> list[str]:
        return _core.maintenance_parameters(self)

    @property
    def intensity(self) -> Expr:
        return self.maintenance / self.utilization

    def depreciation(self, intensity: Term) -> tuple[Expr, Expr]:
        """The rate of depreciation, and its derivative with respect to the intensity of maintenance."""
        return _core.depreciation_at(self, as_expr(intensity))
