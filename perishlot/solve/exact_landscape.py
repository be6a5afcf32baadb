"""The exact model's profit as the search sees it: every Q and m at once, for one (λ, T)."""

from typing import NamedTuple

import numpy as np

from perishlot.models import exact, units_used
from perishlot.models.errors import InputError
from perishlot.models.values import Array, Values, price_at
from perishlot.solve.evaluation import most_dispatches
from perishlot.solve.policy import MAX_QUANTITY, Policy

INFEASIBLE = -1e100
_WORK = 400_000  # cells for one (λ, T)
_FADED = 16  # −v·t at which demand is as good as gone
_IDLE_DISPATCHES = 64  # with no orders at all, more only nears a limit that is known
_TIE = 1e-12
_AGES = np.geomspace(1e-3, 1e7, 240)  # in periods


class Point(NamedTuple):
    """`profit` is INFEASIBLE or less where too much is wasted, the lower the worse."""

    profit: float
    demand: float
    period: float
    quantity: int
    limit: int | None
    is_cut_short: bool = False  # a longer cycle than could be priced may be better


class Landscape:
    def __init__(self, m: Values) -> None:
        self.m = m
        self.first, self.last = int(m.min_q_bar) - 1, min(m.max_q_bar - 1, MAX_QUANTITY)
        self.priced = 0
        self.largest = self.first
        if self.first > MAX_QUANTITY:
            raise too_large()

    def at(self, demand: float, period: float) -> Values:
        return self.m.at(price=float(price_at(self.m, demand)), demand=demand, period=period)

    def policy(self, point: Point) -> Policy:
        price = self.at(point.demand, point.period).price
        return Policy(price, float(point.period), point.quantity, point.limit)

    def best(self, demand: float, period: float) -> Point:
        """Over all Q and m. The range of Q widens while the best lies near its end."""
        m = self.at(demand, period)
        lot, orders = fluid_lot(m), units_used.mean_orders(m, 0)
        # Profit peaks wherever Q covers one more dispatch, so the range must reach the next peak.
        margin = min(1.3 * orders + 4 * np.sqrt(orders), 3 * lot) + 6
        last = max(1.5 * lot, self.first) + margin
        while True:
            last = int(min(last, self.last))
            self.largest = max(self.largest, last)
            point = self._best_among(m, self.first, last)
            if (
                last == self.last
                or 1.1 * point.quantity + margin <= last
                or point.quantity == self.first
            ):
                return point
            last *= 2

    def best_for(self, demand: float, period: float, quantity: int) -> Point:
        return self._best_among(self.at(demand, period), quantity, quantity)

    def _best_among(self, m: Values, first: int, last: int) -> Point:
        self.priced += 1
        allowed = exact.dispatches_within(m.shelf_life, m.period)
        if m.demand_growth < 0:
            allowed = min(allowed, np.ceil(_FADED / -m.demand_growth / m.period))
        if not m.demand and allowed == np.inf:
            allowed = _IDLE_DISPATCHES
        most = int(min(allowed, max(most_dispatches(m, last + 10, _WORK), 12)))
        ended = units_used.horizon(m, last, most)
        stock = units_used.stock(m, first, last, ended or most)
        cycles = exact.cycles(m, stock)
        profit = exact.profit_rate(m, cycles)
        if m.max_waste_share < 1:
            excess = cycles.waste_share - m.max_waste_share
            profit = np.where(excess > 0, INFEASIBLE * (1 + excess), profit)
        # Among policies that tie, take the smallest lot, and no limit or else the smallest.
        good_enough = profit >= profit.max() - _TIE * abs(profit.max())
        column = int(good_enough.any(axis=0).argmax())
        row = int(good_enough[:, column].argmax())
        can_be_endless = ended and m.demand_growth >= 0 and m.shelf_life == np.inf
        limit = None if can_be_endless and good_enough[-1, column] else row + 1
        is_cut_short = not ended and most < allowed and row + 1 > 0.7 * most
        quantity = int(stock.quantities[column])
        return Point(float(profit[row, column]), m.demand, m.period, quantity, limit, is_cut_short)

    def ceiling(self, demand: float, period: float) -> float:
        """No Q and m earn more: stock is free, and demand does not fade."""
        m = self.at(demand, period)
        if m.demand_growth > 0:
            return np.inf
        margin = m.price - m.unit_cost - m.shipping_cost
        margin -= m.waiting_cost * exact.mean_wait(m.demand_growth, period)
        rate = units_used.mean_orders(m, 0) / period if margin > 0 or not m.demand_growth else 0.0
        return margin * rate - m.dispatch_cost / period


@np.errstate(all="ignore")
def fluid_lot(m: Values) -> float:
    """The best lot if orders came and shipped as a steady flow. It only sizes the range of Q."""
    ages = np.r_[0, np.minimum(_AGES * m.period, m.shelf_life)]
    middles, spans = (ages[1:] + ages[:-1]) / 2, np.diff(ages)
    good = units_used.survival(m, middles)
    sold = m.demand * np.exp(m.demand_growth * middles) * spans
    unit_outlay = (m.unit_cost + m.holding_cost * np.cumsum(good * spans)) / good
    cash = np.cumsum(sold * (m.price - m.shipping_cost - unit_outlay)) - m.order_cost
    rate: Array = np.nan_to_num(cash / ages[1:], nan=-np.inf)
    lots = np.cumsum(sold / good)
    return float(np.nan_to_num(lots[np.argmax(rate >= rate.max() - 1e-9 * abs(rate.max()))]))


def too_large() -> InputError:
    return InputError(
        f"The best lot may exceed {MAX_QUANTITY:,} units, the limit of the exact model. Set "
        "max_q_bar or shelf_life, or count in cases or pallets."
    )
