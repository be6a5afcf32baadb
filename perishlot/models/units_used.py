"""The distribution of X_k, the units of a lot that are used up by dispatch k.

X_k is compound Poisson, so its generating function is known. That is inverted by an FFT on a
circle inside the unit one, which never forms e^(−λT) and damps what wraps around.
"""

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


def _log_generating(m: Values, steps: Array, log_z: Array) -> Array:
    """Each period's share of log E[z^X]. An order uses up a geometric number of units."""
    z_less_1 = np.expm1(log_z)
    good = survival(m, (steps + 1) * m.period)[:, None]
    return mean_orders(m, steps)[:, None] * (z_less_1 / (good * (z_less_1 + 1) - z_less_1))


def horizon(m: Values, quantity: int, most: float) -> int | None:
    """The dispatch by which the cycle is all but sure to have ended, if at most `most`."""
    log_z = -np.geomspace(min(1 / (quantity + 1), 0.5), 30, 16)
    total, done, size = np.zeros(len(log_z)), 0, 64
    while done < most:
        steps = np.arange(done, min(done + size, most))
        totals = total + _log_generating(m, steps, log_z).cumsum(axis=0)
        ended = (totals - quantity * log_z).min(axis=1) < _LOG_NEGLIGIBLE  # Chernoff's bound
        if ended.any():
            return done + int(ended.argmax()) + 1
        total, done, size = totals[-1], done + len(steps), min(4 * size, _CELLS // len(log_z))
    return None


def stride(m: Values) -> int:
    """With many orders a dispatch, X_k is so smooth that its high frequencies vanish. Every
    n-th Q can then be priced, just as exactly, at an n-th of the work."""
    orders = mean_orders(m, 0)
    return 1 if orders < 90 else 2 ** int(np.log2(np.pi / (2 * np.arcsin(np.sqrt(45 / orders)))))


def stock(m: Values, first: int, last: int, dispatches: int) -> Stock:
    """For Q from `first` to `last` in steps of `stride`, and k from 0 to `dispatches`."""
    size = 1 << int(_OVERSAMPLING * (last + 1) - 1).bit_length()
    step = min(stride(m), size // 4)
    quantities = np.arange(first, last + 1, step)
    log_radius = np.log(_WRAP_AROUND) / size
    angles = 2 * np.pi / size * np.arange(size // step // 2 + 1)
    log_z = log_radius - 1j * angles
    # Dividing by 1 − z turns probabilities into their running sums.
    to_going_on = np.exp(1j * angles * (first % step)) / -np.expm1(log_z)
    to_unused = to_going_on / np.expm1(-log_z)
    undamp = np.exp(-log_radius * quantities) / step
    wanted = slice(first // step, first // step + len(quantities))

    going_on, unused = np.ones((2, dispatches + 1, len(quantities)))
    unused[0] = quantities
    total, rows = np.zeros_like(log_z), max(1, _CELLS // len(log_z))
    for start in range(0, dispatches, rows):
        steps = np.arange(start, min(start + rows, dispatches))
        totals = total + _log_generating(m, steps, log_z).cumsum(axis=0)
        total, spectrum = totals[-1], np.exp(totals)
        going_on[steps + 1] = np.fft.irfft(spectrum * to_going_on)[:, wanted] * undamp
        unused[steps + 1] = np.fft.irfft(spectrum * to_unused)[:, wanted] * undamp
    return Stock(quantities, np.clip(going_on, 0, 1), np.clip(unused, 0, quantities))
