"""The NLP method: several starts, a solver, and a check of every point that comes back."""

from typing import NamedTuple

import numpy as np

from perishlot.models.values import PRACTICALLY_INFINITE, PRACTICALLY_ZERO, Array
from perishlot.solve import starts
from perishlot.solve.problem import Problems
from perishlot.solve.rows import Rows, Status, best_of_each
from perishlot.solve.scaling import scales_at
from perishlot.solve.solvers import Descent, Solver

_RESCALINGS = 4
_NEAR_A_BOUND = 1e-3
_ROUNDING = 1e-12


class Solutions(NamedTuple):
    rows: Rows
    points: Array
    iterations: Array


def solve(problems: Problems, solver: Solver) -> Solutions:
    """The best point that the solver finds for each instance."""
    solver.check(problems.tape)
    count = len(problems)
    solutions = Solutions(
        Rows.blank(count, Status.INFEASIBLE), problems.initial.copy(), np.zeros(count, dtype=int)
    )
    possible = np.flatnonzero(~plainly_infeasible(problems))
    if len(possible):
        found = _multistart(problems.take(possible), solver)
        solutions.rows.put(possible, found.rows)
        solutions.points[:, possible] = found.points
        solutions.iterations[possible] = found.iterations
    return solutions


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
    points, status, iterations = _descend(copies, first_points, solver)
    points = _snapped(copies, points, solver.tolerance)

    at = copies.assess(points)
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
    seen = [copies.assess(p) for p in (first_points, points)]
    known = np.max([np.where(s.violation <= _ROUNDING, s.gain, -np.inf) for s in seen], axis=0)
    known = known[best_of_each(owner, known)]
    margin = 1e-6 * np.where(rows.answered, rows.size, 0.0)
    beaten = (known > rows.gain + margin) & (known > -PRACTICALLY_INFINITE)
    beaten &= rows.status != Status.UNBOUNDED
    rows = rows.where(~beaten, Rows.blank(len(problems), Status.FAILED))
    return Solutions(rows, points[:, best], np.bincount(owner, iterations).astype(int))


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
