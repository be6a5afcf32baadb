"""The exact system as a plain Markov chain over the good stock. Nothing here uses perishlot."""

import numpy as np
from oracle import symbols
from scipy.special import comb, gammaln, xlogy

NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)


def units_ordered(mean, size, count):
    """P(0), P(1), … of the units in one dispatch, by Panjer's recursion."""
    if size == 1:
        return np.exp(xlogy(np.arange(count), mean) - mean - gammaln(np.arange(count) + 1))
    weighted = np.arange(count) * (1 - 1 / size) ** (np.arange(count) - 1.0) / size
    chances = np.zeros(count)
    chances[0] = np.exp(-mean / size)
    for n in range(1, count):
        chances[n] = mean / size / n * weighted[1 : n + 1] @ chances[n - 1 :: -1]
    return chances


def chain(fields, p, T, quantities, most=None):
    """Profit and waste share for each max_dispatches (rows) and each of these lots (columns).

    Without `most`, the last row is for no limit.
    """
    s, stock = symbols(fields), np.arange(max(quantities) + 1)
    lost = stock[:, None] - stock  # from the row's stock to the column's
    ways, drop = comb(stock[:, None], stock), np.maximum(lost, 0)
    size = fields.get("order_size", 1)
    state = np.eye(len(stock))[list(quantities)]
    dispatches = sold = waited = held = spoiled = np.zeros(len(state))
    profits, wastes = [], []
    while len(profits) < (most or np.inf) and state.sum() > 1e-15:
        start = len(profits) * T
        t, weights = start + T * (NODES + 1) / 2, WEIGHTS * T / 2

        def keeps(t, start=start):
            return np.exp(-s.theta * (t - start) - s.b * (t**2 - start**2) / 2)

        rate, kept = (s.a - s.B * p) * np.exp(s.v * t), keeps(start + T)
        orders, alive, on_hand = rate @ weights, state.sum(axis=1), state @ stock
        dispatches, sold = dispatches + alive, sold + alive * orders
        waited = waited + alive * ((rate * (start + T - t)) @ weights)
        held, spoiled = held + on_hand * (keeps(t) @ weights), spoiled + on_hand * (1 - kept)
        state = state @ (ways * kept**stock * (1 - kept) ** drop)
        state = state @ (units_ordered(orders, size, len(stock))[drop] * (lost >= 0))
        wasted = spoiled + state @ stock
        cash = (p - s.CD) * sold - s.CR * (sold + wasted) - s.FR - s.FD * dispatches
        profits.append((cash - s.h * held - s.w * waited) / (T * dispatches))
        wastes.append(wasted / np.maximum(sold + wasted, 1e-300))
    return np.array(profits), np.array(wastes)
