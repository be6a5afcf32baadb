"""Building blocks for the terminal. Nothing here prints, and no text is read as markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from perishlot.report.text import cell, printable

WIDTH = 80


def heading(words: str, style: str = "bold") -> Text:
    return Text(printable(words), style=style)


def section(title: str, body: RenderableType, style: str = "bold") -> Group:
    return Group(Text(), heading(title, style), body)


def bullets(lines: Iterable[str]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for line in lines:
        grid.add_row("  -", Text(printable(line)))
    return grid


def pairs(items: Iterable[tuple[str, Any]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(overflow="fold")
    grid.add_column(justify="right", overflow="fold")
    for name, value in items:
        grid.add_row(Text("  " + printable(name)), Text(cell(value)))
    return grid


def width(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
    """Of a table whose columns are one space apart."""
    return sum(max(len(cell(c)) for c in column) + 1 for column in zip(headers, *rows, strict=True))


def table(
    headers: Sequence[str], rows: Iterable[Sequence[Any]], *, left: Sequence[str] = ()
) -> Table:
    """The columns in `left` hold words. A cell that does not fit wraps, and is never cut."""
    rows = list(rows)
    roomy = width(headers, rows) + len(headers) <= WIDTH
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, int(roomy)))
    for header in headers:
        shown.add_column(
            Text(header), justify="left" if header in left else "right", overflow="fold"
        )
    for row in rows:
        shown.add_row(*(Text(cell(value)) for value in row))
    return shown
