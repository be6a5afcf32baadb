"""The sheets of an xls workbook, through xlrd."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from perishlot.data.tables.sheets.sheet import Cells, Merge, Sheet, int_if_whole


def xls_sheets(path: Path) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else int_if_whole(cell.value)

    def cells(sheet: Any) -> Cells:
        for number, row in enumerate(sheet.get_rows(), 1):
            yield number, {i: value(cell) for i, cell in enumerate(row) if cell.value != ""}

    def merges(sheet: Any) -> list[Merge]:
        return [Merge(left, top + 1, end) for top, end, left, _ in sheet.merged_cells]

    return [
        Sheet(s.name, not s.visibility, partial(cells, s), partial(merges, s))
        for s in book.sheets()
    ]
