"""Reading the variables of a production function, each of them once."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from capmetrics._arguments import Codes, Floats, Mask, as_list, choice, refuse
from capmetrics._messages import label
from capmetrics._records import Column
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
    own = sample.take(values)
    return own if (is_finite := np.isfinite(own)).all() else own[is_finite]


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
    sample.record(*checks.already_in_logs(usable, proxy_name))
    for position, ((name, _), own) in enumerate(zip(wanted, levels, strict=True)):
        if method == "op" and position > len(inputs):
            sample.require(own, name)
            is_zero = sample.take(own) <= 0
            sample.record(*checks.zero_investment(is_zero))
            sample.drop(is_zero, "the proxy is zero or negative")
        else:
            sample.require_positive(own, name)
    return levels


def read_share(sample: Sample, share: Variable) -> Floats:
    values = sample.evaluate(share, "share")
    checks.check_share(_usable(sample, values))
    sample.require_positive(values, "share")
    return values


def _last_periods(sample: Sample, units: Any) -> Codes:
    layout = sample.store.layout
    return layout.periods[layout.offsets[1:][units] - 1]


def _last_period(sample: Sample) -> int:
    return int(_last_periods(sample, sample.selected_units).max(initial=0))


def share_leaving(sample: Sample) -> float:
    """Of the units in the sample, those whose rows end before the panel does."""
    return float(np.mean(_last_periods(sample, sample.units) < _last_period(sample)))


def _can_tell(sample: Sample) -> Mask:
    """Whether a plant survives cannot be told in the last period."""
    return sample.take(sample.store.layout.periods) < _last_period(sample)


def read_exits(sample: Sample, exit: Any) -> Floats | None:
    """A variable that is 1 in a plant's last row before it closes. None stands for every last row."""
    if isinstance(exit, bool | np.bool_):
        return None
    closes = sample.evaluate(exit, "exit")
    sample.drop(np.isnan(sample.take(closes)) & _can_tell(sample), "exit is missing")
    own = sample.take(closes)
    if (odd := _can_tell(sample) & (own != 0) & (own != 1)).any():
        rule = "be True, or a variable that is 1 in a plant's last row before it closes and else 0"
        refuse("exit", rule, own[odd][0], f"It is at {sample.locate(odd.argmax())}")
    return closes


def survival(sample: Sample, exits: Floats | None) -> Floats:
    """On the sample: 1 if the unit lives on, 0 if it then closes, and NaN in the last period."""
    layout = sample.layout
    if exits is None:
        closes = layout.periods == np.repeat(
            _last_periods(sample, sample.units), np.diff(layout.offsets)
        )
    else:
        closes = sample.take(exits)
    return np.where(_can_tell(sample), 1.0 - closes, np.nan)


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
