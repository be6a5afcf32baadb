"""`optimize` for the exact model, which has a search of its own in place of the two methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from perishlot.models import exact
from perishlot.models.errors import InputError
from perishlot.models.registry import ignored_fields
from perishlot.models.scenario import Scenario, values_of
from perishlot.models.values import Values
from perishlot.solve import caveats, simulation
from perishlot.solve.evaluation import RATES, Evaluation, evaluate
from perishlot.solve.exact_landscape import INFEASIBLE, Landscape, Point, too_large, too_long
from perishlot.solve.exact_search import Search
from perishlot.solve.policy import MAX_QUANTITY
from perishlot.solve.result import Best, Result
from perishlot.solve.sweep import Progress

_UNANSWERED = ("closed_form_objective", "nlp_objective", "gap", "agree", "hessian", "paper_test")
_CHECK_EVENTS = 2e6


@dataclass(frozen=True)
class ExactBest(Best):
    """With m, or None if a cycle should end only when its stock runs out."""

    max_dispatches: int | None


def optimize_exact(scenario: Scenario, progress: Progress | None) -> Result:
    m = values_of(scenario)
    landscape = Landscape(m, progress)
    ignored = caveats.sentences(ignored_fields(exact.MODEL, m))

    def result(status: str, message: str = "", **details: Any) -> Result:
        plain: dict[str, Any] = {"best": None, "table": _table(landscape, []), "checks": []}
        warnings = [message][: bool(message)] + details.pop("warnings", []) + ignored
        return Result(
            status=status,
            model=exact.MODEL.name,
            sense=exact.MODEL.sense,
            message=message,
            warnings=warnings,
            q_bar_range=(landscape.first + 1, landscape.largest + 1),
            scenario=scenario,
            **plain | details,
        )

    if reasons := caveats.sentences(_plainly_unbounded(m)):
        return result("unbounded", reasons[0], checks=["The parameters alone show this."])
    search = Search(landscape)
    point = search.run()
    checks = [
        f"Lot sizes and max_dispatches were priced exactly at {landscape.priced:,} pairs of "
        f"price and period, up to q_bar {landscape.largest + 1:,}; {len(search.polished)} "
        "policies were then polished."
    ]
    if point.profit <= INFEASIBLE:
        message = "The search found no policy within max_waste_share. Raise it, or lower min_q_bar."
        return result("locally_infeasible", message, checks=checks)
    if reasons := caveats.sentences(_ran_off(m, search, point)):
        return result("unbounded", reasons[0], checks=checks)
    _refuse_if_out_of_reach(m, search, point)

    found = evaluate(scenario, landscape.policy(point))
    policy, q_bar = found.policy, point.quantity + 1
    warnings = [caveats.LOSS] if found.profit < 0 else []
    if m.min_q_bar < q_bar == m.max_q_bar:
        warnings.append(caveats.AT_MAX_Q_BAR)
    agree, check = _simulated(scenario, m, found)
    if agree is False:
        warnings.insert(0, f"{caveats.DISAGREEMENT}. {check} Do not rely on this profit.")
    return result(
        "locally_optimal",
        best=ExactBest(
            q_bar, point.quantity, policy.price, policy.period, found.profit, point.limit
        ),
        table=_table(landscape, [p for p in search.polished.values() if p.profit > INFEASIBLE]),
        warnings=warnings,
        checks=[*checks, check, "A search found this answer; it is not proved best."],
        agree=agree,
        breakdown={name: getattr(found, name) for name in RATES},
    )


def _plainly_unbounded(m: Values) -> list[tuple[Any, str]]:
    any_period = m.max_period == m.shelf_life == np.inf and m.max_demand > 0
    margin = m.max_price - m.unit_cost - m.shipping_cost
    has_fixed_cost = m.order_cost + m.dispatch_cost > 0
    stock_is_free = not (m.holding_cost or (m.unit_cost and (m.decay_rate or m.decay_slope)))
    decays = m.decay_rate or m.decay_slope
    return [
        (
            any_period and m.demand_growth > 0 and margin * m.demand_growth > m.waiting_cost,
            "No optimum: demand grows within a cycle, so a longer period is always better. Set "
            "max_period or shelf_life.",
        ),
        (
            any_period and m.demand_growth == 0 and not m.waiting_cost and has_fixed_cost,
            "No optimum: waiting is free, so a longer period is always better. Set max_period.",
        ),
        (
            stock_is_free
            and not (decays and m.max_waste_share < 1)
            and m.max_q_bar == m.shelf_life == np.inf
            and m.max_demand > 0
            and m.demand_growth >= 0
            and m.order_cost > 0,
            caveats.ENDLESS_Q_BAR,
        ),
    ]


def _ran_off(m: Values, search: Search, point: Point) -> list[tuple[Any, str]]:
    """A best that lies in a limit which no policy reaches."""
    can_idle = m.shelf_life == np.inf and (m.demand_growth < 0 or m.min_demand == 0)
    keeps = not (m.decay_rate or m.decay_slope)
    # A lot that must be ordered and is never sold goes to waste.
    can_idle &= m.max_waste_share == 1 or m.min_q_bar == 1 or (keeps and m.demand_growth >= 0)
    idle = -m.dispatch_cost / m.max_period - keeps * m.holding_cost * (m.min_q_bar - 1)
    # Under fading demand any policy can also just dispatch on, empty, which wastes nothing more.
    fades = m.demand_growth < 0 and m.shelf_life == np.inf
    empty = -m.dispatch_cost / point.period - keeps * m.holding_cost * point.quantity
    limit = max(idle if can_idle else -np.inf, empty if fades else -np.inf)
    any_period = m.max_period == m.shelf_life == np.inf
    return [
        (
            point.profit < limit * (1 - 1e-9),
            "No optimum: no policy covers its costs, and the loss keeps shrinking as trade stops. "
            "Check the costs, or set shelf_life.",
        ),
        (
            not (m.min_period or m.dispatch_cost)
            and point.period < 1.5 * search.shortest
            and m.waiting_cost,
            "No optimum: dispatches are free, so a shorter period always pays. Set min_period.",
        ),
        (
            any_period and point.period >= search.longest and m.order_cost + m.dispatch_cost > 0,
            "No optimum: the profit keeps improving as the period grows. Set max_period.",
        ),
    ]


def _refuse_if_out_of_reach(m: Values, search: Search, point: Point) -> None:
    if point.quantity > 0.6 * MAX_QUANTITY and m.max_q_bar > MAX_QUANTITY + 1:
        raise too_large()
    if point.is_cut_short:
        raise too_long()
    if point.period >= search.longest < min(m.max_period, m.shelf_life):
        raise InputError(
            "The best period is beyond the limit on demand_growth × period. Lower max_period."
        )


def _simulated(scenario: Scenario, m: Values, found: Evaluation) -> tuple[bool | None, str]:
    try:
        cycles = int(_CHECK_EVENTS / simulation.events_a_cycle(m, found.policy))
    except InputError:
        cycles = 0
    if cycles < 2:
        return None, "Its cycles are too large to check by simulation here; `simulate` may manage."
    run = simulation.simulate(scenario, found.policy, cycles=max(cycles, 30))
    # A short run can miss rare events, and then understates its own error.
    allowed = 6 * run.standard_error + 1e-3 * sum(getattr(found, name) for name in RATES)
    return abs(run.profit - found.profit) <= allowed, (
        f"A simulation of {run.cycles:,} cycles earns {run.profit:.6g}, with a standard error of "
        f"{run.standard_error:.2g}."
    )


def _table(landscape: Landscape, points: list[Point]) -> pd.DataFrame:
    """The best policy found for each Q̄ that was polished."""
    m, rows = landscape.m, {}
    for point in sorted(points, key=lambda point: (point.quantity, point.profit)):
        policy = landscape.policy(point)
        bounds = ("min_price", "max_price", "min_period", "max_period")
        active = [name for name in bounds if getattr(policy, name[4:]) == getattr(m, name)]
        if (point.limit or 0) * point.period >= m.shelf_life * (1 - 1e-9):
            active.append("shelf_life")
        head = [point.quantity + 1, "locally_optimal", policy.price, policy.period, point.profit]
        rows[point.quantity] = [*head, *[np.nan] * 3, *[None] * 3, active, point.limit]
    columns = ["q_bar", "status", "price", "period", "objective", *_UNANSWERED, "active"]
    types = {"agree": "boolean", "paper_test": "boolean", "max_dispatches": "Int64"}
    return pd.DataFrame(rows.values(), columns=[*columns, "max_dispatches"]).astype(types)
