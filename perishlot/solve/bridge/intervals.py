"""What interval arithmetic can prove about a recorded model.

A forward pass encloses the value of every step, wherever it is defined. A backward pass carries
each constraint's bounds down to the variables (HC4 of Benhamou and others, 1999). Every result is
widened by more than its rounding, and nothing is carried through a condition, so no feasible
point is ever cut off. An operation without a rule can have any value.
"""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.bridge.tape import NUMPY, Operations, Step
from perishlot.solve.core.tolerances import OUTWARD_ROUNDING

_PASSES, _STALLED = 6, 1e-2  # it ends early once no bound moves by this share
_UNDERFLOW = 1e-300


class Interval(NamedTuple):
    """One range for each instance. It is empty where `low` is above `high`."""

    low: Any
    high: Any

    def within(self, other: "Interval") -> "Interval":
        return Interval(np.fmax(self.low, other.low), np.fmin(self.high, other.high))


ANYTHING = Interval(-np.inf, np.inf)
NOT_NEGATIVE = Interval(0.0, np.inf)


def _hull(*values: Any) -> Interval:
    """The range of these rounded values. An exact 0 stays, so that signs are kept."""
    low, high = reduce(np.minimum, values), reduce(np.maximum, values)
    low = low * (1 - np.sign(low) * OUTWARD_ROUNDING)
    high = high * (1 + np.sign(high) * OUTWARD_ROUNDING)
    # An overflow is no reason to rule out the large numbers that it stands for.
    low, high = np.minimum(low, 1e300), np.maximum(high, -1e300)
    return Interval(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _chosen(condition: Any, first: Interval, second: Interval) -> Interval:
    return Interval(*(np.where(condition, a, b) for a, b in zip(first, second, strict=True)))


def _sum(*parts: Interval) -> Interval:
    widened = [_hull(*part) for part in parts]  # each on its own, since they may cancel
    return _hull(sum(part.low for part in widened), sum(part.high for part in widened))


def _negate(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def _multiply(x: Interval, y: Interval) -> Interval:
    def product(a: Any, b: Any) -> Any:
        return np.where((a == 0) | (b == 0), 0.0, a * b + np.sign(a) * np.sign(b) * _UNDERFLOW)

    return _hull(*(product(a, b) for a in x for b in y))


def _reciprocal(x: Interval) -> Interval:
    low = np.where(x.high == 0, -np.inf, np.divide(1.0, x.high))
    high = np.where(x.low == 0, np.inf, np.divide(1.0, x.low))
    return _chosen((x.low < 0) & (x.high > 0), ANYTHING, _hull(low, high))


def _divide(x: Interval, y: Interval) -> Interval:
    return _multiply(x, _reciprocal(y))


def _abs(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _rising(function: Callable[[Any], Any], domain: Interval = ANYTHING) -> Callable[..., Interval]:
    return lambda x: _hull(*(function(np.clip(end, *domain)) for end in x))


def _exp(x: Interval) -> Interval:
    return _hull(np.exp(x.low), np.exp(x.high) + _UNDERFLOW)


def _power(x: Interval, y: Interval) -> Interval:
    is_whole = (y.low == y.high) & (y.low % 1 == 0)
    size = _exp(_multiply(y, _rising(np.log, NOT_NEGATIVE)(_abs(x))))
    is_positive = (x.low >= 0) | (is_whole & (y.low % 2 == 0)) | ((y.low == y.high) & ~is_whole)
    either_sign = Interval(-size.high, size.high)
    odd = _chosen(y.low > 0, _hull(np.power(x.low, y.low), np.power(x.high, y.low)), either_sign)
    return _chosen(is_positive, size, _chosen(is_whole, odd, either_sign))


def _truth(always: Any, ever: Any) -> Interval:
    return Interval(np.asarray(always, float), np.asarray(ever, float))


def _if(condition: Interval, first: Interval, second: Interval) -> Interval:
    either = Interval(np.minimum(first.low, second.low), np.maximum(first.high, second.high))
    never = (condition.low == 0) & (condition.high == 0)
    return _chosen(condition.low > 0, first, _chosen(never, second, either))


def _of_the_ends(operation: str) -> Callable[..., Interval]:
    """For an operation that never falls, and does not round."""
    return lambda *parts: Interval(*(NUMPY[operation](*ends) for ends in zip(*parts, strict=True)))


_FORWARD: Operations = {
    "sum": _sum,
    "negate": _negate,
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "price": lambda a, demand, slope: _divide(_sum(a, _negate(demand)), slope),
    "abs": _abs,
    "exp": _exp,
    "if": _if,
    "choose": _if,
    "decided": lambda choice, truth: choice.within(truth),
    "less": lambda x, y: _truth(x.high < y.low, x.low < y.high),
    "at_most": lambda x, y: _truth(x.high <= y.low, x.low <= y.high),
    "equal": lambda x, y: _truth(
        (x.low == y.high) & (x.high == y.low), (x.low <= y.high) & (y.low <= x.high)
    ),
    "both": _of_the_ends("min"),
    "cosh": lambda x: _rising(np.cosh)(_abs(x)),
    **{name: _of_the_ends(name) for name in ("min", "max", "floor", "ceil")},
    **{name: _rising(NUMPY[name], NOT_NEGATIVE) for name in ("log", "log10", "sqrt")},
    **{name: _rising(NUMPY[name]) for name in ("sinh", "tanh", "atan", "asinh")},
    **{name: lambda x: Interval(-1.0, 1.0) for name in ("sin", "cos")},
}


def _factor(product: Interval, other: Interval) -> Interval:
    """What a factor can be. Anything times 0 is 0."""
    both_vanish = (product.low <= 0) & (product.high >= 0) & (other.low <= 0) & (other.high >= 0)
    return _chosen(both_vanish, ANYTHING, _divide(product, other))


def _base(result: Interval, x: Interval, y: Interval) -> Interval:
    size = _power(_abs(result), _reciprocal(y))
    signed = _chosen(x.low >= 0, size, Interval(-size.high, size.high))
    return _chosen((y.low == y.high) & (y.low != 0), signed, ANYTHING)


def _backward(step: Step, result: Interval, operands: list[Interval]) -> list[Interval]:
    """What the first operands must be, if the step is to give `result`."""
    match step.operation, operands:
        case "sum", _:
            # What the result leaves after the terms before each one, and the sum of those after it.
            left = accumulate(map(_negate, operands[:-1]), _sum, initial=result)
            after = [*accumulate(map(_negate, operands[:0:-1]), _sum, initial=Interval(0.0, 0.0))]
            return [*map(_sum, left, reversed(after))]
        case "negate", _:
            return [_negate(result)]
        case "multiply", [x, y]:
            return [_factor(result, y), _factor(result, x)]
        case "divide", [x, y]:
            return [_multiply(result, y), _factor(x, result)]
        case "price", [a, _, slope]:
            return [ANYTHING, _sum(a, _negate(_multiply(result, slope)))]
        case "power", [x, y]:
            return [_base(result, x, y)]
        case "exp", _:
            return [_FORWARD["log"](_hull(result.low - _UNDERFLOW, result.high + _UNDERFLOW))]
        case "log", _:
            return [_exp(result)]
        case "sqrt", _:
            return [_multiply(result, result).within(NOT_NEGATIVE)]
        case "abs", _:
            return [Interval(-result.high, result.high)]
        case "max", _:
            return [Interval(-np.inf, result.high)] * len(operands)
        case "min", _:
            return [Interval(result.low, np.inf)] * len(operands)
    return []


@np.errstate(all="ignore")
def enclosures(problems: Problems, lower: Array, upper: Array) -> list[Interval]:
    """The range of every step while the variables stay within these bounds."""
    ranges: list[Interval] = []
    for operation, operands, detail in problems.tape.steps:
        if operation == "variable":
            ranges.append(Interval(lower[detail], upper[detail]))
        elif operation in ("number", "literal"):
            value = problems.numbers[detail] if operation == "number" else np.float64(detail)
            ranges.append(Interval(value, value))
        elif operation in _FORWARD:
            ranges.append(_FORWARD[operation](*(ranges[i] for i in operands)))
        else:
            ranges.append(ANYTHING)
    return ranges


class Narrowed(NamedTuple):
    """Bounds on the variables that every feasible point meets; or a proof that there is none."""

    lower: Array
    upper: Array
    is_empty: Array


@np.errstate(all="ignore")
def narrowed(
    problems: Problems, at_least: Array | None = None, *, with_constraints: bool = True
) -> Narrowed:
    """From where the model is defined, from its constraints, and from a gain of `at_least`."""
    tape, lower, upper = problems.tape, problems.lower.copy(), problems.upper.copy()
    is_empty: Any = (lower > upper).any(axis=0)
    demands = [(step, NOT_NEGATIVE) for step in tape.domain_steps]
    for i, constraint in enumerate(tape.constraints if with_constraints else ()):
        low, high = problems.constraint_lower[i], problems.constraint_upper[i]
        demands.append((constraint.body, _hull(low, high)))
    if at_least is not None:
        gain = Interval(at_least, np.inf)
        demands.append((tape.objective, gain if tape.sign > 0 else _negate(gain)))
    for _ in range(_PASSES):
        before, ranges = np.array([lower, upper]), enclosures(problems, lower, upper)
        required = {step for step, _ in demands}
        for index, allowed in demands:
            ranges[index] = ranges[index].within(allowed)
        for index in range(max(required, default=-1), -1, -1):
            if index not in required:
                continue
            step, result = tape.steps[index], ranges[index]
            if step.operation == "variable":
                if tape.variables[step.detail].integer:
                    result = Interval(np.ceil(result.low), np.floor(result.high))
                lower[step.detail], upper[step.detail] = result
            is_empty = is_empty | (result.low > result.high)
            implied = _backward(step, result, [ranges[i] for i in step.operands])
            for operand, allowed in zip(step.operands, implied, strict=False):
                ranges[operand] = ranges[operand].within(allowed)
                required.add(operand)
        if is_empty.all() or np.allclose(before, [lower, upper], rtol=_STALLED, atol=0):
            break
    return Narrowed(lower, upper, is_empty)
