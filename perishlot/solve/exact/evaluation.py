"""What a policy really earns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perishlot.errors import WorkLimitError
from perishlot.models import exact, units_used
from perishlot.models.scenario import Scenario
from perishlot.models.values import Values
from perishlot.notices import Notice
from perishlot.solve.core.result import plain
from perishlot.solve.core.tolerances import WASTE_SHARE
from perishlot.solve.exact.policy import Policy, at_policy, checked_policy, system_values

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
    warnings: list[Notice]

    @property
    def warning_codes(self) -> list[str]:
        return [warning.code for warning in self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON: what `--json` prints."""
        public = {name: value for name, value in vars(self).items() if name != "first_cycles"}
        return plain(public | {"warning_codes": self.warning_codes})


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
    system, warnings = system_values(scenario)
    given = {"price": price, "period": period, "order_quantity": order_quantity}
    checked = checked_policy(system, policy, given | {"max_dispatches": max_dispatches})
    system = at_policy(system, checked.price, checked.period)
    cycle = expected_cycle(system, checked.order_quantity, checked.max_dispatches)
    if cycle.waste_share > system.max_waste_share + WASTE_SHARE:
        warnings.append(
            Notice(
                "rule-broken",
                f"This policy wastes {cycle.waste_share:.2%} of what it buys, above "
                "max_waste_share. Order less.",
            )
        )
    bought = cycle.bought or 1.0
    return Evaluation(
        policy=checked,
        profit=float(exact.profit_rate(system, cycle)),
        **{name: float(rate) for name, rate in exact.terms(system, cycle).items()},
        spoiled_share=cycle.spoiled / bought,
        discarded_share=cycle.discarded / bought,
        mean_stock=cycle.holding / cycle.length,
        mean_wait=cycle.waiting / cycle.sold if cycle.sold else np.nan,
        dispatches_per_lot=cycle.dispatches,
        warnings=warnings,
    )


def most_dispatches(system: Values, quantity: int, work: float = MAX_WORK) -> int:
    return int(np.clip(work * units_used.stride(system) / (quantity + 1), 1, MAX_DISPATCHES))


def expected_cycle(
    system: Values, quantity: int, limit: int | None, most: int = MAX_DISPATCHES
) -> exact.Cycle:
    most = min(most, most_dispatches(system, quantity))
    dispatches = units_used.horizon(system, quantity, min(limit or most, most)) or limit
    if dispatches is None or dispatches > most:
        raise WorkLimitError(
            f"A cycle can last more than {most:,} dispatches, the limit for this lot size. Set a "
            "smaller max_dispatches, lengthen the period, or count in cases or pallets."
        )
    every_limit = exact.cycles(system, units_used.stock(system, quantity, quantity, dispatches))
    return exact.Cycle(*(float(totals[-1, 0]) for totals in every_limit))
