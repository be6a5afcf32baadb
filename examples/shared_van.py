"""Two products, as blocks of one Pyomo model, leave together in a van that carries 1.2 units."""

import pyomo.environ as pyo

from perishlot import build_model, example, solve_model

milk = example("example-1").replace(model="decay-profit")
cream = milk.replace(market_size=15, price_slope=0.1, unit_cost=60)

m = pyo.ConcreteModel()
m.milk = build_model(milk, q_bar=10)
m.cream = build_model(cream, q_bar=9)
m.milk.objective.deactivate()
m.cream.objective.deactivate()
m.together = pyo.Constraint(expr=m.milk.period == m.cream.period)
m.van = pyo.Constraint(expr=(m.milk.demand + m.cream.demand) * m.milk.period <= 1.2)
# Each block pays for a dispatch, but only one van leaves.
total = m.milk.objective.expr + m.cream.objective.expr + m.cream.dispatching
m.profit = pyo.Objective(expr=total, sense=pyo.maximize)

result = solve_model(m)

if __name__ == "__main__":
    print(result.status, result.objective, result.variables)
    print(result.constraints)
