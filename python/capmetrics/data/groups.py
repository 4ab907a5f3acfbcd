"""Converting an argument for effects, clusters or industries to a group code for each row."""

from typing import TypeAlias

import pandas as pd

from capmetrics._arguments import Codes
from capmetrics._messages import FindingHandler, label, warn
from capmetrics.data.codes import codes_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, grouping_values

Grouping: TypeAlias = Variable | tuple[Variable, ...]
"""A variable whose values are the groups, or a tuple of them for every combination."""


def groups(
    store: Store, variable: Grouping, argument: str, on_finding: FindingHandler = warn
) -> tuple[Codes, pd.Index]:
    """Codes from 0 for a grouping variable, -1 where it is missing, and their labels."""
    return codes_of(store, variable, argument, grouping_values, on_finding)


def group_label(variable: Grouping, otherwise: str) -> str:
    parts = variable if isinstance(variable, tuple) else (variable,)
    return " x ".join(label(each, otherwise) for each in parts)


def as_argument(variable: Grouping) -> str:
    """Format a grouping as a user would write it in a call."""
    if isinstance(variable, tuple):
        return f"({', '.join(map(as_argument, variable))})"
    return repr(label(variable, "the given groups"))
