"""The NLP method: several starts, a solver, and a check of every point that comes back.

1. Set aside the problems that are plainly infeasible.
2. Descend from each start, and again wherever the start's scales proved wrong for the answer.
3. Step onto the bounds that the solver stopped just short of.
4. Test each point for feasibility, and for a way out along an open bound.
5. Keep each problem's best, unless a point that we know refutes it.
"""

from typing import Any, NamedTuple

import numpy as np

from perishlot.models.values import PRACTICALLY_INFINITE, PRACTICALLY_ZERO, Array
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.bridge.scaling import scales_at
from perishlot.solve.core.status import Status, Stop, has_answer, is_among, is_proved
from perishlot.solve.core.tolerances import BEATEN, EXACTLY_FEASIBLE, ROUNDING, on_objective
from perishlot.solve.nlp import edges, starts
from perishlot.solve.nlp.interface import Descent, Solver
from perishlot.solve.nlp.solvers import solver_named

_RESCALINGS = 4
_MISJUDGED = 10  # the factor by which a scale may change before the solve is repeated
_LEANING = 100  # times its violation, so that a point gains nothing by leaning on the tolerance
_STATUS_OF_STOP = {
    Stop.CONVERGED: Status.LOCALLY_OPTIMAL,
    Stop.PROVED_OPTIMAL: Status.OPTIMAL,
    Stop.PROVED_INFEASIBLE: Status.INFEASIBLE,
    Stop.FOUND_NO_POINT: Status.LOCALLY_INFEASIBLE,
    Stop.DIVERGED: Status.UNBOUNDED,
    Stop.BROKE_DOWN: Status.FAILED,
}
# Among starts without an answer, a finding of infeasible says more than a breakdown.
_MERIT_WITHOUT_ANSWER = {
    Status.INFEASIBLE: -1e300,
    Status.LOCALLY_INFEASIBLE: -2e300,
    Status.FAILED: -3e300,
}


class Solutions(NamedTuple):
    """The best point for each problem. The last axis of every array runs over the problems."""

    status: Array
    gain: Array  # the objective, signed so that more is better; −∞ without an answer
    size: Array
    points: Array
    iterations: Array
    reasons: Array  # the solver's own words, where it broke down
    is_conflict: Array  # a feasible point refutes what the solver claimed to have proved

    @classmethod
    def at(cls, problems: Problems, points: Array, status: Any) -> "Solutions":
        """These points, priced."""
        count, assessed = len(problems), problems.assess(points)
        status = np.broadcast_to(status, count).copy()
        gain = np.where(abs(assessed.gain) < PRACTICALLY_ZERO, 0.0, assessed.gain)
        gain[~has_answer(status) & (status != Status.UNBOUNDED)] = -np.inf
        points, _, iterations, reasons = Descent.blank(points)
        size = assessed.size.copy()
        return cls(status, gain, size, points, iterations, reasons, np.zeros(count, bool))

    @property
    def decisions(self) -> Array:
        return self.points

    def take(self, index: Any) -> "Solutions":
        return Solutions(*(column[..., index] for column in self))

    def where(self, keep: Array, otherwise: "Solutions") -> "Solutions":
        return Solutions(*(np.where(keep, a, b) for a, b in zip(self, otherwise, strict=True)))

    def with_rows(self, index: Any, rows: "Solutions") -> "Solutions":
        columns = [column.copy() for column in self]
        for column, values in zip(columns, rows, strict=True):
            column[..., index] = values
        return Solutions(*columns)

    def failed_where(self, rows: Array) -> "Solutions":
        return self._replace(
            status=np.where(rows, Status.FAILED, self.status),
            gain=np.where(rows, -np.inf, self.gain),
        )


def solve(problems: Problems, solver: Solver) -> Solutions:
    """The best point that the solver finds for each problem."""
    solver.check(problems.tape)
    solutions = Solutions.at(problems, problems.initial, Status.INFEASIBLE)
    possible = np.flatnonzero(~plainly_infeasible(problems))
    if not len(possible):
        return solutions
    found = _multistart(problems.take(possible), solver)
    if solver.is_global:
        found = _challenged(problems.take(possible), found)
    return solutions.with_rows(possible, found)


def plainly_infeasible(problems: Problems) -> Array:
    """Where bounds cross, or a constraint fails that no free variable can mend."""
    at = problems.assess(problems.initial)
    all_fixed = (problems.lower == problems.upper).all(axis=0)
    constant = np.array([not c.has_variables for c in problems.tape.constraints], dtype=bool)
    fails = (at.violations > EXACTLY_FEASIBLE) & (constant[:, None] | all_fixed)
    no_period = (problems.has_role("period") & (problems.upper <= 0)).any(axis=0)
    crossed = (problems.declared_lower > problems.declared_upper).any(axis=0)
    crossed |= (problems.constraint_lower > problems.constraint_upper).any(axis=0)
    return fails.any(axis=0) | crossed | no_period


def best_of_each(owner: Array, score: Array) -> Array:
    """For each owner in turn, the index of its highest score; the first, in a tie."""
    order = np.lexsort((-score, owner))
    return order[np.flatnonzero(np.diff(owner[order], prepend=-1))]


def _challenged(problems: Problems, claimed: Solutions) -> Solutions:
    """Let the bundled IPOPT look for a point that refutes a global solver's claim."""
    if problems.tape.integers or problems.tape.is_opaque:
        return claimed
    found = _multistart(problems, solver_named(None))
    margin = on_objective(BEATEN, found.gain, found.size)
    is_better = has_answer(found.status) & (found.gain > claimed.gain + margin)
    is_conflict = claimed.is_conflict | (is_better & is_proved(claimed.status))
    return found.where(is_better & is_conflict, claimed)._replace(is_conflict=is_conflict)


@np.errstate(all="ignore")
def _multistart(problems: Problems, solver: Solver) -> Solutions:
    owner, first_points = starts.choose(problems)
    if solver.is_global:
        first = np.unique(owner, return_index=True)[1]
        owner, first_points = owner[first], first_points[:, first]
    copies = problems.take(owner)
    found = _checked(copies, _descend(copies, first_points, solver), solver)

    violation = copies.assess(found.points).violation
    merit = found.gain - np.where(has_answer(found.status), _LEANING * violation * found.size, 0.0)
    for status, last_resort in _MERIT_WITHOUT_ANSWER.items():
        merit[found.status == status] = last_resort
    best = found.take(best_of_each(owner, merit))
    best = best._replace(iterations=np.bincount(owner, found.iterations).astype(int))

    # A feasible point better than the solver's answer shows that the solver broke down.
    known = np.maximum(_sure_gain(copies, first_points), _sure_gain(copies, found.points))
    known = known[best_of_each(owner, known)]
    margin = np.where(has_answer(best.status), on_objective(BEATEN, best.gain, best.size), 0.0)
    beaten = (known > best.gain + margin) & (known > -PRACTICALLY_INFINITE)
    beaten &= best.status != Status.UNBOUNDED
    return best.failed_where(beaten)._replace(is_conflict=beaten & is_proved(best.status))


def _checked(copies: Problems, descent: Descent, solver: Solver) -> Solutions:
    """From what the solver says of each start to what its point bears out."""
    status = np.array([_STATUS_OF_STOP[stop] for stop in descent.stops], dtype=int)
    points = edges.snapped(copies, descent.points, solver.tolerance)
    at = copies.assess(points)
    # A global solver's point that fails our own test refutes the solver, not the problem.
    is_spurious = (status == Status.OPTIMAL) & (at.violation > solver.tolerance)
    status[is_spurious] = Status.FAILED
    feasible = (at.violation <= solver.tolerance) & (at.gain > -PRACTICALLY_INFINITE)
    status[has_answer(status) & ~feasible] = Status.LOCALLY_INFEASIBLE
    diverged = (status == Status.UNBOUNDED) & (feasible | solver.is_global)
    diverged |= feasible & (at.gain > PRACTICALLY_INFINITE)
    status[(status == Status.UNBOUNDED) & ~diverged] = Status.FAILED
    points, runs_away = edges.followed_outwards(copies, points, solver.tolerance)
    status[diverged | (runs_away & feasible)] = Status.UNBOUNDED

    found = Solutions.at(copies, points, status)
    reasons = np.where(is_spurious, "its point breaks a constraint", descent.reasons)
    return found._replace(
        gain=np.where(diverged, np.inf, found.gain),
        iterations=descent.iterations,
        reasons=np.where(status == Status.FAILED, reasons, ""),
    )


def _sure_gain(problems: Problems, points: Array) -> Array:
    """What these points gain at the least, and −∞ where they are not feasible."""
    at = problems.assess(points)
    is_whole = (points[problems.tape.integers] % 1 == 0).all(axis=0)
    is_feasible = (at.violation <= EXACTLY_FEASIBLE) & is_whole
    return np.where(is_feasible & np.isfinite(at.size), at.gain - ROUNDING * at.size, -np.inf)


def _descend(copies: Problems, first_points: Array, solver: Solver) -> Descent:
    found = solver.descend(copies, first_points)
    pending, began = np.arange(len(copies)), first_points
    for _ in range(_RESCALINGS):
        subset, ended = copies.take(pending), found.points[:, pending]
        misjudged = scales_at(subset, began).differ(scales_at(subset, ended), _MISJUDGED)
        pending = pending[misjudged & ~is_among(found.stops[pending], Stop.DIVERGED)]
        if not len(pending):
            break
        began = found.points[:, pending]
        again = solver.descend(copies.take(pending), began)
        found.points[:, pending], found.stops[pending] = again.points, again.stops
        found.iterations[pending] += again.iterations
        found.reasons[pending] = again.reasons
    return found
