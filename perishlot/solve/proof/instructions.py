"""The instructions that the prover's worker replays."""

from typing import Any, NamedTuple


class Term(NamedTuple):
    """The result of an instruction."""

    position: int


Operand = Term | float


class _Line(NamedTuple):
    """intercept + slope·x, for one result x."""

    x: Term
    intercept: float
    slope: float


class Instructions:
    """Each line is an operation on numbers and earlier results."""

    def __init__(self) -> None:
        self.lines: list[list[Any]] = []
        self._known: dict[tuple[Any, ...], Term] = {}
        self._as_lines: dict[Term, _Line] = {}

    def do(self, operation: str, *operands: Any) -> Term:
        lines = [self._as_line(each) for each in operands if isinstance(each, Term)]
        if operation == "multiply" and len(lines) == 2 and lines[0].x == lines[1].x:
            return self._as_a_square(*lines)
        term = self._written(operation, *operands)
        if len(lines) == 1 and (line := _line_of(operation, operands, lines[0])):
            self._as_lines[term] = line
        return term

    def _written(self, operation: str, *operands: Any) -> Term:
        """Equal instructions are shared, so that the prover sees that their results are equal."""
        key = (operation, *operands)
        if key not in self._known:
            self._known[key] = Term(len(self.lines))
            self.lines.append([operation, *operands])
        return self._known[key]

    def _as_line(self, term: Term) -> _Line:
        return self._as_lines.get(term, _Line(term, 0.0, 1.0))

    def _as_a_square(self, first: _Line, second: _Line) -> Term:
        """Price times demand, as a parabola. Its relaxation is exact, where a product's is loose.

        It is written about the nearer of the factors' zeros, so that its two terms do not cancel.
        """
        first, second = sorted((first, second), key=lambda line: abs(line.intercept / line.slope))
        x = self._written("sum", first.x, first.intercept / first.slope)
        at_zero = second.intercept - second.slope * first.intercept / first.slope
        square = self._written("multiply", self._written("power", x, 2), first.slope * second.slope)
        return self._written("sum", square, self._written("multiply", x, first.slope * at_zero))


def _line_of(operation: str, operands: tuple[Any, ...], inner: _Line) -> _Line | None:
    """For an operation on one result and on numbers, if it is linear."""
    numbers = [each for each in operands if not isinstance(each, Term)]
    if operation == "sum":
        return inner._replace(intercept=inner.intercept + sum(numbers))
    if operation == "divide" and isinstance(operands[0], Term) and numbers[0]:
        factor = 1 / numbers[0]
    elif operation in ("multiply", "negate"):
        factor = numbers[0] if numbers else -1.0
    else:
        return None
    return (
        _Line(inner.x, factor * inner.intercept, factor * inner.slope)
        if factor * inner.slope
        else None
    )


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
