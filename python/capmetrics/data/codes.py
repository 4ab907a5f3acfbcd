"""The distinct values of a column, or of several together, numbered from 0."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, refuse
from capmetrics._messages import FindingHandler, label
from capmetrics._names import lookalike_labels
from capmetrics.data.precision import rounded_identifiers
from capmetrics.data.store import Store, is_by_row, unit_codes

# A function that evaluates an expression, given the argument's name. It is passed in and not
# imported, because the code for expressions imports this module.
Compute: TypeAlias = Callable[[Store, str, str, FindingHandler], Floats]


def factorize(keys: Any) -> tuple[Codes, Any]:
    """Number the distinct values from 0. Whole numbers in a short range are numbered without hashing."""
    if isinstance(keys, np.ndarray) and keys.dtype == np.int64:
        codes, distinct = _core.rank_keys(np.require(keys, requirements=["C", "A"]))
        if distinct.size:
            return codes, distinct
    codes, labels = pd.factorize(keys, sort=True)
    return codes.astype(np.int32), labels


def _interacted(
    store: Store,
    parts: tuple[Any, ...],
    argument: str,
    compute: Compute,
    on_finding: FindingHandler,
) -> tuple[Codes, pd.Index]:
    if not parts or any(isinstance(each, tuple) for each in parts):
        refuse(argument, "hold one or more columns in a tuple", parts)
    each_codes, each_labels = zip(
        *(codes_of(store, each, argument, compute, on_finding) for each in parts), strict=True
    )
    known = np.logical_and.reduce([codes >= 0 for codes in each_codes])
    combined = np.zeros(int(known.sum()), np.int32)
    for codes, labels in zip(each_codes, each_labels, strict=True):
        combined = factorize(combined.astype(np.int64) * len(labels) + codes[known])[0]
    examples = np.zeros(combined.max(initial=-1) + 1, np.intp)
    examples[combined] = np.flatnonzero(known)
    found = np.full(store.rows, -1, np.int32)
    found[known] = combined
    return found, pd.MultiIndex.from_arrays(
        [labels[codes[examples]] for codes, labels in zip(each_codes, each_labels, strict=True)]
    )


def codes_of(
    store: Store, variable: Any, argument: str, compute: Compute, on_finding: FindingHandler
) -> tuple[Codes, pd.Index]:
    """Codes from 0 for a grouping variable, -1 where it is missing, and their labels."""
    if isinstance(variable, tuple):
        return _interacted(store, variable, argument, compute, on_finding)
    if isinstance(variable, str) and store.has(variable) and store.resolve(variable) == store.unit:
        return unit_codes(store.layout), store.unit_labels
    if isinstance(variable, str) and variable == store.time:
        return store.layout.periods, store.period_labels()
    if isinstance(variable, str):
        found = (
            store.column(variable)
            if store.has(variable)
            else compute(store, variable, argument, on_finding)
        )
    elif is_by_row(variable):
        found = store.align(variable, argument)
    else:
        refuse(argument, "be one column or expression, or a tuple of them", variable)
    try:
        codes, distinct = factorize(found)
    except TypeError:
        refuse(argument, "hold numbers, text or times", found[0])
    labels = pd.Index(distinct, name=label(variable, argument))
    for doubt in rounded_identifiers(labels, argument):
        on_finding(doubt)
    for warning in lookalike_labels(labels, repr(labels.name)):
        on_finding(warning)
    return codes, labels
