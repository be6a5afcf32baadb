"""Four items share an order every T, and item i joins every k_i-th of them.

Silver, Pyke and Peterson (1998), Inventory Management and Production Planning and Scheduling,
p. 428.
"""

from math import sqrt

from perishlot import Decision, Model

ITEMS = range(1, 5)


def fixed_cost(m, k):
    return m.major + sum(m.minor / k[i] for i in ITEMS)


def carrying(m, k):
    return sum(m.h * getattr(m, f"D{i}") * k[i] for i in ITEMS)


def cost(m):
    k = {i: getattr(m, f"k{i}") for i in ITEMS}
    return fixed_cost(m, k) / m.T + m.T / 2 * carrying(m, k)


def silver(m):
    """Silver's heuristic: the busiest item joins every order, and the others follow from it."""
    demands = {i: getattr(m, f"D{i}") for i in ITEMS}
    scale = m.minor * max(demands.values()) / (m.major + m.minor)
    k = {i: max(1, round(sqrt(scale / demand))) for i, demand in demands.items()}
    return {"T": sqrt(2 * fixed_cost(m, k) / carrying(m, k))} | {f"k{i}": k[i] for i in ITEMS}


model = Model(
    name="joint replenishment",
    sense="minimize",
    decisions={"T": Decision(lower=0)} | {f"k{i}": Decision(1, 20, integer=True) for i in ITEMS},
    parameters={
        "major": 40,
        "minor": 15,
        "h": 0.24,
        "D1": 86000,
        "D2": 12500,
        "D3": 1400,
        "D4": 3000,
    },
    objective=cost,
    approximations={"silver": silver},
)
