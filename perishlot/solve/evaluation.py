"""What a policy really earns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perishlot.models import exact, units_used
from perishlot.models.errors import InputError
from perishlot.models.scenario import Scenario
from perishlot.models.values import Values
from perishlot.solve.policy import Policy, at_policy, checked_policy, system_values
from perishlot.solve.result import plain

RATES = ("revenue", "ordering", "purchasing", "holding", "dispatching", "shipping", "waiting")
MAX_DISPATCHES = 1_000_000
MAX_WORK = 50_000_000  # dispatches × lot sizes priced


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Long-run rates per unit of time, and what the policy does to stock and customers.

    The shares are of the units bought. `mean_wait` is NaN if nothing is sold.
    """

    policy: Policy
    profit: float
    revenue: float
    ordering: float
    purchasing: float
    holding: float
    dispatching: float
    shipping: float
    waiting: float
    spoiled_share: float
    discarded_share: float
    mean_stock: float
    mean_wait: float
    dispatches_per_lot: float
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON: what `--json` prints."""
        return plain({name: value for name, value in vars(self).items() if name[0] != "_"})


def evaluate(
    scenario: Scenario,
    policy: Any = None,
    *,
    price: float | None = None,
    period: float | None = None,
    order_quantity: int | None = None,
    max_dispatches: int | None = None,
) -> Evaluation:
    """The exact long-run profit of a policy, under any scenario's parameters.

    Args:
        scenario: the parameters. Its model, bounds and constraints play no part.
        policy: a result's `best`, from any model. The keywords override or replace it.
        price: p.
        period: T.
        order_quantity: Q = Q̄ − 1.
        max_dispatches: m, the dispatch that ends a cycle at the latest. By default there is
            none, or as many as `shelf_life` allows.
    """
    m, warnings = system_values(scenario)
    given = {"price": price, "period": period, "order_quantity": order_quantity}
    checked = checked_policy(m, policy, given | {"max_dispatches": max_dispatches})
    m = at_policy(m, checked.price, checked.period)
    cycle = expected_cycle(m, checked.order_quantity, checked.max_dispatches)
    if cycle.waste_share > m.max_waste_share + 1e-9:
        warnings.append(
            f"This policy wastes {cycle.waste_share:.2%} of what it buys, above max_waste_share. "
            "Order less."
        )
    bought = cycle.bought or 1.0
    return Evaluation(
        policy=checked,
        profit=float(exact.profit_rate(m, cycle)),
        **{name: float(rate) for name, rate in exact.terms(m, cycle).items()},
        spoiled_share=cycle.spoiled / bought,
        discarded_share=cycle.discarded / bought,
        mean_stock=cycle.holding / cycle.length,
        mean_wait=cycle.waiting / cycle.sold if cycle.sold else np.nan,
        dispatches_per_lot=cycle.dispatches,
        warnings=warnings,
    )


def most_dispatches(m: Values, quantity: int, work: float = MAX_WORK) -> int:
    return int(np.clip(work * units_used.stride(m) / (quantity + 1), 1, MAX_DISPATCHES))


def expected_cycle(
    m: Values, quantity: int, limit: int | None, most: int = MAX_DISPATCHES
) -> exact.Cycle:
    most = min(most, most_dispatches(m, quantity))
    dispatches = units_used.horizon(m, quantity, min(limit or most, most)) or limit
    if dispatches is None or dispatches > most:
        raise InputError(
            f"A cycle can last more than {most:,} dispatches, the limit for this lot size. Set a "
            "smaller max_dispatches, lengthen the period, or count in cases or pallets."
        )
    every_limit = exact.cycles(m, units_used.stock(m, quantity, quantity, dispatches))
    return exact.Cycle(*(float(totals[-1, 0]) for totals in every_limit))
