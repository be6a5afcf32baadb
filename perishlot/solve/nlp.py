"""The NLP method: several starts, a solver, and a check of every point that comes back."""

from typing import NamedTuple

import numpy as np

from perishlot.models.errors import InputError
from perishlot.models.values import PRACTICALLY_INFINITE, PRACTICALLY_ZERO, Array
from perishlot.solve import starts
from perishlot.solve.problem import Problems
from perishlot.solve.rows import Rows, Status, best_of_each
from perishlot.solve.scaling import scales_at
from perishlot.solve.solvers import Descent, Solver, solver_named
from perishlot.solve.tolerances import ROUNDING, on_objective

_RESCALINGS = 4
_NEAR_A_BOUND = 1e-3
_ROUNDING = 1e-12
_BEATEN = 1e-6


class Solutions(NamedTuple):
    rows: Rows
    points: Array
    iterations: Array
    reasons: Array  # the solver's own words, where it failed
    is_conflict: Array  # a feasible point refutes what the solver claimed to have proved


def solve(problems: Problems, solver: Solver) -> Solutions:
    """The best point that the solver finds for each instance."""
    solver.check(problems.tape)
    count = len(problems)
    points, _, iterations, reasons = Descent.blank(problems.initial)
    solutions = Solutions(
        Rows.blank(count, Status.INFEASIBLE), points, iterations, reasons, np.zeros(count, bool)
    )
    possible = np.flatnonzero(~plainly_infeasible(problems))
    if len(possible):
        found = _multistart(problems.take(possible), solver)
        if solver.is_global:
            found = _challenged(problems.take(possible), found)
        solutions.rows.put(possible, found.rows)
        for column, values in zip(solutions[1:], found[1:], strict=True):
            column[..., possible] = values
    return solutions


def _challenged(problems: Problems, claimed: Solutions) -> Solutions:
    """Let the bundled IPOPT look for a point that refutes a global solver's claim."""
    witness = solver_named(None)
    try:
        witness.check(problems.tape)
    except InputError:
        return claimed
    found, rows = _multistart(problems, witness), claimed.rows
    margin = on_objective(_BEATEN, found.rows.gain, found.rows.size)
    is_better = found.rows.answered & (found.rows.gain > rows.gain + margin)
    is_proof = np.isin(rows.status, (Status.OPTIMAL, Status.INFEASIBLE))
    is_conflict = claimed.is_conflict | (is_better & is_proof)
    is_better &= is_conflict
    return claimed._replace(
        rows=found.rows.where(is_better, rows),
        points=np.where(is_better, found.points, claimed.points),
        is_conflict=is_conflict,
    )


def plainly_infeasible(problems: Problems) -> Array:
    """Where bounds cross, or a constraint fails that no free variable can mend."""
    at = problems.assess(problems.initial)
    all_fixed = (problems.lower == problems.upper).all(axis=0)
    constant = np.array([not c.has_variables for c in problems.tape.constraints], dtype=bool)
    fails = (at.violations > _ROUNDING) & (constant[:, None] | all_fixed)
    no_period = (problems.has_role("period") & (problems.upper <= 0)).any(axis=0)
    crossed = (problems.declared_lower > problems.declared_upper).any(axis=0)
    crossed |= (problems.constraint_lower > problems.constraint_upper).any(axis=0)
    return fails.any(axis=0) | crossed | no_period


def policy_rows(problems: Problems, points: Array, status: Array) -> Rows:
    """The first product's policy and the objective at these points."""
    tape, at, rows = problems.tape, problems.assess(points), Rows.blank(len(problems))
    rows.status[:], rows.size[:] = status, at.size
    rows.gain[:] = np.where(abs(at.gain) < PRACTICALLY_ZERO, 0.0, at.gain)
    for price, period in tape.policies[:1]:
        rows.price[:], rows.period[:] = problems.declared(points)[[price, period]]
        if tape.variables[price].role == "demand":
            rows.demand[:] = points[price]
        elif "demand" in (steps := dict(tape.expressions)):
            rows.demand[:] = problems.replay(points)[steps["demand"]]
    return rows


@np.errstate(all="ignore")
def _multistart(problems: Problems, solver: Solver) -> Solutions:
    owner, first_points = starts.choose(problems)
    if solver.is_global:
        first = np.unique(owner, return_index=True)[1]
        owner, first_points = owner[first], first_points[:, first]
    copies = problems.take(owner)
    points, status, iterations, reasons = _descend(copies, first_points, solver)
    points = _snapped(copies, points, solver.tolerance)

    at = copies.assess(points)
    # A global solver's point that fails our own test refutes the solver, not the problem.
    is_spurious = (status == Status.OPTIMAL) & (at.violation > solver.tolerance)
    status[is_spurious], reasons[is_spurious] = Status.FAILED, "its point breaks a constraint"
    feasible = (at.violation <= solver.tolerance) & (at.gain > -PRACTICALLY_INFINITE)
    status = np.where(
        (status <= Status.LOCALLY_OPTIMAL) & ~feasible, Status.LOCALLY_INFEASIBLE, status
    )
    diverged = (status == Status.UNBOUNDED) & (feasible | solver.is_global)
    diverged |= feasible & (at.gain > PRACTICALLY_INFINITE)
    status[(status == Status.UNBOUNDED) & ~diverged] = Status.FAILED
    points, runs_away = _followed_outwards(copies, points, solver.tolerance)
    status = np.where(diverged | (runs_away & feasible), Status.UNBOUNDED, status)

    rows = policy_rows(copies, points, status)
    rows.gain[diverged] = np.inf
    rows.gain[status > Status.UNBOUNDED] = -np.inf
    # Among starts without an answer, a verdict of infeasible says more than a breakdown.
    no_answer = -1e300 * status
    # What a point gains by leaning on the tolerance must not make it win.
    merit = rows.gain - np.where(rows.answered, 100 * at.violation * at.size, 0.0)
    best = best_of_each(owner, np.where(status > Status.UNBOUNDED, no_answer, merit))
    rows = rows.take(best)
    # A feasible point better than the solver's verdict shows that the solver broke down.
    known = np.maximum(_sure_gain(copies, first_points), _sure_gain(copies, points))
    known = known[best_of_each(owner, known)]
    margin = np.where(rows.answered, on_objective(_BEATEN, rows.gain, rows.size), 0.0)
    beaten = (known > rows.gain + margin) & (known > -PRACTICALLY_INFINITE)
    beaten &= rows.status != Status.UNBOUNDED
    is_conflict = beaten & np.isin(rows.status, (Status.OPTIMAL, Status.INFEASIBLE))
    rows = rows.where(~beaten, Rows.blank(len(problems), Status.FAILED))
    reasons = np.where(rows.status == Status.FAILED, reasons[best], "")
    iterations = np.bincount(owner, iterations).astype(int)
    return Solutions(rows, points[:, best], iterations, reasons, is_conflict)


def _sure_gain(problems: Problems, points: Array) -> Array:
    """What these points gain at the least, and −∞ where they are not feasible."""
    at = problems.assess(points)
    whole = points[[variable.integer for variable in problems.tape.variables]]
    is_feasible = (at.violation <= _ROUNDING) & (whole % 1 == 0).all(axis=0)
    return np.where(is_feasible & np.isfinite(at.size), at.gain - ROUNDING * at.size, -np.inf)


def _descend(copies: Problems, first_points: Array, solver: Solver) -> Descent:
    """Solve, and again wherever the scales of the start proved wrong for the answer."""
    found = solver.descend(copies, first_points)
    pending, began = np.arange(len(copies)), first_points
    for _ in range(_RESCALINGS):
        subset, ended = copies.take(pending), found.points[:, pending]
        misjudged = scales_at(subset, began).differ(scales_at(subset, ended), factor=10)
        pending = pending[misjudged & (found.status[pending] != Status.UNBOUNDED)]
        if not len(pending):
            break
        began = found.points[:, pending]
        again = solver.descend(copies.take(pending), began)
        found.points[:, pending], found.status[pending] = again.points, again.status
        found.iterations[pending] += again.iterations
        found.reasons[pending] = again.reasons
    return found


@np.errstate(all="ignore")
def _snapped(copies: Problems, points: Array, tolerance: float) -> Array:
    """An interior-point method stops just short of a bound. Step onto it if that is no worse."""
    for i, variable in enumerate(copies.tape.variables):
        for bound in (copies.lower[i], copies.upper[i]):
            yardstick = copies.upper[i] if variable.role == "demand" else abs(points[i])
            yardstick = np.maximum(yardstick, 1.0 if variable.role == "other" else 0.0)
            near = abs(points[i] - bound) <= _NEAR_A_BOUND * yardstick
            if near.any():
                trial = points.copy()
                trial[i] = np.where(near, bound, points[i])
                allowed = np.maximum(copies.assess(points).violation, tolerance * 1e-3)
                no_worse = copies.improvement(points, trial) >= 0
                points = np.where(
                    no_worse & (copies.assess(trial).violation <= allowed), trial, points
                )
    return points


@np.errstate(all="ignore")
def _followed_outwards(copies: Problems, points: Array, tolerance: float) -> tuple[Array, Array]:
    """Where a price or period has no bound, see whether the gain keeps rising that way."""
    runs_away = np.zeros(len(copies), dtype=bool)
    low, high = copies.search_box()
    for i in np.flatnonzero(copies.has_role("price", "period")):
        for edge, bound, outwards in ((low, copies.lower, 1e-3), (high, copies.upper, 1e3)):
            is_open = edge[i] != bound[i]
            if not is_open.any():
                continue
            inner, far, farther = points.copy(), points.copy(), points.copy()
            inner[i], far[i], farther[i] = points[i] / outwards, edge[i], edge[i] * outwards**4
            rises = (copies.improvement(points, farther) > 0) & (
                copies.improvement(far, farther) > 0
            )
            rises &= is_open & (copies.assess(farther).violation <= tolerance)
            # A constraint can bend the way out, so that only the solver can follow it.
            pressed = abs(np.log10(points[i] / edge[i])) < 1
            pressed &= is_open & (copies.improvement(inner, points) > 0)
            runs_away |= rises | pressed
            points = np.where(rises, farther, points)
    return points, runs_away
