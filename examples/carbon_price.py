"""Emissions cost 0.1 a kg: 30 kg a dispatch, 200 kg a replenishment, 80 kg a spoiled unit."""

import pyomo.environ as pyo

from perishlot import example, optimize


def carbon_price(m):
    emissions = 30 / m.period + 200 * m.demand / m.q_bar + 80 * m.spoilage / m.unit_cost
    m.carbon = pyo.Expression(expr=0.1 * emissions)
    m.objective.expr = m.objective.expr - m.carbon


result = optimize(example("example-1").replace(model="decay-profit"), extend=carbon_price)

if __name__ == "__main__":
    print(result)
    print(result.breakdown)
