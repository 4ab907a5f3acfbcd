"""Reshaping tables that have years across the columns, or a column that names the variable."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from capmetrics._arguments import refuse
from capmetrics._messages import counted, shown, warn
from capmetrics.data.files.grid import Table
from capmetrics.data.files.options import folded
from capmetrics.data.timetext import is_time
from capmetrics.errors import DataError

# The names of SDMX columns that describe an observation or a series, and are not keys.
_FLAGS = ("obs_status", "obs_flag", "conf_status", "obs_conf")
_SCALES = (
    "unit_mult",
    "unit multiplier",
    "scale",
    "multiplier",
    "scalar_factor",
    "powercode",
    "magnitude",
)
_UNITS = ("unit", "units", "unit_measure", "unit of measure", "uom", *_SCALES)
_VALUES = ("obs_value", "value")
_HELD = "\0"  # the temporary name of the column of values during reshaping


def _concept(name: object) -> str:
    """A column's code, without the label that SDMX-CSV may add, as in "OBS_VALUE: Observation value"."""
    return folded(name).partition(": ")[0]


def joined(frame: pd.DataFrame, names: Sequence[str], argument: str) -> pd.Series:
    """Join several columns into one label, as in DE_C10."""
    for name in names:
        if frame[name].isna().any():
            refuse(
                f"{argument} ({name!r})",
                "not be missing",
                counted(frame[name].isna().sum(), "missing value"),
            )
    first, *others = (frame[name].astype(str) for name in names)
    if not others:
        return first
    labels = first.str.cat(others, sep="_")
    if any("_" in each for part in (first, *others) for each in part.unique()):
        examples = labels[~pd.concat([first, *others], axis=1).duplicated()]
        if examples.duplicated().any():
            rule = "keep its combinations distinct when they are joined by _"
            remedy = "Two combinations would have that label. Replace the _ in one of the columns"
            refuse(argument, rule, examples[examples.duplicated()].iloc[0], remedy)
    return labels


def time_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if is_time(str(name))]


def splitting_columns(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    """The columns of labels that differ among rows with the same keys."""
    labels = [
        name
        for name in frame
        if name not in keys and frame[name].dtype.kind == "O" and _concept(name) not in _FLAGS
    ]
    steady = _steady(frame, keys, labels)
    varying = [name for name in labels if name not in steady]
    # A code that contains the unit's own name, as AMECO's SERIES does, would give each unit its own
    # columns.
    has_units = len(keys) > 1 and frame[keys[0]].nunique() > 1
    shared = [name for name in varying if not (has_units and _steady(frame, [name], keys[:1]))]
    return shared or varying


def _steady(frame: pd.DataFrame, keys: list[str], names: list[str]) -> list[str]:
    if not (keys and names):
        return []
    return [name for name, most in frame.groupby(keys)[names].nunique().max().items() if most <= 1]


def _warn_of_units(variable: str, column: str, units: Sequence[str], kept_as: str) -> None:
    warn(
        f"{variable} is not in the same units in every row, and is not rescaled: {column} "
        f"{' or '.join(units)}. The column {kept_as!r} gives the scale of each row"
    )


def lengthen(table: Table, unit: str | None, time: str, variable: list[str]) -> Table:
    """Reshape a table with years across the columns into a row for each unit and year."""
    frame, times = table.frame, time_columns(table.frame)
    for name in times:
        if frame[name].dtype.kind not in "iuf":
            raise DataError(
                f"column {name!r} must hold numbers; received {frame[name].dropna().iloc[0]!r}"
            )
    labels = [name for name in frame if name not in times]
    if variable[0] not in labels:
        for name in labels:
            if _concept(name) in _SCALES and name != unit and frame[name].nunique() > 1:
                _warn_of_units(variable[0], name, frame[name].dropna().astype(str).unique(), name)
        table.describe_joined(variable[0], times)
        return replace(table, frame=frame.melt(labels, times, time, variable[0]))
    return spread(
        replace(table, frame=frame.melt(labels, times, time, _HELD)), unit, time, variable, _HELD
    )


def values_column(frame: pd.DataFrame, keys: list[str]) -> str | None:
    """The column of values in a long file: OBS_VALUE, value, or the only column of numbers."""
    others = [name for name in frame if name not in keys]
    named = [name for wanted in _VALUES for name in others if _concept(name) == wanted]
    numeric = [name for name in others if frame[name].dtype.kind in "iuf"]
    return named[0] if named else numeric[0] if len(numeric) == 1 else None


def _describe(table: Table, names: pd.Series, keys: list[str]) -> list[tuple[str, str, list[str]]]:
    """Note the flags and units that stand beside the values.

    For each variable that has more than one unit of measurement, returns the variable, the column
    and the units.
    """
    varying = []
    for column, values in table.frame.items():
        if _concept(column) in _FLAGS and (counts := values.value_counts()).size:
            listed = ", ".join(f"{count} {flag}" for flag, count in counts.items())
            table.notes.append(f"the values are flagged in {column}: {listed}")
        if _concept(column) not in _UNITS or column in keys:
            continue
        for name, units in values.dropna().astype(str).groupby(names).unique().items():
            said = f"{column} {' or '.join(units)}"
            table.descriptions[name] = "; ".join(filter(None, [table.descriptions.get(name), said]))
            if len(units) > 1:
                varying.append((name, column, list(units)))
    return varying


def spread(
    table: Table, unit: str | None, time: str | None, variable: list[str], values: str
) -> Table:
    """Reshape a table with a row for each unit, time and variable, so that each variable is a column."""
    frame, keys = table.frame, [name for name in (unit, time) if name is not None]
    if frame.duplicated([*keys, *variable]).any():
        others = splitting_columns(frame, [*keys, *variable])
        remedy = (
            f"The rows also differ in {others}: add those to variable or to unit" if others else ""
        )
        refuse(
            "variable",
            "name columns that, with the unit and the time, identify each row",
            variable[0] if len(variable) == 1 else variable,
            remedy,
        )
    names = joined(frame, variable, "variable")
    if taken := set(names.unique()) & set(keys):
        raise DataError(f"the variable {shown(taken.pop())} has the name of the unit or the time")
    varying = _describe(table, names, keys)
    wide = (
        frame[keys]
        .assign(**{_HELD: frame[values], "\1": names})
        .pivot(index=keys, columns="\1", values=_HELD)
    )
    others = [name for name in frame if name not in (*keys, *variable, values)]
    steady = [
        name
        for name in _steady(frame, keys, others)
        if name not in wide.columns and (unit is not None or values != _HELD)
    ]
    wide = (
        wide.rename_axis(columns=None).join(frame.groupby(keys)[steady].first())
        if steady
        else wide.rename_axis(columns=None)
    )
    for name, column, units in varying:
        kept_as = column if column in steady else f"{name}_{column}"
        if column not in steady:
            wide[kept_as] = frame[names == name].set_index(keys)[column]
        _warn_of_units(name, column, units, kept_as)
    kept = {*steady, *(column for _, column, _ in varying)}
    if lost := sorted(str(name) for name in others if name not in kept):
        table.notes.append(f"left out the columns {lost}, which differ by variable")
    return replace(table, frame=wide.reset_index())
