"""The RAS method, which scales a table to match given row and column totals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, number_array, positive, refuse, whole
from capmetrics.errors import EstimationError


def _margin(argument: str, totals: Any, labels: pd.Index) -> Floats:
    if isinstance(totals, pd.Series | dict):
        given = pd.Series(totals)
        if len(given) != len(labels) or set(given.index) != set(labels):
            refuse(argument, f"have the table's labels, {list(labels)}", list(given.index))
        totals = given[labels]
    margin = number_array(argument, totals)
    if margin.shape != (len(labels),) or not (np.isfinite(margin) & (margin >= 0)).all():
        refuse(argument, f"hold {len(labels)} totals of 0 or more", margin.tolist())
    return margin


def ras(
    start: Any,
    *,
    row_totals: Any,
    column_totals: Any,
    tolerance: float = 1e-12,
    max_iterations: int = 10_000,
) -> pd.DataFrame:
    """Scale rows and columns in turn until a table has the given totals.

    The result is `r[i] * start[i, j] * s[j]`, in the units of the totals. It splits industries'
    investment into assets when only the margins and an older table are known.

    Args:
        start: Starting shares or amounts, none negative. A zero stays zero.
        row_totals: One for each row. A Series or dict aligns by label.
        column_totals: One for each column, with the same sum.
        tolerance: The largest error left in a row total, relative to that total.
        max_iterations: The limit on rounds of scaling.

    Returns:
        The balanced table, with the labels of `start`.

    Examples:
        >>> cm.ras([[1, 1], [1, 1]], row_totals=[1, 3], column_totals=[2, 2]).values.tolist()
        [[0.5, 0.5], [1.5, 1.5]]
    """
    try:
        frame = pd.DataFrame(start)
    except (TypeError, ValueError):
        refuse("start", "be a table of numbers", start)
    table = number_array("start", frame)
    if not table.size or not (np.isfinite(table) & (table >= 0)).all():
        refuse("start", "hold numbers of 0 or more", table.min() if table.size else start)
    rows = _margin("row_totals", row_totals, frame.index)
    columns = _margin("column_totals", column_totals, frame.columns)
    if not np.isclose(rows.sum(), columns.sum(), rtol=1e-9, atol=0):
        refuse("column_totals", f"sum to {rows.sum():g}, as row_totals do", columns.sum())
    slack = positive("tolerance", tolerance) + abs(rows.sum() - columns.sum()) / max(
        rows.sum(), 1e-300
    )
    for _ in range(whole("max_iterations", max_iterations, 1)):
        for axis, totals in ((1, rows), (0, columns)):
            sums = table.sum(axis=axis)
            empty = (sums == 0) & (totals > 0)
            if empty.any():
                name = (frame.index if axis else frame.columns)[empty.argmax()]
                refuse(
                    "start",
                    "have a positive entry wherever a total is positive",
                    f"zeros for {name}",
                )
            table *= np.expand_dims(totals / np.where(sums > 0, sums, 1), axis)
        if (np.abs(table.sum(axis=1) - rows) <= slack * rows).all():
            return pd.DataFrame(table, index=frame.index, columns=frame.columns)
    raise EstimationError(
        f"RAS did not converge in {max_iterations} rounds: the zeros in start may rule these "
        "totals out"
    )
