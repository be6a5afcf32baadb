"""What the reader of each format returns."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

Cells = Iterator[tuple[int, dict[int, Any]]]
"""Each row's number from 1, and its cells by column from 0."""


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


def int_if_whole(value: Any) -> Any:
    """xls and ods hold every number as a float."""
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )
