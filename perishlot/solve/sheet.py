"""What is known so far about each Q̄, from both methods."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.rows import Rows, Status, compare
from perishlot.solve.tolerances import AGREEMENT, on_objective

_MEETS_BOUND = 1e-9


class Sheet(NamedTuple):
    q_bar: Array
    closed: Rows
    nlp: Rows
    bound: Array  # no policy for this Q̄ gains more; +∞ if nothing is known
    settled: Array  # the closed form's answer stands, constraints and all

    def take(self, index: Any) -> "Sheet":
        return Sheet(
            self.q_bar[index],
            self.closed.take(index),
            self.nlp.take(index),
            self.bound[index],
            self.settled[index],
        )

    @staticmethod
    def joined(parts: Sequence["Sheet"]) -> "Sheet":
        """One sheet in order of Q̄. Where a Q̄ repeats, its first row counts."""
        q_bar, closed, nlp, bound, settled = zip(*parts, strict=True)
        whole = Sheet(
            np.concatenate(q_bar),
            Rows.joined(closed),
            Rows.joined(nlp),
            np.concatenate(bound),
            np.concatenate(settled),
        )
        return whole.take(np.unique(whole.q_bar, return_index=True)[1])

    @property
    def tried(self) -> Array:
        return self.nlp.status != Status.SKIPPED

    @property
    def is_open(self) -> Array:
        """Rows that only the NLP can answer."""
        return ~self.settled & (self.bound > -np.inf)

    @np.errstate(invalid="ignore")
    def refuted(self) -> Array:
        """Rows in which the NLP did better than the closed form says is possible."""
        claim = np.where(self.settled, self.closed.gain, self.bound)
        size = np.fmax(self.closed.size, self.nlp.size)
        better = self.nlp.gain - claim > on_objective(AGREEMENT, claim, size)
        return better & (self.closed.status != Status.UNBOUNDED)

    @np.errstate(invalid="ignore")
    def answers(self) -> Rows:
        """Each row's answer, from whichever method has it."""
        refuted = self.refuted()
        rows = self.closed.where(self.settled & ~refuted, self.nlp)
        meets_bound = self.bound - rows.gain <= on_objective(_MEETS_BOUND, rows.gain, rows.size)
        rows.status[rows.answered & meets_bound & self.closed.answered & ~refuted] = Status.OPTIMAL
        unsolved = rows.status == Status.SKIPPED
        if not refuted.any():
            rows.status[unsolved & (self.bound <= rows.gain.max())] = Status.PRUNED
        rows.status[unsolved & (self.bound == -np.inf)] = Status.INFEASIBLE
        return rows

    def agreement(self, *, is_constrained: bool = False) -> tuple[Array, Array]:
        """Each row's gap, and True, False or None for whether the methods agree.

        Where a constraint binds they solve different problems, so the gap is no disagreement.
        Nor is a solver that broke down, or a poorer local optimum that constraints have made.
        """
        gap, agree, is_unclear = compare(self.closed, self.nlp)
        refuted = self.refuted()
        judged = self.tried & (self.settled | refuted | (self.closed.status == Status.FAILED))
        judged &= ~is_unclear & (self.nlp.status != Status.FAILED)
        is_local = np.isin(self.nlp.status, (Status.LOCALLY_OPTIMAL, Status.LOCALLY_INFEASIBLE))
        judged &= ~(is_constrained & is_local & self.closed.answered & ~agree & ~refuted)
        return gap, np.where(judged, agree & ~refuted, None)  # type: ignore[call-overload]


def best_row(rows: Rows) -> int:
    """The highest gain. In a tie, a policy that reaches it, with the smallest Q̄."""
    tied = rows.gain == rows.gain.max()
    reached = tied & rows.answered
    return int(np.argmax(reached if reached.any() else tied))


def highest(score: Array, among: Array, count: int) -> Array:
    """The indices of up to `count` highest scores among these rows; the first win a tie."""
    index = np.flatnonzero(among)
    if len(index) > count > 0:
        threshold = np.partition(score[index], -count)[-count]
        index = index[score[index] >= threshold]
    return index[np.argsort(-score[index], kind="stable")[:count]]


def spread(q_bars: Array, count: int) -> Array:
    """The indices of `count` of these rising values: half evenly spaced, half in proportion."""
    if len(q_bars) <= count:
        return np.arange(len(q_bars))
    ends = q_bars[0], q_bars[-1]
    targets = np.r_[np.geomspace(*ends, count // 2), np.linspace(*ends, count - count // 2)]
    chosen = np.unique(np.searchsorted(q_bars, np.round(targets)))
    rest = np.setdiff1d(np.arange(len(q_bars)), chosen)
    filler = np.linspace(0, len(rest) - 1, count - len(chosen)).round().astype(int)
    return np.union1d(chosen, rest[filler])
