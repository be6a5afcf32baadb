"""The cross-check's rule: when two methods' answers to one problem are the same."""

from typing import NamedTuple, Protocol

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.core.status import Status, has_answer, is_infeasible
from perishlot.solve.core.tolerances import (
    AGREEMENT,
    NEVER_AGREES,
    OBJECTIVE_SHARE,
    ROUNDING,
    SAME_POLICY,
)


class Answers(Protocol):
    """One method's answers to many problems. `decisions` has a row for each decision."""

    @property
    def status(self) -> Array: ...
    @property
    def gain(self) -> Array: ...
    @property
    def size(self) -> Array: ...
    @property
    def decisions(self) -> Array: ...


class Agreement(NamedTuple):
    """For each problem. One that neither agrees nor is unclear is a disagreement."""

    gap: Array  # relative to the size of the objective's terms
    agree: Array
    is_unclear: Array  # rounding is so coarse that it could explain a real difference


@np.errstate(all="ignore")
def agreement(first: Answers, second: Answers) -> Agreement:
    both = has_answer(first.status) & has_answer(second.status)
    size, objective = np.fmax(first.size, second.size), np.fmin(abs(first.gain), abs(second.gain))
    difference, rounding = abs(first.gain - second.gain), ROUNDING * size
    gap = np.where(both, np.where(difference == 0, 0.0, difference / size), np.nan)
    is_small = difference <= OBJECTIVE_SHARE * objective
    is_resolved = is_small & (rounding <= NEVER_AGREES * objective)
    is_same = np.isclose(first.decisions, second.decisions, SAME_POLICY, 0).all(axis=0)
    agree = (gap <= AGREEMENT) & (is_resolved | is_same | (difference == 0))
    is_unclear = (gap <= AGREEMENT) & ~agree & (is_small | (difference <= rounding))
    both_unbounded = (first.status == Status.UNBOUNDED) & (second.status == Status.UNBOUNDED)
    both_infeasible = is_infeasible(first.status) & is_infeasible(second.status)
    return Agreement(gap, agree | both_unbounded | both_infeasible, is_unclear)
