"""Move a solver's point to where it meets every constraint exactly.

A solver leaves violations of 1e-9 or so. Times a large factor, that is a gain which no feasible
point has. Newton's method on the broken constraints takes the shortest step that mends them, and
aims a few last digits inside each inequality, so that the point is still inside as floats.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.certify.arithmetic import PRECISE, Number
from perishlot.solve.certify.exact_model import Requirement
from perishlot.solve.certify.formula import Value

Point = dict[str, Number]
Bounds = Mapping[str, tuple[float, float]]

_MARGIN = 2.0**-51  # of each variable: how far inside an inequality a step aims
_ON_THE_SURFACE = 1e-30  # of each variable: an equality this near is met
_MOST_STEPS = 150  # at a double root, each step only halves the distance
_PATIENCE = 4  # steps that bring the point no nearer
_DENSE = 4_000_000  # entries of a Jacobian


class Restored(NamedTuple):
    """A point, and by how much it breaks each constraint that it still breaks."""

    point: Point
    broken: dict[str, float]


def violations(requirements: tuple[Requirement, ...], point: Point) -> dict[str, float]:
    """By name. A constraint that is undefined at the point is infinitely far off."""
    values = ((each, each.excess.at(point)) for each in requirements)
    return {each.name: _size(x) for each, x in values if _is_broken(each, x)}


def restore_feasibility(
    requirements: tuple[Requirement, ...], point: Point, movable: Bounds
) -> Restored:
    """Only the variables in `movable` move, and they stay within their bounds."""
    if not (found := _by_newton(requirements, point, movable, _MARGIN)).broken:
        return found
    # Two inequalities may leave no room between them, as x <= y and y <= x.
    if not (found := _by_newton(requirements, point, movable, 0.0)).broken:
        return found
    # Nothing more can move. What is left may be the rounding of 0.1·n <= 0.3 at n = 3.
    for each in (point, found.point):
        if all(_is_met_but_for_rounding(requirement, each) for requirement in requirements):
            return Restored(each, {})
    return Restored(point, violations(requirements, point))


def _is_broken(requirement: Requirement, excess: Value | None) -> bool:
    return excess is None or excess.number > 0 or (requirement.is_equality and excess.number < 0)


def _size(excess: Value | None) -> float:
    return math.inf if excess is None else abs(float(excess.number))


def _is_met_but_for_rounding(requirement: Requirement, point: Point) -> bool:
    excess = requirement.excess.at(point)
    if excess is None:
        return False
    is_met = not _is_broken(requirement, excess)
    return is_met or _size(excess) <= excess.from_last_digits()


def _by_newton(
    requirements: tuple[Requirement, ...], point: Point, movable: Bounds, margin: float
) -> Restored:
    in_floats = margin > 0 and not any(each.is_equality for each in requirements)
    names, point, held = list(movable), dict(point), set[int]()
    nearest, patience = math.inf, _PATIENCE
    for _ in range(_MOST_STEPS):
        values = [each.excess.at(point) for each in requirements]
        broken = [i for i, each in enumerate(requirements) if _is_broken(each, values[i])]
        if not broken:
            return Restored(point, {})
        held.update(broken)
        rows = sorted(held)
        excesses = [x for i in rows if (x := values[i]) is not None]
        if len(excesses) < len(rows) or not names:
            break
        scales = np.array([abs(float(point[name])) or _width(*movable[name]) for name in names])
        slopes = _jacobian(excesses, names, scales)
        reach = np.ravel(abs(slopes).sum(axis=1))
        with np.errstate(all="ignore"):
            distances = np.array([float(x.number) for x in excesses]) / reach
        is_broken = np.isin(rows, broken)
        if not np.isfinite(distances[is_broken]).all():
            break
        is_exact = np.array([requirements[i].is_equality or not margin for i in rows])
        if (is_exact & (abs(distances) <= _ON_THE_SURFACE))[is_broken].all():
            return Restored(point, {})
        distance = abs(distances[is_broken]).max()
        nearest, patience = min(nearest, distance), patience - (distance > 0.9 * nearest)
        if not patience:
            break
        # One that has been broken, and is now met, stays as it is.
        wanted = np.where(is_broken, -distances - margin * ~is_exact, 0.0)
        normals = slopes.multiply(1 / np.where(reach > 0, reach, 1.0)[:, None]).tocsc()
        room = np.array([[end - point[name] for end in movable[name]] for name in names], float)
        for name, step in zip(names, _shortest_step(normals, wanted, room) * scales, strict=True):
            if step:
                moved = PRECISE.mpf(point[name]) + step
                low, high = movable[name]
                point[name] = min(max(float(moved) if in_floats else moved, low), high)
    return Restored(point, {requirements[i].name: _size(values[i]) for i in broken})


def _width(low: float, high: float) -> float:
    """The scale of a variable that is 0."""
    return min(high - low, 1.0)


def _jacobian(excesses: list[Value], names: list[str], scales: Array) -> Any:
    """Sparse, and with each variable in units of its own size."""
    from scipy.sparse import coo_array

    columns = {name: k for k, name in enumerate(names)}
    entries = [
        (slope * scales[columns[name]], i, columns[name])
        for i, excess in enumerate(excesses)
        for name, slope in excess.gradient().items()
        if name in columns and math.isfinite(slope)
    ]
    slopes, rows, positions = np.array(entries).reshape(-1, 3).T
    where = rows.astype(int), positions.astype(int)
    return coo_array((slopes, where), shape=(len(excesses), len(names)))


def _shortest_step(normals: Any, wanted: Array, room: Array) -> Array:
    """A variable that lies on a bound, and would cross it, is left where it is."""
    from scipy.sparse.linalg import lsmr

    is_free, step = np.ones(len(room), dtype=bool), np.zeros(len(room))
    while is_free.any():
        matrix = normals[:, np.flatnonzero(is_free)]
        if math.prod(matrix.shape) <= _DENSE:
            step[is_free] = np.linalg.lstsq(matrix.toarray(), wanted)[0]
        else:
            step[is_free] = lsmr(matrix, wanted, atol=0, btol=0, maxiter=10 * len(wanted))[0]
        is_blocked = ((step < 0) & (room[:, 0] == 0)) | ((step > 0) & (room[:, 1] == 0))
        if not is_blocked.any():
            break
        step[is_blocked], is_free = 0.0, is_free & ~is_blocked
    return step
