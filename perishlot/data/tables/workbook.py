"""The sheet of a workbook that names the most fields, as a grid."""

from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from perishlot.data.tables.grids import Grid, Row
from perishlot.data.tables.layout import HEADER_WITHIN, NO_HEADER, layout_of
from perishlot.data.tables.sheets import READERS
from perishlot.data.tables.sheets.sheet import Merge, Sheet
from perishlot.errors import InputError, quote


class Workbook(Grid):
    """A visible sheet comes before a hidden one."""

    point_by_default = False

    def __init__(self, path: Path, own: Collection[str], form: str) -> None:
        super().__init__(path, own)
        sheets = READERS[form](path)
        samples = (
            [row.cells for row in islice(_rows(sheet, []), HEADER_WITHIN)] for sheet in sheets
        )
        counts = [layout_of(sample, own).fields if sample else 0 for sample in samples]
        if not any(counts):
            raise InputError(NO_HEADER)
        best = max(
            range(len(sheets)), key=lambda i: (sheets[i].is_visible and counts[i] > 2, counts[i])
        )
        self._sheet, self._merges = sheets[best], sheets[best].merges()
        self.layout = self._find_layout()
        if sum(count > 2 for count in counts) > 1:
            self.notices.append(f"Only the sheet {quote(self._sheet.title)} was read.")

    def all_rows(self) -> Iterator[Row]:
        return _rows(self._sheet, self._merges)


def _rows(sheet: Sheet, merges: list[Merge]) -> Iterator[Row]:
    """Those that hold something. A cell that is merged downwards applies to each of its rows."""
    bottoms = {(merge.top, merge.column): merge.bottom for merge in merges}
    carried: dict[int, tuple[int, Any]] = {}
    for number, cells in sheet.cells():
        if not cells:
            continue
        carried = {column: each for column, each in carried.items() if each[0] >= number}
        cells |= {column: value for column, (_, value) in carried.items()}
        carried |= {i: (bottoms[number, i], x) for i, x in cells.items() if (number, i) in bottoms}
        yield Row(number, [cells.get(column) for column in range(max(cells) + 1)])
