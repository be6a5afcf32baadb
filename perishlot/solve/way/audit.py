"""An answer on the user's own model: its true value, and what could void a proof of it."""

from typing import NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.notices import Notice
from perishlot.solve.bridge.accuracy import Tolerance, rounding_error, tolerances
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.certify.constants import doubts
from perishlot.solve.core import caveats
from perishlot.solve.core.tolerances import ROUNDING
from perishlot.solve.nlp.judging import Verdict, verdict_on

_LISTED = 5
_BEYOND_ROUNDING = 100  # times its estimate: a larger difference has another cause


class Audit(NamedTuple):
    """An answer as the user's own model has it."""

    values: dict[str, float]  # of each variable, where every constraint is met
    point: Array  # the same, in the coordinates of the search
    objective: float
    gain: float
    sentence: str
    warning: Notice | None  # why nothing that was proved of the floats holds of the model
    tolerance: Tolerance


def audits(problems: Problems, points: Array) -> list[Audit]:
    """Of one answer for each problem."""
    at = problems.assess(points)
    each = [problems.take([i]) for i in range(len(problems))]
    verdicts = [verdict_on(one, points[:, [i]], float(at.gain[i])) for i, one in enumerate(each)]
    true_gains = np.array([verdict.gain for verdict in verdicts])
    allowed = tolerances(problems, points, np.where(np.isfinite(true_gains), true_gains, at.gain))
    return list(map(_audit, each, verdicts, at.gain.tolist(), at.size.tolist(), allowed))


def _audit(
    problem: Problems, verdict: Verdict, in_floats: float, size: float, tolerance: Tolerance
) -> Audit:
    tape, found, value = problem.tape, verdict.certificate, verdict.certificate.value
    faults = verdict.faults or [f"{name} cannot be met" for name in found.broken]
    warning = None
    if value is None or not np.isfinite(verdict.gain):
        faults = [*faults, "the objective has no value"]
    elif not faults and max(abs(in_floats - verdict.gain), ROUNDING * size) > tolerance.gap:
        # Either may be harmless: the price of making the point feasible, or a size that overstates.
        difference = abs(problem.assess(verdict.point).gain[0] - verdict.gain)
        rounding = rounding_error(problem, verdict.point)
        if difference > max(tolerance.gap, _BEYOND_ROUNDING * rounding):
            faults = [f"the objective is {found.objective:.9g}, not {tape.sign * in_floats:.9g}"]
        elif max(difference, rounding) > tolerance.gap:
            warning = caveats.rounding_in_solvers(
                value.cancelling_part(), max(difference, rounding)
            )
    if not (faults or warning):
        doubt = next(doubts(problem.judges[0, 0], found.point, value, tolerance.gap), None)
        warning = doubt and caveats.rounded_constants(*doubt)

    values = {variable.name: float(found.point[variable.name]) for variable in tape.variables}
    objective = found.objective if np.isfinite(verdict.gain) else tape.sign * in_floats
    if faults:
        more = f"; and {len(faults) - _LISTED} more" if len(faults) > _LISTED else ""
        sentence = (
            f"THE AUDIT FAILED: on your Pyomo model, {'; '.join(faults[:_LISTED])}{more}. "
            "Do not rely on this answer."
        )
        return Audit(
            values,
            verdict.point,
            objective,
            tape.sign * objective,
            sentence,
            Notice("audit-failed", sentence),
            tolerance,
        )
    sentence = (
        f"Audit: on your own model, in arbitrary precision, the answer meets "
        f"{len(tape.constraints):,} constraint(s) and the bounds of {len(values):,} variable(s), "
        "and has this objective."
    )
    if value and value.is_limit:
        sentence += " The formula divides by 0 there, so that is its limit."
    return Audit(
        values, verdict.point, objective, tape.sign * objective, sentence, warning, tolerance
    )
