"""Each operation of a model, on intervals of any precision.

An interval holds the true value, and its width shows how many digits are left. Two runs at
different precisions would not do: both give 0 for exp(1e-400) − 1, and so they agree.
"""

import math
import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import mpmath
from mpmath.ctx_iv import MPIntervalContext

Number = Any  # a float, or one of `PRECISE`
Range = Any  # an interval

PRECISE = mpmath.mp.clone()  # ours alone, so that a user's own setting of mpmath is left as it is
PRECISE.prec = 1200
STEPS = ("less", "at_most", "equal", "floor", "ceil")
_SHARP_BITS = 100
_ZERO_BITS = 400  # an interval around 0 that is this narrow is 0
_LARGEST_ARGUMENT = 1e60  # of exp and its kin, whose cost grows with the argument's length


class UndefinedError(Exception):
    """The operation has no value, at any precision."""


class TooFewDigitsError(Exception):
    """An operand is not yet known well enough."""


def middle(x: Range) -> Number:
    return PRECISE.mpf(x.mid)


def is_sharp(x: Range) -> bool:
    """Whether the interval is as good as one number."""
    width = PRECISE.mag(PRECISE.mpf(x.delta))
    return bool(width <= PRECISE.mag(middle(x)) - _SHARP_BITS or (width < -_ZERO_BITS and 0 in x))


def value_of(x: Range) -> Number:
    if not is_sharp(x):
        raise TooFewDigitsError
    return PRECISE.zero if x.a <= 0 <= x.b else middle(x)


@cache
def arithmetic(bits: int) -> "Arithmetic":
    return Arithmetic(bits)


class Arithmetic:
    """`operations` maps each name to its function, at this precision."""

    def __init__(self, bits: int) -> None:
        self.bits, self._intervals, self._points = bits, MPIntervalContext(), mpmath.mp.clone()
        self._intervals.prec, self._points.prec = bits, bits + 20
        self.number: Callable[[Number], Range] = self._intervals.mpf
        self.operations: dict[str, Callable[..., Range]] = {
            "sum": lambda *parts: reduce(operator.add, parts),
            "negate": operator.neg,
            "multiply": operator.mul,
            "divide": self._divide,
            "power": self._power,
            "abs": abs,
            "min": lambda *parts: self._of_the_ends(min, *parts),
            "max": lambda *parts: self._of_the_ends(max, *parts),
            "both": operator.mul,
            "less": self._step(operator.lt),
            "at_most": self._step(operator.le),
            "equal": self._step(operator.eq),
            "floor": self._step(math.floor),
            "ceil": self._step(math.ceil),
            "sqrt": lambda x: self._intervals.sqrt(self._not_negative(x)),
            "exp": self._exp,
            "log": self._log,
            "log10": lambda x: self._log(x) / self._log(self.number(10)),
            "cosh": lambda x: self._monotone("cosh")(abs(x)),
        }
        for name in ("sin", "cos", "tan"):
            self.operations[name] = self._of_moderate(getattr(self._intervals, name))
        for name in ("sinh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh"):
            self.operations[name] = self._monotone(name)

    def _divide(self, x: Range, y: Range) -> Range:
        if y.a <= 0 <= y.b:
            raise UndefinedError if y.a == y.b else TooFewDigitsError
        return x / y

    def _not_negative(self, x: Range) -> Range:
        if x.b < 0:
            raise UndefinedError
        return x if x.a >= 0 else self.number(value_of(x))

    def _exp(self, x: Range) -> Range:
        if x.b < -_LARGEST_ARGUMENT:
            return self.number([0, self._intervals.exp(-_LARGEST_ARGUMENT).b])
        return self._of_moderate(self._intervals.exp)(x)

    def _log(self, x: Range) -> Range:
        if x.a <= 0:
            raise UndefinedError if x.b <= 0 else TooFewDigitsError
        return self._intervals.log(x)

    def _power(self, x: Range, y: Range) -> Range:
        if y.a == y.b and abs(y.a) < _LARGEST_ARGUMENT and PRECISE.isint(middle(y)):
            whole = int(middle(y))
            return x**whole if whole >= 0 else self._divide(self.number(1), x**-whole)
        x = self._not_negative(x)
        if x.b == 0 and y.a > 0:
            return x
        return self._exp(y * self._log(x))

    def _of_the_ends(self, choose: Callable[..., Any], *parts: Range) -> Range:
        return self.number([choose(x.a for x in parts), choose(x.b for x in parts)])

    def _step(self, function: Callable[..., Any]) -> Callable[..., Range]:
        """A step is taken on its operands as floats. Pyomo stores Q/50 as 0.02·Q, which is a hair
        above 3 at Q = 150, and yet the model means three trucks."""

        def stepped(*operands: Range) -> Range:
            try:
                return self.number(int(function(*(float(value_of(x)) for x in operands))))
            except OverflowError:
                raise UndefinedError from None

        return stepped

    def _of_moderate(self, function: Callable[[Range], Range]) -> Callable[[Range], Range]:
        def guarded(x: Range) -> Range:
            if abs(x).b > _LARGEST_ARGUMENT:
                raise UndefinedError if is_sharp(x) else TooFewDigitsError
            return function(x)

        return guarded

    def _monotone(self, name: str) -> Callable[[Range], Range]:
        """For the functions that mpmath has on numbers, but not on intervals."""
        function, points = getattr(self._points, name), self._points
        rounding = 1 + self.number([-1, 1]) / 2**self.bits

        def enclosed(x: Range) -> Range:
            ends = [function(points.mpf(end)) for end in (x.a, x.b)]
            are_real = [isinstance(end, points.mpf) and points.isfinite(end) for end in ends]
            if not all(are_real):
                raise TooFewDigitsError if any(are_real) else UndefinedError
            return self.number(sorted(ends)) * rounding

        return self._of_moderate(enclosed)
