"""Whatever a user gives for effects, clusters or industries, as a code for each row."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, refuse
from capmetrics.data.precision import warn_of_rounded_identifiers
from capmetrics.data.store import Store, unit_codes
from capmetrics.data.variables import Scope, Variable, label

Grouping: TypeAlias = Variable | tuple[Variable, ...]
"""A variable whose values are the groups, or a tuple of them for every combination."""


def _factorize(keys: Any) -> tuple[Codes, Any]:
    """Whole numbers in a short range, as most industry codes are, need no hashing."""
    if isinstance(keys, np.ndarray) and keys.dtype == np.int64:
        codes, distinct = _core.rank_keys(np.require(keys, requirements=["C", "A"]))
        if distinct.size:
            return codes, distinct
    codes, labels = pd.factorize(keys, sort=True)
    return codes.astype(np.int32), labels


def _computed(store: Store, text: str, argument: str) -> Floats:
    """Arithmetic on two identifiers is nearly always a formula from another program."""
    scope = Scope(store)
    parser = scope.parse(text, argument)
    scope.refuse_rounded(parser.amounts, argument)
    scope.warn_of_logs()
    (found,) = scope.evaluate(parser.expr)
    terms = scope.named | scope.computed
    names = [name for name in terms if name in parser.amounts]
    if len(names) < 2:
        return found
    parts = pd.DataFrame({name: terms[name] for name in names})[~np.isnan(found)]
    # As in industry * 10000 + year, which does give each combination its own group.
    if parser.has_multiple and len(parts.drop_duplicates()) == pd.Series(found).nunique():
        return found
    refuse(
        argument,
        "not do arithmetic on several columns, which would put unrelated rows in one group",
        text,
        f"Give a list, {names}, for separate effects or two-way clusters, and a tuple, "
        f"{tuple(names)}, for their combinations. If you do mean the arithmetic, make it a column",
    )


def _interacted(store: Store, parts: tuple[Variable, ...], argument: str) -> tuple[Codes, pd.Index]:
    if not parts or any(isinstance(each, tuple) for each in parts):
        refuse(argument, "hold one or more columns in a tuple", parts)
    each_codes, each_labels = zip(*(groups(store, each, argument) for each in parts), strict=True)
    known = np.logical_and.reduce([codes >= 0 for codes in each_codes])
    combined = np.zeros(int(known.sum()), np.int32)
    for codes, labels in zip(each_codes, each_labels, strict=True):
        combined = _factorize(combined.astype(np.int64) * len(labels) + codes[known])[0]
    examples = np.zeros(combined.max(initial=-1) + 1, np.intp)
    examples[combined] = np.flatnonzero(known)
    found = np.full(store.rows, -1, np.int32)
    found[known] = combined
    return found, pd.MultiIndex.from_arrays(
        [labels[codes[examples]] for codes, labels in zip(each_codes, each_labels, strict=True)]
    )


def groups(store: Store, variable: Grouping, argument: str) -> tuple[Codes, pd.Index]:
    """Codes from 0 for a grouping variable, -1 where it is missing, and their labels."""
    if isinstance(variable, tuple):
        return _interacted(store, variable, argument)
    if isinstance(variable, str) and variable == store.unit:
        return unit_codes(store.layout), store.unit_labels
    if isinstance(variable, str) and variable == store.time:
        return store.layout.periods, store.period_labels()
    if isinstance(variable, str):
        found = (
            store.column(variable) if store.has(variable) else _computed(store, variable, argument)
        )
    elif isinstance(variable, pd.Series | np.ndarray):
        found = store.align(variable, argument)
    else:
        refuse(argument, "be one column or expression, or a tuple of them", variable)
    codes, distinct = _factorize(found)
    labels = pd.Index(distinct, name=label(variable, argument))
    warn_of_rounded_identifiers(labels, argument)
    return codes, labels


def group_label(variable: Grouping, otherwise: str) -> str:
    parts = variable if isinstance(variable, tuple) else (variable,)
    return " x ".join(label(each, otherwise) for each in parts)
