"""Each table format as rows of raw cells, read as a stream."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from perishlot.data.encoding import detect_encoding, open_text
from perishlot.errors import InputError, quote
from perishlot.models.fields import field_named

_HEADER_WITHIN = 100
_DELIMITERS = ",;\t|"
_PADDED = re.compile("00+")
_END = "\0end of the file\0"
NO_HEADER = (
    "no row of field names was found. The header needs names such as market_size and "
    f"price_slope, or symbols such as a and B, within the first {_HEADER_WITHIN} rows."
)


class Row(NamedTuple):
    """One row of a file, and what is wrong with its form."""

    number: int  # as a spreadsheet or an editor shows it
    cells: list[Any]
    fault: str = ""


class Grid:
    """A file's header, and the rows below it."""

    headers: list[Any]
    is_text = False  # every cell is text
    point_by_default = True  # with nothing else to go by, 1.234 is a little over 1

    def __init__(self, path: Path, own: Collection[str]) -> None:
        """`own` names the parameters of the user's model, which a header may hold."""
        self.path, self.own = path, own
        self.notices: list[str] = []

    def rows(self) -> Iterator[Row]:
        raise NotImplementedError


def fields_in(cells: Iterable[Any], own: Collection[str]) -> list[str | None]:
    return [field_named(cell[:100], own) if isinstance(cell, str) else None for cell in cells]


def _header_in(rows: Iterable[list[Any]], own: Collection[str]) -> tuple[int, int, list[Any]]:
    """How many fields the header names, its index, and its cells.

    It is the first row that names over half as many as any: a title may name a field or two,
    and a second header further down must not hide the rows above it.
    """
    sample = list(islice(rows, _HEADER_WITHIN))
    counts = [len(set(fields_in(cells, own)) - {None}) for cells in sample]
    index = next((i for i, count in enumerate(counts) if 2 * count > max(counts)), None)
    return (0, 0, []) if index is None else (counts[index], index, sample[index])


class _TextGrid(Grid):
    """A file that has an encoding."""

    def __init__(self, path: Path, own: Collection[str], encoding: str | None) -> None:
        super().__init__(path, own)
        self.encoding, self.notices = detect_encoding(path, encoding)


class Delimited(_TextGrid):
    """CSV and its kin."""

    is_text = True

    def __init__(self, path: Path, own: Collection[str], encoding: str | None) -> None:
        super().__init__(path, own, encoding)
        csv.field_size_limit(max(csv.field_size_limit(), 10_000_000))
        with open_text(path, self.encoding) as file:
            sample = file.read(1_000_000)
        if sample.startswith("PK\x03\x04"):
            raise InputError("it is a workbook or an archive, not text. Rename it to .xlsx.")
        options = {
            (delimiter, spaced): _header_in(
                csv.reader(
                    io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=spaced
                ),
                own,
            )
            for delimiter in _DELIMITERS
            for spaced in (False, True)
        }
        self.delimiter, self.spaced = max(options, key=lambda option: options[option][0])
        found, self.header_index, self.headers = options[self.delimiter, self.spaced]
        if not found:
            raise InputError(NO_HEADER)
        # Spaces after every delimiter are layout. Anywhere else they belong to the cell.
        if len(self.headers) > 1 and all(header.startswith(" ") for header in self.headers[1:]):
            self.spaced, self.headers = True, [header.strip() for header in self.headers]
        self.point_by_default = self.delimiter == ","

    def rows(self) -> Iterator[Row]:
        with open_text(self.path, self.encoding) as file:
            lines = chain(file, [_END])
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.spaced)
            number, lines_read = self.header_index + 1, 0
            try:
                for number, cells in islice(enumerate(reader, 1), self.header_index + 1, None):
                    if cells == [_END]:
                        return
                    spans_lines, lines_read = reader.line_num > lines_read + 1, reader.line_num
                    yield Row(number, cells, self._swallowed(cells) if spans_lines else "")
            except csv.Error:
                number += 1
        raise InputError(
            f'row {number} opens a quote (") that is never closed. Close or remove it.'
        )

    def _swallowed(self, cells: list[str]) -> str:
        """Two stray quotes make one cell of all that lies between them."""
        for cell in cells:
            if len(cell.splitlines()) > 1 and cell.count(self.delimiter) >= max(
                len(self.headers) - 1, 4
            ):
                return 'a cell seems to hold whole rows. Look for a stray quote (") that opens it.'
        return ""


class JsonLines(_TextGrid):
    """One JSON object a line, or one array of them."""

    def __init__(self, path: Path, own: Collection[str], encoding: str | None) -> None:
        super().__init__(path, own, encoding)
        self.headers = list({key: None for _, record, _ in self._records() for key in record})
        if not self.headers:
            raise InputError("it holds no JSON object. Write one scenario on each line.")

    def _lines(self) -> Iterator[str]:
        with open_text(self.path, self.encoding) as file:
            if file.read(100).lstrip().startswith("["):  # one JSON array, not a line for each
                file.seek(0)
                with suppress(ValueError, RecursionError):
                    yield from map(json.dumps, json.load(file, object_pairs_hook=unique_keys))
                    return
            file.seek(0)
            yield from file

    def _records(self) -> Iterator[tuple[int, dict[str, Any], str]]:
        for number, line in enumerate(self._lines(), 1):
            line = line.strip().lstrip("\ufeff").rstrip("\x1a,")
            if line not in ("", "[", "]") and not line.startswith(("#", "//", "```")):
                try:
                    record = json.loads(line, object_pairs_hook=unique_keys)
                except InputError as error:
                    yield number, {}, " ".join(error.faults)
                    continue
                except (ValueError, RecursionError):
                    record = None
                if isinstance(record, dict):
                    yield number, record, ""
                else:
                    yield number, {}, f"{quote(line)} is not a JSON object. Write one on each line."

    def rows(self) -> Iterator[Row]:
        for number, record, fault in self._records():
            yield Row(number, [record.get(key) for key in self.headers], fault)


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"{quote(repeated)} is given twice. Keep one.")
    return record


class Workbook(Grid):
    """The sheet of an xlsx file that names the most fields."""

    point_by_default = False

    def __init__(self, path: Path, own: Collection[str]) -> None:
        super().__init__(path, own)
        with closing(self._opened(data_only=True)) as book:
            sheets = book.worksheets
            found = {sheet.title: _header_in(_values(sheet), own) for sheet in sheets}
            is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in sheets}
            self.sheet = max(found, key=lambda t: (is_visible[t] and found[t][0] > 2, found[t][0]))
            self.pads_numbers = any(map(_PADDED.fullmatch, book._number_formats))
            markup = zipfile.ZipFile(path).read(book[self.sheet]._worksheet_path)
        count, self.header_index, self.headers = found[self.sheet]
        if not count:
            raise InputError(NO_HEADER)
        if sum(each[0] > 2 for each in found.values()) > 1:
            self.notices.append(f"Only the sheet {quote(self.sheet)} was read.")
        # Reading as a stream, openpyxl shows neither of these.
        self.has_formulas = bool(re.search(rb"<(\w+:)?f[ >]", markup))
        self.merged = [ref.decode() for ref in re.findall(rb'mergeCell ref="([\w:]+)"', markup)]

    def _opened(self, *, data_only: bool) -> Any:
        from openpyxl import load_workbook

        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            return load_workbook(self.path, read_only=True, data_only=data_only)

    def rows(self) -> Iterator[Row]:
        from openpyxl.utils import range_boundaries

        spans = [range_boundaries(reference) for reference in self.merged]
        last_row = {(top, left - 1): bottom for left, top, _, bottom in spans if bottom > top}
        carried: dict[int, tuple[int, Any]] = {}
        for number, cells in islice(enumerate(self._cells(), 1), self.header_index + 1, None):
            cells += [None] * (len(self.headers) - len(cells))
            for column in range(len(cells)) if last_row else ():
                if (number, column) in last_row:
                    carried[column] = last_row[number, column], cells[column]
                elif carried.get(column, (0,))[0] >= number:
                    cells[column] = carried[column][1]
            yield Row(number, cells)

    def _cells(self) -> Iterator[list[Any]]:
        with closing(self._opened(data_only=True)) as book:
            if not (self.has_formulas or self.pads_numbers):
                yield from _values(book[self.sheet])
                return
            # A formula that was never calculated has no value, and must not pass for a blank.
            with closing(self._opened(data_only=False)) as formulas:
                sheet = book[self.sheet]
                sheet.reset_dimensions()
                for cells, texts in zip(
                    sheet.iter_rows(), _values(formulas[self.sheet]), strict=True
                ):
                    yield [
                        text if cell.value is None and cell.data_type == "n" else _as_shown(cell)
                        for cell, text in zip(cells, texts, strict=True)
                    ]


def _as_shown(cell: Any) -> Any:
    """An id that is stored as 7 and shown as 007 is 007."""
    is_padded = type(cell.value) is int and _PADDED.fullmatch(cell.number_format)
    return str(cell.value).zfill(len(cell.number_format)) if is_padded else cell.value


def _values(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs declare too small a sheet
    return map(list, sheet.iter_rows(values_only=True))


class Parquet(Grid):
    """A file whose columns have types."""

    def __init__(self, path: Path, own: Collection[str]) -> None:
        import pyarrow.parquet as pq

        super().__init__(path, own)
        self.schema, self.count = pq.read_schema(path), pq.read_metadata(path).num_rows
        self.headers = self.schema.names

    def rows(self) -> Iterator[Row]:
        import pyarrow.parquet as pq

        with pq.ParquetFile(self.path) as file:
            batches = (
                [column.to_pylist() for column in b.columns] for b in file.iter_batches(8192)
            )
            records = chain.from_iterable(zip(*columns, strict=True) for columns in batches)
            for number, cells in enumerate(records, 1):
                yield Row(number, list(cells))
