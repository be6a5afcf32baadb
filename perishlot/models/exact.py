"""`exact`: the system that the paper describes, with no approximation. docs/exact.md derives it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from perishlot.models.base import Flagged, SystemModel, profit
from perishlot.models.fields import PARAMETERS, RULES
from perishlot.models.units_used import Stock, mean_orders, survival
from perishlot.models.values import Array, Values

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEGLIGIBLE_EXPONENT = 40  # e^−40 is below rounding
_SERIES_BELOW = 1e-3  # of v·T, where the formula for the wait cancels
_DIVIDES = 1e-12  # forgives the rounding in L/T


class Cycle(NamedTuple):
    """What one cycle has in expectation: numbers, or arrays over (max_dispatches, Q)."""

    dispatches: Any
    length: Any
    sold: Any
    waiting: Any  # in units × time, like `holding`
    holding: Any
    spoiled: Any
    discarded: Any

    @property
    def bought(self) -> Any:
        return self.sold + self.spoiled + self.discarded

    @property
    def waste_share(self) -> Any:
        return (self.spoiled + self.discarded) / np.maximum(self.bought, 1e-300)


def cycles(m: Values, stock: Stock) -> Cycle:
    """Row i is for max_dispatches = i + 1. `m` holds the demand and period of `stock`."""
    steps = np.arange(len(stock.going_on))
    good = survival(m, steps * m.period)[:, None]
    going_on, unused, orders = stock.going_on[:-1], stock.unused[:-1], mean_orders(m, steps[:-1])
    dispatches = going_on.cumsum(axis=0)
    sold = (going_on * orders[:, None]).cumsum(axis=0)
    return Cycle(
        dispatches=dispatches,
        length=m.period * dispatches,
        sold=sold,
        waiting=sold * mean_wait(m.demand_growth, m.period),
        holding=(unused * (good[:-1] * _time_in_stock(m, steps[:-1])[:, None])).cumsum(axis=0),
        spoiled=(unused * -np.diff(good, axis=0)).cumsum(axis=0),
        discarded=stock.unused[1:] * good[1:],
    )


def mean_wait(growth: float, period: Any) -> Any:
    """Of an order, for its dispatch. It is the same in every period."""
    x = growth * period
    if abs(x) < _SERIES_BELOW:
        return period * (1 / 2 - x / 12 + x**3 / 720)
    return period * (1 / x - 1 / np.expm1(x))


def _time_in_stock(m: Values, steps: Array) -> Array:
    """How long in each period a unit stays good, if it is good at the start."""
    if not (m.decay_rate or m.decay_slope):
        return np.full(len(steps), m.period)
    rate = m.decay_rate + m.decay_slope * steps * m.period
    # Integrate only as far as anything survives, so that 32 points always suffice.
    gone = (
        2
        * _NEGLIGIBLE_EXPONENT
        / (rate + np.sqrt(rate**2 + 2 * m.decay_slope * _NEGLIGIBLE_EXPONENT))
    )
    span = np.minimum(m.period, gone)
    times = span[:, None] * (_NODES + 1) / 2
    return span / 2 * (np.exp(-times * (rate[:, None] + m.decay_slope * times / 2)) @ _WEIGHTS)


def terms(m: Values, cycle: Cycle) -> dict[str, Any]:
    """Revenue and each cost, per unit of time."""
    per_cycle = {
        "revenue": m.price * cycle.sold,
        "ordering": m.order_cost,
        "purchasing": m.unit_cost * cycle.bought,
        "holding": m.holding_cost * cycle.holding,
        "dispatching": m.dispatch_cost * cycle.dispatches,
        "shipping": m.shipping_cost * cycle.sold,
        "waiting": m.waiting_cost * cycle.waiting,
    }
    return {name: amount / cycle.length for name, amount in per_cycle.items()}


def profit_rate(m: Values, cycle: Cycle) -> Any:
    rates = terms(m, cycle)
    return profit(rates)(Values(**rates))


def dispatches_within(shelf_life: float, period: float) -> float:
    """The most dispatches that fit in a shelf life."""
    return np.floor(shelf_life / period * (1 + _DIVIDES))


def needs(fields: Mapping[str, Any]) -> Flagged[str]:
    yield (
        fields["min_period"] > fields["shelf_life"],
        "min_period ({min_period:g}) is above shelf_life ({shelf_life:g}), so nothing could ship "
        "in time. Lower it.",
    )


MODEL = SystemModel(
    name="exact",
    sense="maximize",
    uses=(*(name for name in PARAMETERS if name != "reference_age"), *RULES),
    needs=needs,
)
