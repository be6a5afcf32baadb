"""The distribution of X_k, the units of a lot that are used up by dispatch k.

X_k is compound Poisson, so its generating function is known. That is inverted by an FFT on a
circle inside the unit one, which never forms e^(−λT) and damps what wraps around.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.values import Array, Values

_WRAP_AROUND = 1e-13
_OVERSAMPLING = 4  # undoing the damping then magnifies rounding errors by at most 1e13^(1/4)
_CELLS = 1 << 18  # worked on at a time
_LOG_NEGLIGIBLE = np.log(1e-15)


class Stock(NamedTuple):
    """Rows are k = 0, 1, …, and columns are the lots in `quantities`."""

    quantities: Array
    going_on: Array  # A_k = P(X_k ≤ Q)
    unused: Array  # R_k = E[(Q − X_k)⁺]


def survival(m: Values, age: Any) -> Any:
    """S(t)."""
    return np.exp(-age * (m.decay_rate + m.decay_slope * age / 2))


def mean_orders(m: Values, steps: Any) -> Any:
    """In the period from k·T to (k + 1)·T."""
    x = m.demand_growth * m.period
    return (
        m.demand * m.period * (np.expm1(x) / x if x else 1.0) * np.exp(np.minimum(x * steps, 600))
    )


def _log_generating(m: Values, steps: Array, z_less_1: Array) -> Array:
    """Each period's share of log E[z^X]. An order uses up a geometric number of units."""
    good = survival(m, (steps + 1) * m.period)[:, None]
    return mean_orders(m, steps)[:, None] * (z_less_1 / (good * (z_less_1 + 1) - z_less_1))


def horizon(m: Values, quantity: int, most: float) -> int | None:
    """The dispatch by which the cycle is all but sure to have ended, if at most `most`."""
    log_z = -np.geomspace(min(1 / (quantity + 1), 0.5), 30, 16)
    total, done, size = np.zeros(len(log_z)), 0, 64
    while done < most:
        steps = np.arange(done, min(done + size, most))
        totals = total + _log_generating(m, steps, np.expm1(log_z)).cumsum(axis=0)
        ended = (totals - quantity * log_z).min(axis=1) < _LOG_NEGLIGIBLE  # Chernoff's bound
        if ended.any():
            return done + int(ended.argmax()) + 1
        total, done, size = totals[-1], done + len(steps), min(4 * size, _CELLS // len(log_z))
    return None


def _bandwidth(orders: float) -> float:
    """The angle beyond which |E[z^X]| is below e^−45, after this many orders on average."""
    return 2 * np.arcsin(np.sqrt(45 / max(orders, 45)))


def stride(m: Values) -> int:
    """With many orders a dispatch, X_k is so smooth that its high frequencies vanish. Every
    n-th Q can then be priced, just as exactly, at an n-th of the work."""
    return 2 ** int(np.log2(np.pi / _bandwidth(mean_orders(m, 0))))


class _Circle(NamedTuple):
    """The points at which the generating function is taken."""

    log_radius: float
    angles: Array
    z_less_1: Array
    to_going_on: Array  # 1/(1 − z) turns probabilities into their running sums,
    to_unused: Array  # and z/(1 − z)² into the running sums of those


def _new_circle(size: int, step: int) -> _Circle:
    log_radius = np.log(_WRAP_AROUND) / size
    angles = 2 * np.pi / size * np.arange(size // step // 2 + 1)
    less_1 = np.expm1(log_radius - 1j * angles)
    return _Circle(log_radius, angles, less_1, -1 / less_1, (less_1 + 1) / less_1**2)


_kept_circle = lru_cache(maxsize=8)(_new_circle)


def stock(m: Values, first: int, last: int, dispatches: int) -> Stock:
    """For Q from `first` to `last` in steps of `stride`, and k from 0 to `dispatches`."""
    size = 1 << int(_OVERSAMPLING * (last + 1) - 1).bit_length()
    step = min(stride(m), size // 4)
    quantities = np.arange(first, last + 1, step)
    circle = (_kept_circle if size // step <= _CELLS else _new_circle)(size, step)
    # Turning the circle by `first` puts that lot at the start of the transform.
    turn = np.exp(1j * circle.angles * first)
    weights = np.array([circle.to_going_on, circle.to_unused]) * turn
    undamp = np.exp(-circle.log_radius * quantities) / step

    def inverted(spectrum: Array, factors: Array) -> Array:
        if len(quantities) > 1:
            return np.fft.irfft(spectrum * factors[:, None], size // step)[..., : len(quantities)]
        # The first entry of that transform is a plain sum, with its two ends counted once.
        counts = np.full(factors.shape[1], 2.0)
        counts[[0, -1] if len(counts) == len(turn) else 0] = 1
        return ((factors * counts) @ spectrum.T).real[..., None] / (size // step)

    sums = np.ones((2, dispatches + 1, len(quantities)))
    sums[1, 0] = quantities
    total, done, orders = np.zeros_like(turn), 0, mean_orders(m, 0)
    while done < dispatches:
        # Each dispatch smooths X_k further, so ever fewer frequencies are left.
        kept = min(len(total), int(_bandwidth(orders) / circle.angles[1]) + 2)
        rows = max(1, _CELLS // len(turn))
        steps = np.arange(
            done, min(done + (min(rows, done + 1) if kept > 500 else rows), dispatches)
        )
        totals = total[:kept] + _log_generating(m, steps, circle.z_less_1[:kept]).cumsum(axis=0)
        sums[:, steps + 1] = inverted(np.exp(totals), weights[:, :kept]) * undamp
        total, done, orders = (
            totals[-1],
            done + len(steps),
            orders + mean_orders(m, steps + 1).sum(),
        )
    return Stock(quantities, np.clip(sums[0], 0, 1), np.clip(sums[1], 0, quantities))
