"""The exact model's profit as the search sees it: every lot and limit at once, for one (λ, T)."""

from typing import NamedTuple

import numpy as np

from perishlot.errors import WorkLimitError
from perishlot.models import exact, units_used
from perishlot.models.values import Values, price_at
from perishlot.solve.core.options import Progress
from perishlot.solve.exact.evaluation import most_dispatches
from perishlot.solve.exact.policy import MAX_QUANTITY, Policy

INFEASIBLE = -1e100
_WORK, MAX_SEARCH_WORK = 400_000, 3_000_000  # dispatches × lots at one (λ, T): usual, and most
_FADED = 16  # −v·t at which demand is as good as gone
_IDLE_DISPATCHES = 64  # with no orders at all, more only nears a limit that is known
_LARGE_LOT = 300  # from here on, chance moves a cycle by only a few percent
_TIE = 1e-12  # of the profit: below the accuracy of the FFT
# How far past the steady flow's best cycle to price. Chance moves the true one by less.
_SPARE_LOT, _SPARE_DISPATCHES, _SPARE_DEVIATIONS, _SPARE_UNITS = 1.5, 1.3, 4, 6
_MOST_MARGIN = 3  # lots: where one dispatch dwarfs the lot, covering it cannot pay
_NEAR_LAST_LOT, _NEAR_LAST_DISPATCH = 1.1, 0.7  # a best so near an end may really lie past it
_LEAST_DISPATCHES, _LEAST_LOT = 12, 10  # always priced, and always counted as work
_HOPEFUL_COSTS = 0.9  # what a ceiling counts of each cost: chance can save the rest
_COARSE_AGES = 0.02  # of the earnings: what the steps of `_AGES` can miss under growth
_FLAT_RATE = 1e-9  # of the steady flow's profit: the shortest cycle this good is its best
_AGES = np.geomspace(1e-3, 1e7, 600)  # in periods


class Point(NamedTuple):
    """`profit` is INFEASIBLE or less where too much is wasted, the lower the worse."""

    profit: float
    demand: float
    period: float
    quantity: int
    limit: int | None
    is_cut_short: bool = False  # a longer cycle than could be priced may be better


class LotPricer:
    """Prices every lot and limit at one (λ, T), and counts how often it has."""

    def __init__(self, system: Values, progress: Progress | None = None) -> None:
        self.system, self.progress = system, progress or (lambda *_: None)
        self.first, self.last = int(system.min_q_bar) - 1, min(system.max_q_bar - 1, MAX_QUANTITY)
        self.priced = 0
        self.largest = self.first
        if self.first > MAX_QUANTITY:
            raise too_large()

    def at(self, demand: float, period: float) -> Values:
        return self.system.at(
            price=float(price_at(self.system, demand)), demand=demand, period=period
        )

    def policy(self, point: Point) -> Policy:
        price = self.at(point.demand, point.period).price
        return Policy(price, float(point.period), point.quantity, point.limit)

    def best(self, demand: float, period: float) -> Point:
        """Over all lots and limits. The range of Q widens while the best lies near its end."""
        system = self.at(demand, period)
        (lot, dispatches, _), orders = fluid(system), units_used.mean_orders(system, 0)
        if lot > MAX_QUANTITY == self.last:
            raise too_large()
        # Profit peaks wherever Q covers one more dispatch, so the range must reach the next peak.
        margin = (
            min(
                _SPARE_DISPATCHES * orders + _SPARE_DEVIATIONS * np.sqrt(orders), _MOST_MARGIN * lot
            )
            + _SPARE_UNITS
        )
        last = max(_SPARE_LOT * lot, self.first) + margin
        while True:
            last = int(min(last, self.last))
            self.largest = max(self.largest, last)
            enough = min(
                _SPARE_DISPATCHES * dispatches + 2,
                most_dispatches(system, last + _LEAST_LOT, MAX_SEARCH_WORK),
            )
            if enough < dispatches and lot > _LARGE_LOT:
                raise too_long()
            point = self._best_among(system, self.first, last, enough)
            if (
                last == self.last
                or _NEAR_LAST_LOT * point.quantity + margin <= last
                or point.quantity == self.first
            ):
                return point
            last *= 2

    def longest_cycle(self, period: float) -> float:
        """The most dispatches that are allowed, and that can still have orders to ship."""
        system = self.system
        faded = (
            np.ceil(_FADED / -system.demand_growth / period) if system.demand_growth < 0 else np.inf
        )
        return min(exact.dispatches_within(system.shelf_life, period), faded)

    def best_for(self, demand: float, period: float, quantity: int) -> Point:
        system = self.at(demand, period)
        is_large = quantity > _LARGE_LOT  # its cycles need the work; a small lot's only idle on
        enough = most_dispatches(system, quantity + _LEAST_LOT, MAX_SEARCH_WORK) if is_large else 0
        return self._best_among(system, quantity, quantity, enough)

    def _best_among(self, system: Values, first: int, last: int, enough: float) -> Point:
        """Long cycles are cut off after the usual work, but not before `enough` dispatches."""
        self.priced += 1
        self.progress("prices and periods tried", self.priced, 0)
        allowed = self.longest_cycle(system.period)
        if not system.demand and allowed == np.inf:
            allowed = _IDLE_DISPATCHES
        most = int(
            min(
                allowed,
                max(most_dispatches(system, last + _LEAST_LOT, _WORK), enough, _LEAST_DISPATCHES),
            )
        )
        ended = units_used.horizon(system, last, most)
        stock = units_used.stock(system, first, last, ended or most)
        cycles = exact.cycles(system, stock)
        profit = exact.profit_rate(system, cycles)
        if system.max_waste_share < 1:
            excess = cycles.waste_share - system.max_waste_share
            profit = np.where(excess > 0, INFEASIBLE * (1 + excess), profit)
        # Among policies that tie, take the smallest lot, and no limit or else the smallest.
        good_enough = profit >= profit.max() - _TIE * abs(profit.max())
        column = int(good_enough.any(axis=0).argmax())
        row = int(good_enough[:, column].argmax())
        can_be_endless = ended and system.demand_growth >= 0 and system.shelf_life == np.inf
        limit = None if can_be_endless and good_enough[-1, column] else row + 1
        is_cut_short = not ended and most < allowed and row + 1 > _NEAR_LAST_DISPATCH * most
        quantity = int(stock.quantities[column])
        return Point(
            float(profit[row, column]), system.demand, system.period, quantity, limit, is_cut_short
        )

    def ceiling(self, demand: float, period: float) -> float:
        """What no lot and limit are expected to beat here, worked out without pricing them."""
        system = self.at(demand, period)
        margin = system.price - system.unit_cost - system.shipping_cost - _waiting(system)
        rate = (
            units_used.mean_orders(system, 0) / period
            if margin > 0 or not system.demand_growth
            else 0.0
        )
        with_free_stock = (
            margin * rate - system.dispatch_cost / period if system.demand_growth <= 0 else np.inf
        )
        flow = fluid(system)
        # Only large lots are slow to price, and only for those is a steady flow a fair guide.
        return (
            min(with_free_stock, flow.hopeful_profit) if flow.lot > _LARGE_LOT else with_free_stock
        )


class Fluid(NamedTuple):
    """The best cycle of a steady flow."""

    lot: float
    dispatches: float
    hopeful_profit: float


def _waiting(system: Values) -> float:
    return system.waiting_cost * exact.mean_wait(system.demand_growth, system.period)


@np.errstate(all="ignore")
def fluid(system: Values) -> Fluid:
    """The best lot if orders came and shipped as a steady flow. It only steers the search.

    The profit errs on the high side: stock costs a tenth less, and a last period needs none.
    """
    ages = np.r_[0, np.minimum(_AGES * system.period, system.shelf_life)]
    middles, spans = (ages[1:] + ages[:-1]) / 2, np.diff(ages)
    good = units_used.survival(system, middles)
    sold = system.demand * np.exp(system.demand_growth * middles) * spans
    lots = np.cumsum(sold / good)
    upkeep = (
        system.unit_cost + system.holding_cost * np.cumsum(good * spans)
    ) / good - system.unit_cost
    margin = system.price - system.unit_cost - system.shipping_cost - _waiting(system)
    earned, outlay = margin * np.cumsum(sold), np.cumsum(sold * upkeep) + system.order_cost
    last_period = max(margin, 0) * units_used.mean_orders(system, ages[1:] / system.period)
    allowed = (lots < system.max_q_bar) | (lots == lots[0])
    rate, hope = (
        np.where(allowed & np.isfinite(each), each, -np.inf)
        for each in (
            (earned - outlay) / ages[1:],
            (earned + last_period - _HOPEFUL_COSTS * outlay) / (ages[1:] + system.period),
        )
    )
    best = int(np.argmax(rate >= rate.max() - _FLAT_RATE * abs(rate.max())))
    hopeful = hope.max() + _COARSE_AGES * abs(earned[best] / ages[best + 1]) * bool(
        system.demand_growth
    )
    return Fluid(
        float(np.nan_to_num(lots[best])),
        ages[best + 1] / system.period,
        float(hopeful - _HOPEFUL_COSTS * system.dispatch_cost / system.period),
    )


def too_long() -> WorkLimitError:
    return WorkLimitError(
        "The best cycle has more dispatches than the exact model can search at this lot size. Set "
        "min_period, max_q_bar or shelf_life, or count in cases or pallets."
    )


def too_large() -> WorkLimitError:
    return WorkLimitError(
        f"The best lot may exceed {MAX_QUANTITY:,} units, the limit of the exact model. Set "
        "max_q_bar or shelf_life, or count in cases or pallets."
    )
