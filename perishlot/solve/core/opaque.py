"""A part of a model that only Pyomo can compute, such as an external function."""

import math
import pickle
from collections.abc import Sequence
from typing import Any


class Opaque:
    """A Pyomo node, and the name of the objective or constraint that holds it."""

    def __init__(self, node: Any, owner: str) -> None:
        self.node, self.owner = node, owner

    def __getstate__(self) -> bytes:
        import cloudpickle  # an external function is often a lambda

        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def rebuilt(self, operands: Sequence[Any]) -> Any:
        """The node with these operands in place of its arguments, labels apart."""
        fresh = iter(operands)
        arguments = tuple(old if is_label(old) else next(fresh) for old in self.node.args)
        return self.node.create_node_with_local_data(arguments)

    def value(self, *operands: float) -> float:
        """NaN where it is undefined."""
        try:
            return float(self.rebuilt(operands)())
        except (ArithmeticError, ValueError, TypeError):
            return math.nan


def is_label(argument: Any) -> bool:
    """Beside quantities, an external function takes names and Pyomo's own handle on it."""
    kind = type(argument).__name__
    return isinstance(argument, str) or kind == "NonNumericValue" or "FunctionID" in kind
