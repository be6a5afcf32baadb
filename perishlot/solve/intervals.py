"""What interval arithmetic can prove about the values of Q̄ that meet the constraints."""

import io
import math

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.fbbt.fbbt import fbbt

from perishlot.solve.problem import instances
from perishlot.solve.pyomo_replay import PYOMO
from perishlot.solve.translate import Recording

ANY, NONE = (1.0, math.inf), (math.inf, 0.0)


def possible_q_bars(recording: Recording) -> tuple[float, float]:
    """A first and last Q̄ outside which nothing is feasible."""
    tape, problem = recording.tape, instances(recording)
    relaxed = pyo.ConcreteModel()
    relaxed.q_bar = pyo.Var(bounds=(1, None))
    # Pyomo takes 0·∞ as anything at all, so an open side gets an end that is merely out of reach.
    bounds = np.clip([problem.lower[:, 0], problem.upper[:, 0]], -1e100, 1e100).T.tolist()
    relaxed.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: tuple(bounds[i]))
    relaxed.rows = pyo.ConstraintList()
    numbers = [
        relaxed.q_bar if i == recording.positions.get("q_bar") else number
        for i, number in enumerate(recording.numbers)
    ]
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"):
            values = tape.replay(relaxed.x, numbers, PYOMO)
            ends = [values[end] for each in tape.variables for end in (each.lower, each.upper)]
            if any(map(pyo.is_potentially_variable, ends)):
                return ANY  # the bounds above hold for one Q̄ only
            for each in tape.constraints:
                for smaller, larger in ((each.lower, each.body), (each.body, each.upper)):
                    is_open = any(
                        pyo.is_constant(values[i]) and math.isinf(values[i])
                        for i in (smaller, larger)
                    )
                    excess = values[smaller] - values[larger]
                    if not is_open and pyo.is_potentially_variable(excess):
                        relaxed.rows.add(excess <= 0)
            fbbt(relaxed)
    except InfeasibleConstraintException:
        return NONE
    except Exception:  # Pyomo has no interval rule for some expressions
        return ANY
    low, high = relaxed.q_bar.bounds
    return low * (1 - 1e-9), math.inf if high is None else high * (1 + 1e-9)
