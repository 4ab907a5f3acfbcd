"""The user's own marks for a missing value, such as n.s. or -999."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capmetrics._messages import listed, warn
from capmetrics.data.files.columns import cleaned
from capmetrics.data.files.numbers import Scan, Spelling
from capmetrics.data.files.options import Options
from capmetrics.data.files.rows import Rows
from capmetrics.data.kinds import plain_series, raw
from capmetrics.data.precision import keeping_integers

_NO_ANSWER = re.compile(
    r"n.t know|unknown|refus|missing|no (answer|response)|not (appl|avail|stated|reported|asked)",
    re.IGNORECASE,
)


def blank_cells(rows: Rows, positions: list[int], options: Options) -> tuple[Rows, int]:
    """Empty and count the cells that hold a mark for missing, before the columns' types are decided."""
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
    numbers, count = options.missing_numbers, 0
    texts = [*options.missing_texts, *(f"{each:.15g}" for each in numbers)]
    options = options.for_header(frame.columns)
    for name, given in list(frame.items()):
        column = plain_series(given)
        if options.is_key(name) or column.dtype.kind not in "iufO":
            continue
        if column.dtype.kind == "O":
            marked = column.isin(texts)
        else:
            marked = column.isin(
                np.array(numbers, np.float32 if column.dtype == np.float32 else float)
            )
        if marked.any():
            frame[name] = pd.Series(keeping_integers(raw(column)), column.index).mask(marked)
            count += int(marked.sum())
    return count


def _stands_for_no_answer(code: float, label: str) -> bool:
    return code < 0 or bool(re.fullmatch(r"9+[5-9]", f"{code:.0f}") or _NO_ANSWER.search(label))


def warn_of_coded_answers(
    frame: pd.DataFrame, value_labels: Mapping[str, Mapping[Any, str]], options: Options
) -> None:
    """Warn of codes such as -9, "Don't know", in a column whose other values are amounts."""
    found = {}
    for name, labels in value_labels.items():
        if (
            not labels
            or name not in frame
            or options.is_key(name)
            or frame[name].dtype.kind not in "iuf"
        ):
            continue
        present = set(frame[name].dropna().unique().tolist()) - set(options.missing_numbers)
        labelled = present.intersection(labels)
        codes = sorted(code for code in labelled if _stands_for_no_answer(code, labels[code]))
        if codes and len(present) - len(labelled) > len(labelled) - len(codes):
            found[name] = {code: labels[code] for code in codes}
    if not found:
        return
    examples = [
        f"{code:.15g} ({label!r}) in {name}"
        for name, own in found.items()
        for code, label in own.items()
    ]
    marks = ", ".join(
        f"{code:.15g}" for code in sorted({code for own in found.values() for code in own})
    )
    warn(
        "some columns of amounts contain labelled codes, which are read as amounts: "
        f"{listed(examples)}. If they mean that the value is not known, pass missing=[{marks}]"
    )
