"""What the solve of a model with `decisions` says of itself."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from perishlot.models.base import Model
from perishlot.notices import Notice
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core import caveats
from perishlot.solve.core.status import Status
from perishlot.solve.core.tolerances import AGREEMENT
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.own.methods import Outcome
from perishlot.solve.proof.outcome import Proof

DISAGREE = Notice(
    "methods-disagree",
    f"{caveats.DISAGREEMENT}: the closed form's point is not the optimum, or lies outside the "
    "bounds. Compare closed_form_objective with nlp_objective in the table, and check the formula.",
)
STEPPED_IN = Notice(
    "nlp-stepped-in", "The closed form does not meet the constraints, so the NLP solved this."
)


def message(problem: Problems, proof: Proof) -> str:
    """Why there is no answer, if there is none."""
    names = "; ".join(each.name for each in problem.tape.constraints[:10])
    what = (
        f"the bounds and these constraints: {names}"
        if names
        else "the bounds, with a finite objective"
    )
    if proof.status == Status.UNBOUNDED:
        return caveats.runs_off(proof.runaway or _furthest(problem, proof), has_fields=False)
    reason = f" ({proof.best.reasons[0]})" if proof.best.reasons[0] else ""
    return {
        Status.INFEASIBLE: f"No point meets {what}. Relax one.",
        Status.LOCALLY_INFEASIBLE: f"No point was found that meets {what}. That is no proof.",
        Status.FAILED: f"The solver broke down{reason}. Check that the formulas are defined "
        "within the bounds, and tighten those.",
    }.get(proof.status, "")


@np.errstate(all="ignore")
def _furthest(problem: Problems, proof: Proof) -> str:
    distance = np.nan_to_num(abs(np.log(abs(proof.best.points[:, 0]))), posinf=0)
    return problem.tape.variables[int(distance.argmax())].name


def checks(
    model: Model,
    outcome: Outcome,
    table: pd.DataFrame,
    proof: Proof,
    solver: Solver,
    agree: bool | None,
) -> Iterator[str]:
    if outcome.closed.status[0] != Status.SKIPPED:
        claim = (
            "the global optimum, as the model states"
            if model.closed_form_is_global
            else "a candidate"
        )
        yield f"Closed form: {claim}{'' if outcome.is_settled[0] else ', but not allowed here'}."
    if outcome.nlp.status[0] != Status.SKIPPED:
        yield f"NLP: {solver.info.name} {solver.info.version}, from several starts."
    if agree:
        largest = np.nanmax([0.0, *table.gap[table.agree.fillna(False)]])
        yield f"The methods agree: largest gap {largest:.1e}, allowed {AGREEMENT:.0e}."
    elif agree is None:
        yield "Nothing was answered by both methods, so nothing was cross-checked."
    if proof.is_worth_a_word:
        yield proof.sentence()
    if proof.status == Status.LOCALLY_OPTIMAL:
        room = "" if proof.gap is None else f" Nothing can be better by more than {proof.gap:.6g}."
        yield caveats.Claim(f"This answer is not proved best.{room}")
