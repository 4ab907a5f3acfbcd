"""How a model describes itself to the command line and to the tests."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from capmetrics.data.economy import Economy
from capmetrics.estimate.result import Result


class Takes(Enum):
    """The kind of value that an argument takes."""

    VARIABLE = auto()
    VARIABLES = auto()
    VARIABLE_BY_ASSET = auto()
    NUMBER = auto()
    NUMBER_RANGE = auto()
    NUMBERS_BY_NAME = auto()
    WHOLE = auto()
    TEXT = auto()
    GROUPING = auto()
    CLUSTERS = auto()
    SWITCH = auto()
    SPAN = auto()
    SPANS = auto()
    PROFILE = auto()
    EQUATIONS = auto()
    GROUPINGS = auto()
    SWITCH_OR_VARIABLE = auto()
    VARIABLES_BY_NAME = auto()
    STARTS = auto()
    BOUNDS = auto()


@dataclass(frozen=True)
class Model:
    command: str  # as in `capmetrics fit lowpass`
    fit: Callable[..., Result]
    simulate: Callable[..., Economy] | None
    arguments: Mapping[str, Takes]  # the arguments of `fit` that get a flag
    named_lists: Mapping[str, str] = field(default_factory=dict)  # a word that stands for a list


def variables(*names: str) -> dict[str, Takes]:
    return dict.fromkeys(names, Takes.VARIABLE)


EVERY_FIT = {
    "where": Takes.VARIABLE,
    "cov_type": Takes.TEXT,
    "cluster": Takes.CLUSTERS,
    "hac_lags": Takes.WHOLE,
}
EVERY_GMM_FIT = {
    "instruments": Takes.VARIABLES,
    "method": Takes.TEXT,
    "start": Takes.NUMBERS_BY_NAME,
    "fixed": Takes.NUMBERS_BY_NAME,
    "bounds": Takes.BOUNDS,
    "max_iterations": Takes.WHOLE,
}
