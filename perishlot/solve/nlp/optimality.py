"""What holds a solution in place: active constraints, their prices, and the curvature left.

All of it is worked out from the point alone, so it means the same for every solver.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np

from perishlot.models.values import Array
from perishlot.solve.bridge.casadi_replay import CASADI, OFF_ZERO, column, symbols
from perishlot.solve.bridge.domains import within_domain
from perishlot.solve.bridge.pieces import pieces_of
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.bridge.scaling import scales_at
from perishlot.solve.bridge.tape import Tape
from perishlot.solve.core import hessian
from perishlot.solve.core.tolerances import ACTIVE, FLAT, NO_SLACK, SADDLE

_DENSE = 600  # variables, up to which dense matrices are formed and the Hessian is tested
_TINY = 1e-300  # stands for a length of 0 in a divisor


class ConstraintReport(NamedTuple):
    """One row of `Result.constraints`."""

    constraint: str
    slack: float
    shadow_price: float
    active: bool


class Examination(NamedTuple):
    """The constraints and the two convexity tests at one point."""

    constraints: list[ConstraintReport]
    hessian: str | None = None
    paper_test: bool | None = None
    is_saddle: bool = False


def examine(problems: Problems, points: Array) -> list[Examination]:
    """At a kink or a step, the test is of the smooth piece on which the point lies."""
    pieces, own = pieces_of(within_domain(problems)), len(problems.tape.constraints)
    examinations = _examined(pieces.problems, pieces.located(points))
    return [each._replace(constraints=each.constraints[:own]) for each in examinations]


@np.errstate(all="ignore")
def saddles(problems: Problems, points: Array) -> Array:
    """Without constraints, a concave gain rules one out for all the problems at once."""
    tape, is_suspect = problems.tape, np.ones(len(problems), dtype=bool)
    if tape.is_large:  # `examine` will show one, and is too slow to be run twice
        return ~is_suspect
    if not (tape.constraints or tape.switches) and (derivatives := _derivatives(tape)):
        size, scale = len(points), scales_at(problems, points).variables.T
        stack = derivatives.map(len(problems))(points + OFF_ZERO, problems.numbers, 0)[2].full()
        stack = stack.T.reshape(-1, size, size) * scale[:, :, None] * scale[:, None, :]
        rising = np.linalg.eigvalsh(np.nan_to_num(stack, posinf=0, neginf=0))
        is_suspect = rising.max(axis=1, initial=0.0) > 0
    rows = np.flatnonzero(is_suspect)
    if len(rows):
        is_suspect[rows] = [
            each.is_saddle for each in examine(problems.take(rows), points[:, rows])
        ]
    return is_suspect


@np.errstate(all="ignore")
def _examined(problems: Problems, points: Array) -> list[Examination]:
    tape, at, scales = problems.tape, problems.assess(points), scales_at(problems, points)
    above, below = at.bodies - problems.constraint_lower, problems.constraint_upper - at.bodies
    at_lower, at_upper = (room <= ACTIVE * at.body_sizes for room in (above, below))
    slack = np.minimum(above, below)
    slack[slack < NO_SLACK * at.body_sizes] = 0.0
    nearest_bound = np.minimum(points - problems.lower, problems.upper - points)
    free = nearest_bound > NO_SLACK * scales.variables
    free &= ~problems.is_integer
    varies = np.array([constraint.has_variables for constraint in tape.constraints], dtype=bool)
    values = problems.declared(points)
    examinations = []
    for i in range(len(problems)):
        active = at_lower[:, i] | at_upper[:, i]
        prices, examination = np.full(len(active), np.nan), Examination([])
        if len(points) > _DENSE and not tape.is_opaque:
            normals = active & varies
            prices = np.where(
                varies,
                tape.sign
                * _sparse_multipliers(problems.take([i]), points[:, i], free[:, i], normals),
                np.nan,
            )
        elif derivatives := _derivatives(tape):
            local = _Local(
                derivatives, points[:, i], problems.numbers[:, i], scales.variables[:, i]
            )
            holding = np.flatnonzero(active & varies)
            prices = local.multipliers(free[:, i], at_lower[:, i] & varies, at_upper[:, i] & varies)
            examination = local.examination(tape, prices, free[:, i], holding, values[:, i])
            prices = np.where(varies, tape.sign * prices + 0.0, np.nan)
        reports = [
            ConstraintReport(c.name, float(slack[k, i]), float(prices[k]), bool(active[k]))
            for k, c in enumerate(tape.constraints)
        ]
        examinations.append(examination._replace(constraints=reports))
    return examinations


class _Local:
    """Derivatives at one point, with each variable in units of its own size."""

    def __init__(self, derivatives: casadi.Function, point: Array, numbers: Array, scale: Array):
        self.scale, self.numbers = scale, numbers
        self._derivatives = lambda prices: [
            part.full()
            for part in derivatives((point + OFF_ZERO).tolist(), numbers.tolist(), prices)
        ]
        gradient, jacobian, plain = self._derivatives(0)
        self.gradient = np.nan_to_num(gradient[:, 0] * scale)
        self.jacobian = np.nan_to_num(jacobian * scale)
        self.plain = plain * np.outer(scale, scale)

    def multipliers(self, free: Array, at_lower: Array, at_upper: Array) -> Array:
        """The gain per unit rise of each constraint's bound, from the KKT conditions."""
        prices = np.zeros(len(self.jacobian))
        rows = np.r_[np.flatnonzero(at_upper), np.flatnonzero(at_lower)]
        if len(rows) and free.any():
            from scipy.optimize import nnls

            signs = np.r_[np.ones(at_upper.sum()), -np.ones(at_lower.sum())]
            normals = self.jacobian[rows][:, free].T * signs
            lengths = np.maximum(np.linalg.norm(normals, axis=0), _TINY)
            weights = nnls(normals / lengths, self.gradient[free])[0]
            np.add.at(prices, rows, signs * weights / lengths)
        return prices

    def examination(
        self, tape: Tape, prices: Array, free: Array, holding: Array, values: Array
    ) -> Examination:
        lagrangian = self.plain
        if len(holding):
            lagrangian = self._derivatives(prices.tolist())[2] * np.outer(self.scale, self.scale)
        if not np.isfinite(lagrangian).all():
            return Examination([])
        directions = _null_space(self.jacobian[holding][:, free])
        reduced = directions.T @ lagrangian[np.ix_(free, free)] @ directions
        reduced[abs(reduced) < FLAT * abs(lagrangian[np.ix_(free, free)]).max(initial=0.0)] = 0.0
        # With no direction left, the test holds trivially.
        continuous = [i for i, variable in enumerate(tape.variables) if not variable.integer]
        tested = reduced if len(holding) else self.plain[np.ix_(continuous, continuous)]
        kind = hessian.definiteness(tape.sign * tested[None])[0] if tested.size else None
        kind = kind or ("concave" if tape.sign > 0 else "convex")
        rising = np.linalg.eigvalsh(reduced).max(initial=0.0)
        is_saddle = rising > SADDLE * max(
            abs(lagrangian).max(initial=0.0), abs(self.gradient).max()
        )
        return Examination([], kind, self._paper_test(tape, values), bool(is_saddle))

    def _paper_test(self, tape: Tape, values: Array) -> bool | None:
        if len(tape.policies) != 1:
            return None
        [policy] = map(list, tape.policies)
        price, period = values[policy] / self.scale[policy]
        if line := tape.variables[tape.policies[0].price].line:
            price *= -self.numbers[line[1]]  # B
        return bool(
            hessian.paper_test(self.plain[np.ix_(policy, policy)][None], price, period, 1)[0]
        )


def _sparse_multipliers(problem: Problems, point: Array, free: Array, active: Array) -> Array:
    """By least squares on the KKT conditions."""
    from scipy.sparse.linalg import lsmr

    tape, prices, x = problem.tape, np.zeros(len(active)), symbols("x", len(point))
    values = tape.replay(x, problem.numbers[:, 0].tolist(), CASADI)
    rows = column(
        [
            tape.sign * values[tape.objective],
            *(values[tape.constraints[k].body] for k in np.flatnonzero(active)),
        ]
    )
    jacobian = casadi.Function("jacobian", [column(x)], [casadi.jacobian(rows, column(x))])
    matrix = jacobian(point + OFF_ZERO).sparse().tocsr()[:, free]
    if active.any() and free.any():
        prices[active] = lsmr(
            matrix[1:].T, matrix[:1].toarray().ravel(), atol=0, btol=0, maxiter=10 * len(point)
        )[0]
    return prices


def _null_space(normals: Array) -> Array:
    if not normals.size:
        return np.eye(normals.shape[1])
    lengths = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), _TINY)
    _, strengths, directions = np.linalg.svd(normals / lengths)
    return directions[np.count_nonzero(strengths > FLAT) :].T


@lru_cache(maxsize=32)
def _derivatives(tape: Tape) -> casadi.Function | None:
    """The gain's gradient, the constraints' Jacobian and the Lagrangian's Hessian."""
    point, numbers = symbols("x", len(tape.variables)), symbols("number", tape.number_count)
    prices = symbols("price", len(tape.constraints))
    if tape.is_opaque:
        return None  # only an outside solver can take such a model
    values = tape.replay(point, numbers, CASADI)
    x, gain = column(point), casadi.SX(tape.sign * values[tape.objective])
    bodies = [values[constraint.body] for constraint in tape.constraints]
    lagrangian = gain - sum(price * body for price, body in zip(prices, bodies, strict=True))
    return casadi.Function(
        "derivatives",
        [x, column(numbers), column(prices)],
        [
            casadi.gradient(gain, x),
            casadi.jacobian(column(bodies), x),
            casadi.hessian(lagrangian, x)[0],
        ],
    )
