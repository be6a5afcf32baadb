"""Write tables piece by piece. Text never becomes a formula."""

import csv
import datetime
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perishlot.data import typeset
from perishlot.data.output import replacing
from perishlot.data.table_formats import table_format
from perishlot.errors import InputError

XLSX_ROWS, XLSX_COLUMNS, XLSX_CHARACTERS = 1_048_575, 16_384, 32_767

_FORMULA = re.compile(r"\s*[=+\-@]")
_SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,'\s]*\d[\d.,]*([eE][+-]?\d+)?\s*%?\s*")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_capacity(path: Path, rows: int, columns: int) -> None:
    if table_format(path) == "xlsx" and (rows > XLSX_ROWS or columns > XLSX_COLUMNS):
        raise InputError(
            f"{path}: xlsx holds {XLSX_ROWS:,} rows and {XLSX_COLUMNS:,} columns, but this table "
            f"has {rows:,} and {columns:,}. Write .csv or .parquet."
        )


def write_table(path: Path, pieces: Iterable[pd.DataFrame]) -> None:
    """Write frames with the same columns as one table."""
    writer = _WRITERS[table_format(path)]
    with replacing(path) as draft:
        writer(draft, iter(pieces))


def _cells(column: pd.Series) -> list[Any]:
    """Plain Python values, with None for what is missing."""
    cells = column.to_numpy(dtype=object, copy=True)
    cells[column.isna().to_numpy()] = None
    return cells.tolist()


def _flat(cell: Any) -> Any:
    """What a spreadsheet can hold."""
    if isinstance(cell, list | np.ndarray) and all(
        isinstance(item, str) and ";" not in item for item in cell
    ):
        return "; ".join(cell)
    return _json(cell) if isinstance(cell, list | dict | np.ndarray) else cell


def _inert(cell: Any) -> Any:
    """CSV has no way to mark text, except the apostrophe that spreadsheets understand."""
    cell = _flat(cell)
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _delimited(delimiter: str) -> Callable[[Path, Iterator[pd.DataFrame]], None]:
    def write(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            writer = csv.writer(file, delimiter=delimiter)
            for number, frame in enumerate(pieces):
                if number == 0:
                    writer.writerow(map(_inert, frame.columns))
                columns = (_inert_cells(column) for _, column in frame.items())
                writer.writerows(zip(*columns, strict=True))

    return write


def _inert_cells(column: pd.Series) -> Iterable[Any]:
    cells = _cells(column)
    if pd.api.types.is_numeric_dtype(column):
        return cells
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return map(_inert, cells)
    # Most columns have no cell that could start a formula, and need no second look.
    is_safe = all(start.isalnum() or not start for start in {cell[:1] for cell in cells})
    return cells if is_safe else map(_inert, cells)


def _json(value: Any) -> str:
    def other(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        return item.isoformat() if hasattr(item, "isoformat") else str(item)

    return json.dumps(value, ensure_ascii=False, default=other)


def _write_jsonl(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        for frame in pieces:
            for row in zip(*(_cells(column) for _, column in frame.items()), strict=True):
                cells = (str(c) if isinstance(c, float) and math.isinf(c) else c for c in row)
                file.write(_json(dict(zip(frame.columns, cells, strict=True))) + "\n")


def _write_xlsx(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def held(value: Any) -> Any:
        value = _flat(value)
        if value is None or _fits_a_cell(value):
            return value
        text = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(text) > XLSX_CHARACTERS:
            raise InputError(f"xlsx holds {XLSX_CHARACTERS:,} characters a cell. Write .csv.")
        cell = WriteOnlyCell(sheet, text.encode(errors="backslashreplace").decode())
        cell.data_type = "s"
        return cell

    try:
        for number, frame in enumerate(pieces):
            if number == 0:
                sheet.append([held(name) for name in frame.columns])
            for row in zip(*(_cells(column) for _, column in frame.items()), strict=True):
                sheet.append([held(cell) for cell in row])
    finally:
        book.save(path)  # which also removes openpyxl's temporary file


def _fits_a_cell(value: Any) -> bool:
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return getattr(value, "tzinfo", None) is None
    if isinstance(value, int):
        return abs(value) < 1e15  # a longer one would lose digits
    return isinstance(value, float) and math.isfinite(value)


def _write_parquet(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def typed(column: pd.Series) -> pd.Series:
        """A column of anything becomes text, so that every piece has the same type."""
        if column.dtype != object:
            return column
        cells = [None if cell is None else str(_flat(cell)) for cell in _cells(column)]
        return pd.Series(cells, index=column.index, dtype="string")

    tables = (
        pa.Table.from_pandas(
            pd.DataFrame({name: typed(column) for name, column in frame.items()}),
            preserve_index=False,
        ).replace_schema_metadata()
        for frame in pieces
    )
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _typeset(lines: Callable[..., Iterator[str]]) -> Callable[[Path, Iterator[pd.DataFrame]], None]:
    def write(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
        first = next(pieces)
        columns = (
            [map(_flat, _cells(c)) for _, c in frame.items()] for frame in chain([first], pieces)
        )
        rows = chain.from_iterable(zip(*each, strict=True) for each in columns)
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
            file.writelines(line + "\n" for line in lines(first.infer_objects(), rows))

    return write


_WRITERS = {
    "md": _typeset(typeset.markdown_lines),
    "tex": _typeset(typeset.latex_lines),
    "csv": _delimited(","),
    "tsv": _delimited("\t"),
    "jsonl": _write_jsonl,
    "xlsx": _write_xlsx,
    "parquet": _write_parquet,
}
