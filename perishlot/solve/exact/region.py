"""Where the search looks: a typical demand, and the range of periods."""

import numpy as np

from perishlot.models.values import Values
from perishlot.solve.exact.policy import MAX_GROWTH
from perishlot.solve.exact.pricing import LotPricer
from perishlot.solve.exact.steady_flow import fluid

ON_A_BOUND = 1e-12  # rounding
_SPREAD_OF_PERIODS = 30  # below the economic period, and
_LONGEST_PERIOD = 1000  # above it: far past any optimum, at a few grid points each
_COSTLY_DISPATCH = 100  # no period pays in which dispatching takes 1/100 of the turnover


def typical_demand(system: Values) -> float:
    """The demand that is best if logistics cost nothing: half of that with no margin left."""
    breakeven = system.market_size - system.price_slope * (system.unit_cost + system.shipping_cost)
    best = float(np.clip(breakeven / 2, system.min_demand, system.max_demand))
    return best or system.max_demand / 10


def period_box(pricer: LotPricer) -> tuple[float, float]:
    """The bounds on T, with an end far beyond the economic period where there is none."""
    system, demand = pricer.system, typical_demand(pricer.system) or 1.0
    longest = min(system.max_period, system.shelf_life)
    if system.demand_growth > 0:
        longest = min(longest, MAX_GROWTH / system.demand_growth * (1 - ON_A_BOUND))
    waiting = system.waiting_cost * demand
    fade = 1 / abs(system.demand_growth) if system.demand_growth else np.inf
    fixed = system.dispatch_cost + system.order_cost
    upper = np.sqrt(2 * fixed / waiting) if waiting and fixed else fade
    upper = min(upper if upper < np.inf else 1 / demand, longest)
    lower = min(upper, fade)
    if system.dispatch_cost:
        turnover = system.market_size**2 / system.price_slope + waiting * lower
        economic = np.sqrt(2 * system.dispatch_cost / waiting) if waiting else lower
        lower = (
            min(
                lower,
                economic,
                max(system.dispatch_cost / turnover * _COSTLY_DISPATCH, lower / _COSTLY_DISPATCH),
            )
            / _SPREAD_OF_PERIODS
        )
    else:
        lot = fluid(pricer.at(demand, lower)).lot
        lower = min(lower, (lot + 1) / demand) / _SPREAD_OF_PERIODS
    lower = min(max(lower, system.min_period), longest)
    return lower, min(
        _LONGEST_PERIOD * max(upper, lower), longest
    ) if system.max_period == np.inf else longest
