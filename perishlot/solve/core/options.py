"""How a solve is to be run, as opposed to what is solved."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from perishlot.errors import InputError, quote

METHODS = ("both", "closed-form", "nlp")
Extension = Callable[[Any], object]
Progress = Callable[[str, int, int], object]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `optimize`, each checked. None means the default."""

    method: str | None = None
    extend: Extension | None = None
    solver: str | None = None
    nlp_rows: int | Literal["all"] | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.method not in (None, *METHODS):
            choices = ", ".join(METHODS)
            raise InputError(f"method {quote(self.method)} is unknown. Use one of: {choices}.")
        is_count = isinstance(self.nlp_rows, Integral) and int(self.nlp_rows) >= 1
        if not is_count and self.nlp_rows not in (None, "all"):
            raise InputError(
                f'nlp_rows is {quote(self.nlp_rows)}, but must be 1 or more, or "all".'
            )
        if self.extend is not None and not callable(self.extend):
            raise InputError(
                f"extend is {quote(self.extend)}, but must be a function of the Pyomo model. Text "
                "goes in the scenario's constraints."
            )

    @property
    def cross_checks(self) -> bool:
        return self.method in (None, "both")
