"""Excel workbooks, as lines of cells."""

import datetime
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

from capmetrics._arguments import optional, refuse
from capmetrics._messages import intercepting, suggestion
from capmetrics.data.files.columns import Cell
from capmetrics.data.files.grid import Line
from capmetrics.data.files.limits import MAX_SHEET_CELLS, open_zip
from capmetrics.data.files.options import find_column
from capmetrics.errors import DataError

OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53):
        return float(value)
    if isinstance(value, datetime.date):
        return value.strftime("%Y-%m-%d")
    return "" if value is None else str(value).strip()


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._old = data.startswith(OLD_EXCEL)
        if self._old:
            self._xlrd = optional("xlrd", "excel", "Reading .xls")
            self._book = self._xlrd.open_workbook(
                file_contents=data, on_demand=True, ragged_rows=True, logfile=io.StringIO()
            )
            self.names: list[str] = self._book.sheet_names()
            return
        openpyxl = optional("openpyxl", "excel", "Reading .xlsx")
        self._archive = open_zip(data)
        with intercepting(UserWarning, module="openpyxl"):  # about styles, which are not read
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.names = [sheet.title for sheet in self._book.worksheets]

    def _old_rows(self, name: str) -> Iterator[list[Any]]:
        xlrd, sheet = self._xlrd, self._book.sheet_by_name(name)

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

        return ([value(cell) for cell in row] for row in sheet.get_rows())

    def _new_rows(self, name: str) -> Iterable[Any]:
        sheet = self._book[name]
        markup = self._archive.read(sheet._worksheet_path)
        uncomputed = (
            re.search(
                rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[ >][^<]*</f>(<v ?/>|<v></v>)?</c>', markup
            )
            if b"</f>" in markup
            else None
        )
        if uncomputed:
            raise DataError(
                f"cell {uncomputed[1].decode()} of sheet {name!r} is a formula that was never "
                "calculated. Open the workbook and save it"
            )
        sheet.reset_dimensions()  # the declared size may be wrong either way
        return sheet.iter_rows(values_only=True)

    def lines(self, name: str) -> list[Line]:
        lines: list[Line] = []
        cells = 0
        with intercepting(UserWarning, module="openpyxl"):
            for number, row in enumerate(
                self._old_rows(name) if self._old else self._new_rows(name), 1
            ):
                cells += len(row) + 1
                if cells > MAX_SHEET_CELLS:
                    raise DataError(
                        f"sheet {name!r} has more than the limit of {MAX_SHEET_CELLS} cells"
                    )
                values = [_cell(value) for value in row] if row.count(None) < len(row) else []
                while values and values[-1] == "":
                    values.pop()
                if values:
                    lines.append((number, values))
        return lines

    def chosen(self, sheet: str | int | None) -> list[Line]:
        """The sheet that was asked for, or else the only one that is not empty."""
        if sheet is None:
            filled = {}
            for name in self.names:
                if lines := self.lines(name):
                    filled[name] = lines
                if len(filled) > 1:
                    refuse("sheet", f"say which sheet to read, of {self.names[:12]}", None)
            return next(iter(filled.values()), [])
        name = (
            self.names[sheet]
            if isinstance(sheet, int) and 0 <= sheet < len(self.names)
            else find_column(sheet, self.names)
        )
        if name not in self.names:
            raise DataError(
                f"sheet names the unknown sheet {sheet!r}. {suggestion(sheet, self.names)}"
            )
        return self.lines(name)
