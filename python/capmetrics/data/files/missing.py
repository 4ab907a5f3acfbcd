"""The user's own marks for a missing value, such as n.s. or -999."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capmetrics.data.files.columns import cleaned
from capmetrics.data.files.numbers import Scan, Spelling
from capmetrics.data.files.options import Options, folded
from capmetrics.data.files.rows import Rows
from capmetrics.data.precision import keeping_integers
from capmetrics.data.store import raw


def blank_cells(rows: Rows, positions: list[int], options: Options) -> tuple[Rows, int]:
    """Empty the marked cells of these columns, before their types are judged. Also counts them."""
    texts, scans, count = {}, {}, 0
    marks = pa.array(options.missing_texts, pa.string())
    for i in positions:
        is_marked = pc.is_in(cleaned(rows.texts[i]).fill_null("NA"), marks)
        marked, (values, spellings, _) = np.asarray(is_marked), rows.scans[i]
        if marked.any():
            texts[i] = pc.if_else(is_marked, "", rows.texts[i])
            spellings = np.where(marked, np.uint8(Spelling.BLANK), spellings)
            scans[i] = Scan.of(np.where(marked, np.nan, values), spellings)
            count += int(marked.sum())
    return replace(
        rows, texts=rows.texts.with_changes(texts), scans=rows.scans.with_changes(scans)
    ), count


def blank_values(frame: pd.DataFrame, options: Options) -> int:
    """Make marked values missing, in place, and count them. A number matches however it is written."""
    numbers = []
    for text in options.missing_texts:
        with suppress(ValueError):
            numbers.append(float(text))
    count = 0
    for name, column in list(frame.items()):
        if folded(name) in options.keys or column.dtype.kind not in "iufO":
            continue
        if column.dtype.kind == "O":
            marked = column.isin(options.missing_texts)
        else:
            marked = column.isin(
                np.array(numbers, np.float32 if column.dtype == np.float32 else float)
            )
        if marked.any():
            frame[name] = pd.Series(keeping_integers(raw(column)), column.index).mask(marked)
            count += int(marked.sum())
    return count
