"""The sheets of an xlsx workbook, read from its XML.

openpyxl's public reader pads each row out to every formatted cell, and gives a cell's formula or
its value but never both. So it lends only its helpers for dates and cell references.

The file is a zip archive of parts. Each part names those that it uses in a list of relationships:
the archive names the workbook, and the workbook its sheets, its styles and its shared strings.
"""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from perishlot.data.tables.sheets.sheet import Cells, Merge, Sheet, Uncalculated

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ID = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
_CELL, _VALUE, _FORMULA, _TEXT, _RUN = (_MAIN + tag for tag in ("c", "v", "f", "t", "r"))
_PADDED = re.compile("00+")
_ESCAPED = re.compile("_x(00[01][0-9A-Fa-f])_")  # how xlsx holds a control character


class _Link(NamedTuple):
    """A relationship: the kind of part that it leads to, and that part's name in the archive."""

    kind: str
    part: str


class _Style(NamedTuple):
    """What a number format says about the meaning of a number."""

    is_date: bool = False
    is_duration: bool = False
    digits: int = 0  # an id that is shown as 007 is 007


_GENERAL = _Style()


class _Book(NamedTuple):
    """What the cells of every sheet refer to."""

    strings: list[str]
    styles: dict[int, _Style]
    epoch: datetime
    is_stale: bool  # some writers store 0 for every formula, and ask for a calculation on opening


def xlsx_sheets(path: Path) -> list[Sheet]:
    with ZipFile(path) as archive:
        parts = set(archive.namelist())
        main = _part_of_kind(_links(archive, ""), "officeDocument")
        workbook, links = fromstring(archive.read(main)), _links(archive, main)
        book = _book(archive, workbook, links)
    sheets = []
    for sheet in workbook.iterfind(f"{_MAIN}sheets/{_MAIN}sheet"):
        link = links.get(sheet.get(_ID, ""))
        if link and link.kind != "chartsheet" and link.part in parts:
            is_visible = sheet.get("state", "visible") == "visible"
            cells = partial(_cells, path, link.part, book)
            merges = partial(_merges, path, link.part)
            sheets.append(Sheet(sheet.get("name", ""), is_visible, cells, merges))
    return sheets


def _links(archive: ZipFile, part: str) -> dict[str, _Link]:
    """A part's relationships by their ids. Those of "" are the archive's own."""
    folder, name = posixpath.split(part)
    listing, links = posixpath.join(folder, "_rels", f"{name}.rels"), {}
    for each in fromstring(archive.read(listing)) if listing in archive.namelist() else ():
        target = posixpath.normpath(posixpath.join(folder, each.get("Target", "")))
        kind = posixpath.basename(each.get("Type", ""))
        links[each.get("Id", "")] = _Link(kind, target.lstrip("/"))
    return links


def _part_of_kind(links: dict[str, _Link], kind: str) -> str:
    """Without a relationship, the name that Excel would give it."""
    usual = "xl/workbook.xml" if kind == "officeDocument" else f"xl/{kind}.xml"
    return next((link.part for link in links.values() if link.kind == kind), usual)


def _book(archive: ZipFile, workbook: Element, links: dict[str, _Link]) -> _Book:
    from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

    def is_set(tag: str, flag: str) -> bool:
        return any(each.get(flag) in ("1", "true") for each in workbook.iterfind(_MAIN + tag))

    strings, styles = _part_of_kind(links, "sharedStrings"), _part_of_kind(links, "styles")
    return _Book(
        _shared_strings(archive, strings) if strings in archive.namelist() else [],
        _styles(fromstring(archive.read(styles))) if styles in archive.namelist() else {},
        CALENDAR_MAC_1904 if is_set("workbookPr", "date1904") else CALENDAR_WINDOWS_1900,
        is_set("calcPr", "fullCalcOnLoad"),
    )


def _shared_strings(archive: ZipFile, part: str) -> list[str]:
    # _x005F_ is an underscore that would otherwise begin an escape.
    return [_text(each).replace("_x005F_", "_") for each in _elements(archive, part, "si")]


def _styles(stylesheet: Element) -> dict[int, _Style]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format

    codes = dict(BUILTIN_FORMATS)
    for each in stylesheet.iterfind(f"{_MAIN}numFmts/{_MAIN}numFmt"):
        codes[int(each.attrib["numFmtId"])] = each.get("formatCode", "")
    styles = {}
    for number, each in enumerate(stylesheet.iterfind(f"{_MAIN}cellXfs/{_MAIN}xf")):
        code = codes.get(int(each.get("numFmtId", 0)), "")
        digits = len(code) if _PADDED.fullmatch(code) else 0
        styles[number] = _Style(is_date_format(code), is_timedelta_format(code), digits)
    return styles


def _elements(archive: ZipFile, part: str, name: str) -> Iterator[Element]:
    """Each is emptied once it has been read, so that a long part takes little memory."""
    tag = _MAIN + name
    with archive.open(part) as file:
        for _, element in iterparse(file):
            if element.tag == tag:
                yield element
                element.clear()


def _text(string: Element) -> str:
    """Plain, or in runs with fonts of their own. A phonetic guide is no part of it."""
    return "".join(each.findtext(_TEXT, "") for each in (string, *string.findall(_RUN)))


def _merges(path: Path, part: str) -> list[Merge]:
    from openpyxl.utils import range_boundaries

    with ZipFile(path) as archive:
        references = re.findall(rb'mergeCell ref="([\w:]+)"', archive.read(part))
    spans = (range_boundaries(reference.decode()) for reference in references)
    return [Merge(left - 1, top, bottom) for left, top, _, bottom in spans if bottom > top]


def _cells(path: Path, part: str, book: _Book) -> Cells:
    """A row or a cell that does not say where it is follows the one before."""
    from openpyxl.utils import column_index_from_string

    number = 0
    with ZipFile(path) as archive:
        for row in _elements(archive, part, "row"):
            number, column, cells = int(float(row.get("r", number + 1))), 0, {}
            for cell in row.findall(_CELL):
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                if (value := _value(cell, book)) is not None:
                    cells[column - 1] = value
            yield number, cells


def _value(cell: Element, book: _Book) -> Any:
    value, formula = _stored(cell, book), cell.find(_FORMULA)
    may_lack_a_value = formula is not None and cell.get("t") != "str"  # text may well be empty
    if may_lack_a_value and (value is None or (book.is_stale and value == 0)):
        return Uncalculated(f"={cell.findtext(_FORMULA)}")
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
    if type(value) is int and (digits := _style_of(cell, book).digits):
        return str(value).zfill(digits)
    return value


def _style_of(cell: Element, book: _Book) -> _Style:
    return book.styles.get(int(cell.get("s") or 0), _GENERAL)


def _stored(cell: Element, book: _Book) -> Any:
    kind, text = cell.get("t", "n"), cell.findtext(_VALUE)
    if kind == "inlineStr":
        string = cell.find(f"{_MAIN}is")
        return None if string is None else _text(string)
    if not text:
        return None
    if kind == "n":
        number = float(text) if "." in text or "e" in text or "E" in text else int(text)
        style = _style_of(cell, book)
        return _date(number, style, book.epoch) if style.is_date else number
    if kind == "s":
        return book.strings[int(text)]
    if kind == "b":
        return bool(int(text))
    if kind == "d":
        from openpyxl.utils.datetime import from_ISO8601

        return from_ISO8601(text)
    return text  # an error, or the text that a formula gave


def _date(days: float, style: _Style, epoch: datetime) -> Any:
    from openpyxl.utils.datetime import from_excel

    try:
        return from_excel(days, epoch, timedelta=style.is_duration)
    except (OverflowError, ValueError):  # beyond the calendar
        return "#VALUE!"
