"""What it takes to replay a tape as new Pyomo expressions."""

from functools import reduce
from typing import Any

import pyomo.core as pyo

from perishlot.solve.tape import ARITHMETIC, FUNCTIONS, Operations

PYOMO: Operations = {
    **ARITHMETIC,
    **{name: getattr(pyo, name) for name in FUNCTIONS},
    "abs": abs,
    "min": lambda *parts: reduce(lambda x, y: _extreme(x, y, -1), parts),
    "max": lambda *parts: reduce(lambda x, y: _extreme(x, y, +1), parts),
    "if": pyo.Expr_if,
    "both": lambda first, second: pyo.Expr_if(first, second, False),
    "opaque": lambda opaque, *operands: opaque.rebuilt(operands),
}


def _extreme(x: Any, y: Any, sign: int) -> Any:
    if isinstance(x, float) and isinstance(y, float):
        return max(x, y) if sign > 0 else min(x, y)
    return (x + y + sign * abs(x - y)) / 2
