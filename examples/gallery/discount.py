"""The EOQ under an all-units discount.

Snyder and Shen, Fundamentals of Supply Chain Theory, Example 3.6.
"""

from math import sqrt

import pyomo.environ as pyo

from perishlot import Decision, Model

PRICES = {0: 0.75, 400: 0.72, 800: 0.68}  # a unit, from this lot size on


def cost(m, lot, price):
    return price * m.D + m.K * m.D / lot + m.i * price * lot / 2


def price_of(lot):
    return pyo.Expr_if(lot >= 800, PRICES[800], pyo.Expr_if(lot >= 400, PRICES[400], PRICES[0]))


def best_breakpoint(m):
    """Each price's EOQ, raised to where that price starts."""
    lots = {
        max(sqrt(2 * m.K * m.D / (m.i * price)), start): price for start, price in PRICES.items()
    }
    return {"Q": min(lots, key=lambda lot: cost(m, lot, lots[lot]))}


model = Model(
    name="all-units discount",
    sense="minimize",
    decisions={"Q": Decision(lower=0)},
    parameters={"K": 8, "i": 0.3, "D": 1300},
    objective=lambda m: cost(m, m.Q, price_of(m.Q)),
    closed_form=best_breakpoint,
)
