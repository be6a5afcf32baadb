"""Prove, by interval arithmetic, that constraints cannot be met."""

import io
from typing import Any

import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.core.expr import identify_mutable_parameters, replace_expressions


def is_provably_infeasible(m: Any, q_bar_range: tuple[float, float | None]) -> bool:
    """Whether no Q̄ in the range has a feasible point. False means only "not proved"."""
    relaxed = pyo.ConcreteModel()
    relaxed.q_bar = pyo.Var(bounds=q_bar_range)
    relaxed.rows = pyo.ConstraintList()
    for variable in m.component_data_objects(pyo.Var):
        ends = [end for end in (variable.lower, variable.upper) if end is not None]
        if any(p is m.q_bar for end in ends for p in identify_mutable_parameters(end)):
            return False
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"):
            for constraint in m.component_data_objects(pyo.Constraint, active=True):
                lower, body, upper = constraint.to_bounded_expression()
                for smaller, larger in ((lower, body), (body, upper)):
                    if smaller is not None and larger is not None:
                        excess = replace_expressions(smaller - larger, {id(m.q_bar): relaxed.q_bar})
                        if pyo.is_potentially_variable(excess):
                            relaxed.rows.add(excess <= 0)
            fbbt(relaxed)
    except InfeasibleConstraintException:
        return True
    except Exception:  # Pyomo has no interval rule for some expressions
        return False
    return False
