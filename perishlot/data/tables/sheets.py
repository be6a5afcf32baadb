"""The sheets of a workbook, in each format, as the cells that hold something.

An error cell comes as its text, and a formula without a value as `Uncalculated`: neither may pass
for a blank. That rules out the quicker python-calamine.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from perishlot.models.columns import check_column_count, check_row_count

Cells = Iterator[tuple[int, dict[int, Any]]]
"""Each row's number from 1, and its cells by column from 0."""

_PADDED = re.compile("00+")
_ESCAPED = re.compile("_x(00[01][0-9A-Fa-f])_")  # how xlsx holds a control character
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)


class Uncalculated(str):
    """A formula that was saved without its value."""


class Merge(NamedTuple):
    """Cells merged downwards."""

    column: int
    top: int
    bottom: int


class Sheet(NamedTuple):
    """`cells` and `merges` read the file each time that they are called."""

    title: str
    is_visible: bool
    cells: Callable[[], Cells]
    merges: Callable[[], list[Merge]] = list


def xlsx_sheets(path: Path) -> list[Sheet]:
    with path.open("rb") as file, closing(_opened(file)) as book:
        return [
            Sheet(
                sheet.title,
                sheet.sheet_state == "visible",
                partial(_xlsx_cells, path, sheet.title),
                partial(_xlsx_merges, path, sheet._worksheet_path),
            )
            for sheet in book.worksheets
        ]


def _opened(file: Any) -> Any:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
        return load_workbook(file, read_only=True, data_only=True)


def _xlsx_merges(path: Path, part: str) -> list[Merge]:
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:
        references = re.findall(rb'mergeCell ref="([\w:]+)"', archive.read(part))
    spans = (range_boundaries(reference.decode()) for reference in references)
    return [Merge(left - 1, top, bottom) for left, top, _, bottom in spans if bottom > top]


def _xlsx_cells(path: Path, title: str) -> Cells:
    """By openpyxl's parser itself: its rows would be padded out to every formatted cell."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS_MAX_SIZE
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    with (
        path.open("rb") as file,
        closing(_opened(file)) as book,
        book[title]._get_source() as source,
    ):
        # Some writers store 0 for every formula, and ask for a calculation on opening.
        is_stale = b'fullCalcOnLoad="1"' in book._archive.read("xl/workbook.xml")
        formats = dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))

        class Parser(WorkSheetParser):
            def parse_cell(self, element: Any) -> Any:
                cell, formula = super().parse_cell(element), element.find(FORMULA_TAG)
                value = cell["value"]
                if (
                    formula is not None
                    and element.get("t") != "str"
                    and (value is None or (is_stale and value == 0))
                ):
                    value = Uncalculated(f"={formula.text or ''}")
                elif isinstance(value, str):
                    value = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
                elif type(value) is int and formats:  # an id that is shown as 007 is 007
                    shown = formats.get(book._cell_styles[cell["style_id"]].numFmtId, "")
                    value = str(value).zfill(len(shown)) if _PADDED.fullmatch(shown) else value
                return cell["column"] - 1, value

        dates = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
        rows = Parser(source, book[title]._shared_strings, True, book.epoch, **dates).parse()
        while True:
            with warnings.catch_warnings(action="ignore"):
                row = next(rows, None)
            if row is None:
                return
            yield row[0], {column: value for column, value in row[1] if value is not None}


def xls_sheets(path: Path) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else _plain(cell.value)

    def cells(sheet: Any) -> Cells:
        for number, row in enumerate(sheet.get_rows(), 1):
            yield number, {i: value(cell) for i, cell in enumerate(row) if cell.value != ""}

    def merges(sheet: Any) -> list[Merge]:
        return [Merge(left, top + 1, end) for top, end, left, _ in sheet.merged_cells]

    return [
        Sheet(s.name, not s.visibility, partial(cells, s), partial(merges, s))
        for s in book.sheets()
    ]


def _plain(value: Any) -> Any:
    """These formats hold every number as a float."""
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def ods_sheets(path: Path) -> list[Sheet]:
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        root = ElementTree.parse(content).getroot()
    hidden = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    return [
        Sheet(
            table.get(f"{_TABLE}name", ""),
            table.get(f"{_TABLE}style-name") not in hidden,
            partial(_ods_cells, table),
        )
        for table in root.iter(f"{_TABLE}table")
    ]


def _ods_cells(table: ElementTree.Element) -> Cells:
    """Empty rows and columns are written once, with a count that may run into millions."""
    number, merged = 1, dict[int, tuple[int, Any]]()
    for row in table.iter(f"{_TABLE}table-row"):
        cells, column = {i: value for i, (bottom, value) in merged.items() if bottom >= number}, 0
        for cell in row:
            count, value = int(cell.get(f"{_TABLE}number-columns-repeated", 1)), _ods_value(cell)
            if value is not None:
                check_column_count(column + count)
                cells |= dict.fromkeys(range(column, column + count), value)
                if (rows := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    merged[column] = number + rows - 1, value
            column += count
        repeats = int(row.get(f"{_TABLE}number-rows-repeated", 1))
        if cells:
            check_row_count(repeats)
            yield from ((number + i, dict(cells)) for i in range(repeats))
        number += repeats


def _ods_value(cell: ElementTree.Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(_ods_text(paragraph) for paragraph in cell.findall(f"{_TEXT}p"))
    if text.startswith(("#", "Err:")):  # an error, which may carry the value 0
        return text
    if kind in ("float", "percentage", "currency"):
        return _plain(float(cell.get(f"{_OFFICE}value", "nan")))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    formula = cell.get(f"{_TABLE}formula")
    return (
        Uncalculated(formula.partition(":")[2]) if formula and not (kind or text) else text or None
    )


def _ods_text(element: ElementTree.Element) -> str:
    blanks = {
        f"{_TEXT}s": " " * int(element.get(f"{_TEXT}c", 1)),
        f"{_TEXT}tab": "\t",
        f"{_TEXT}line-break": "\n",
    }
    parts = (_ods_text(child) + (child.tail or "") for child in element)
    return blanks.get(element.tag, "") + (element.text or "") + "".join(parts)


READERS = {"xlsx": xlsx_sheets, "xls": xls_sheets, "ods": ods_sheets}
