"""Reading the variables of a production function, each of them once."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from capmetrics._arguments import Floats, as_list, choice, refuse
from capmetrics._messages import label
from capmetrics._records import Column
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable
from capmetrics.estimate.sample import Sample
from capmetrics.models.production import checks

Inputs: TypeAlias = Variable | Sequence[Variable] | Mapping[str, Variable]
Named: TypeAlias = list[tuple[str, Variable]]


def named_inputs(argument: str, given: Inputs) -> Named:
    if isinstance(given, Mapping):
        return [(str(name), variable) for name, variable in given.items()]
    is_one = isinstance(given, np.ndarray) and given.ndim == 1
    variables = [given] if is_one else as_list(argument, given)
    return [(label(each, f"{argument}[{i}]"), each) for i, each in enumerate(variables)]


def _usable(sample: Sample, values: Floats) -> Floats:
    rows = sample.kept & np.isfinite(values)
    return values if rows.all() else values[rows]


def read_levels(
    sample: Sample, output: Variable, inputs: Named, proxy: Variable | None, method: str
) -> list[Floats]:
    """Output, the inputs, and any proxy. Slips are told before the rows that they spoil are dropped."""
    wanted = [("output", output), *inputs, *([] if proxy is None else [("proxy", proxy)])]
    levels = [sample.evaluate(variable, name) for name, variable in wanted]
    proxy_name = None if proxy is None else label(proxy, "the proxy")
    names = [label(output, "output"), *(name for name, _ in inputs), *filter(None, [proxy_name])]
    usable = {name: _usable(sample, own) for name, own in zip(names, levels, strict=True)}
    checks.refuse_dummies({name: usable[name] for name, _ in inputs})
    checks.warn_of_logs(usable, proxy_name)
    for position, ((name, _), own) in enumerate(zip(wanted, levels, strict=True)):
        if method == "op" and position > len(inputs):
            sample.require(own, name)
            checks.warn_of_zero_investment(own <= 0, sample.kept)
            sample.drop(own <= 0, "the proxy is zero or negative")
        else:
            sample.require_positive(own, name)
    return levels


def read_share(sample: Sample, share: Variable) -> Floats:
    values = sample.evaluate(share, "share")
    checks.check_share(_usable(sample, values))
    sample.require_positive(values, "share")
    return values


def _last_period(sample: Sample) -> int:
    layout = sample.store.layout
    return int(layout.periods[layout.offsets[1:] - 1][sample.selected_units].max(initial=0))


def share_leaving(sample: Sample) -> float:
    """Of the units in the sample, those whose rows end before the panel does."""
    layout = sample.store.layout
    used = np.unique(unit_codes(layout)[sample.rows])
    return float(np.mean(layout.periods[layout.offsets[1:] - 1][used] < _last_period(sample)))


def read_survival(sample: Sample, exit: Any) -> Floats:
    """Each row's survival: 1 if its unit lives on, 0 if it then closes, and NaN in the last period."""
    layout = sample.store.layout
    can_tell = layout.periods < _last_period(sample)
    if isinstance(exit, bool | np.bool_):
        closes = np.zeros(layout.rows)
        closes[layout.offsets[1:] - 1] = 1
    else:
        closes = sample.evaluate(exit, "exit")
        sample.drop(np.isnan(closes) & can_tell, "exit is missing")
        if (odd := sample.kept & can_tell & (closes != 0) & (closes != 1)).any():
            rule = (
                "be True, or a variable that is 1 in a plant's last row before it closes and else 0"
            )
            refuse(
                "exit", rule, closes[odd][0], f"It is at {sample.store.locate(int(odd.argmax()))}"
            )
    return np.where(can_tell, 1 - closes, np.nan)


def read_instruments(sample: Sample, instruments: Any, states: list[str]) -> list[Column]:
    """One for each state input, with no values for one that has none."""
    if not isinstance(instruments, Mapping) or not instruments:
        rule = "be a dict from a state input to its instrument"
        refuse("instruments", rule, instruments, "As in {'capital': 'lag(log(investment))'}")
    found = {name: Column(name, np.empty(0)) for name in states}
    for name, variable in instruments.items():
        text = label(variable, f"the instrument of {name}")
        found[choice("a key of instruments", name, states)] = Column(
            text, sample.read(variable, text)
        )
    return list(found.values())
