"""The products, their limits, and what each product earns by itself at given prices of those."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from perishlot.models import decay, decay_profit, roots
from perishlot.models.base import Candidate, profit
from perishlot.models.values import Array, Values, price_at
from perishlot.solve.closed_form import per_lot
from perishlot.solve.closed_form.over_lots import best_lots


def _demand_at_a_period(values: Values) -> Array:
    """For a given Q̄ and T the profit is concave in λ, so its one root is the best."""
    polynomial = decay_profit.edge_polynomial(values, decay.constants(values), values.period)
    root = np.fmax(roots.largest_root(polynomial), values.min_demand)
    return np.minimum(root, values.max_demand)


_SCANNED = 12_000  # lots that are quicker to price all at once than to search
_TERMS = {name: term for name, term in decay_profit.TERMS.items() if name != "dispatching"}
_CHARGED = _TERMS | {"room": lambda m: m.room_cost * (m.q_bar - 1)}
_AT_A_PERIOD = replace(
    decay_profit.MODEL,
    terms=_CHARGED,
    objective=profit(_CHARGED),
    candidates=lambda values: [Candidate(_demand_at_a_period(values), np.ones(1))],
)


class Choice(NamedTuple):
    """Each product's lot size and demand, and whether it is carried at all."""

    q_bar: Array
    demand: Array
    is_kept: Array


@dataclass(frozen=True, kw_only=True)
class Assortment:
    """`values` has an entry for each product, with its `size`. A limit left out is infinite."""

    values: Values
    first_lot: Array
    last_lot: Array
    dispatch_cost: float
    van: float
    store: float
    shortest: float
    longest: float
    to_stay: Array  # what a product must earn: 0 if it may be dropped, else -inf; inf bars it

    @property
    def may_drop(self) -> bool:
        return bool((self.to_stay > -np.inf).any())

    def __len__(self) -> int:
        return len(self.first_lot)

    def allows(self, choice: Choice) -> bool:
        is_within = (self.first_lot <= choice.q_bar) & (choice.q_bar <= self.last_lot)
        is_forced = self.to_stay == np.where(choice.is_kept, np.inf, -np.inf)
        return bool((is_within & ~is_forced).all())

    def charged(self, period: float, van_price: float, store_price: float) -> Values:
        """The van's price acts like more waiting cost. T is folded into that cost, and set to 1."""
        values, size = self.values, self.values.size
        waiting = (values.waiting_cost + 2 * van_price * size) * period
        return values.at(waiting_cost=waiting, room_cost=store_price * size, period=1.0)

    @np.errstate(all="ignore")
    def best_choice(self, charged: Values, first: Array, last: Array) -> Choice:
        """Exactly, over these lot sizes."""
        if (width := int((last - first).max()) + 1) * len(self) <= _SCANNED:
            lots = np.minimum(first + np.arange(width)[:, None], last).ravel()
            each = np.arange(len(self))
            at = charged.take(np.tile(each, width))
            every = self.repriced(Choice(lots, lots, np.ones(1, dtype=bool)), at)
            gains = self.profits(every, at)
            rows = np.fmax(gains, -np.inf).reshape(width, -1).argmax(axis=0) * len(self) + each
            return Choice(lots[rows], every.demand[rows], gains[rows] > self.to_stay)
        q_bar, best = best_lots(_AT_A_PERIOD, charged, first, last)
        return Choice(q_bar, best.demand, best.gain > self.to_stay)

    @np.errstate(all="ignore")
    def repriced(self, choice: Choice, charged: Values) -> Choice:
        return choice._replace(demand=_demand_at_a_period(charged.at(q_bar=choice.q_bar)))

    def profits(self, choice: Choice, charged: Values) -> Array:
        """Of each product, before the dispatch cost, less the charges for load and room."""
        at, demand = charged.at(q_bar=choice.q_bar), choice.demand
        earned = per_lot.evaluate(_AT_A_PERIOD, at, price_at(at, demand), np.ones(1), demand)
        return np.where(choice.is_kept, earned.objective, 0.0)

    def total(self, choice: Choice, period: float) -> float:
        earned = self.profits(choice, self.charged(period, 0, 0)).sum()
        return float(earned - self.dispatch_cost / period)

    def loads(self, choice: Choice, period: Any) -> Array:
        return self.values.size * choice.demand * choice.is_kept * period

    def rooms(self, choice: Choice) -> Array:
        return self.values.size * (choice.q_bar - 1) * choice.is_kept
