"""Reading the instruments of a system of equations."""

from collections.abc import Mapping, Sequence
from typing import Any

from capmetrics._arguments import as_list, refuse
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics._messages import label, warn
from capmetrics._records import Instrument
from capmetrics.data.variables import Scope, Variable

Instruments = list[Instrument]


SHORT_PANEL = 50  # periods; demeaning biases a lagged instrument by about 1 / periods


def read_instruments(scope: Scope, variables: Any, constant: bool) -> Instruments:
    found = [Instrument("constant", Expr(1.0))] if constant else []
    for position, variable in enumerate(as_list("instruments", variables)):
        name = label(variable, f"instruments[{position}]")
        found.append(Instrument(name, scope.read(variable, "instruments")))
        if found[-1].value.has_parameter:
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
    """Warn if an equation with unit effects is instrumented by lags of its own variables."""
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
                Doubt(
                    "lagged_instrument",
                    f"the instrument {instrument} is a lag of a variable in an equation with unit effects",
                    "if that variable is endogenous, demeaning makes its lags invalid in a panel this short",
                    "Instead, difference the equation",
                )
            )
