"""The search under text constraints: with a penalty first, and then with a wall."""

from collections.abc import Sequence

import numpy as np

from perishlot.models.values import Values
from perishlot.solve.core.options import Progress
from perishlot.solve.exact.constraints import Constraints, violation_of
from perishlot.solve.exact.evaluation import priced_policy
from perishlot.solve.exact.pricing import LotPricer, Point
from perishlot.solve.exact.search import Search

_WIDENING = 1e3  # of the periods searched, where a constraint may ask for a very short one
_TOO_SHORT = 3  # times the shortest of them


def under_constraints(
    system: Values,
    texts: Sequence[str],
    free: Search,
    best: Point | None,
    progress: Progress | None,
) -> tuple[Search, Point]:
    """`best` is the optimum without them, if there is one, and `free` its search."""
    typical = float(np.clip(np.sqrt(free.shortest * free.longest), 0, _WIDENING * free.shortest))
    start = best or free.pricer.best_for(free.typical_demand, typical, free.pricer.first)
    priced = priced_policy(free.pricer.at(start.demand, start.period), start.quantity, start.limit)
    constraints = Constraints(texts).sized_at(priced, start.limit)
    if best and not np.ravel(violation_of(constraints.slacks(priced, best.limit or np.inf)))[-1]:
        free.pricer.constraints = constraints
        free.polished = {(best.quantity, best.limit): best}
        return free, best
    # Few constraints cost more than the whole turnover; the wall is there for those that do.
    turnover = free.typical_demand * system.max_price + abs(best.profit if best else 0)
    soft = Search(LotPricer(system, progress, constraints, penalty=turnover or 1.0))
    found = soft.run(start)
    is_cramped = found.period < _TOO_SHORT * soft.shortest
    hard = Search(LotPricer(system, progress, constraints), _WIDENING if is_cramped else 1.0)
    hard.polished = soft.polished
    hard.pricer.priced, hard.pricer.largest = soft.pricer.priced, soft.pricer.largest
    return hard, hard.run(found)
