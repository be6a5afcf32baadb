"""Any solver that Pyomo knows by name, given a scaled copy of the model."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from importlib.metadata import entry_points
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.log import LoggingIntercept

from perishlot.models.errors import InputError, quote
from perishlot.models.values import Array
from perishlot.solve.problem import Problems
from perishlot.solve.pyomo_replay import PYOMO
from perishlot.solve.rows import Status
from perishlot.solve.scaling import Scales, scales_at
from perishlot.solve.solvers import Descent, SolverInfo
from perishlot.solve.tape import Tape

_INTERIOR_POINT = {"tol": 1e-10, "bound_relax_factor": 0, "mu_init": 1e-5, "bound_push": 1e-5}
_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": _INTERIOR_POINT,
    "pounce": _INTERIOR_POINT,
    "scip": {
        "numerics/feastol": 1e-9,
        "limits/gap": 1e-8,
        "limits/absgap": 1e-8,
        "limits/time": 20,
    },
}
_GLOBAL = ("scip", "baron", "couenne")
_HINTS = {
    "ipopt": "Install the executable with `conda install -c conda-forge ipopt` or "
    "`idaes get-extensions`, and put it on the PATH",
    "scip": 'Install the extra "global" (`pip install pyscipopt`) and use scip_direct',
    "pounce": "Install it with `pip install pyomo-pounce`",
}
_GENERAL_HINT = "Install it and put it on the PATH (`pyomo help --solvers` lists the names)"


class PyomoSolver:
    solves_together = False
    tolerance = 1e-7

    def __init__(self, name: str) -> None:
        self.family = name.split("_")[0]
        self.is_global = self.family in _GLOBAL
        self.solver = _available(name)
        if self.solver is None:
            raise InputError(
                f"The solver {quote(name)} is not available. "
                f"{_HINTS.get(self.family, _GENERAL_HINT)}; or use the default solver."
            )
        version = "unknown"
        with _silence(), suppress(Exception):
            version = ".".join(str(part) for part in self.solver.version())
        self.info = SolverInfo(name, version)

    def check(self, tape: Tape) -> None:
        if self.family in ("ipopt", "pounce"):
            tape.refuse_integers(self.info.name)

    def descend(self, problems: Problems, starts: Array) -> Descent:
        count = len(problems)
        found = Descent(starts.copy(), np.full(count, Status.FAILED), np.zeros(count, dtype=int))
        for i in range(count):
            problem, start = problems.take([i]), starts[:, [i]]
            scales = scales_at(problem, start)
            # Whole numbers must stay whole.
            scales.variables[[variable.integer for variable in problem.tape.variables]] = 1.0
            found.status[i], x = self._solve(problem, start, scales)
            if x is not None:
                point = x[:, None] * scales.variables
                found.points[:, [i]] = np.clip(point, *problem.search_box())
        return found

    def _solve(
        self, problem: Problems, start: Array, scales: Scales
    ) -> tuple[Status, Array | None]:
        conditions = pyo.TerminationCondition
        try:
            with _silence():
                m = _scaled_model(problem, start, scales, self.is_global)
                options = _OPTIONS.get(self.family, {})
                results = self.solver.solve(m, load_solutions=False, options=dict(options))
                stopped = results.solver.termination_condition
                if stopped == conditions.infeasible:
                    return Status.INFEASIBLE if self.is_global else Status.LOCALLY_INFEASIBLE, None
                if stopped == conditions.unbounded:
                    return Status.UNBOUNDED, None
                solved = pyo.check_optimal_termination(results)
                # A global solver that runs out of time still has its best point, unproved.
                timed_out = self.is_global and stopped == conditions.maxTimeLimit
                if not (solved or (timed_out and len(results.solution))):
                    return Status.FAILED, None
                m.solutions.load_from(results)
        except NotImplementedError as error:
            message = f"{self.info.name} cannot take this model ({error}). Choose another solver."
            raise InputError(message) from error
        except Exception:  # each solver's interface raises its own kinds
            return Status.FAILED, None
        x = np.array([round(v.value) if v.is_integer() else v.value for v in m.x.values()], float)
        return Status.OPTIMAL if solved and self.is_global else Status.LOCALLY_OPTIMAL, x


def _available(name: str) -> Any:
    if not re.fullmatch(r"\w+", name):
        return None
    with _silence(), suppress(Exception):
        for plugin in entry_points(group="pyomo.solvers", name=name):
            plugin.load()
        solver = pyo.SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    return None


@contextmanager
def _silence() -> Iterator[None]:
    """Discard a solver's output. Pyomo would catch it in a pipe, which hangs once it is full,
    because SCIP holds the interpreter while it writes."""
    before = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with (
            LoggingIntercept(io.StringIO(), "pyomo"),
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            tee.redirect_fd(1, synchronize=False),
            tee.redirect_fd(2, synchronize=False),
        ):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _scaled_model(problem: Problems, start: Array, scales: Scales, is_global: bool) -> Any:
    tape, scale = problem.tape, scales.variables[:, 0]
    low, high = problem.search_box()
    # A proof has to cover all that the bounds allow, not only the search box.
    low, high = (side[:, 0] / scale for side in (problem.lower if is_global else low, high))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(scale)))
    for i, variable in enumerate(tape.variables):
        m.x[i].domain = pyo.Integers if variable.integer else pyo.Reals
        m.x[i].bounds = (_finite(low[i]), _finite(high[i]))
        m.x[i].set_value(float(start[i, 0] / scale[i]), skip_validation=True)
    point = [float(scale[i]) * m.x[i] for i in m.x]
    values = tape.replay(point, problem.numbers[:, 0].tolist(), PYOMO)
    m.loss = pyo.Objective(expr=values[tape.objective] * float(-tape.sign / scales.objective[0]))
    m.rows = pyo.ConstraintList()
    for i, constraint in enumerate(tape.constraints):
        # A global solver's tolerance is relative already, and dividing by a big M would loosen it.
        size = min(float(scales.constraints[i, 0]), 1.0 if is_global else np.inf)
        lower, upper = problem.constraint_lower[i, 0], problem.constraint_upper[i, 0]
        if pyo.is_potentially_variable(values[constraint.body]):
            m.rows.add(
                (_finite(lower / size), values[constraint.body] / size, _finite(upper / size))
            )
    return m
