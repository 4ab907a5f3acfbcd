"""Python records that mirror the structures of the C++ API.

The bindings convert between the two field by field.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from capmetrics._arguments import Codes, Floats, Mask
from capmetrics._core import AllowanceTiming, Expr, Gaps, GmmModel, Invested, Panel, SeedGrowth


class Column(NamedTuple):
    name: str
    values: Floats
    source: str = ""  # the argument to name in error messages, if it differs from `name`
    rounding: float = 0.0  # the typical rounding error of values that came from single precision

    @property
    def label(self) -> str:
        return self.source or self.name


class Effect(NamedTuple):
    groups: Codes
    trend: Floats | None = None  # a variable that gets its own slope in each group
    grouping: str = ""  # as the user would write it for cluster=, such as "'industry'"


TOLERANCE = 1e-8  # a solver stops when its next step is smaller, in standard errors


class SolverOptions(NamedTuple):
    max_iterations: int
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()
    damping: float = 0.0
    tolerance: float = TOLERANCE


class Instrument(NamedTuple):
    name: str
    value: Expr


class Equation(NamedTuple):
    name: str
    residual: Expr
    instruments: list[Instrument]
    unit_effects: bool = False


class GeometricPart(NamedTuple):
    share: float
    rate: float


class FinitePart(NamedTuple):
    share: float
    efficiency: Sequence[float]
    survival: Sequence[float]
    life: float
    is_step: bool


class Profile(NamedTuple):
    """An efficiency profile for the core. D(age) is the table, plus each part times its share."""

    table: Sequence[float] = ()
    geometric: Sequence[GeometricPart] = ()
    finite: Sequence[FinitePart] = ()


class Decay(NamedTuple):
    profiles: Sequence[Profile] = ()
    profile_of_row: Codes | None = None


class Vintages(NamedTuple):
    investment: Floats
    deflator: Floats
    decay: Decay
    half_year: bool


class Inventory(NamedTuple):
    investment: Floats
    deflator: Floats
    depreciation: Floats | None
    decay: Decay
    initial: Floats | None
    initial_by_row: bool
    seed_periods: int
    invested: Invested
    gaps: Gaps
    seed_growth: SeedGrowth
    growth: Floats | None
    zero_if_unseeded: bool
    benchmarks: Floats | None = None


class Asset(NamedTuple):
    share: Floats
    deflator: Floats
    depreciation: Floats


class Accounts(NamedTuple):
    investment: Floats
    net_plant: Floats
    gross_plant: Floats
    retirements: Floats | None
    book_depreciation: Floats | None
    assets: Sequence[Asset]
    threshold: float
    invested: Invested
    gaps: Gaps


class StockReport(NamedTuple):
    broken: int
    without_initial: int
    without_seed: int
    not_positive: int
    missing_retirements: int
    fell_back: int
    fell_back_after_gap: int
    without_seed_after_gap: int
    without_growth: int
    common_growth: float
    low_growth: int
    mostly_negative: bool
    off_base: bool
    at_steady_state: int
    unreachable: int
    appreciating: int
    before_reach: int
    lowest_shift: float
    highest_shift: float


class Allowances(NamedTuple):
    method: Codes  # positions in C++'s AllowanceMethod
    timing: AllowanceTiming
    interest_rate: Floats
    life: Floats
    rate: Floats
    factor: Floats
    first_year: Floats
    bonus: Floats
    multiplier: Floats
    schedule: Floats


class Regression(NamedTuple):
    coefficients: Floats
    covariance: Floats
    bread: Floats
    residual_squares: float
    total_squares: float
    within_squares: float
    absorbed: int
    degrees_of_freedom: int
    clusters: int
    lags: int
    absorbed_is_exact: bool


class Solution(NamedTuple):
    parameters: Floats
    objective: float
    stop: str  # the name of a member of C++'s Stop


class WildTest(NamedTuple):
    pieces: list[tuple[float, float]]
    pvalue: float


class ProductionRoot(NamedTuple):
    b: Floats
    elasticities: Floats
    objective: float
    correlation: float
    distance: float
    admissible: bool
    rises: bool
    persistence: float


class ProductionFit(NamedTuple):
    roots: list[ProductionRoot]
    estimate: ProductionRoot
    covariance: Floats
    ols: Floats
    elasticities: Floats
    productivity: Floats
    noise: Floats
    pairs: int
    candidates: int
    exits: int
    clusters: int
    lags: int
    influence: Floats  # each row's influence on each elasticity, if requested


class ChosenRows(NamedTuple):
    rows: Codes
    # Each entry is a reason, the rows dropped for it, and whether the reason suggests bad data.
    dropped: list[tuple[str, Codes, bool]]


class ModelColumns(NamedTuple):
    sample: ChosenRows
    outcome: Column
    regressors: list[Column]
    instruments: list[Column]


class EulerRequest(NamedTuple):
    panel: Panel
    columns: Sequence[Floats]
    rows: Codes
    dependence: Any
    instruments: Sequence[Sequence[Instrument]]  # for each equation
    fixed: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    start: dict[str, float]
    solver: SolverOptions


class PreparedGmm(NamedTuple):
    model: GmmModel
    equations: list[Equation]
    lower: list[float]
    upper: list[float]
    starts: list[list[float]]
    centers: list[float]


class AssetTerms(NamedTuple):
    theta: Expr
    excess: Expr  # the investment rate less theta
    capital_elasticity: Expr  # elasticity of cost to capital, without adjustment costs
    investment_elasticity: Expr  # elasticity of cost to investment


class ProfileRequest(NamedTuple):
    center: Sequence[float]
    scales: Sequence[float]
    lower: Sequence[float]
    upper: Sequence[float]
    starts: Sequence[Sequence[float]]
    allowed: int  # the value of a member of Shortcut


class EquationSides(NamedTuple):
    actual: Expr
    predicted: Expr
    has_intercepts: bool  # whether each unit has its own intercept


class CostTerms(NamedTuple):
    parameters: list[str]
    regressors: list[str]
    share: Expr
    assets: list[AssetTerms]
    equations: Mapping[str, EquationSides]


class GmmPoint(NamedTuple):
    """A GMM estimate and its weights, as detail/influence.hpp describes them."""

    parameters: Floats
    is_free: Mask
    weights: Floats | None = None
    moment_covariance: Floats | None = None
    equalizes_equations: bool = False


class RowInfluence(NamedTuple):
    """What each row adds to each parameter, as detail/influence.hpp describes it."""

    influence: list[Floats]
    leverage: list[Floats]
    scaled_squares: Floats
    loading_autocorrelations: list[float]
    residual_autocorrelation: float


class CumulantFit(NamedTuple):
    """The fields of C++'s InvestmentQFit, and the residuals."""

    estimates: Floats
    covariance: Floats
    ols_slope: float
    ols_std_error: float
    j: float
    j_degrees_of_freedom: int
    third_cumulants: Floats
    third_covariance: Floats
    identification: float
    first_stage_f: float
    bread: Floats
    clusters: int
    residuals: Floats
