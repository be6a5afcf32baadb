"""The sheets of an OpenDocument spreadsheet, read from its XML."""

import zipfile
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from perishlot.data.tables.sheets.sheet import Cells, Sheet, Uncalculated, int_if_whole
from perishlot.models.columns import check_column_count, check_row_count

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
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
        return int_if_whole(float(cell.get(f"{_OFFICE}value", "nan")))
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
