"""The exact model's profit as the search sees it: every Q and m at once, for one (λ, T)."""

from typing import NamedTuple

import numpy as np

from perishlot.models import exact, units_used
from perishlot.models.errors import InputError
from perishlot.models.values import Values, price_at
from perishlot.solve.evaluation import most_dispatches
from perishlot.solve.policy import MAX_QUANTITY, Policy
from perishlot.solve.sweep import Progress

INFEASIBLE = -1e100
_WORK, MAX_SEARCH_WORK = 400_000, 3_000_000  # dispatches × lots at one (λ, T): usual, and most
_FADED = 16  # −v·t at which demand is as good as gone
_IDLE_DISPATCHES = 64  # with no orders at all, more only nears a limit that is known
_LARGE_LOT = 300
_TIE = 1e-12
_AGES = np.geomspace(1e-3, 1e7, 600)  # in periods


class Point(NamedTuple):
    """`profit` is INFEASIBLE or less where too much is wasted, the lower the worse."""

    profit: float
    demand: float
    period: float
    quantity: int
    limit: int | None
    is_cut_short: bool = False  # a longer cycle than could be priced may be better


class Landscape:
    def __init__(self, m: Values, progress: Progress | None = None) -> None:
        self.m, self.progress = m, progress or (lambda *_: None)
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
        (lot, dispatches, _), orders = fluid(m), units_used.mean_orders(m, 0)
        if lot > MAX_QUANTITY == self.last:
            raise too_large()
        # Profit peaks wherever Q covers one more dispatch, so the range must reach the next peak.
        margin = min(1.3 * orders + 4 * np.sqrt(orders), 3 * lot) + 6
        last = max(1.5 * lot, self.first) + margin
        while True:
            last = int(min(last, self.last))
            self.largest = max(self.largest, last)
            enough = min(1.3 * dispatches + 2, most_dispatches(m, last + 10, MAX_SEARCH_WORK))
            if enough < dispatches and lot > _LARGE_LOT:
                raise too_long()
            point = self._best_among(m, self.first, last, enough)
            if (
                last == self.last
                or 1.1 * point.quantity + margin <= last
                or point.quantity == self.first
            ):
                return point
            last *= 2

    def longest_cycle(self, period: float) -> float:
        """The most dispatches that are allowed, and that can still have orders to ship."""
        m = self.m
        faded = np.ceil(_FADED / -m.demand_growth / period) if m.demand_growth < 0 else np.inf
        return min(exact.dispatches_within(m.shelf_life, period), faded)

    def best_for(self, demand: float, period: float, quantity: int) -> Point:
        m = self.at(demand, period)
        is_large = quantity > _LARGE_LOT  # its cycles need the work; a small lot's only idle on
        enough = most_dispatches(m, quantity + 10, MAX_SEARCH_WORK) if is_large else 0
        return self._best_among(m, quantity, quantity, enough)

    def _best_among(self, m: Values, first: int, last: int, enough: float) -> Point:
        """Long cycles are cut off after the usual work, but not before `enough` dispatches."""
        self.priced += 1
        self.progress("prices and periods tried", self.priced, 0)
        allowed = self.longest_cycle(m.period)
        if not m.demand and allowed == np.inf:
            allowed = _IDLE_DISPATCHES
        most = int(min(allowed, max(most_dispatches(m, last + 10, _WORK), enough, 12)))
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
        """What no Q and m are expected to beat here, worked out without pricing them."""
        m = self.at(demand, period)
        margin = m.price - m.unit_cost - m.shipping_cost - _waiting(m)
        rate = units_used.mean_orders(m, 0) / period if margin > 0 or not m.demand_growth else 0.0
        with_free_stock = (
            margin * rate - m.dispatch_cost / period if m.demand_growth <= 0 else np.inf
        )
        flow = fluid(m)
        # Only large lots are slow to price, and only for those is a steady flow a fair guide.
        return (
            min(with_free_stock, flow.hopeful_profit) if flow.lot > _LARGE_LOT else with_free_stock
        )


class Fluid(NamedTuple):
    lot: float
    dispatches: float
    hopeful_profit: float


def _waiting(m: Values) -> float:
    return m.waiting_cost * exact.mean_wait(m.demand_growth, m.period)


@np.errstate(all="ignore")
def fluid(m: Values) -> Fluid:
    """The best lot if orders came and shipped as a steady flow. It only steers the search.

    The profit errs on the high side: stock costs a tenth less, and a last period needs none.
    """
    ages = np.r_[0, np.minimum(_AGES * m.period, m.shelf_life)]
    middles, spans = (ages[1:] + ages[:-1]) / 2, np.diff(ages)
    good = units_used.survival(m, middles)
    sold = m.demand * np.exp(m.demand_growth * middles) * spans
    lots = np.cumsum(sold / good)
    upkeep = (m.unit_cost + m.holding_cost * np.cumsum(good * spans)) / good - m.unit_cost
    margin = m.price - m.unit_cost - m.shipping_cost - _waiting(m)
    earned, outlay = margin * np.cumsum(sold), np.cumsum(sold * upkeep) + m.order_cost
    last_period = max(margin, 0) * units_used.mean_orders(m, ages[1:] / m.period)
    allowed = (lots < m.max_q_bar) | (lots == lots[0])
    rate, hope = (
        np.where(allowed & np.isfinite(each), each, -np.inf)
        for each in (
            (earned - outlay) / ages[1:],
            (earned + last_period - 0.9 * outlay) / (ages[1:] + m.period),
        )
    )
    best = int(np.argmax(rate >= rate.max() - 1e-9 * abs(rate.max())))
    # A tenth of the dispatch cost too, and room for the coarseness of `ages`.
    hopeful = hope.max() + 0.02 * abs(earned[best] / ages[best + 1]) * bool(m.demand_growth)
    return Fluid(
        float(np.nan_to_num(lots[best])),
        ages[best + 1] / m.period,
        float(hopeful - 0.9 * m.dispatch_cost / m.period),
    )


def too_long() -> InputError:
    return InputError(
        "The best cycle has more dispatches than the exact model can search at this lot size. Set "
        "min_period, max_q_bar or shelf_life, or count in cases or pallets."
    )


def too_large() -> InputError:
    return InputError(
        f"The best lot may exceed {MAX_QUANTITY:,} units, the limit of the exact model. Set "
        "max_q_bar or shelf_life, or count in cases or pallets."
    )
