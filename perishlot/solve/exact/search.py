"""The search for the exact model's best policy: a grid, its peaks, and then a polish.

Profit is smooth in (λ, T) for a fixed lot Q and limit on the dispatches, but the best of them
ripples, with a peak for each Q and for each number of dispatches a lot.

1. Price a coarse grid of (λ, T), each point for every lot and limit.
2. Roam from its peaks, and from those of a fine scan in T.
3. Polish (λ, T) for each lot and limit so found, and climb through their neighbours.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.optimize import minimize

from perishlot.errors import WorkLimitError
from perishlot.models import exact
from perishlot.models.values import Array
from perishlot.solve.exact.constraints import violation_of
from perishlot.solve.exact.evaluation import priced_policy
from perishlot.solve.exact.pricing import INFEASIBLE, LotPricer, Point
from perishlot.solve.exact.region import ON_A_BOUND, period_box, typical_demand

_DEMAND_SHARES = np.array([0, 0.003, 0.01, 0.03, 0.07, 0.12, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
_PERIODS_A_DECADE = 6
_SEEDS, _SCANNED_PERIODS = 3, 61
_POLISHED_DISPATCHES = 20_000
_IDLE_DEMAND = 10  # a tenth of the typical demand is barely trading
_FRAME = 4  # a local search stays within this factor of its start
_FIRST_STEP, _LAST_STEP, _ROAMING_STEPS = 0.06, 2e-3, 80  # about one ripple, and well within one
_RIVAL = 0.01  # of the turnover: what a climb gains, beyond the 1/Q of one unit
_GAIN = 1e-11  # the least change that is more than rounding
_POLISH = {"ftol": 1e-12, "eps": 1e-7, "maxiter": 40}  # in percent of the turnover
_profit = attrgetter("profit")


class Search:
    """One run of the search. It remembers the policies that it has polished."""

    def __init__(self, pricer: LotPricer, widening: float = 1.0) -> None:
        self.pricer, self.system = pricer, pricer.system
        self.typical_demand = typical_demand(self.system)
        shortest, self.longest = period_box(pricer)
        self.shortest = min(max(shortest / widening, self.system.min_period), shortest)
        self.polished: dict[tuple[int, int | None], Point] = {}

    def run(self, *hints: Point) -> Point:
        """`hints` are prices and periods to roam from, beside the grid's peaks."""
        grid = self._grid() + [self.pricer.best(hint.demand, hint.period) for hint in hints]
        best = self._roamed(grid[0])
        if best.profit > INFEASIBLE and self.pricer.is_past_the_largest_lot(best):
            return best
        best = max([best, *map(self._roamed, grid[1:])], key=_profit)
        rivals = sorted([best, *map(self._roamed, self._scan(best))], key=_profit, reverse=True)
        # Holding as little as allowed is a basin of its own, and often the best.
        first = self.pricer.first
        periods = self._periods(self.shortest, self.longest)
        lean = max((self.pricer.best_for(best.demand, T, first) for T in periods), key=_profit)
        for point in (*rivals[:_SEEDS], *grid, lean):
            self._polish(point)
        best, *others = sorted(self.polished.values(), key=_profit, reverse=True)[:_SEEDS]
        self._climb(best)
        # Beside a profit, a rival with a loss would only climb towards not trading at all.
        for point in (p for p in others if not best.profit > 0 >= p.profit):
            # A rival is worth the climb if a small change of its lot could close the gap.
            if best.profit - point.profit < self._scale(best) * (_RIVAL + 1 / (point.quantity + 1)):
                self._climb(point)
        return max(self.polished.values(), key=_profit)

    def _periods(self, low: float, high: float, count: int | None = None) -> Array:
        low, high = max(low, self.shortest), min(high, self.longest)
        count = count or int(_PERIODS_A_DECADE * np.log10(high / low)) + 2
        periods = np.geomspace(low, high, count)
        if self.system.shelf_life < np.inf:  # the best T often divides the shelf life exactly
            periods = np.r_[
                periods, self.system.shelf_life / np.ceil(self.system.shelf_life / periods)
            ]
        return np.unique(np.clip(periods, low, high))

    def _grid(self) -> list[Point]:
        """The highest peaks of a coarse grid. A point that cannot win is not priced."""
        system, pricer = self.system, self.pricer
        demands = system.min_demand + (system.max_demand - system.min_demand) * _DEMAND_SHARES
        demands = np.unique(np.minimum(np.r_[demands, self.typical_demand], system.max_demand))
        periods = self._periods(self.shortest, self.longest)
        ceilings = np.array([[pricer.ceiling(d, T) for T in periods] for d in demands])
        profits, points = np.full(ceilings.shape, -np.inf), {}
        for flat in np.argsort(-ceilings, axis=None, kind="stable"):
            i, j = divmod(int(flat), len(periods))
            if ceilings[i, j] < profits.max():
                break
            points[i, j] = pricer.best(float(demands[i]), float(periods[j]))
            profits[i, j] = points[i, j].profit
        padded = np.pad(profits, 1, constant_values=-np.inf)
        peaks = [
            p for (i, j), p in points.items() if p.profit >= padded[i : i + 3, j : j + 3].max()
        ]
        best, *rivals = sorted(peaks, key=_profit, reverse=True)
        return [best, *(p for p in rivals if not self._is_idle(p, best))][:_SEEDS]

    def _is_idle(self, point: Point, best: Point) -> bool:
        """Barely trading is a peak in every scenario, and a slow one to price."""
        is_beaten = self.system.min_demand == 0 and best.profit > 0 >= point.profit
        return is_beaten and point.demand < self.typical_demand / _IDLE_DEMAND

    def _scan(self, around: Point) -> list[Point]:
        """Each number of dispatches a lot has its own peak in T, close to its neighbours'."""
        periods = self._periods(around.period / 2, around.period * 2, _SCANNED_PERIODS)
        hopeful = [T for T in periods if self.pricer.ceiling(around.demand, T) >= around.profit]
        points = [self.pricer.best(around.demand, float(period)) for period in hopeful]
        padded = np.r_[-np.inf, [point.profit for point in points], -np.inf]
        peaks = [p for i, p in enumerate(points) if p.profit >= padded[i : i + 3].max()]
        return sorted(peaks, key=_profit, reverse=True)[:_SEEDS]

    def _scale(self, point: Point) -> float:
        system = self.system
        return (
            max(point.demand * system.max_price + system.dispatch_cost / point.period, point.profit)
            or 1.0
        )

    def _frame(self, start: Point, longest: float) -> tuple[float, Array, Array]:
        """The unit of demand, and the bounds near `start`, for x = (λ / unit, log T)."""
        system = self.system
        unit = start.demand or self.typical_demand / 10 or 1.0
        low = [
            max(system.min_demand, start.demand / _FRAME) / unit,
            np.log(max(self.shortest, start.period / _FRAME)),
        ]
        high = [
            min(system.max_demand, _FRAME * unit) / unit,
            np.log(min(longest, start.period * _FRAME)),
        ]
        return unit, np.minimum(low, high), np.array(high)

    def _placed(self, x: Array, unit: float, longest: float) -> tuple[float, float]:
        """(λ, T), exactly on a bound where x is on it."""
        ends = ((self.system.min_demand, self.system.max_demand), (self.shortest, longest))
        placed = []
        for value, (low, high) in zip((x[0] * unit, np.exp(x[1])), ends, strict=True):
            at_end = (
                low
                if value <= low * (1 + ON_A_BOUND)
                else high
                if value >= high * (1 - ON_A_BOUND)
                else value
            )
            placed.append(float(at_end))
        return placed[0], placed[1]

    def _roamed(self, start: Point) -> Point:
        """Nelder and Mead's method, which can cross the ripples between one Q and the next."""
        unit, low, high = self._frame(start, self.longest)
        found = [start]

        def loss(x: Array) -> float:
            found.append(self.pricer.best(*self._placed(np.clip(x, low, high), unit, self.longest)))
            return -found[-1].profit

        x = np.array([start.demand / unit, np.log(start.period)])
        steps = np.where(high - x > x - low, _FIRST_STEP, -_FIRST_STEP)
        options = {
            "initial_simplex": [x, *(x + np.diag(steps))],
            "xatol": _LAST_STEP,
            "fatol": np.inf,
        }
        minimize(loss, x, method="Nelder-Mead", options=options | {"maxfev": _ROAMING_STEPS})
        return max(found, key=_profit)

    def _polish(self, start: Point) -> Point:
        """The best (λ, T) near `start` for its lot and limit, where profit is smooth."""
        system, quantity, limit = self.system, start.quantity, start.limit
        known = self.polished.get((quantity, limit))
        if known and known.profit >= start.profit:
            return known
        longest = min(self.longest, system.shelf_life / (limit or 1))
        broken = start._replace(profit=INFEASIBLE * (1 + start.violation))
        found, constraints = [broken if start.violation else start], self.pricer.constraints
        if longest >= self.shortest:
            unit, low, high = self._frame(start, longest)
            scale = self._scale(start)

            @lru_cache(maxsize=8)
            def priced(*x: float) -> tuple[float, list[tuple[float, bool]]]:
                """The profit; and each rule's slack, with whether that must be 0."""
                at = self.pricer.at(*self._placed(np.array(x), unit, longest))
                policy = priced_policy(at, quantity, limit, _POLISHED_DISPATCHES)
                profit = exact.profit_rate(at, policy.last)
                room = system.max_waste_share - policy.last.waste_share
                slacks = constraints.slacks(policy, limit or np.inf)
                if room >= 0 and not np.ravel(violation_of(slacks))[-1]:
                    found.append(Point(profit, at.demand, at.period, quantity, limit))
                waste = [(room - _GAIN, False)] * bool(quantity and system.max_waste_share < 1)
                return profit / scale, waste + [(each[-1, 0], is_zero) for each, is_zero in slacks]

            first = np.clip([start.demand / unit, np.log(start.period)], low, high)
            # It may stray to cycles too long to price, or a rounding error past a bound.
            with suppress(WorkLimitError), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                minimize(
                    lambda x: -100 * priced(*x)[0],
                    first,
                    method="SLSQP",
                    bounds=list(zip(low, high, strict=True)),
                    constraints=_for_slsqp(lambda x: priced(*x)[1], first, low, high)
                    if self.pricer.has_rules
                    else [],
                    options=_POLISH,
                )
        best = max(found, key=_profit)._replace(is_cut_short=start.is_cut_short)
        self.polished[quantity, limit] = best = max(best, known or best, key=_profit)
        return best

    def _climb(self, point: Point) -> None:
        """Try the neighbouring lots and limits, in longer strides for as long as that pays."""
        stride = max(1, int(np.sqrt(point.quantity) / 4))
        while True:
            best = max(map(self._polish, self._moves(point, stride)), key=_profit)
            if best.profit > point.profit + _GAIN * abs(point.profit):
                point, stride = best, stride * 2
            elif stride > 1:
                stride = max(stride // 4, 1)
            else:
                return

    def _moves(self, point: Point, stride: int) -> list[Point]:
        pricer, unpriced = self.pricer, point._replace(profit=2 * INFEASIBLE)
        moves = [self.pricer.best_for(point.demand, point.period, point.quantity)]
        for quantity in (point.quantity - stride, point.quantity + stride):
            if pricer.first <= quantity <= pricer.last:
                moves.append(pricer.best_for(point.demand, point.period, quantity))
                if pricer.has_rules:
                    moves.append(unpriced._replace(quantity=quantity))
        # Otherwise `best_for` has already chosen the best limit.
        is_tied_to_period = self.system.shelf_life < np.inf or pricer.has_rules
        if point.limit and is_tied_to_period:
            most = pricer.longest_cycle(point.period) + 1
            limits = (point.limit - stride, point.limit + stride)
            moves += [unpriced._replace(limit=limit) for limit in limits if 0 < limit <= most]
        return moves


def _for_slsqp(
    slacks: Callable[[Array], list[tuple[float, bool]]], start: Array, low: Array, high: Array
) -> list[dict[str, Any]]:
    """Without the rules on the lot or the limit alone, which it cannot move and would fail on."""
    here, there = slacks(start), slacks(start + (low + high - 2 * start) * [0.02, 0.03] + 1e-4)
    return [
        {"type": "eq" if is_zero else "ineq", "fun": lambda x, i=i: slacks(x)[i][0]}
        for i, (slack, is_zero) in enumerate(here)
        if slack != there[i][0]
    ]
