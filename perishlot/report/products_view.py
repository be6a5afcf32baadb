"""A plan for many products as a document."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from perishlot.models.values import Array
from perishlot.report.document import Bullets, Document, Pairs, Plot, Section, Table
from perishlot.report.style import BLUE, GREY, ORANGE, STAR, legend_above, name_rows
from perishlot.solve.products.plan import Plan, PlanDetail

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS, _BARS = 30, 12


def document(plan: Plan) -> Document:
    loud = ", BUT THE METHODS DISAGREE" if plan.agree is False else ""
    loud = ", BUT THE AUDIT FAILED" if "audit-failed" in plan.warning_codes else loud
    title = f"{len(plan.products):,} product(s), one van: {plan.status}{loud}"
    return Document(title, plan.objective is not None and not loud, list(_sections(plan)))


def _sections(plan: Plan) -> Iterator[Section]:
    answer = {
        "period": plan.period,
        "profit per unit of time": plan.objective,
        "most that a plan could add": plan.bound_gap,
        "gain over separate vans": plan.sharing_gain,
    }
    yield Pairs("", [(n, x) for n, x in (answer | plan.variables).items() if x is not None])
    if plan.warnings:
        yield Bullets("Warnings", plan.warnings, is_warning=True)
    separate = ["Separate vans would each cost a dispatch, and are given no limits."]
    yield Bullets("How it was checked", plan.checks + separate * (plan.sharing_gain is not None))
    if len(plan.constraints):
        yield Table("Limits", plan.constraints.to_dict("list"), words=["constraint"])
    if plan.detail is None or plan.period is None:
        return
    detail, results = plan.detail, plan.products.iloc[:, -4:]
    shown = np.sort(np.argsort(-abs(results.profit.to_numpy()), kind="stable")[:_ROWS])
    loads = detail.products.loads(detail.choice, plan.period)
    rooms = detail.products.rooms(detail.choice)
    columns: dict[str, Any] = {"product": [detail.names[i] for i in shown]}
    columns |= results.iloc[shown].astype(object).to_dict("list") | {
        "load": loads[shown].tolist(),
        "room": rooms[shown].tolist(),
    }
    part = f" ({_ROWS} of {len(results):,}, by profit; --out writes all)" * (len(results) > _ROWS)
    yield Table(f"The plan{part}", columns, words=["product"], expendable=["q_bar", "room", "load"])
    height = 1.5 + 0.35 * min(len(results), _BARS + 1)
    yield Plot(
        "The use of the van and the store",
        partial(_draw_use, detail, loads, rooms),
        max(height, 3.0),
    )
    yield Plot("Profit by period, with the lots held", partial(_draw_periods, plan), 3.0)


def _draw_use(detail: PlanDetail, loads: Array, rooms: Array, ax: "Axes") -> None:
    """As shares of each limit, or of the total where there is none."""
    limits = {"van": (loads, detail.products.van), "store": (rooms, detail.products.store)}
    shares = {
        f"{name} ({limit:.6g})" if limit < np.inf else f"{name} (no limit; of {use.sum():.4g})": 100
        * use
        / ((limit if limit < np.inf else use.sum()) or 1)
        for name, (use, limit) in limits.items()
    }
    order = np.argsort(-np.sum([*shares.values()], axis=0), kind="stable")
    top, rest = order[:_BARS], order[_BARS:]
    handles = []
    for (label, share), colour, offset in zip(
        shares.items(), (BLUE, ORANGE), (-0.19, 0.19), strict=True
    ):
        widths = [*share[top], *[share[rest].sum()] * bool(len(rest))]
        handles.append(
            ax.barh(np.arange(len(widths)) + offset, widths, 0.38, color=colour, label=label)
        )
    name_rows(ax, [detail.names[i] for i in top] + [f"{len(rest):,} others"] * bool(len(rest)))
    ax.invert_yaxis()
    ax.set_xlabel("percent")
    legend_above(ax, handles)


def _draw_periods(plan: Plan, ax: "Axes") -> None:
    assert plan.detail
    assert plan.period
    periods = plan.period * np.geomspace(1 / 2.5, 2.5, 41)
    label = "under the van's limit" if plan.detail.products.van < np.inf else "profit"
    handles = ax.plot(periods, plan.detail.totals(periods), color=BLUE, label=label)
    handles += ax.plot(plan.period, plan.objective or 0.0, label="the plan", **STAR)
    ax.set(xlabel="period", ylabel="profit per unit of time")
    ax.grid(color=GREY, alpha=0.2)
    legend_above(ax, handles)
