"""`solve_model`: solve a Pyomo model that the user built or edited."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TextIO

import pandas as pd
from pyomo.core.base.block import BlockData

from perishlot.errors import InputError, quote
from perishlot.notices import Notice
from perishlot.solve.audit import audits
from perishlot.solve.bridge.problems import instances
from perishlot.solve.bridge.recording import record
from perishlot.solve.bridge.tape import MANY_VARIABLES
from perishlot.solve.certify.exact_model import exact_model
from perishlot.solve.core import caveats
from perishlot.solve.core.exclusive import exclusively
from perishlot.solve.core.options import Options
from perishlot.solve.core.result import CONSTRAINT_COLUMNS, SolverInfo
from perishlot.solve.core.status import STATUS_NAMES, Status, has_answer
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.nlp.optimality import Examination, examine
from perishlot.solve.nlp.solvers import solver_named
from perishlot.solve.proof.settle import settle

_MESSAGES = {
    Status.UNBOUNDED: "No optimum: the objective keeps improving as a variable runs off. Bound "
    "each period (max_period, min_period) and each variable that you added.",
    Status.INFEASIBLE: "No point meets the bounds and these constraints: {names}. Relax one.",
    Status.LOCALLY_INFEASIBLE: "A local search found no point that meets the bounds and these "
    "constraints: {names}. That is no proof. Relax one.",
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
    bound_gap: float | None
    solver: SolverInfo
    iterations: int
    warnings: list[Notice] = field(default_factory=list)


def solve_model(
    model: BlockData,
    *,
    solver: str | None = None,
    prove: bool = True,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: TextIO | None = None,
) -> ModelResult:
    """Solve a Pyomo model from several starts, prove the answer if the model is small, and load
    it into the model's variables. The options are those of `optimize`.

    The model is typically an edited `build_model`, or has several of those as blocks. Without
    an answer its variables keep their values.
    """
    if not isinstance(model, BlockData):
        raise InputError(
            f"Expected a Pyomo model, but got {quote(model)}. Make one with build_model, or pass a "
            "scenario to optimize."
        )
    options = Options(
        prove=prove, time_limit=time_limit, solver_options=solver_options, solver_log=solver_log
    )
    with exclusively():
        return _solved(model, solver_named(solver, options.started()), options)


def _solved(model: BlockData, solver: Solver, options: Options) -> ModelResult:
    recording = record(model)._replace(judge=exact_model(model))
    tape, problem = recording.tape, instances(recording)
    [proof] = settle(problem, solver, options)
    found, status, examination = proof.best, proof.status, Examination([])
    if has_answer(status):
        [examination] = examine(problem, found.points)
    names = "; ".join(constraint.name for constraint in tape.constraints[:10]) or "none"
    message = f"{_MESSAGES.get(status, '').format(names=names)} {found.reasons[0]}"
    if found.is_conflict[0] or proof.is_conflict:
        message += f" {caveats.conflict('MAiNGO' if proof.is_conflict else solver.info.name)}"
    checks = [proof.sentence()] if proof.is_worth_a_word else []
    if tape.is_large:
        checks.append(
            f"With over {MANY_VARIABLES} variables, the solver starts only from their values."
        )
    if examination.is_saddle and status == Status.LOCALLY_OPTIMAL:
        checks.append("The point is a saddle, so a better one lies near it. Try other starts.")
    result = ModelResult(
        status=STATUS_NAMES[status],
        objective=None,
        variables={},
        constraints=pd.DataFrame(examination.constraints, columns=CONSTRAINT_COLUMNS),
        hessian=examination.hessian,
        message=message.strip(),
        checks=checks,
        bound_gap=proof.gap,
        solver=solver.info,
        iterations=int(found.iterations[0]),
    )
    if not has_answer(status):
        return result
    [audit] = audits(problem, found.points)
    for variable, value in zip(recording.variables, audit.values.values(), strict=True):
        variable.set_value(value, skip_validation=True)
    result = replace(result, objective=audit.objective, variables=audit.values)
    return audit.applied_to(replace(result, message=audit.warning or result.message))
