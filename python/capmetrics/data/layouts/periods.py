"""Tidying times that carry a flag, mix frequencies, or are part of a column's name."""

import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from capmetrics._arguments import refuse
from capmetrics._messages import counted, listed, warn
from capmetrics.data.calendar import frequency
from capmetrics.data.files.grid import Table
from capmetrics.data.files.options import folded
from capmetrics.data.timetext import is_time, precision_of, unmarked
from capmetrics.errors import DataError

_YEAR = r"(?<!\d)(?:1[89]|2[01])\d\d"
_TIME_IN_NAME = re.compile(rf"{_YEAR}(?:[ _.:-]?(?:q[1-4]|m\d\d?))?(?!\d)", re.IGNORECASE)


def _note_marks(table: Table, times: dict[str, str]) -> None:
    if times:
        read = listed(f"{marked!r} as {time}" for marked, time in times.items())
        table.notes.append(f"read {read}; the publisher's mark may mean provisional or revised")


def unmark_header(table: Table) -> Table:
    """Remove the flags from the years in a header, so that 2023p becomes 2023."""
    frame = table.frame
    numeric = [name for name in frame if frame[name].dtype.kind in "iuf"]
    marked = {name: time for name in numeric if (time := unmarked(str(name)))}
    times = [*(str(name) for name in frame if is_time(str(name))), *marked.values()]
    renamed = {name: time for name, time in marked.items() if times.count(time) == 1}
    if len(times) - len(marked) + len(renamed) < 2:
        return table
    _note_marks(table, renamed)
    years = set(re.findall(_YEAR, " ".join(times)))
    for name in numeric:
        opening = re.match(rf"{_YEAR}(?!\d)", str(name))
        is_stray = name in marked or (opening and opening[0] not in years)
        if is_stray and name not in renamed and not is_time(str(name)):
            warn(
                f"the column {name!r} is kept beside the series, and not as one of its periods. "
                "If the column is a period, rename it to the time alone"
            )
    return replace(table, frame=frame.rename(columns=renamed))


def tidy_times(table: Table, time: str, freq: str | None) -> Table:
    """Remove the flags from a column of times written as text, and keep the rows of one frequency."""
    column = table.frame[time]
    if column.dtype.kind != "O" or pd.api.types.infer_dtype(column) != "string":
        return table
    distinct = column.dropna().unique()
    if marked := {text: plain for text in distinct if (plain := unmarked(text))}:
        _note_marks(table, marked)
        table.frame[time] = column = column.replace(marked)
        distinct = column.dropna().unique()
    kinds = {text: _kind(text) for text in distinct}
    present = set(kinds.values())
    # 2011-12 may be a month or a fiscal year, which is decided later from all of the times
    # together.
    if len(present) < 2 or None in present or "D" in present:
        return table
    if frequency(freq) not in present:
        examples = list({kind: text for text, kind in kinds.items()}.values())
        refuse(
            f"time ({time!r})",
            "not mix years, quarters, months and dates",
            examples,
            "Pass freq='Y', 'Q' or 'M' to read the rows of one frequency",
        )
    kept = column.map(kinds) == frequency(freq)
    table.notes.append(f"left out {counted((~kept).sum(), 'row')} of other frequencies")
    return replace(table, frame=table.frame[kept].reset_index(drop=True))


def _kind(text: str) -> str | None:
    """The frequency of a time. SDMX also has half-years and weeks, which are not supported."""
    return "other" if re.fullmatch(r"\d{4}-?[SHW]\d\d?", text) else precision_of(text)


def one_frequency_across(table: Table, freq: str | None) -> Table:
    """With years and quarters side by side in the header, keep the columns of `freq`."""
    kinds = {name: precision_of(str(name)) for name in table.frame if is_time(str(name))}
    present = set(kinds.values())
    if len(present) < 2 or None in present or frequency(freq) not in present:
        return table
    others = [name for name, kind in kinds.items() if kind != frequency(freq)]
    table.notes.append(f"left out {counted(len(others), 'column')} of other frequencies")
    return replace(table, frame=table.frame.drop(columns=others))


def _stems(table: Table) -> dict[str, dict[str, str]]:
    """Find names such as sales2020 and capex 2021, and give each variable's column for each time."""
    stems: dict[str, dict[str, str]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    marks = {}
    for name in map(str, table.frame):
        if len(found := list(_TIME_IN_NAME.finditer(name))) != 1:
            continue
        before, after = name[: found[0].start()], name[found[0].end() :]
        time = re.sub(r"[ _.:-]", "", found[0][0]).upper()
        if before.strip() and unmarked(time + after):
            marks[name], after = time, ""
        stem = re.sub(r"\(\s*\)|\[\s*\]", "", before.rstrip(" _.-") + after)
        stem = " ".join(stem.split()).strip(" _.-:,")
        stem = spellings.setdefault(folded(stem), stem)
        if time in stems[stem]:
            raise DataError(
                f"the columns {stems[stem][time]!r} and {name!r} both hold {stem} in {time}"
            )
        stems[stem][time] = name
    _note_marks(table, marks)
    return stems


def lengthen_stems(table: Table, time: str, name_of_values: str | None) -> Table | None:
    """Reshape columns such as sales2020 into a row for each unit and time. Returns None if there are none."""
    stems, frame = _stems(table), table.frame
    # A name such as naics2017 occurs with only one year, so it is a code and not a series.
    series = {stem: columns for stem, columns in stems.items() if len(columns) > 1}
    if not series:
        return None
    if single := [name for stem in stems if stem not in series for name in stems[stem].values()]:
        table.notes.append(
            f"kept {listed(map(repr, single))} in every period, as no other year has it"
        )
    if len(series) == 1 and (name_of_values or "" in series):
        series = {name_of_values or "value": next(iter(series.values()))}
    labels = frame.drop(columns=[name for columns in series.values() for name in columns.values()])
    for stem in series:
        if stem in ("", time, *labels.columns):
            example = next(iter(series[stem].values()))
            raise DataError(
                f"the columns such as {example!r} cannot become {stem!r}, a name that is taken"
            )
    times = sorted({each for columns in series.values() for each in columns})
    long = pd.concat([labels.assign(**{time: each}) for each in times], ignore_index=True)
    for stem, columns in series.items():
        blocks = {times.index(each): frame[name] for each, name in columns.items()}
        rows = pd.MultiIndex.from_product([range(len(times)), frame.index])
        long[stem] = pd.concat(blocks).reindex(rows).reset_index(drop=True)
        table.describe_joined(stem, columns.values())
    return replace(table, frame=long)
