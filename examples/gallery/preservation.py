"""Lot sizing where an effort lowers the decay rate theta, at a cost in holding and in demand.

Yang, Chi, Zhou, Fan and Piramuthu (2020), doi:10.1016/j.dss.2020.113308: Eq. 8, and its Taylor form
Eq. 9. The bounds are ours, and lie far from the optimum.
"""

import numpy as np
import pyomo.environ as pyo

from perishlot import Decision, Model


def carrying(m, theta):
    return (m.h + m.c * theta + m.h0 * (1 - theta) ** m.alpha) * (m.D0 - m.beta * theta)


def cost(m):
    x = m.theta * m.T
    return m.A / m.T + carrying(m, m.theta) * (pyo.exp(x) - 1 - x) / (m.theta**2 * m.T)


def taylor(m):
    """With T/2 for the last factor, theta minimises the carrying cost and T is an EOQ."""
    thetas = np.linspace(0.01, 1, 9901)
    theta = thetas[carrying(m, thetas).argmin()]
    return {"theta": theta, "T": np.sqrt(2 * m.A / carrying(m, theta))}


model = Model(
    name="preservation effort",
    sense="minimize",
    decisions={"theta": Decision(0.01, 1), "T": Decision(0.01, 5)},
    parameters={"A": 50, "beta": 25, "c": 10, "h": 8, "h0": 13, "alpha": 2, "D0": 100},
    objective=cost,
    approximations={"taylor": taylor},
)
