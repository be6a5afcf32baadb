"""One method's answers to many problems, as arrays."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.tolerances import AGREEMENT, OBJECTIVE_SHARE, ROUNDING, SAME_POLICY


class Status(IntEnum):
    OPTIMAL = 0
    LOCALLY_OPTIMAL = 1
    UNBOUNDED = 2
    INFEASIBLE = 3
    LOCALLY_INFEASIBLE = 4
    FAILED = 5
    INVALID = 6
    PRUNED = 7  # not solved, because its bound cannot beat the best row
    SKIPPED = 8  # not solved, though it might


STATUS_NAMES = np.array([status.name.lower() for status in Status], dtype=object)


class Rows(NamedTuple):
    """`gain` is the objective, signed so that more is better: its limit in an unbounded row,
    and −∞ in a row without an answer. `size` is the sum of its terms' sizes."""

    status: Array
    price: Array
    period: Array
    demand: Array
    gain: Array
    size: Array

    @classmethod
    def blank(cls, count: int, status: Status = Status.SKIPPED) -> "Rows":
        price, period, demand, size = np.full((4, count), np.nan)
        return cls(np.full(count, status), price, period, demand, np.full(count, -np.inf), size)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @property
    def answered(self) -> Array:
        return self.status <= Status.LOCALLY_OPTIMAL

    def take(self, index: Any) -> "Rows":
        return Rows(*(column[index] for column in self))

    def put(self, index: Any, rows: "Rows") -> None:
        for column, values in zip(self, rows, strict=True):
            column[index] = values

    def where(self, keep: Array, otherwise: "Rows") -> "Rows":
        return Rows(*(np.where(keep, a, b) for a, b in zip(self, otherwise, strict=True)))


class Comparison(NamedTuple):
    """Two methods, row by row. A row that neither agrees nor is unclear is a disagreement."""

    gap: Array  # relative to the size of the objective's terms
    agree: Array
    is_unclear: Array  # rounding is so coarse that it could explain a real difference


@np.errstate(all="ignore")
def compare(closed: Rows, nlp: Rows) -> Comparison:
    both, size = closed.answered & nlp.answered, np.fmax(closed.size, nlp.size)
    difference, objective = abs(closed.gain - nlp.gain), np.fmin(abs(closed.gain), abs(nlp.gain))
    gap = np.where(both, np.where(difference == 0, 0.0, difference / size), np.nan)
    is_small, rounding = difference <= OBJECTIVE_SHARE * objective, ROUNDING * size
    same = np.isclose([closed.price, closed.period], [nlp.price, nlp.period], SAME_POLICY, 0)
    is_resolved = is_small & (rounding <= 10 * OBJECTIVE_SHARE * objective)
    agree = (gap <= AGREEMENT) & (is_resolved | same.all(axis=0) | (difference == 0))
    is_unclear = both & ~agree & (is_small | (difference <= rounding)) & (gap <= AGREEMENT)
    both_unbounded = (closed.status == Status.UNBOUNDED) & (nlp.status == Status.UNBOUNDED)
    both_infeasible = is_infeasible(closed.status) & is_infeasible(nlp.status)
    return Comparison(gap, agree | both_unbounded | both_infeasible, is_unclear)


def is_infeasible(status: Array) -> Array:
    return (status == Status.INFEASIBLE) | (status == Status.LOCALLY_INFEASIBLE)


def best_of_each(owner: Array, score: Array) -> Array:
    """For each owner in turn, the index of its highest score; the first, in a tie."""
    order = np.lexsort((-score, owner))
    return order[np.flatnonzero(np.diff(owner[order], prepend=-1))]
