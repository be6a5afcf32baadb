"""The last check of an answer: Pyomo evaluates it on the user's own model.

Every solver sees only our recording of that model, so a fault in the recording would confirm
itself. Nothing here uses the recording.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import pyomo.core as pyo
from pyomo.core.expr import (
    AbsExpression,
    DivisionExpression,
    Expr_ifExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.notices import Notice
from perishlot.solve.core.status import STATUS_NAMES, Status
from perishlot.solve.core.tolerances import AUDIT, CLEAR_OF_ZERO, ROUNDING

_UNDEFINED = (ArithmeticError, ValueError, TypeError)
_NUDGE = 4 * ROUNDING  # the last digits of a price
_ORDER_OF_SUMS = 100 * ROUNDING  # of the size: Pyomo and NumPy round differently
Audited = TypeVar("Audited", bound=Any)  # a result, or a plan


class Audit(NamedTuple):
    """What differed, as phrases, and how much was looked at."""

    mismatches: list[str]
    constraints: int
    variables: int

    def applied_to(self, result: Audited) -> Audited:
        """With the audit among its checks. After a mismatch it claims no proof."""
        result = replace(result, checks=[*result.checks, self.sentence])
        if not self.mismatches:
            return result
        warnings = [Notice("audit-failed", self.sentence), *result.warnings]
        status = STATUS_NAMES[Status.LOCALLY_OPTIMAL]
        return replace(result, status=status, bound_gap=None, warnings=warnings)

    @property
    def sentence(self) -> str:
        if self.mismatches:
            more = f"; and {len(self.mismatches) - 5} more" if len(self.mismatches) > 5 else ""
            return (
                f"THE AUDIT FAILED: on your Pyomo model, {'; '.join(self.mismatches[:5])}{more}. "
                "Do not rely on this answer."
            )
        return (
            f"Audit: Pyomo confirms the objective, {self.constraints:,} constraint(s), and the "
            f"bounds and domains of {self.variables:,} variable(s) on your own model."
        )


def audit(model: pyo.Block, values: Mapping[str, float], objective: float, size: float) -> Audit:
    """Load `values`, by variable name, and compare. `size` is that of the objective's terms."""
    found, mismatches = priced(model, values)
    allowed = AUDIT * abs(objective) + _ORDER_OF_SUMS * size
    if not abs(found - objective) <= allowed:
        ends = objective - allowed, objective + allowed
        if not _within_rounding(_objective_of(model), _loaded(model, values), *ends):
            mismatches.append(f"the objective is {found:.9g}, not {objective:.9g}")
    return Audit(mismatches, model.nconstraints(), len(values))


def priced(model: pyo.Block, values: Mapping[str, float]) -> tuple[float, list[str]]:
    """Load `values`. Gives the objective there, and each bound or constraint that they break."""
    loaded = []
    faults: list[str] = []
    for variable in model.component_data_objects(pyo.Var):
        if (value := values.get(variable.name)) is not None:
            faults.extend(_variable_faults(variable, value))
            variable.set_value(value, skip_validation=True)
            loaded.append(variable)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        faults += _constraint_faults(constraint, loaded)
    return _value(_objective_of(model)), faults


def _loaded(model: pyo.Block, values: Mapping[str, float]) -> list[Any]:
    return [each for each in model.component_data_objects(pyo.Var) if each.name in values]


def _objective_of(model: pyo.Block) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True)).expr


def _variable_faults(variable: Any, value: float) -> Iterator[str]:
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    slack = AUDIT * abs(value)
    if (low is not None and value < low - slack) or (high is not None and value > high + slack):
        yield f"{variable.name} is {value:.9g}, outside its bounds ({low}, {high})"
    elif not variable.is_continuous() and value not in variable.domain:
        yield f"{variable.name} is {value:.9g}, outside its domain {variable.domain}"


def _constraint_faults(constraint: Any, variables: list[Any]) -> Iterator[str]:
    lower, body, upper = constraint.to_bounded_expression()
    low = -math.inf if lower is None else _value(lower)
    high = math.inf if upper is None else _value(upper)
    found = _value(body)
    if low <= found <= high:
        return
    allowed = AUDIT * (_size(body) + abs(low if found < low else high))
    if not low - allowed <= found <= high + allowed and not _within_rounding(
        body, variables, low - allowed, high + allowed
    ):
        yield f"{constraint.name} is {found:.9g}, outside ({low:.9g}, {high:.9g})"


def _value(expression: Any) -> float:
    try:
        return float(expression() if callable(expression) else expression)  # pyo.value would log
    except _UNDEFINED:
        pass
    # Pyomo computes both branches of a condition, though only the chosen one has to be defined.
    try:
        if isinstance(expression, Expr_ifExpression):
            condition, first, second = expression.args
            return _value(first if _value(condition) else second)
        return float(expression._apply_operation([_value(part) for part in expression.args]))
    except (*_UNDEFINED, AttributeError):
        return math.nan


def _size(node: Any) -> float:
    """Of the terms before they cancel. A variable that ends at 0 counts as its range, up to 1."""
    if isinstance(node, SumExpression | NegationExpression) or _is_named(node):
        return sum(map(_size, node.args))
    if isinstance(node, ProductExpression):
        left, right = node.args
        a, b = _size(left), _size(right)
        return max(a * abs(_value(right)), abs(_value(left)) * b, CLEAR_OF_ZERO * a * b)
    if isinstance(node, DivisionExpression):
        return _size(node.args[0]) / (abs(_value(node.args[1])) or math.nan)
    if isinstance(node, PowExpression) and _value(node.args[1]) >= 1:
        base, base_size = abs(_value(node.args[0])), _size(node.args[0])
        return max(base, CLEAR_OF_ZERO * base_size) ** (_value(node.args[1]) - 1) * base_size
    if isinstance(node, Expr_ifExpression):
        return _size(node.args[1 if _value(node.args[0]) else 2])
    if isinstance(node, MinExpression | MaxExpression | AbsExpression):
        return max(map(_size, node.args))
    size = abs(_value(node))
    if hasattr(node, "is_continuous") and node.is_continuous() and size < AUDIT:
        return 1.0 if None in node.bounds else min(node.ub - node.lb, 1.0)
    return max(size, 1.0) if getattr(node, "_name", "") in ("log", "log10", "sin", "cos") else size


def _is_named(node: Any) -> bool:
    return hasattr(node, "is_named_expression_type") and node.is_named_expression_type()


def _within_rounding(expression: Any, variables: list[Any], low: float, high: float) -> bool:
    """Whether the last digits of a price explain the miss: a − B·p loses most digits of a small
    demand. Only a change that is small itself counts, so a step in the model never does."""
    here = _value(expression)
    for variable in (v for v in variables if v.local_name == "price" and v.value):
        value = variable.value
        for side in (-1, 1):
            near = []
            for steps in (1, 2):
                variable.set_value(value * (1 + side * steps * _NUDGE), skip_validation=True)
                near.append(_value(expression))
            variable.set_value(value, skip_validation=True)
            drift = abs(near[1] - near[0])
            start = near[0] if math.isnan(here) else here  # 0/0, where demand ends
            if low - drift <= start <= high + drift:
                return True
    return False
