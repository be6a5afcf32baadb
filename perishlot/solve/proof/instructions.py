"""The instructions that the prover's worker replays."""

from typing import Any, NamedTuple


class Term(NamedTuple):
    """The result of an instruction."""

    position: int


Operand = Term | float


class Instructions:
    """Each line is an operation on numbers and earlier results."""

    def __init__(self) -> None:
        self.lines: list[list[Any]] = []
        self._known: dict[tuple[Any, ...], Term] = {}

    def do(self, operation: str, *operands: Any) -> Term:
        """Equal instructions are shared, so that the prover sees that their results are equal."""
        key = (operation, *operands)
        if key not in self._known:
            self._known[key] = Term(len(self.lines))
            self.lines.append([operation, *operands])
        return self._known[key]
