"""The box over which a prover searches.

Only a point that is feasible and about as good as the best known can matter. Interval arithmetic
turns that into bounds, which lose nothing. Where a side is still open, or a positive variable can
still reach 0, we choose an end; a proof then holds only up to it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.bridge.intervals import enclosures, narrowed
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core.status import has_answer
from perishlot.solve.core.tolerances import EXACTLY_FEASIBLE
from perishlot.solve.nlp.solutions import Solutions

REACH = 1e6  # the factor between the best known point and an end that we choose
_BLIND_REACH = 1e9  # with no feasible point to go by
_LEAST_REACH = 10
_SLACK = 1e-3  # of the known gain, so that the prover has to find that point for itself
_ROOM = 1e-3  # of each narrowed bound
_LARGEST_VALUE = 1e150  # of any step: its square must not overflow
_LARGEST_WHOLE = 1e9  # the prover counts in 32 bits
_DECADES_BEYOND = 25
_NEAR_AN_END = 3  # a factor


class Box(NamedTuple):
    """Bounds on the coordinates of the search, and which of them we chose."""

    lower: Array
    upper: Array
    is_lower_chosen: Array
    is_upper_chosen: Array

    def chosen_ends_at(self, point: Array) -> list[int]:
        """The variables that lie near an end that we chose, or past it."""
        low = np.where(self.lower > 0, self.lower * _NEAR_AN_END, self.lower / _NEAR_AN_END)
        is_near = self.is_lower_chosen & (point < low)
        is_near |= self.is_upper_chosen & (point > self.upper / _NEAR_AN_END)
        return np.flatnonzero(is_near).tolist()


def needed_bounds(problems: Problems, known: Solutions) -> tuple[Array, Array, Array]:
    """Bounds that lose nothing, and where they prove that no point is feasible."""
    at_least = np.where(has_answer(known.status), known.gain - _SLACK * known.size, -np.inf)
    lower, upper, is_empty = narrowed(problems, at_least)
    # The prover does not round outwards, and would lose a feasible point in a corner of the box.
    room = _ROOM * ~np.isin(np.arange(len(lower)), problems.tape.integers)[:, None]
    with np.errstate(invalid="ignore"):
        is_fixed = upper - lower <= EXACTLY_FEASIBLE * abs(upper + lower)  # by an equality
        is_fixed &= np.isfinite(lower + upper)
        lower, upper = (np.where(is_fixed, (lower + upper) / 2, end) for end in (lower, upper))
        room = room * ~is_fixed
        lower = np.fmax(np.fmin(lower, lower - room * abs(lower)), problems.lower)
        upper = np.fmin(np.fmax(upper, upper + room * abs(upper)), problems.upper)
    return lower, upper, is_empty


@np.errstate(all="ignore")
def around(problem: Problems, lower: Array, upper: Array, known: Solutions, reach: float) -> Box:
    """Close the open sides. The box shrinks until nothing in it overflows."""
    reach *= 1 if has_answer(known.status[0]) else _BLIND_REACH / REACH
    centre = np.clip(np.nan_to_num(known.points), lower, upper)
    while True:
        box = _closed(problem, lower, upper, centre, reach, _vanishing(problem, lower, upper))
        ranges = enclosures(problem, box.lower, box.upper)
        steps = zip(problem.tape.steps, ranges, strict=True)
        largest = (np.max(each.high) for step, each in steps if step.operation in ("exp", "cosh"))
        if reach <= _LEAST_REACH or max(largest, default=0) < _LARGEST_VALUE:
            return box
        reach = max(reach / 10, _LEAST_REACH)


def _vanishing(problem: Problems, lower: Array, upper: Array) -> Array:
    """The variables that can be 0, though the model divides by them whatever its conditions say."""
    steps, found = problem.tape.steps, np.zeros(lower.shape, dtype=bool)
    ranges = enclosures(problem, lower, upper)
    pending = [
        step.operands[step.operation == "divide"]
        for step in (steps[i] for i in problem.tape.unconditional_steps)
        if step.operation in ("divide", "log", "log10")
        or (step.operation == "power" and np.any(ranges[step.operands[1]].low < 0))
    ]
    while pending:
        step = steps[pending.pop()]
        if step.operation == "variable":
            found[step.detail] = True
        elif step.operation in ("multiply", "power", "divide", "sqrt", "negate"):
            pending += step.operands if step.operation == "multiply" else step.operands[:1]
    return found


def _closed(
    problem: Problems, lower: Array, upper: Array, centre: Array, reach: float, vanishing: Array
) -> Box:
    is_whole = np.isin(np.arange(len(lower)), problem.tape.integers)[:, None]
    scale = np.where(centre != 0, abs(centre), np.where((upper > 0) & (upper < 1), upper, 1.0))
    far = np.where(problem.has_role("other") & ~vanishing, np.maximum(scale, 1.0), scale) * reach
    far = np.where(is_whole, np.maximum(np.minimum(far, _LARGEST_WHOLE), 10 * scale).round(), far)
    # A bound of the user's own stands, however far out it is.
    high = np.where(problem.upper == np.inf, np.minimum(upper, far), upper)
    low = np.where(problem.lower == -np.inf, np.maximum(lower, -far), lower)
    needs_floor = vanishing & (problem.lower == 0) & ~is_whole & (high > 0)
    low = np.where(needs_floor, np.maximum(low, np.minimum(scale, high) / reach), low)
    return Box(low, high, low > lower, high < upper)


@np.errstate(all="ignore")
def points_beyond(box: Box, point: Array) -> Array:
    """The point with one variable moved past an end that we chose, a decade at a time."""
    points, decades = [point], 10.0 ** np.arange(1, _DECADES_BEYOND)
    for ends, is_chosen, side in (
        (box.lower, box.is_lower_chosen, -1),
        (box.upper, box.is_upper_chosen, 1),
    ):
        for i in np.flatnonzero(is_chosen):
            points.append(np.repeat(point, len(decades), axis=1))
            points[-1][i] = ends[i] * decades ** (side * np.sign(ends[i]))
    return np.hstack(points)


def counting_on(problem: Problems, box: Box, point: Array) -> list[int]:
    """The whole variables that are past counting on an open side, and still gain that way."""
    found = []
    for i in problem.tape.integers:
        is_open = (box.is_upper_chosen if point[i, 0] > 0 else box.is_lower_chosen)[i, 0]
        if is_open and abs(point[i, 0]) > _LARGEST_WHOLE:
            farther = point.copy()
            farther[i] *= 2
            is_feasible = problem.assess(farther).violation[0] <= EXACTLY_FEASIBLE
            found += [int(i)] * bool(is_feasible and problem.improvement(point, farther)[0] > 0)
    return found


def chosen_ends(problem: Problems, box: Box) -> Iterator[str]:
    """In words, such as "period <= 2e+05"."""
    for i, variable in enumerate(problem.tape.variables):
        name = (
            variable.name.removesuffix("price") + "demand"
            if variable.role == "demand"
            else variable.name
        )
        if box.is_lower_chosen[i, 0]:
            yield f"{name} >= {box.lower[i, 0]:.2g}"
        if box.is_upper_chosen[i, 0]:
            yield f"{name} <= {box.upper[i, 0]:.2g}"
