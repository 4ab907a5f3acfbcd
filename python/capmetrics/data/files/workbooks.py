"""Excel workbooks, as lines of cells."""

import datetime
import html
import inspect
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum

from capmetrics._arguments import as_list, optional, refuse
from capmetrics._messages import suggestion
from capmetrics.data.files.header import HEADER_SEARCH
from capmetrics.data.files.limits import MAX_SHEET_CELLS, open_zip, parsing
from capmetrics.data.files.options import Options, find_column, folded
from capmetrics.data.files.rows import Cell, Line
from capmetrics.errors import DataError

OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[ >][^<]*</f>(<v ?/>|<v></v>)?</c>')
_FILLED = rb' r="%s"[^>]*(?<!/)>(?!</)'
# calamine reads an error cell such as #N/A as an empty cell, and rounds long whole numbers.
_VERBATIM = re.compile(
    rb' r="([A-Z]+)(\d+)"(?:[^>]*t="e"[^>]*>(?:<[\w:]*f[^>]*>[^<]*(?:</[\w:]*f>)?)?<[\w:]*v>(#[^<]*)'
    rb'|(?![^>]*t="s")[^>]*><[\w:]*v>(-?\d{16,}))<'
)
# Newer versions of calamine warn unless they are told whether to load the ranges of merged cells.
_VALUES_ONLY = (
    {"load_merged_cells": False}
    if "load_merged_cells" in inspect.signature(CalamineWorkbook.get_sheet_by_name).parameters
    else {}
)


def _cell(value: Any) -> Cell:
    if isinstance(value, str | bool):
        return str(value).strip()
    if isinstance(value, float | int):
        return float(value)
    return value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value)


def _position(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._old = data.startswith(OLD_EXCEL)
        if self._old:  # in .xls files, only xlrd distinguishes an error from an empty cell
            self._xlrd = optional("xlrd", "excel", "Reading .xls")
            with parsing():
                self._book = self._xlrd.open_workbook(
                    file_contents=data, on_demand=True, ragged_rows=True, logfile=io.StringIO()
                )
            self.names: list[str] = self._book.sheet_names()
            return
        self._archive = open_zip(data)
        with parsing():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = [
            each.name for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet
        ]

    def _old_rows(self, name: str) -> Iterator[list[Any]]:
        xlrd, sheet = self._xlrd, self._book.sheet_by_name(name)

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

        return ([value(cell) for cell in row] for row in sheet.get_rows())

    def _markup(self, name: str) -> bytes:
        sheets, links = (
            ElementTree.fromstring(self._archive.read(part))
            for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
        sheet = next(each for each in sheets.iterfind(".//{*}sheet") if each.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return self._archive.read("xl/" + target.lstrip("/").removeprefix("xl/"))

    def _new_rows(self, name: str) -> list[list[Any]]:
        markup = self._markup(name)
        if b"</f>" in markup and (uncomputed := _UNCOMPUTED.search(markup)):
            raise DataError(
                f"cell {uncomputed[1].decode()} of sheet {name!r} is a formula that was never "
                "calculated. Open the workbook and save it"
            )
        # calamine allocates the whole rectangle around the filled cells.
        width = max(map(_position, set(re.findall(_FILLED % rb"([A-Z]+)\d+", markup))), default=0)
        height = max(map(int, set(re.findall(_FILLED % rb"[A-Z]+(\d{4,})", markup))), default=999)
        if width * height > MAX_SHEET_CELLS:
            raise DataError(f"sheet {name!r} has more than the limit of {MAX_SHEET_CELLS} cells")
        rows = self._book.get_sheet_by_name(name, **_VALUES_ONLY).to_python(skip_empty_area=False)
        if b't="e"' in markup or re.search(rb"v>-?\d{16}", markup):
            for letters, row, error, digits in _VERBATIM.findall(markup):
                if error or abs(int(digits)) >= 2**53:
                    rows[int(row) - 1][_position(letters) - 1] = html.unescape(
                        (error or digits).decode()
                    )
        return rows

    def lines(self, name: str) -> list[Line]:
        with parsing():
            rows = list(self._old_rows(name) if self._old else self._new_rows(name))
        lines: list[Line] = []
        for number, row in enumerate(rows, 1):
            values = [_cell(value) for value in row] if row.count("") < len(row) else []
            while values and values[-1] == "":
                values.pop()
            if values:
                lines.append((number, values))
        return lines

    def _only_sheet(self, options: Options) -> list[Line]:
        """The only sheet that holds data, or the only one with the header that `options` expects."""
        filled, has_others = [], False
        # The World Bank adds sheets of metadata.
        for name in [each for each in self.names if "metadata" not in each.lower()] or self.names:
            lines = self.lines(name)
            is_wanted = not options.known_headers or any(
                options.is_known_header(cells) for _, cells in lines[:HEADER_SEARCH]
            )
            if lines and is_wanted:
                filled.append(lines)
            elif lines:
                has_others = True
            if len(filled) > 1:
                refuse("sheet", f"say which sheet to read, of {self.names[:12]}", None)
        if has_others and not filled:
            return self._only_sheet(replace(options, known_headers=()))
        return filled[0] if filled else []

    def chosen(self, options: Options) -> list[Line]:
        """The sheet that the user asked for, or else the only sheet that could be meant."""
        if (sheet := options.sheet) is None:
            # A sheet without the unit's column could not be read with these options anyway.
            units = [folded(name) for name in as_list("unit", options.unit)]
            headers = options.known_headers or ([units] if units else [])
            return self._only_sheet(replace(options, known_headers=headers))
        by_position = {str(i): name for i, name in enumerate(self.names)}
        named = find_column(sheet, self.names) if isinstance(sheet, str) else None
        found = named if named in self.names else by_position.get(str(sheet))
        if found is None:
            raise DataError(
                f"sheet names the unknown sheet {sheet!r}. {suggestion(sheet, self.names)}"
            )
        return self.lines(found)
