"""The first method: a plan and a bound, from prices on the limits and our closed form."""

import numpy as np

from perishlot.models import decay_profit
from perishlot.solve.closed_form.over_lots import best_lots
from perishlot.solve.core.status import Status
from perishlot.solve.core.tolerances import allowed_gap
from perishlot.solve.products.assortment import Assortment
from perishlot.solve.products.bound import FARTHEST, Bound, typical_period
from perishlot.solve.products.rounding import Draft, draft_plan

_TRIES = 4  # choices that are rounded, if the first leaves a gap


def obstacle(products: Assortment) -> tuple[Status, str] | None:
    """What the limits and the costs alone show."""
    values, size = products.values, products.values.size
    least_room = (size * (products.first_lot - 1)).sum()
    least_load = (size * values.min_demand).sum()
    decays = (values.decay_slope > 0) & (values.unit_cost + values.holding_cost > 0)
    must_sell = (size * (decays | (values.min_demand > 0))).any()
    must_carry = not products.may_drop
    infeasible = [
        (
            products.shortest > products.longest,
            "the products' min_period and max_period leave no common period. Widen them",
        ),
        (min(products.van, products.store) < 0, "a capacity is below 0. Raise it"),
        (
            must_carry and least_room > products.store,
            f"the smallest lots that min_q_bar allows need {least_room:g} of the store's "
            f"{products.store:g}. Lower min_q_bar, or let products be dropped",
        ),
        (
            must_carry and least_load * products.shortest > products.van,
            "at max_price and min_period a dispatch still carries "
            f"{least_load * products.shortest:g}, and the van holds {products.van:g}. Relax one, "
            "or let products be dropped",
        ),
        (
            must_carry and must_sell and products.van == 0,
            "the van holds nothing, and stock that never sells decays at infinite cost. Raise "
            "its capacity",
        ),
        (
            must_carry and (decays & (values.max_demand == 0)).any(),
            "min_price leaves a product no demand, and stock that never sells decays at infinite "
            "cost. Lower it",
        ),
    ]
    for holds, reason in infeasible:
        if holds:
            return Status.INFEASIBLE, f"No plan meets the limits: {reason}."
    if not (products.dispatch_cost or products.shortest) and (
        values.waiting_cost.any() or products.van < np.inf
    ):
        return (
            Status.UNBOUNDED,
            "No optimum: dispatches are free, so a shorter period always pays. Set min_period.",
        )
    return None


def tolerance(products: Assortment, draft: Draft) -> float:
    """By how much a bound may exceed a plan that is proved."""
    revenue = (products.values.max_price * draft.choice.demand * draft.choice.is_kept).sum()
    return float(allowed_gap(draft.total, revenue))


def is_endless(products: Assortment, period: float, total: float) -> bool:
    is_far = products.longest > period > FARTHEST * typical_period(products)
    return is_far and (total > 0 or not products.may_drop)


def best_draft(products: Assortment, found: Bound, tries: int = _TRIES) -> Draft | None:
    """The best plan that the bound's choices round to."""
    best, tried = None, set()
    for choice in found.choices:
        # Choices that differ only by a unit here and there round to the same plan.
        shape = (choice.is_kept.tobytes(), np.log2(choice.q_bar).round().tobytes())
        if shape in tried:
            continue
        tried.add(shape)
        draft = draft_plan(products, choice, found.prices)
        best = draft if draft and (best is None or draft.total > best.total) else best
        if best and (found.value - best.total <= tolerance(products, best) or len(tried) >= tries):
            break
    return best


def profit_with_own_dispatches(products: Assortment, last_lot: np.ndarray) -> float:
    """The total if each product had dispatches of its own, and no limits."""
    values = products.values.at(dispatch_cost=products.dispatch_cost)
    gains = best_lots(decay_profit.MODEL, values, products.first_lot, last_lot)[1].gain
    return float(np.maximum(gains, products.to_stay).sum())
