"""The best Q̄ of many scenarios at once, by branch and bound on the closed form."""

from typing import NamedTuple

import numpy as np

from perishlot.models.base import AnalyticModel
from perishlot.models.values import Array, Values
from perishlot.solve import closed_form
from perishlot.solve.rows import Rows

_ROUNDING = 2e-16


class _End(NamedTuple):
    """One end of each interval of Q̄ that may still hide a better row."""

    q_bar: Array
    gain: Array
    demand: Array

    def take(self, index: Array) -> "_End":
        return _End(*(column[index] for column in self))

    def then(self, other: "_End") -> "_End":
        return _End(*map(np.concatenate, zip(self, other, strict=True)))


@np.errstate(all="ignore")
def best_lots(model: AnalyticModel, m: Values, first: Array, last: Array) -> tuple[Array, Rows]:
    """Each scenario's best Q̄ and its row: what a scan of the whole range would find."""
    owner = np.arange(len(first))
    best_q, best = first.copy(), closed_form.solve(model, m.at(q_bar=first))

    def visit(owners: Array, q_bars: Array, at: Values) -> _End:
        rows = closed_form.solve(model, at.at(q_bar=q_bars))
        # An owner may have several new rows. Each round of this loop keeps one that is better.
        better = np.arange(len(owners))
        while len(better):
            gain, known = rows.gain[better], best.gain[owners[better]]
            better = better[
                (gain > known) | ((gain == known) & (q_bars[better] < best_q[owners[better]]))
            ]
            best.put(owners[better], rows.take(better))
            best_q[owners[better]] = q_bars[better]
        return _End(q_bars, rows.gain, rows.demand)

    left = _End(first, best.gain.copy(), best.demand.copy())
    right = visit(owner, last, m)
    while True:
        alive = right.q_bar - left.q_bar > 1
        if model.is_unimodal:
            alive &= (left.q_bar == best_q[owner]) | (right.q_bar == best_q[owner])
        keep = np.flatnonzero(alive)
        owner, left, right = owner[keep], left.take(keep), right.take(keep)
        at = m.take(owner)
        width, bend = right.q_bar - left.q_bar, model.bend(at, left, right)
        slope = (right.gain - left.gain) / width
        step = np.fmin(np.fmax((width + slope / bend) / 2, 1), width - 1)
        ceiling = left.gain + step * (slope + bend * (width - step))
        keep = np.flatnonzero(ceiling > best.gain[owner] + _ROUNDING * best.size[owner])
        if not len(keep):
            return best_q, best
        owner, left, right = owner[keep], left.take(keep), right.take(keep)
        halfway = np.clip(
            np.sqrt(left.q_bar * right.q_bar).round(), left.q_bar + 1, right.q_bar - 1
        )
        middle = visit(owner, halfway, at.take(keep))
        owner, left, right = np.concatenate([owner, owner]), left.then(middle), middle.then(right)
