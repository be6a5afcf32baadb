"""The batch's closed form against a loop of numpy.roots over Q̄."""

from math import exp, sqrt

import numpy as np
from harness import Figure, fastest, scenarios

from perishlot import Scenario, optimize, optimize_batch

COUNT, SAMPLE = 100_000, 200


def decay_loop(s, last):
    with_revenue = s.model == "decay-profit"
    a, B, w, u = s.market_size, s.price_slope, s.waiting_cost, 2 * s.dispatch_cost / s.waiting_cost
    best = -np.inf
    for q in range(1, last + 1):
        c = s.order_cost / q + s.unit_cost + s.shipping_cost
        k1 = s.decay_slope * s.unit_cost * (q + 1) * (q + 2) / 6
        k2 = s.holding_cost * s.decay_slope * (q + 1) * (q + 2) * (q + 3) / 6
        tail = [a / B - c, 0, -2 * u / B] if with_revenue else [-c]
        for root in np.roots([k2 / u**3, 0, k1 / u**2, 0, 0, -w / 2, *tail]).tolist():
            if root.imag == 0 and root.real > 0:
                T, lam = root.real, u / root.real**2
                cost = c * lam + k1 / lam + k2 / (2 * lam**2) + s.dispatch_cost / T
                cost += w * lam * T / 2 + s.holding_cost * (q + 1) / 2
                best = max(best, with_revenue * (a - lam) / B * lam - cost)
    return best if with_revenue else -best


def demand_loop(s, last):
    a, B, v, F_D, C_D = (
        s.market_size,
        s.price_slope,
        s.demand_growth,
        s.dispatch_cost,
        s.shipping_cost,
    )
    e, best = exp(v * s.reference_age), -np.inf
    for q in range(1, last + 1):
        n, K = (q + 1) / (2 * e), s.order_cost * e / q + s.unit_cost
        S = a + v * n - B * C_D
        roots = np.roots([S**2 / (4 * B), 0, F_D - B * K**2 / 4]).tolist()
        periods = [r.real for r in roots if r.imag == 0 and 0 < r.real < s.max_period]
        points = [
            (min(max((a + v * n) / (2 * B) + C_D / 2 + K / (2 * T), 0), a / B), T)
            for T in (*periods, s.max_period)
        ]
        for p in (0, a / B):
            slope = (p - C_D) * (a - B * p + v * n)
            points.append((p, min(sqrt(-F_D / slope), s.max_period) if slope < 0 else s.max_period))
        stock = (s.unit_cost * (v + s.decay_rate) + s.holding_cost) * n
        for p, T in points:
            lam = a - B * p
            best = max(best, (p - C_D) * T * (lam + v * n) - K * lam - F_D / T - stock)
    return best


def measure(model, loop, target):
    frame = scenarios(model, COUNT)
    sample = list(frame.head(SAMPLE).itertuples(index=False))
    ends = [optimize(Scenario(**s._asdict()), "closed-form").q_bar_range[1] for s in sample]
    (ours, solved), (theirs, expected) = fastest(
        lambda: optimize_batch(frame, "closed-form"), lambda: list(map(loop, sample, ends))
    )
    np.testing.assert_allclose(solved.objective[:SAMPLE], expected, rtol=1e-9)
    ours, theirs = ours / COUNT * 1e6, theirs / SAMPLE * 1e6
    detail = f"{ours:.1f} against {theirs:,.0f} µs a scenario, {np.mean(ends):.0f} values of q_bar"
    return Figure(f"closed form, {model}, speed-up", theirs / ours, detail, at_least=target)


def figures():
    yield measure("decay-cost", decay_loop, 300)
    yield measure("decay-profit", decay_loop, 100)
    yield measure("demand-profit", demand_loop, 100)
