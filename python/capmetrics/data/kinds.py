"""Converting every column to one of a few plain kinds, whatever its library or dtype.

| Kind          | Held as                                                              |
|---------------|----------------------------------------------------------------------|
| Real numbers  | NumPy floats. Single precision is kept, since its rounding matters   |
| Whole numbers | NumPy integers, or pandas' Int64 or UInt64 if some are missing       |
| Truth values  | NumPy booleans, or pandas' boolean if some are missing               |
| Text          | pandas' default for text                                             |
| Categories    | A Categorical of text or of intervals, which keeps their order       |
| Times         | pandas' datetimes, with or without a time zone, or its Periods       |

Anything else, such as a list or a duration, is carried along, and is refused where numbers are needed.
"""

import datetime
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from capmetrics._arguments import is_foreign_column, refuse
from capmetrics._names import numbered_repeats
from capmetrics.data.precision import EXACT_LIMIT, has_long_integers

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "mixed-integer", "mixed")
_CALENDAR_DAYS = "datetime.date objects"  # stands for a dtype that pandas does not have


def raw(column: pd.Series) -> Any:
    """A Series' own NumPy or pandas array."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _with_missing(known: Any, absent: Any) -> Any:
    """Make a nullable array of whole numbers or truth values.

    In the missing rows, `known` may hold anything.
    """
    if not absent.any():
        return known
    if known.dtype.kind == "b":
        return pd.arrays.BooleanArray(np.array(known), absent)
    return pd.arrays.IntegerArray(
        known.astype(np.uint64 if known.dtype == np.uint64 else np.int64), absent
    )


def _from_arrow(array: Any) -> Any:
    if array.null_count and (pa.types.is_integer(array.type) or pa.types.is_boolean(array.type)):
        filler = False if pa.types.is_boolean(array.type) else 0
        return _with_missing(np.asarray(array.fill_null(filler)), np.array(array.is_null()))
    return _from_pandas(array.to_pandas(date_as_object=False))


def _from_polars(column: Any) -> Any:
    if str(column.dtype) in ("Object", "Int128", "UInt128"):  # Arrow has no type for these
        return _from_objects(np.array(column.to_list(), object))
    array = column.to_arrow()
    # The order of this column's categories depends on the order of the rows.
    is_coded = pa.types.is_dictionary(array.type)
    return _from_arrow(array.dictionary_decode() if is_coded else array)


def _blanked(objects: Any, absent: Any) -> Any:
    """A copy with None for every kind of missing value."""
    copy = objects.copy()
    copy[absent] = None
    return copy


def _is_whole(number: Any) -> bool:
    """Whether a number is stored as an integer, or is an identifier that a float would round."""
    if not isinstance(number, Decimal):
        return isinstance(number, int | np.integer)
    if not number.is_finite() or number != number.to_integral_value():
        return False
    return int(number.as_tuple().exponent) >= 0 or abs(number) > EXACT_LIMIT


def _from_number_objects(objects: Any, absent: Any) -> Any:
    known = objects[~absent]
    if not all(isinstance(each, Real | Decimal) for each in known):
        return objects
    if all(map(_is_whole, known)):
        wholes = [
            0 if missing else int(each) for each, missing in zip(objects, absent, strict=True)
        ]
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= min(wholes) and max(wholes) <= np.iinfo(dtype).max:
                return _with_missing(np.array(wholes, dtype), absent)
        return _blanked(np.array([*map(str, wholes)], object), absent)
    return np.where(absent, np.nan, objects).astype(np.float64)


def _from_objects(objects: Any) -> Any:
    kind = pd.api.types.infer_dtype(objects)
    if kind == "string":
        return objects
    absent = pd.isna(objects)
    if absent.all():
        return np.full(len(objects), np.nan) if len(objects) else objects
    if absent.any():  # a NaT among numbers would make pandas infer the wrong type
        kind = pd.api.types.infer_dtype(objects[~absent])
    if kind in _NUMBER_KINDS:
        return _from_number_objects(objects, absent)
    if kind == "boolean":
        return _with_missing(np.where(absent, False, objects).astype(bool), absent)
    if kind == "interval":
        return pd.Categorical(objects)
    if kind not in ("date", "datetime", "datetime64", "period"):
        return objects
    times = _blanked(objects, absent)
    if all(type(each) is datetime.date for each in objects[~absent]):
        return times.astype("M8[s]")
    return raw(pd.Series(times).infer_objects())


def _from_categories(column: pd.Categorical) -> Any:
    if isinstance(column.categories, pd.IntervalIndex):
        return column
    labels = _from_pandas(pd.Series(column.categories))
    if is_text(labels):
        is_plain = labels.dtype == column.categories.dtype
        return column if is_plain else column.rename_categories(labels)
    if labels.dtype.kind in "iub":
        known = np.append(labels, np.zeros(1, labels.dtype))[column.codes]
        return _with_missing(known, column.codes < 0)
    return pd.api.extensions.take(labels, column.codes, allow_fill=True)


def _from_pandas(column: pd.Series) -> Any:
    dtype, values = column.dtype, raw(column)
    if isinstance(dtype, np.dtype):
        if dtype.kind == "O":
            return _from_objects(values)
        if dtype.kind == "f" and dtype.itemsize not in (4, 8):
            return values.astype(np.float64)
        return values if dtype.isnative else values.astype(dtype.newbyteorder())
    if isinstance(dtype, pd.ArrowDtype):
        return _from_arrow(pa.array(values))
    if isinstance(dtype, pd.CategoricalDtype):
        return _from_categories(values)
    if isinstance(dtype, pd.IntervalDtype):
        return pd.Categorical(values)
    if isinstance(dtype, pd.SparseDtype):
        return _from_pandas(column.sparse.to_dense())
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return raw(pd.Series(values.to_numpy(object, na_value=None)))
    if isinstance(values, pd.arrays.FloatingArray):
        return values.to_numpy(dtype.numpy_dtype, na_value=np.nan)
    if isinstance(values, pd.arrays.IntegerArray | pd.arrays.BooleanArray):
        return _with_missing(values.to_numpy(dtype.numpy_dtype, na_value=0), values.isna())
    return values


def plain(column: Any) -> Any:
    """Convert one column of any library, or a list, to an array of a plain kind.

    The array may share the column's memory.
    """
    if isinstance(column, pd.Series):
        return _from_pandas(column)
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return _from_arrow(column)
    if is_foreign_column(column):
        return _from_polars(column)
    if isinstance(column, np.ndarray) and not column.dtype.isnative:
        column = column.astype(column.dtype.newbyteorder())
    is_array = isinstance(column, list | tuple | np.ndarray | pd.Index) or hasattr(column, "isna")
    return _from_pandas(pd.Series(column if is_array else np.asarray(column), copy=False))


def plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with plain columns, which have distinct names."""
    columns = {name: plain_series(column) for name, column in frame.items()}
    return pd.DataFrame(columns, frame.index, copy=False)


def plain_series(column: pd.Series) -> pd.Series:
    values = plain(column)
    return pd.Series(values, column.index, values.dtype, column.name, copy=False)


def is_text(values: Any) -> bool:
    """Whether a plain column holds text or categories, or other objects that are written as text."""
    return values.dtype.kind == "O" and not isinstance(values.dtype, pd.PeriodDtype)


def given_dtype(column: Any) -> Any:
    """The dtype in which a caller expects a column back, or None if the plain kind will do."""
    if not isinstance(column, pd.Series):
        return None
    if isinstance(column.dtype, pd.ArrowDtype):
        own = column.dtype.pyarrow_dtype
        return None if pa.types.is_decimal(own) or pa.types.is_nested(own) else column.dtype
    if not isinstance(column.dtype, np.dtype):
        return column.dtype
    holds_days = column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "date"
    return _CALENDAR_DAYS if holds_days else None


def as_given(values: Any, dtype: Any) -> Any:
    """Convert a plain column back to the dtype that `given_dtype` found, if all its values still fit."""
    if isinstance(dtype, str):
        return np.asarray(values, "M8[D]").astype(object) if values.dtype.kind == "M" else values
    if dtype is None or values.dtype == dtype:
        return values
    column = pd.Series(values, copy=False)
    if isinstance(dtype, pd.CategoricalDtype) and not column.dropna().isin(dtype.categories).all():
        return values
    with suppress(ValueError, TypeError, pa.ArrowNotImplementedError):
        if not isinstance(dtype, pd.ArrowDtype):
            return raw(column.astype(dtype))
        array = pa.array(column, from_pandas=True).cast(dtype.pyarrow_dtype)
        return pd.arrays.ArrowExtensionArray(array)
    return values


def _short_as_floats(values: Any) -> Any:
    """Convert nullable integers to floats, as pandas reads them, unless that would round a value."""
    if isinstance(values, pd.arrays.IntegerArray) and not has_long_integers(values):
        return values.to_numpy(np.float64, na_value=np.nan)
    return values


def arrow_frame(table: Any) -> pd.DataFrame:
    """Convert an Arrow table to pandas, with its index. Long integers stay exact even if some are null."""
    frame = pd.DataFrame(table.to_pandas())
    for name, column in zip(table.schema.names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count and name in frame:
            frame[name] = _short_as_floats(plain(column))
        elif pa.types.is_decimal(column.type) and name in frame:
            frame[name] = plain(frame[name])
    return frame


def as_frame(table: Any) -> pd.DataFrame:
    """A table of any library as a pandas DataFrame."""
    if isinstance(table, pd.DataFrame):
        return table
    if type(table).__module__.startswith("polars"):
        table = table.collect() if hasattr(table, "collect") else table
        if hasattr(table, "get_columns"):
            columns = {each.name: _short_as_floats(plain(each)) for each in table.get_columns()}
            return pd.DataFrame(columns)
    if hasattr(table, "to_pandas") and hasattr(table, "schema"):
        is_arrow = hasattr(table.schema, "names")
        return arrow_frame(table) if is_arrow else pd.DataFrame(table.to_pandas())
    if hasattr(table, "__arrow_c_stream__") and not isinstance(table, pd.Series):
        with suppress(pa.ArrowInvalid):  # a single column also offers a stream, but is not a table
            return arrow_frame(pa.table(table))
    refuse("frame", "be a pandas, Polars or Arrow table", type(table).__name__)


def to_arrow(column: pd.Series) -> Any:
    """Convert a plain column to Arrow.

    Periods, intervals and mixed values have no Arrow type, and become text.
    """
    if not isinstance(column.dtype, pd.PeriodDtype):
        with suppress(pa.ArrowInvalid, pa.ArrowTypeError):
            return pa.array(intervals_as_text(column), from_pandas=True)
    return pa.array(column.astype("string"), from_pandas=True)


def intervals_as_text(column: pd.Series) -> pd.Series:
    """A plain column in a form that a file can hold. Only categories that are intervals change."""
    is_binned = isinstance(column.dtype, pd.CategoricalDtype) and (
        pd.api.types.infer_dtype(column.cat.categories) == "interval"
    )
    return column.cat.rename_categories(str) if is_binned else column


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as its first columns. A level that repeats a column is left out."""
    levels = []
    for position, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(position)
        is_column = name is not None and list(frame.columns).count(name) == 1
        if not (is_column and pd.Index(frame[name]).astype(object).equals(level.astype(object))):
            unnamed = "index" if frame.index.nlevels == 1 else f"level_{position}"
            levels.append((unnamed if name is None else name, level))
    names = numbered_repeats([name for name, _ in levels], frame.columns)
    keys = frame.iloc[:, :0].reset_index(drop=True)
    for name, (_, level) in zip(names, levels, strict=True):
        keys[name] = level
    return pd.concat([keys, frame.reset_index(drop=True)], axis=1)
