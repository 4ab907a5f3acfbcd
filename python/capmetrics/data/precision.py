"""Limits of precision: whole numbers beyond 2^53, and the digits that single precision has lost."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._doubts import Doubt

EXACT_LIMIT = 2**53  # a double holds every whole number up to here
_SINGLE_LIMIT = 2**24
_SAMPLED_ROWS = 256  # enough rows to rule out single precision for nearly every column


def has_long_integers(column: Any) -> bool:
    """Whether a NumPy or pandas array holds whole numbers that a double would round."""
    if column.dtype.kind not in "iu" or not len(column):
        return False
    numbers = pd.Series(column, copy=False).dropna()
    return bool(len(numbers)) and max(int(numbers.max()), -int(numbers.min())) > EXACT_LIMIT


def keeping_integers(column: Any) -> Any:
    """The array in a form that can take missing values without turning into floats."""
    return (
        pd.array(column) if isinstance(column, np.ndarray) and has_long_integers(column) else column
    )


def rounded_identifiers(labels: pd.Index, argument: str) -> Iterator[Doubt]:
    if labels.dtype.kind != "f" or labels.empty:
        return
    limit = _SINGLE_LIMIT if labels.dtype.itemsize <= 4 else EXACT_LIMIT
    if abs(labels).max() > limit:
        yield (
            Doubt(
                "rounded_identifiers",
                f"{argument} holds floating-point identifiers beyond {limit}",
                "at that size neighbouring whole numbers round to one value, so some may have "
                "merged",
                "Store them as integers or text",
            )
        )


def single_rounding(values: Floats) -> Floats | None:
    """The typical rounding error of each value, if the column was once held in single precision.

    The precision is detected from the values, because file readers and users often convert such
    columns to doubles.
    """
    with np.errstate(over="ignore"):
        for part in (values[:_SAMPLED_ROWS], values):
            single = part.astype(np.float32)
            if ((single != part) & (single == single)).any():
                return None
    inexact = np.isfinite(values) & ((values != np.rint(values)) | (abs(values) > _SINGLE_LIMIT))
    # Values such as 0.5 and 0.25 are exact in single precision.
    if not (single[inexact].view(np.uint32) & 0xFF).any():
        return None
    return np.where(inexact, np.spacing(np.where(inexact, abs(single), 0)), 0.0) / math.sqrt(12)


def rounding_errors(
    layout: _core.Panel,
    columns: Sequence[Floats],
    terms: Sequence[_core.Expr],
    parameters: Floats | None,
) -> list[Floats]:
    """The rounding error that single-precision columns cause in each term. Empty if no column is single."""
    errors = [single_rounding(each) for each in columns]
    if all(each is None for each in errors):
        return []
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(errors), layout.rows))
    # Perturb the columns twice in the same direction, so that a condition which flips is not
    # mistaken for rounding error.
    near, far = (
        _core.evaluate(
            layout,
            [
                each if error is None else each + size * sign * error
                for each, error, sign in zip(columns, errors, signs, strict=True)
            ],
            parameters,
            terms,
        )
        for size in (1, 2)
    )
    with np.errstate(invalid="ignore"):
        return [np.nan_to_num(b - a, posinf=0, neginf=0) for a, b in zip(near, far, strict=True)]
