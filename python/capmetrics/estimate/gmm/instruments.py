"""Reading a system's equations and instruments on the whole panel."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from capmetrics._arguments import Mask, refuse, variable_list
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import FindingHandler, label, listed
from capmetrics._records import Instrument
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable
from capmetrics.estimate.sample import Sample

SHORT_PANEL = 50  # periods; demeaning biases a lagged instrument by about 1 / periods
CONSTANT = Instrument("constant", Expr(1.0))


class SystemReading(NamedTuple):
    """A system's columns and expressions.

    All groups of `fit_by` share one SystemReading, so copy its scope before adding columns.
    """

    scope: Scope
    residuals: dict[str, Expr]
    instruments: dict[str, list[Instrument]]  # by equation, with no constant
    lost_to_logs: dict[str, Mask]


def instruments_by_equation(instruments: Any, names: Sequence[str]) -> dict[str, Any]:
    if not isinstance(instruments, Mapping):
        return dict.fromkeys(names, instruments)
    if set(instruments) != set(names):
        refuse("instruments", f"have one list for each equation, {list(names)}", list(instruments))
    return {name: instruments[name] for name in names}


def _read_instruments(scope: Scope, variables: Any) -> Iterator[Instrument]:
    for position, variable in enumerate(variable_list("instruments", variables)):
        name, value = (
            label(variable, f"instruments[{position}]"),
            scope.read(variable, "instruments"),
        )
        if value.has_parameter:
            refuse("instruments", "hold no parameter", name)
        yield Instrument(name, value)


def read_system(
    store: Store,
    parameters: Sequence[str],
    equations: Mapping[str, str],
    instruments: Mapping[str, Any],
    on_finding: FindingHandler,
) -> SystemReading:
    """Read the residuals that the user wrote, if any, and each equation's list of instruments."""
    scope = Scope(store, parameters, on_finding)
    residuals = {name: scope.read(text, name) for name, text in equations.items()}
    by_list: dict[int, list[Instrument]] = {}
    for own in instruments.values():
        if id(own) not in by_list:
            by_list[id(own)] = list(_read_instruments(scope, own))
    found = {name: by_list[id(own)] for name, own in instruments.items()}
    return SystemReading(scope, residuals, found, scope.nonpositive_under_logs())


def warn_of_costly_instruments(sample: Sample, available: int) -> None:
    """Warn if over half of the `available` rows are lost because an instrument is missing.

    The available rows are those that have every other variable.
    """
    if 0 < sample.size < available / 2:
        sample.record(
            f"the instruments are missing in {available - sample.size} of the {available} rows that "
            f"have the model's other variables, so the fit uses only {sample.size}. If long lags are the "
            "cause, use shorter ones, or put 0 where a lag is absent, as in fill(lag(x, 5), 0)"
        )


def lagged_instruments(
    store: Store,
    parameters: Sequence[str],
    variables: Sequence[Variable],
    instruments: Sequence[Variable],
    on_finding: FindingHandler,
) -> list[Doubt]:
    """A doubt if an equation with unit effects is instrumented by lags of its own variables."""
    if store.layout.longest_unit >= SHORT_PANEL:
        return []

    def columns_of(variable: Variable) -> tuple[set[str], bool]:
        own = Scope(store, parameters, on_finding)
        own.read(variable, "instruments")
        return set(own.named) - {store.time, store.unit}, own.has_shift

    in_equation = set().union(*(columns_of(variable)[0] for variable in variables))
    lags = []
    for instrument in instruments:
        columns, shifted = columns_of(instrument)
        if shifted and columns & in_equation:
            lags.append(instrument)
    if not lags:
        return []
    subject = f"the instrument {lags[0]} is a lag of a variable"
    if len(lags) > 1:
        subject = f"the instruments {listed(lags)} are lags of variables"
    return [
        Doubt(
            "lagged_instrument",
            f"{subject} in an equation with unit effects",
            "if such a variable is endogenous, demeaning makes its lags invalid in a panel this short",
            "Instead, difference the equation",
        )
    ]
