"""What a report says, apart from whether a terminal or a page shows it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple


class Pairs(NamedTuple):
    """Names with a value each."""

    title: str
    items: Sequence[tuple[str, Any]]


class Bullets(NamedTuple):
    """A list of sentences."""

    title: str
    lines: Sequence[str]
    is_warning: bool = False


class Table(NamedTuple):
    """Columns of cells."""

    title: str
    columns: Mapping[str, Sequence[Any]]
    words: Sequence[str] = ()  # the columns that are not numbers
    expendable: Sequence[str] = ()  # left out, in this order, where the table is too wide

    @property
    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self.columns.values(), strict=True))


class Plot(NamedTuple):
    """Only a page shows it."""

    title: str
    draw: Callable[[Any], object]  # on an Axes
    height: float = 3.6


Section = Pairs | Bullets | Table | Plot


class Document(NamedTuple):
    """A title and sections. `is_good` colours the title."""

    title: str
    is_good: bool
    sections: Sequence[Section]
    appendix: Sequence[Section] = ()  # only a page shows it
