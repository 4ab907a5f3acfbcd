"""A system of moment conditions, ready for the compiled GMM engine."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, Mask, as_list, choice, flag, number, refuse, whole
from capmetrics._core import Expr
from capmetrics._messages import warn
from capmetrics.data.variables import Scope, Variable, label
from capmetrics.errors import EstimationError
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.inference import chi2_critical
from capmetrics.estimate.parameters import known_name, named_numbers
from capmetrics.estimate.problem import Draw, Estimate
from capmetrics.estimate.sample import Sample

Instruments = list[tuple[str, Expr]]
Bounds = Mapping[str, tuple[float | None, float | None]]

SHORT_PANEL = 50  # periods; demeaning biases a lagged instrument by about 1 / periods


class Equation(NamedTuple):
    name: str
    residual: Expr
    instruments: Instruments
    unit_effects: bool = False


def read_instruments(scope: Scope, variables: Any, constant: bool) -> Instruments:
    found = [("constant", Expr(1.0))] if constant else []
    for position, variable in enumerate(as_list("instruments", variables)):
        name = label(variable, f"instruments[{position}]")
        found.append((name, scope.read(variable, "instruments")))
        if found[-1][1].has_parameter:
            refuse("instruments", "hold no parameter", name)
    return found


def instruments_by_equation(instruments: Any, names: Sequence[str]) -> dict[str, Any]:
    if not isinstance(instruments, Mapping):
        return dict.fromkeys(names, instruments)
    if set(instruments) != set(names):
        refuse("instruments", f"have one list for each equation, {list(names)}", list(instruments))
    return {name: instruments[name] for name in names}


def warn_of_lagged_instruments(
    scope: Scope, variables: Sequence[Variable], instruments: Any
) -> None:
    """For an equation with unit effects: lags of its own variables are not valid once demeaned."""
    store = scope.store
    if store.layout.longest_unit >= SHORT_PANEL:
        return

    def columns_of(variable: Variable) -> tuple[set[str], bool]:
        own = Scope(store, scope.parameters)
        own.read(variable, "instruments")
        return set(own.named) - {store.time, store.unit}, own.has_shift

    in_equation = set().union(*(columns_of(variable)[0] for variable in variables))
    for instrument in as_list("instruments", instruments):
        columns, shifted = columns_of(instrument)
        if shifted and columns & in_equation:
            warn(
                f"the instrument {instrument} is a lag of a variable in an equation with unit "
                "effects. "
                "If that variable is endogenous, demeaning makes its lags invalid in a panel this "
                "short; difference the equation instead"
            )


@dataclass(frozen=True)
class Settings:
    """How to estimate, with every value checked."""

    method: str
    lower: list[float]
    upper: list[float]
    max_iterations: int
    errors: str = "sandwich"
    weights: Floats | None = None
    center: bool = False

    @classmethod
    def checked(
        cls,
        names: Sequence[str],
        *,
        method: str,
        fixed: Mapping[str, float] | None,
        bounds: Bounds | None,
        max_iterations: int,
        errors: str = "sandwich",
        weights: Any = None,
        center: bool = False,
    ) -> "Settings":
        limits = dict.fromkeys(names, (-math.inf, math.inf))
        if not isinstance(bounds, Mapping | None):
            refuse("bounds", "be a dict from parameters to (lower, upper)", bounds)
        for name, pair in (bounds or {}).items():
            argument = f"bounds[{known_name('bounds', name, names)!r}]"
            if len(as_list(argument, pair)) != 2:
                refuse(argument, "be (lower, upper), with None for no limit", pair)
            lower, upper = (
                side if end is None else number(argument, end, infinite=True)
                for end, side in zip(pair, limits[name], strict=True)
            )
            if lower > upper:
                refuse(argument, "have its lower end first", pair)
            limits[name] = lower, upper
        limits.update(
            {name: (value, value) for name, value in named_numbers("fixed", fixed, names).items()}
        )
        return cls(
            choice("method", method, _core.GmmMethod.__members__),
            [lower for lower, _ in limits.values()],
            [upper for _, upper in limits.values()],
            whole("max_iterations", max_iterations),
            choice("errors", errors, _core.GmmErrors.__members__),
            None if weights is None else np.array(weights, np.float64, ndmin=2),
            flag("center", center),
        )

    @property
    def free(self) -> Mask:
        return np.less(self.lower, self.upper)

    @property
    def solver(self) -> tuple[list[float], list[float], int]:
        return self.lower, self.upper, self.max_iterations


@dataclass(frozen=True)
class MomentProblem:
    panel: _core.Layout
    columns: list[Floats]
    names: list[str]
    equations: list[Equation]
    eligible: Mask
    panel_dependence: Dependence
    settings: Settings
    starts: list[list[float]] = field(default_factory=list)

    @classmethod
    def build(
        cls,
        scope: Scope,
        sample: Sample,
        names: list[str],
        equations: list[Equation],
        dependence: Dependence,
        settings: Settings,
    ) -> "MomentProblem":
        """Compile the system, and drop from `sample` the rows where it cannot be evaluated."""
        sample.drop_spoiled(scope.spoiled())
        problem = cls(
            sample.store.layout,
            scope.columns,
            names,
            equations,
            sample.kept.copy(),
            dependence,
            settings,
        )
        try:
            used = problem.model.rows
        except EstimationError as error:
            if "usable rows" in str(error) and not sample.kept.all():
                raise EstimationError(f"{error} (before lags: {sample.account()})") from None
            raise
        unusable = sample.kept.copy()
        unusable[used.astype(np.intp)] = False
        positions = np.flatnonzero(unusable)
        for name, values in scope.named.items():
            if np.isnan(values[positions]).any():
                sample.drop(unusable & np.isnan(values), f"{name} is missing")
        sample.drop(unusable, "a lag or lead is absent or missing, or a term is not finite")
        return problem

    @cached_property
    def model(self) -> _core.GmmModel:
        return _core.GmmModel(
            self.panel,
            self.columns,
            self.names,
            self.equations,
            self.panel_dependence.argument,
            self.settings.center,
            self.eligible,
        )

    def __getstate__(self) -> dict[str, Any]:
        """The compiled model is built again where it is needed."""
        return {name: value for name, value in vars(self).items() if name != "model"}

    def starting_from(self, starts: list[list[float]], **settings: Any) -> "MomentProblem":
        problem = replace(self, starts=starts, settings=replace(self.settings, **settings))
        vars(problem)["model"] = self.model
        return problem

    @property
    def layout(self) -> _core.Layout:
        return self.model.sample

    @property
    def dependence(self) -> Dependence:
        return self.panel_dependence.on(self.model.rows)

    @property
    def moment_names(self) -> list[tuple[str, str]]:
        return [
            (equation.name, name) for equation in self.equations for name, _ in equation.instruments
        ]

    @property
    def overidentification(self) -> int:
        return self.model.moment_count - int(self.settings.free.sum())

    def _solve(self, model: _core.GmmModel, starts: list[list[float]]) -> Estimate:
        settings = self.settings
        method, errors = (
            getattr(_core.GmmMethod, settings.method),
            getattr(_core.GmmErrors, settings.errors),
        )
        solution, cov, moment_cov = model.fit(
            starts, method, errors, settings.weights, settings.solver
        )
        statistics: dict[str, float] = {"moments": model.moment_count}
        if settings.method != "one_step":
            statistics.update(j=solution.objective, j_df=self.overidentification)
        correction = {
            "sandwich": "",
            "efficient": ", from the estimation weights",
            "windmeijer": ", with Windmeijer's correction",
        }
        return Estimate(
            solution.parameters,
            cov,
            self.panel_dependence.describe(model.clusters, model.lags)
            + correction[settings.errors],
            stop=solution.stop.name,
            statistics=statistics,
            details={"moment_cov": moment_cov, "lags": model.lags, "objective": solution.objective},
        )

    def solve(self) -> Estimate:
        return self._solve(self.model, self.starts)

    def solve_draw(self, draw: Draw, original: Floats) -> Estimate:
        """The moments are recentred, so that the estimate is the truth of the resampled world."""
        model = self.model.resample(*draw, self.model.moments(original)[0])
        return self._solve(model, [original.tolist()])

    def solve_and_diagnose(self) -> Estimate:
        estimate = self.solve()
        settings, model = self.settings, self.model
        for name, value, lower, upper in zip(
            self.names, estimate.values, settings.lower, settings.upper, strict=True
        ):
            if lower < upper and value in (lower, upper):
                warn(
                    f"{name} is at its bound, {value:g}, where standard errors and tests do not "
                    "hold"
                )
        rows = self.layout.rows
        periods = (
            len(np.unique(self.layout.periods))
            if self.panel_dependence.kind == "driscoll_kraay"
            else rows
        )
        independent = model.clusters or periods / (model.lags + 1)
        if model.moment_count > min(independent / 2, rows / 4):
            warn(
                f"there are too many moments for the sample: {model.moment_count}, for {rows} "
                "rows that count as "
                f"about {independent:.0f} independent ones. Estimates are then biased, errors too "
                "small and J weak; "
                "use fewer instruments"
            )
        df = self.overidentification
        # The critical value is below 3 df + 4, so large samples need not load SciPy.
        if (
            df
            and not settings.center
            and independent < 3 * df + 4
            and independent < chi2_critical(0.95, df)
        ):
            warn(
                "J and S cannot reject at 5%: the objective cannot exceed about "
                f"{independent:.1f} in this sample, "
                f"and the critical value is {chi2_critical(0.95, df):.1f}"
            )
        return estimate
