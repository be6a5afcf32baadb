"""A van carries at most 0.8 units, so the mean load λ·T is capped."""

import pyomo.environ as pyo

from perishlot import example, optimize


def small_van(m):
    m.van = pyo.Constraint(expr=m.demand * m.period <= 0.8)


result = optimize(example("example-1").replace(model="decay-profit"), extend=small_van)

if __name__ == "__main__":
    print(result)
    print(result.constraints)
