"""Summary statistics of a panel's variables."""

from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, variable_list
from capmetrics._messages import counted, label, warn
from capmetrics.data.store import Store, unit_codes
from capmetrics.data.variables import values

_COLUMNS = ["count", "mean", "sd", "min", "median", "max", "units"]


def _row(store: Store, name: Any, numbers: Floats) -> list[float]:
    if infinite := int(np.isinf(numbers).sum()):
        warn(f"describe skips {counted(infinite, 'infinite value')} of {name}")
    finite = np.isfinite(numbers)
    known = pd.Series(numbers[finite])
    units = int(np.count_nonzero(np.bincount(unit_codes(store.layout)[finite])))
    if known.empty:
        return [0, *[np.nan] * 5, 0]
    return [len(known), known.mean(), known.std(), known.min(), known.median(), known.max(), units]


def describe(store: Store, variables: Any) -> pd.DataFrame:
    if variables is None:
        others = (name for name in store.names if name not in (store.unit, store.time))
        names = [name for name in others if store.column(name).dtype.kind in "fiub"]
        rows = [_row(store, name, store.numbers(name, "variables")) for name in names]
    else:
        given = variable_list("variables", variables)
        names = [label(each, f"variable {number}") for number, each in enumerate(given, 1)]
        rows = [
            _row(store, name, values(store, each, "variables"))
            for name, each in zip(names, given, strict=True)
        ]
    index = pd.Index(names, name="variable", tupleize_cols=False)
    table = pd.DataFrame(rows, index, _COLUMNS, np.float64)
    return table.astype({"count": np.int64, "units": np.int64})
