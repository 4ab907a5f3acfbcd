"""The options with which a user resolves an ambiguous file."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

from capmetrics._arguments import as_list, choice, flag, refuse, whole
from capmetrics._names import in_another_form
from capmetrics.data.files.numbers import value_of

_YEAR = re.compile(r"\d{4}")


def folded(name: object) -> str:
    """Normalise a column's name for comparison, ignoring letter case and stray spaces."""
    return " ".join(str(name).split()).casefold()


def is_eurostat(first_column: object) -> bool:
    """Whether this is Eurostat's TSV, whose first column holds several keys: freq,unit,geo\\TIME_PERIOD."""
    return bool(re.fullmatch(r"\w+(,\w+)*\\time(_period)?", folded(first_column)))


@dataclass(frozen=True)
class Options:
    unit: str | Sequence[str] | None = None
    time: str | None = None
    text_columns: Collection[str] = ()
    sheet: str | int | None = None
    header_row: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    missing: Sequence[str | float] = ()
    columns: Sequence[str] | None = None
    variable: Sequence[str] = ()
    columns_if_present: Collection[str] = ()  # read beside `columns`, if the file has them
    # Each set of names identifies one source's header.
    known_headers: Sequence[Collection[str]] = ()
    namesakes: Collection[str] = ()  # columns that differ from a key or a text column only in case

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.delimiter is not None and (
            not isinstance(self.delimiter, str)
            or len(self.delimiter) != 1
            or self.delimiter in '"\r\n\0'
        ):
            refuse("delimiter", "be one character", self.delimiter)
        if self.header_row is not None:
            whole("header_row", self.header_row, 1)
        if self.day_first is not None:
            flag("day_first", self.day_first)
        for mark in self.missing:
            if isinstance(mark, bool) or not isinstance(mark, str | Real):
                refuse("missing", "hold text or numbers, such as 'n.s.' or -999", mark)
        for name in self.columns or ():
            if not isinstance(name, str):
                refuse("columns", "hold names, as text", name)

    @cached_property
    def missing_texts(self) -> list[str]:
        return [str(mark).strip() for mark in self.missing]

    @cached_property
    def missing_numbers(self) -> list[float]:
        """The marks for a missing value that are numbers, with either decimal mark."""
        numbers = []
        for text in self.missing_texts:
            try:
                numbers.append(float(text))
            except ValueError:
                if (found := value_of(text, self.decimal)) is not None:
                    numbers.append(found)
        return numbers

    def chosen(self, header: Sequence[Any]) -> list[Any] | None:
        """The file's columns that must be read for `columns`, or None for all of them.

        The result is also None if `columns` names variables that become columns only after
        reshaping.
        """
        if self.columns is None or is_eurostat(header[0]):
            return None
        wanted = [find_column(name, header) for name in self.columns]
        if not set(wanted) <= set(header):
            return None
        wanted += [find_column(name, header) for name in self.columns_if_present]
        needed = self.keys | set(map(folded, self.variable))
        is_wide = self.time is not None and folded(self.time) not in map(folded, header)
        if needed.intersection(map(folded, header)) - self.keys and not is_wide:
            needed |= {folded(name) for name in header if re.match(r"(obs_)?value\b", folded(name))}
        if is_wide and not any(_YEAR.search(str(name)) for name in self.columns):
            needed |= {folded(name) for name in header if _YEAR.search(str(name))}
        return [name for name in header if name in wanted or folded(name) in needed]

    def for_header(self, header: Collection[Any]) -> "Options":
        """Adapt these options to a header with names that differ only in case, such as `id` and `ID`."""
        named = [*as_list("unit", self.unit), self.time, *self.text_columns]
        exact = {folded(name) for name in named if name is not None and name in header}
        return replace(
            self, namesakes=[name for name in header if folded(name) in exact and name not in named]
        )

    def is_known_header(self, cells: Iterable[Any]) -> bool:
        names = set(map(folded, cells)) if self.known_headers else set()
        return any(names.issuperset(each) for each in self.known_headers)

    @cached_property
    def keys(self) -> set[str]:
        return {
            folded(name) for name in (*as_list("unit", self.unit), self.time) if name is not None
        }

    def is_key(self, name: object) -> bool:
        return folded(name) in self.keys and name not in self.namesakes

    def stays_text(self, name: object) -> bool:
        return folded(name) in map(folded, self.text_columns) and name not in self.namesakes

    def is_text(self, name: object) -> bool:
        """Whether a column is exempt from being read as numbers."""
        return self.is_key(name) or self.stays_text(name)


def find_column(name: object, columns: Iterable[Any]) -> Any:
    """The column that a name refers to. If there is not exactly one such column, the name itself."""
    columns = list(columns)
    if name in columns:
        return name
    matches = [column for column in columns if folded(column) == folded(name)]
    if len(matches) != 1 and isinstance(name, str):
        return in_another_form(name, columns) or name
    return matches[0] if len(matches) == 1 else name
