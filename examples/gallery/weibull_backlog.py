"""Pricing under Weibull decay, with shortages that are partly backlogged. The figures are ours.

Stock lasts for `stocked`, and a share exp(−alpha·t^beta) of it is still good at age t. A shortage
of length `short` follows, in which a customer who must wait x stays with the chance exp(−delta·x).
"""

import pyomo.environ as pyo

from perishlot import Decision, Model, integral


def profit(m):
    def hazard(t):
        return m.alpha * t**m.beta

    def stock(t):
        """For each unit of demand a unit of time."""
        return integral(lambda u: pyo.exp(hazard(u) - hazard(t)), t, m.stocked)

    bought = integral(lambda t: pyo.exp(hazard(t)), 0, m.stocked)
    backlog = integral(lambda x: pyo.exp(-m.delta * x), 0, m.short)
    waiting = integral(lambda x: x * pyo.exp(-m.delta * x), 0, m.short)
    margin = m.price * (m.stocked + backlog) - m.c * (bought + backlog)
    costs = m.h * integral(stock, 0, m.stocked) + m.s * waiting + m.lost * (m.short - backlog)
    return ((m.a - m.b * m.price) * (margin - costs) - m.K) / (m.stocked + m.short)


model = Model(
    name="Weibull decay with backlog",
    sense="maximize",
    decisions={"price": Decision(20, 50), "stocked": Decision(0.01, 4), "short": Decision(0, 4)},
    parameters={"a": 200, "b": 4, "K": 250, "c": 20, "h": 1, "s": 5, "lost": 10}
    | {"alpha": 0.08, "beta": 2.5, "delta": 0.3},
    objective=profit,
)
