"""A model of one's own, with demand scale·p^(−elasticity), and an analytic solution to check.

It also runs as: perishlot solve example-1 --model examples/constant_elasticity.py
"""

from math import sqrt

from perishlot import Model, example, optimize


def unit_outlay(m, period):
    return m.order_cost / m.q_bar + m.unit_cost + m.shipping_cost + m.waiting_cost * period / 2


def profit(m):
    margin = m.price - unit_outlay(m, m.period)
    return margin * m.demand - m.dispatch_cost / m.period - m.holding_cost * (m.q_bar + 1) / 2


def markup_rule(m):
    """The price is a fixed markup on the outlay, and T follows Eq. 29. Iterate the two."""
    period = 0.0
    for _ in range(200):
        price = unit_outlay(m, period) * m.elasticity / (m.elasticity - 1)
        period = sqrt(2 * m.dispatch_cost / (m.waiting_cost * m.scale * price**-m.elasticity))
    return price, period


model = Model(
    name="constant-elasticity",
    sense="maximize",
    parameters={"scale": 400_000, "elasticity": 2.5},
    demand=lambda m: m.scale * m.price**-m.elasticity,
    objective=profit,
    q_bar_range=(1, 40),
    closed_form=markup_rule,
)

if __name__ == "__main__":
    result = optimize(example("example-1").replace(model=model))
    print(result)
    print("The analytic solution agrees with the NLP:", result.agree)
