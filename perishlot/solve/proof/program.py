"""A recorded model as a program for the prover: scaled, with its constants worked out.

The prover raises where an operation is undefined anywhere in the box. So the argument of a
logarithm, a root or a division is held above a floor, and a constraint keeps it from being
negative. Where the model is defined, and not within 1e-12 of where it ends, that changes nothing.
"""

from typing import Any

import numpy as np

from perishlot.errors import UnsupportedModelError
from perishlot.models.values import Array
from perishlot.solve.bridge.intervals import Interval, enclosures
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.bridge.scaling import Scales
from perishlot.solve.core.tolerances import INSIDE_A_DOMAIN
from perishlot.solve.proof.instructions import Instructions, Operand, Term
from perishlot.solve.proof.remainders import Remainders

_DIRECT = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
_WIDE = 100  # the ratio of its ends from which a variable may be searched in logarithms


class Program:
    """Instructions, each an operation on numbers and earlier results, for one problem."""

    def __init__(self, problem: Problems, scales: Scales, *, in_logs: bool) -> None:
        tape, self._problem = problem.tape, problem
        code = Instructions()
        self.instructions, self._do, self._remainders = code.lines, code.do, Remainders(code)
        self._exponentials: dict[Term, float] = {}  # with the largest size of each one's argument
        self._ranges = enclosures(problem, problem.lower, problem.upper)
        self._values = problem.replay(problem.lower)
        self._operands: dict[int, Operand] = {}
        lower, upper = problem.lower[:, 0], problem.upper[:, 0]
        self._is_whole = np.isin(np.arange(len(lower)), tape.integers)
        self._scale = np.where(self._is_whole, 1.0, scales.variables[:, 0])
        self._in_logs = in_logs & ~self._is_whole & (lower > 0) & (upper > _WIDE * lower)
        self._is_free = lower < upper
        # The prover's tolerances are absolute, so a narrow range far from 0 is moved there.
        is_narrow = self._is_free & ~self._is_whole & (upper - lower < self._scale) & ~self._in_logs
        self._origin = np.where(is_narrow, lower, 0.0)
        self._scale = np.where(is_narrow, upper - lower, self._scale)

        for index in tape.needed_steps:
            self._operands[index] = self._translated(index)
        self.loss = self._scaled(tape.objective, 0.0, -tape.sign * scales.objective[0])
        self.at_most_zero: list[Operand] = []
        self.zero: list[Operand] = []
        for i, constraint in enumerate(tape.constraints):
            low, high = problem.constraint_lower[i, 0], problem.constraint_upper[i, 0]
            size, reach = scales.constraints[i, 0], self._ranges[constraint.body]
            if low == high:
                self.zero.append(self._scaled(constraint.body, low, size))
                continue
            if np.any(reach.low < low):
                self.at_most_zero.append(self._scaled(constraint.body, low, -size))
            if np.any(reach.high > high):
                self.at_most_zero.append(self._scaled(constraint.body, high, size))
        for argument in tape.domain_steps:
            low, high = self._range(argument)
            if low < 0:
                self.at_most_zero.append(self._scaled(argument, 0.0, -min(max(high, -low), 1.0)))

    def request(self, start: Array | None) -> dict[str, Any]:
        """As plain data. A row that no variable is left in has been checked by intervals."""
        low, high = (self._inwards(x[:, 0]) for x in (self._problem.lower, self._problem.upper))
        return {
            "variables": [*zip(low, high, self._is_whole[self._is_free].tolist(), strict=True)],
            "instructions": self.instructions,
            "loss": self.loss,
            "at_most_zero": [row for row in self.at_most_zero if isinstance(row, Term)],
            "zero": [row for row in self.zero if isinstance(row, Term)],
            "start": []
            if start is None
            else np.clip(self._inwards(start[:, 0]), low, high).tolist(),
        }

    @np.errstate(all="ignore")
    def _inwards(self, point: Array) -> list[float]:
        scaled = (point - self._origin) / self._scale
        return np.where(self._in_logs, np.log(scaled), scaled)[self._is_free].tolist()

    def point_of(self, values: list[float]) -> Array:
        """From the prover's variables to a point of the problem."""
        point = self._problem.lower[:, 0].copy()
        point[self._is_free] = values
        point[self._in_logs] = np.exp(point[self._in_logs])
        point = np.where(
            self._is_whole,
            point.round(),
            self._origin + point * np.where(self._is_free, self._scale, 1),
        )
        return np.clip(point[:, None], self._problem.lower, self._problem.upper)

    def _scaled(self, step: int, offset: float, size: float) -> Operand:
        value = self._operands[step]
        if not isinstance(value, Term):
            return float((value - offset) / size)
        return self._do("multiply", self._do("sum", value, float(-offset)), float(1 / size))

    def _range(self, step: int) -> Interval:
        return Interval(*(float(np.ravel(end)[0]) for end in self._ranges[step]))

    def _translated(self, index: int) -> Operand:
        operation, steps, detail = self._problem.tape.steps[index]
        if operation == "variable" and self._is_free[detail]:
            value = self._do("variable", int(self._is_free[:detail].sum()))
            value = self._do("exp", value) if self._in_logs[detail] else value
            if self._scale[detail] != 1:
                value = self._do("multiply", value, self._scale[detail])
            return self._do("sum", value, self._origin[detail]) if self._origin[detail] else value
        if operation == "decided":
            return self._operands[steps[0]]
        operands = [self._operands[step] for step in steps]
        if operation in ("if", "choose") and not isinstance(operands[0], Term):
            return operands[1 if operands[0] else 2]
        is_zero = (
            operation in ("multiply", "divide") and 0.0 in operands[: 1 + (operation == "multiply")]
        )
        if is_zero or not any(isinstance(operand, Term) for operand in operands):
            return 0.0 if is_zero else float(np.ravel(self._values[index])[0])
        return self._applied(operation, steps, operands)

    def _applied(self, operation: str, steps: tuple[int, ...], operands: list[Operand]) -> Term:
        match operation, operands:
            case "sum", _ if rewritten := self._remainders.in_sum(operands, self._exponentials):
                return rewritten
            case "divide", _ if rewritten := self._remainders.in_quotient(*operands):
                return rewritten
            case "exp", _:
                term = self._do("exp", *operands)
                self._exponentials[term] = max(map(abs, self._range(steps[0])))
                return term
            case "sum" | "multiply" | "negate" | "choose", _:
                return self._do(operation, *operands)
            case "price", [a, demand, slope]:
                return self._do("divide", self._do("sum", a, self._do("negate", demand)), slope)
            case "divide", [numerator, _]:
                return self._do("divide", numerator, self._off_zero(steps[1]))
            case "power", [base, float() as exponent] if exponent % 1 == 0:
                base = base if exponent >= 0 else self._off_zero(steps[0])
                return self._do("power", base, int(exponent))
            case "power", [_, float() as exponent]:
                return self._do("power", self._above_zero(steps[0], exponent < 0), exponent)
            case "power", [base, exponent] if self._range(steps[0]).low >= 0:
                log = (
                    self._do("log", self._above_zero(steps[0]))
                    if isinstance(base, Term)
                    else np.log(base)
                )
                return self._do("exp", self._do("multiply", exponent, log))
            case "sqrt", _:
                return self._do("sqrt", self._above_zero(steps[0], False))
            case "log" | "log10", _:
                log = self._do("log", self._above_zero(steps[0]))
                return log if operation == "log" else self._do("divide", log, np.log(10))
            case _ if operation in _DIRECT:
                return self._do(operation, *operands)
        what = {"opaque": "an external function", "power": "a negative base"}.get(
            operation, operation
        )
        raise UnsupportedModelError(f"the prover cannot take {what}")

    def _above_zero(self, step: int, is_strict: bool = True) -> Operand:
        (low, high), value = self._range(step), self._operands[step]
        if not isinstance(value, Term) or (low > 0 and not self._problem.tape.has_choices):
            return value
        floor = low if low > 0 else is_strict * INSIDE_A_DOMAIN * min(abs(high) or 1.0, 1.0)
        return self._do("max", value, floor)

    def _off_zero(self, step: int) -> Operand:
        low, high = self._range(step)
        if low < 0 < high or (low < high == 0):
            raise UnsupportedModelError("a divisor can be 0 within the bounds")
        return self._operands[step] if high < 0 else self._above_zero(step)
