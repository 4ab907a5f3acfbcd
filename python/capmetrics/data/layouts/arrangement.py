"""Finding the keys that a user names, and reshaping the table as those keys require."""

import pandas as pd

from capmetrics._messages import suggestion
from capmetrics.data.files.grid import Table
from capmetrics.data.files.options import find_column
from capmetrics.data.layouts.periods import (
    lengthen_stems,
    one_frequency_across,
    tidy_times,
    unmark_header,
)
from capmetrics.data.layouts.reshape import (
    joined,
    lengthen,
    splitting_columns,
    spread,
    time_columns,
    values_column,
)
from capmetrics.errors import DataError


def named_column(name: str, table: Table, argument: str) -> str:
    found = find_column(name, table.frame.columns)
    if found not in table.frame.columns:
        raise DataError(
            f"{argument} names the unknown column {name!r}. {suggestion(name, table.frame.columns)}"
        )
    return found


def with_keys(table: Table, units: list[str], time: str | None) -> tuple[Table, str | None]:
    """Rename the key columns as the user spelled them, and join several unit columns into one."""
    names = {named_column(name, table, "unit"): name for name in units}
    if time is not None:
        names[find_column(time, table.frame.columns)] = time
    frame = (
        table.frame.rename(columns=names) if list(names) != list(names.values()) else table.frame
    )
    unit = units[0] if len(units) == 1 else "_".join(units) or None
    if len(units) > 1:
        frame[unit] = joined(frame, units, "unit")
    descriptions = {names.get(name, name): text for name, text in table.descriptions.items()}
    stata = {names.get(name, name): own for name, own in table.stata.items()}
    return Table(frame, table.notes, descriptions, stata), unit


def one_row_a_period(
    table: Table,
    unit: str | None,
    time: str | None,
    variable: list[str],
    least_times: int,
    freq: str | None,
) -> Table:
    """Reshape a table so that each row is one unit in one period.

    A table counts as wide if it has no column of times, and at least `least_times` of its column
    names are times.
    """
    frame, keys = table.frame, [name for name in (unit, time) if name is not None]
    if time is not None and time not in frame.columns:
        table = one_frequency_across(unmark_header(table), freq)
        if len(time_columns(table.frame)) < least_times:
            is_column = find_column(variable[0], frame.columns) in frame.columns
            name = None if is_column or variable == ["value"] else variable[0]
            long = lengthen_stems(table, time, name)
            if long is None or not is_column:
                return long or table
            return one_row_a_period(long, unit, time, variable, least_times, freq)
        if len(variable) > 1:
            variable = [named_column(name, table, "variable") for name in variable]
        return lengthen(table, unit, time, [find_column(name, frame.columns) for name in variable])
    if time is not None:
        table = tidy_times(table, time, freq)
        frame = table.frame
    if variable == ["value"] or not keys:
        return table
    if (
        find_column(variable[0], frame.columns) not in frame.columns
        and not frame.duplicated(keys).any()
    ):
        return table  # `variable` applies only to a wide file, and this file is long
    variable = [named_column(name, table, "variable") for name in variable]
    values = values_column(frame, [*keys, *variable])
    if values is None and frame.duplicated(keys).any():
        raise DataError(
            "with variable, the file must have its values in a column called value or OBS_VALUE, or in "
            f"its only other column of numbers; it has {list(frame.columns)[:12]}"
        )
    return table if values is None else spread(table, unit, time, variable, values)


def advice_on_duplicates(frame: pd.DataFrame, keys: list[str]) -> str:
    """A sentence of advice for the error about rows that have the same keys."""
    if not (keys and set(keys) <= set(frame.columns) and frame.duplicated(keys).any()):
        return ""
    labels = splitting_columns(frame, keys)[:8]
    if not labels:
        return ""
    return f". They differ in {labels}: add the columns that distinguish the rows to variable= or to unit="
