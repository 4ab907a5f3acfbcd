"""Reading the variables of a production function, so that each is evaluated only once."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from capmetrics._arguments import Floats, choice, refuse, variable_list
from capmetrics._messages import label
from capmetrics._records import Column
from capmetrics.data.variables import Variable
from capmetrics.estimate.gmm.instruments import warn_of_costly_instruments
from capmetrics.estimate.sample import Sample
from capmetrics.models.production import checks

Inputs: TypeAlias = Variable | Sequence[Variable] | Mapping[str, Variable]
Named: TypeAlias = list[tuple[str, Variable]]


def named_inputs(argument: str, given: Inputs) -> Named:
    if isinstance(given, Mapping):
        return [(str(name), variable) for name, variable in given.items()]
    is_one = isinstance(given, np.ndarray) and given.ndim == 1
    variables = [given] if is_one else variable_list(argument, given)
    return [(label(each, f"{argument}[{i}]"), each) for i, each in enumerate(variables)]


def _usable(sample: Sample, values: Floats) -> Floats:
    own = sample.take(values)
    return own if (is_finite := np.isfinite(own)).all() else own[is_finite]


def read_levels(
    sample: Sample, output: Variable, inputs: Named, proxy: Variable | None, method: str
) -> list[Floats]:
    """Read output, the inputs and any proxy. Warn about wrong units before dropping invalid rows."""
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


def read_instruments(sample: Sample, instruments: Any, states: list[str]) -> list[Column]:
    """Read an instrument for each state input. An input without an instrument gets an empty column."""
    if not isinstance(instruments, Mapping) or not instruments:
        rule = "be a dict from a state input to its instrument"
        refuse("instruments", rule, instruments, "As in {'capital': 'lag(log(investment))'}")
    found = {name: Column(name, np.empty(0)) for name in states}
    available = sample.size
    for name, variable in instruments.items():
        text = label(variable, f"the instrument of {name}")
        found[choice("a key of instruments", name, states)] = Column(
            text, sample.read(variable, text)
        )
    warn_of_costly_instruments(sample, available)
    return list(found.values())
