"""`solve_model`: solve a Pyomo model that the user built or edited."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyomo.core.base.block import BlockData

from perishlot.models.errors import InputError, quote
from perishlot.solve import nlp
from perishlot.solve.audit import audit
from perishlot.solve.exclusive import exclusively
from perishlot.solve.optimality import Findings, examine
from perishlot.solve.problem import instances
from perishlot.solve.result import CONSTRAINT_COLUMNS
from perishlot.solve.rows import STATUS_NAMES, Status
from perishlot.solve.solvers import Solver, SolverInfo, solver_named
from perishlot.solve.translate import translate

_MESSAGES = {
    Status.UNBOUNDED: "No optimum: the objective keeps improving as a variable runs off. Bound "
    "each period (max_period, min_period) and each variable that you added.",
    Status.INFEASIBLE: "No point meets the bounds and these constraints: {names}. Relax one.",
    Status.LOCALLY_INFEASIBLE: "A local search found no point that meets the bounds and these "
    "constraints: {names}. That is no proof. Relax one, or try the solver scip_direct.",
    Status.FAILED: "The solver broke down. Tighten the bounds, or try another solver.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelResult:
    """The outcome of `solve_model`. Without an answer, `message` says why."""

    status: str
    objective: float | None
    variables: dict[str, float]
    constraints: pd.DataFrame
    hessian: str | None
    message: str
    checks: list[str]
    solver: SolverInfo
    iterations: int


def solve_model(model: Any, *, solver: str | None = None) -> ModelResult:
    """Solve a Pyomo model from several starts, and load the answer into its variables.

    The model is typically an edited `build_model`, or has several of those as blocks. Without
    an answer its variables keep their values.
    """
    if not isinstance(model, BlockData):
        raise InputError(
            f"Expected a Pyomo model, but got {quote(model)}. Make one with build_model, or pass a "
            "scenario to optimize."
        )
    with exclusively():
        return _solved(model, solver_named(solver))


def _solved(model: BlockData, engine: Solver) -> ModelResult:
    recording = translate(model)
    tape, problem = recording.tape, instances(recording)
    found = nlp.solve(problem, engine)
    status, findings, variables = Status(found.rows.status[0]), Findings([]), {}
    checks = []
    if status <= Status.LOCALLY_OPTIMAL:
        [findings] = examine(problem, found.points)
        if findings.is_saddle and status == Status.LOCALLY_OPTIMAL:
            status, findings = Status.FAILED, Findings([])
    if answered := status <= Status.LOCALLY_OPTIMAL:
        values = problem.declared(found.points)[:, 0].tolist()
        for variable, value in zip(recording.variables, values, strict=True):
            variables[variable.name] = value
        objective = float(tape.sign * found.rows.gain[0])
        audited = audit(model, variables, objective, float(found.rows.size[0]))
        checks.append(audited.sentence)
        for variable, value in zip(recording.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
    names = "; ".join(constraint.name for constraint in tape.constraints[:10]) or "none"
    message = f"{_MESSAGES.get(status, '').format(names=names)} {found.reasons[0]}".strip()
    if found.is_conflict[0]:
        message += f" A conflict: a feasible point refutes what {engine.info.name} claimed."
    if answered and audited.mismatches:
        status, message = Status.LOCALLY_OPTIMAL, audited.sentence
    return ModelResult(
        status=STATUS_NAMES[status],
        objective=float(tape.sign * found.rows.gain[0]) if answered else None,
        variables=variables,
        constraints=pd.DataFrame(findings.constraints, columns=CONSTRAINT_COLUMNS),
        hessian=findings.hessian,
        message=message.strip(),
        checks=checks,
        solver=engine.info,
        iterations=int(found.iterations[0]),
    )
