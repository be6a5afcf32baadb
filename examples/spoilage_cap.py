"""At most 2% of what is bought may spoil. Both terms are valued at the unit cost."""

import pyomo.environ as pyo

from perishlot import example, optimize


def spoilage_cap(m):
    m.waste = pyo.Constraint(expr=m.spoilage <= 0.02 * (m.purchasing + m.spoilage))


result = optimize(example("example-1").replace(model="decay-profit"), extend=spoilage_cap)

if __name__ == "__main__":
    print(result)
    print(result.constraints)
