"""The EOQ with a share x of demand backordered.

Snyder and Shen, Fundamentals of Supply Chain Theory, Example 3.8.
"""

from math import sqrt

from perishlot import Decision, Model

model = Model(
    name="EOQ with backorders",
    sense="minimize",
    decisions={"Q": Decision(lower=0), "x": Decision(0, 1)},
    parameters={"K": 8, "h": 0.225, "p": 5, "D": 1300},
    terms={
        "ordering": lambda m: m.K * m.D / m.Q,
        "holding": lambda m: m.h * m.Q * (1 - m.x) ** 2 / 2,
        "backorders": lambda m: m.p * m.Q * m.x**2 / 2,
    },
    objective=lambda m: m.ordering + m.holding + m.backorders,
    closed_form=lambda m: {
        "Q": sqrt(2 * m.K * m.D * (m.h + m.p) / (m.h * m.p)),
        "x": m.h / (m.h + m.p),
    },
    approximations={"no backorders": lambda m: {"Q": sqrt(2 * m.K * m.D / m.h), "x": 0}},
)
