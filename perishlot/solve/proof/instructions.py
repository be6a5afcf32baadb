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


class Formula:
    """An operand with Python's arithmetic, which writes instructions as it goes."""

    def __init__(self, code: Instructions, operand: Operand) -> None:
        self._code, self.operand = code, operand

    def apply(self, operation: str, *others: "Formula | float") -> "Formula":
        operands = (x.operand if isinstance(x, Formula) else float(x) for x in others)
        return Formula(self._code, self._code.do(operation, self.operand, *operands))

    def __add__(self, other: "Formula | float") -> "Formula":
        return self.apply("sum", other)

    def __mul__(self, other: "Formula | float") -> "Formula":
        return self.apply("multiply", other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: float) -> "Formula":
        return self + -other

    def __rsub__(self, other: float) -> "Formula":
        return self.apply("negate") + other

    def __truediv__(self, other: "Formula") -> "Formula":
        return self.apply("divide", other)

    def __rtruediv__(self, other: float) -> "Formula":
        return Formula(self._code, float(other)) / self
