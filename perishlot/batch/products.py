"""`optimize_products`: from a table with one product a row to a plan."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.batch.cells import as_numbers, breaks_a_rule, constraints_in, is_blank, numbers_in
from perishlot.batch.chunk import scenario_of
from perishlot.batch.frames import join_results
from perishlot.batch.job import FAULT, REMARK, Job
from perishlot.batch.layout_rows import LayoutRows
from perishlot.errors import InputError, WorkLimitError, quote
from perishlot.models import decay_profit
from perishlot.models.columns import Columns, identify
from perishlot.models.fields import LARGEST
from perishlot.models.headers import read_header
from perishlot.models.registry import ignored_fields, model_named
from perishlot.models.scenario import checked_fields
from perishlot.models.values import Array, Values, values_from
from perishlot.models.watching import blind_spots
from perishlot.notices import Notice
from perishlot.solve.closed_form.q_range import MAX_VALUES, q_bar_range
from perishlot.solve.core.exclusive import exclusively
from perishlot.solve.core.options import Extension, Options, Progress, no_progress
from perishlot.solve.products import decomposition
from perishlot.solve.products.assortment import Assortment
from perishlot.solve.products.plan import Plan
from perishlot.solve.products.steps import find_plan

MAX_PRODUCTS = 20_000
SIZE = "size"
MODEL = decay_profit.MODEL


def optimize_products(
    frame: pd.DataFrame,
    dispatch_cost: float | None = None,
    van_capacity: float | None = None,
    store_capacity: float | None = None,
    *,
    may_drop: bool = False,
    method: str | None = None,
    extend: Extension | None = None,
    prove: bool = True,
    progress: Progress | None = None,
) -> Plan:
    """One dispatch period for all the products, and each one's price and lot size.

    Args:
        frame: a product a row, with the fields of `decay-profit`, and optionally its `size`.
        dispatch_cost: F_D, paid once a dispatch. By default the column's, if all rows agree.
        van_capacity: V, for the mean load of a dispatch.
        store_capacity: W, for all the lots together.
        may_drop: leave out products that do not pay for their room.
        method: "both" (the default) has IPOPT check the plan; "closed-form" skips that.
        extend: called with the joint Pyomo model, whose `product[name]` is a block.
        prove: let the prover close a gap that the bound leaves on a few products.
        progress: called with (stage, done, total).

    Raises:
        InputError: with every bad row.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, but got {quote(frame)}.")
    options = Options(method=method, extend=extend, prove=prove, progress=progress or no_progress)
    shared = shared_fields(dispatch_cost)
    try:
        check_product_count(len(frame))
        columns = identify(list(frame.columns), shared, [SIZE], model=MODEL)
        fields = frame.iloc[:, [*columns.positions.values()]].set_axis([*columns.positions], axis=1)
        others = (
            c for i, (_, c) in enumerate(frame.items()) if i not in columns.positions.values()
        )
        fields = LayoutRows().marked(fields, others)
        return plan_for(
            frame, fields, columns, shared, (van_capacity, store_capacity), may_drop, options
        )
    except InputError as error:
        raise error.within("the frame") from None


def shared_fields(dispatch_cost: float | None) -> dict[str, Any]:
    given = {} if dispatch_cost is None else checked_fields({"dispatch_cost": dispatch_cost}, [])
    return {name: given[name] for name in given if name != "constraints"}


def check_product_count(count: int) -> None:
    if count > MAX_PRODUCTS:
        raise WorkLimitError(f"it has more than {MAX_PRODUCTS:,} products, the limit. Split it.")
    if not count:
        raise InputError("it has no products. Write one in each row.")


def plan_for(
    shown: pd.DataFrame,
    fields: pd.DataFrame,
    columns: Columns,
    shared: dict[str, Any],
    capacities: tuple[float | None, float | None],
    may_drop: bool,
    options: Options,
) -> Plan:
    """`shown` is the table as given, and `fields` its fields by name."""
    if options.method == "nlp":
        raise InputError("The NLP cannot choose the lot sizes alone. Use the method both.")
    van, store = map(_capacity, ("van_capacity", "store_capacity"), capacities)
    values = _checked_values(fields, shared)
    first, last = (np.broadcast_to(end, len(fields)) for end in q_bar_range(MODEL, values))
    with np.errstate(all="ignore"):
        fitting = np.fmin(last, np.maximum(np.floor(store / values.size) + 1, first))
    if len(endless := fields.index[fitting - first >= MAX_VALUES]):
        words = (
            f"q_bar would have more than {MAX_VALUES:,} values. Set max_q_bar or a holding_cost."
        )
        raise WorkLimitError(*(f"row {label}: {words}" for label in endless))
    products = Assortment(
        values=values,
        first_lot=first.copy(),
        last_lot=fitting,
        dispatch_cost=float(values.dispatch_cost[0]),
        van=van,
        store=store,
        shortest=float(values.min_period.max()),
        longest=float(values.max_period.min()),
        to_stay=np.full(len(fields), 0.0 if may_drop else -np.inf),
    )
    with exclusively():
        plan = find_plan(products, _names(shown), options)
    if plan.objective is not None and not options.extend:
        separately = decomposition.profit_with_own_dispatches(
            products, np.minimum(last, first + MAX_VALUES)
        )
        plan = replace(plan, sharing_gain=plan.objective - separately)
    remarks = fields[REMARK][fields[REMARK] != ""].items() if REMARK in fields else ()
    notices = [
        *(blind_spots() if options.extend else ()),
        *(notice for holds, notice in ignored_fields(MODEL, values) if np.any(holds)),
        *(Notice("table-reading", notice) for notice in columns.notices),
        *(Notice("table-reading", f"row {label}: {remark.strip()}") for label, remark in remarks),
    ]
    return replace(
        plan,
        products=join_results(shown, plan.products),
        warnings=plan.warnings + notices,
        checks=plan.checks + columns.sentences(),
    )


def _capacity(name: str, value: float | None) -> float:
    if value is not None and (
        not isinstance(value, Real) or isinstance(value, bool) or np.isnan(value)
    ):
        raise InputError(f"{name} is {quote(value)}, but must be a number. Or leave it out.")
    return np.inf if value is None else float(value)


def _checked_values(fields: pd.DataFrame, shared: dict[str, Any]) -> Values:
    job = Job(shared=shared | {"model": MODEL.name})
    numbers, doubtful = numbers_in(job, fields)
    size = as_numbers(fields[SIZE]) if SIZE in fields else np.ones(len(fields))
    faults: list[tuple[int, str]] = [
        (i, f"size is {quote(fields[SIZE].iloc[i])}, but must be a number, 0 or more.")
        for i in np.flatnonzero(((size < 0) | (size > LARGEST)) & ~_is_marked(fields)).tolist()
    ]
    plain = fields.drop(columns=[SIZE, "model", "constraints"], errors="ignore")
    for i in np.flatnonzero(doubtful | breaks_a_rule(MODEL, numbers)).tolist():
        [cells] = plain.iloc[[i]].to_dict("records")
        try:
            faults.append((i, cells.get(FAULT) or repr(scenario_of(job, cells))))
        except InputError as error:
            faults += [(i, fault) for fault in error.faults]
    for i, cell in enumerate(fields.get("model", ())):
        if not is_blank(cell) and model_named(str(cell)) is not MODEL:
            faults.append(
                (i, f"model is {quote(cell)}, but products share a van only under {MODEL.name}.")
            )
    for i, cell in enumerate(fields.get("constraints", ())):
        if constraints_in(cell):
            faults.append(
                (i, "a product cannot have constraints as text. Use its bounds, or extend.")
            )
    if faults:
        raise InputError(
            *(f"row {fields.index[i]}: {fault}" for i, fault in sorted(faults, key=lambda f: f[0]))
        )
    values = values_from({name: np.broadcast_to(x, len(fields)) for name, x in numbers.items()})
    if len(costs := np.unique(values.dispatch_cost)) > 1:
        raise InputError(
            f"the rows have different dispatch costs, from {costs[0]:g} to {costs[-1]:g}, but "
            "share one van. Make them equal, or give dispatch_cost (--dispatch-cost)."
        )
    return values.at(size=np.where(np.isnan(size), 1.0, size))


def _is_marked(fields: pd.DataFrame) -> Array:
    return fields[FAULT].to_numpy(object) != "" if FAULT in fields else np.zeros(len(fields), bool)


def _names(shown: pd.DataFrame) -> list[Hashable]:
    """From the column name, or else the rows' labels; whichever tells the products apart."""
    named = (
        c
        for n, c in shown.items()
        if ((h := read_header(str(n))) and h.field == "name") or str(n).lower() == "product"
    )
    for labels in (*named, shown.index.to_series()):
        names = labels.tolist()
        if all(isinstance(name, str | int) and name != "" for name in names) and len(
            set(names)
        ) == len(names):
            return names
    return list(range(len(shown)))
