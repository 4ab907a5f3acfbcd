"""Eurostat's TSV: keys packed into the first column, and letters after a value that flag it."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capmetrics._arguments import refuse
from capmetrics._messages import counted
from capmetrics.data.calendar import frequency
from capmetrics.data.files.grid import Table
from capmetrics.data.files.numbers import Spelling, scan
from capmetrics.data.files.options import find_column
from capmetrics.data.timetext import is_time, parse_times
from capmetrics.errors import DataError

_FLAGS = r"^(?P<value>.*?) ?(?P<flags>[a-z]*(?:@[A-Za-z])?)$"
_FREQUENCIES = {"Y": "A", "Q": "Q", "M": "M"}


def _values(column: pd.Series, flags: Counter[str]) -> np.ndarray:
    cells = pa.array(column.astype("string").to_numpy(object, na_value=""), pa.string())
    parts = pc.extract_regex(cells, _FLAGS)
    flags.update(
        {each["values"]: each["counts"] for each in parts.field("flags").value_counts().to_pylist()}
    )
    found = scan(parts.field("value"))
    unfit = np.isin(found.spellings, [Spelling.TEXT, Spelling.COMMA, Spelling.MAYBE_COMMA])
    if unfit.any():
        refuse(
            f"column {column.name!r}", "hold numbers, or : for a missing one", column[unfit].iloc[0]
        )
    return found.values


def _one_frequency(table: Table, periods: list[str], freq: str | None) -> Table:
    """Keep the columns of one frequency, since a file may mix years, quarters and months."""
    kinds = {
        name: parse_times([name], "the header")[0].precision if is_time(name) else ""
        for name in periods
    }
    if len(set(kinds.values())) == 1:
        return table
    wanted = frequency(freq)
    if wanted not in set(kinds.values()):
        refuse(
            "freq",
            f"say which of the file's frequencies to read, of {sorted(set(kinds.values()) - {''})}",
            freq,
        )
    frame = table.frame.drop(columns=[name for name in periods if kinds[name] != wanted])
    if (column := find_column("freq", frame.columns)) in frame:
        frame = frame[frame[column] == _FREQUENCIES[str(wanted)]]
    rows, columns = np.subtract(table.frame.shape, frame.shape)
    table.notes.append(
        f"left out {counted(rows, 'row')} and {counted(columns, 'column')} of other frequencies"
    )
    return replace(table, frame=frame)


def unpack(table: Table, freq: str | None) -> Table:
    packed, *periods = table.frame.columns
    names = packed.partition("\\")[0].split(",")
    keys = table.frame[packed].astype(str).str.split(",", expand=True)
    if keys.shape[1] != len(names) or keys.isna().any(axis=None):
        raise DataError(
            f"each row must give {counted(len(names), 'code')} in its first column, for {names}"
        )
    flags: Counter[str] = Counter()
    values = pd.DataFrame({name: _values(table.frame[name], flags) for name in periods})
    del flags[""]
    if flags:
        listed = ", ".join(f"{count} {flag}" for flag, count in flags.most_common())
        table.notes.append(f"{counted(flags.total(), 'value')} had Eurostat's flags: {listed}")
    frame = pd.concat([keys.set_axis(names, axis=1), values], axis=1)
    return _one_frequency(replace(table, frame=frame), periods, freq)
