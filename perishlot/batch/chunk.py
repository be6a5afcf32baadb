"""Solve a chunk of a batch. This is all that a worker process runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from perishlot.errors import InputError
from perishlot.models.base import AnalyticModel
from perishlot.models.fields import FIELDS, TEXT_FIELDS, value_rules
from perishlot.models.registry import ignored_fields, model_named, required_fields, scenario_rules
from perishlot.models.scenario import Scenario
from perishlot.models.values import Array, Values, values_from
from perishlot.notices import without
from perishlot.solve.closed_form import per_lot
from perishlot.solve.closed_form.over_lots import best_lots
from perishlot.solve.closed_form.q_range import MAX_VALUES, q_bar_range
from perishlot.solve.core import caveats
from perishlot.solve.core.agreement import agreement
from perishlot.solve.core.exclusive import exclusively
from perishlot.solve.core.options import Extension
from perishlot.solve.core.policies import Policies
from perishlot.solve.core.status import INVALID, STATUS_NAMES, Status
from perishlot.solve.driver import optimize
from perishlot.solve.nlp.solvers import solver_named

RESULT_COLUMNS = {
    "status": "object",
    "q_bar": "Int64",
    "order_quantity": "Int64",
    "price": "float64",
    "period": "float64",
    "objective": "float64",
    "agree": "boolean",
    "message": "object",
}
EXACT_COLUMNS = {"max_dispatches": "Int64"}
TIMING_COLUMNS = {"closed_form_seconds": "float64", "nlp_seconds": "float64", "iterations": "Int64"}
# What a reader has to say about a row travels in these columns.
FAULT, REMARK = "_fault", "_remark"


@dataclass(frozen=True, kw_only=True)
class Job:
    """What all the rows of a batch have in common."""

    method: str | None = None
    shared: Mapping[str, Any] = field(default_factory=dict)
    constraints: tuple[str, ...] = ()
    extend: Extension | None = None
    solver: str | None = None
    timings: bool = False
    headers: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    has_max_dispatches: bool = False

    @property
    def columns(self) -> dict[str, str]:
        exact = EXACT_COLUMNS if self.has_max_dispatches else {}
        return RESULT_COLUMNS | exact | (TIMING_COLUMNS if self.timings else {})


def solve_chunk(job: Job, fields: pd.DataFrame) -> pd.DataFrame:
    """`fields` has a column for each field, by name, and the rows' labels as its index."""
    count = len(fields)
    out = {name: np.full(count, np.nan) for name in RESULT_COLUMNS | EXACT_COLUMNS | TIMING_COLUMNS}
    out["status"], out["message"] = np.full((2, count), "", dtype=object)
    with exclusively():
        numbers, doubtful = _numbers(job, fields)
        for model, rows in array_groups(job, fields):
            sound = rows[~(doubtful[rows] | _breaks_a_rule(model, _taken(numbers, rows)))]
            if len(sound):
                _solve_together(job, model, _taken(numbers, sound), sound, out)
        # The driver takes all that is left, and words what is wrong with a row.
        alone = np.flatnonzero(out["status"] == "")
        for row, cells in zip(alone, fields.iloc[alone].to_dict("records"), strict=True):
            for name, value in _solve_alone(job, fields.index[row], cells).items():
                out[name][row] = np.nan if value is None else value
    out["order_quantity"] = out["q_bar"] - 1
    for remark in (*job.notices, *([fields[REMARK].to_numpy(object)] if REMARK in fields else ())):
        out["message"] = np.array(
            [values.strip() for values in out["message"] + " " + remark], dtype=object
        )
    return pd.DataFrame({name: pd.Series(out[name], dtype=t) for name, t in job.columns.items()})


def array_groups(job: Job, fields: pd.DataFrame) -> Iterable[tuple[AnalyticModel, Array]]:
    """The rows that can be solved as arrays, by model."""
    has_own = any(name not in (*FIELDS, *TEXT_FIELDS, FAULT, REMARK) for name in fields)
    if job.extend or job.constraints or job.method == "nlp" or has_own:
        return
    plain = np.ones(len(fields), dtype=bool)
    if "constraints" in fields:
        plain = np.array([not _constraints(cell) for cell in fields["constraints"]], dtype=bool)
    if "model" in fields:
        codes, names = pd.factorize(fields["model"].astype(str))
    else:
        codes, names = np.zeros(len(fields)), [job.shared["model"]]
    for code, name in enumerate(names):
        model = model_named(name) if isinstance(name, str) else None
        if isinstance(model, AnalyticModel):
            yield model, np.flatnonzero(plain & (codes == code))


def _numbers(job: Job, fields: pd.DataFrame) -> tuple[dict[str, Any], Array]:
    """Each field as floats, with NaN for a blank; and the rows that hold anything else."""
    numbers: dict[str, Any] = {
        name: np.float64(np.nan if job.shared.get(name) is None else job.shared[name])
        for name in FIELDS
    }
    doubtful = (
        fields[FAULT].to_numpy(object) != "" if FAULT in fields else np.zeros(len(fields), bool)
    )
    for name in (name for name in FIELDS if name in fields):
        column = fields[name]
        if column.dtype.kind in "fiu":
            numbers[name] = column.to_numpy(float, na_value=np.nan) + 0.0
        else:
            numbers[name] = np.array([_number(cell) for cell in column], dtype=float)
        doubtful |= np.isinf(numbers[name])
    return numbers, doubtful


def _number(cell: Any) -> float:
    if _is_blank(cell):
        return np.nan
    try:
        number = np.nan if isinstance(cell, bool | np.bool_) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.inf
    return np.inf if np.isnan(number) else number + 0.0


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def _constraints(cell: Any) -> list[Any]:
    if isinstance(cell, str):
        return [text.strip() for text in cell.replace("\n", ";").split(";") if text.strip()]
    return [] if _is_blank(cell) else list(cell) if np.iterable(cell) else [cell]


def _taken(numbers: dict[str, Any], rows: Array) -> dict[str, Any]:
    return vars(Values(**numbers).take(rows))


@np.errstate(all="ignore")
def _breaks_a_rule(model: AnalyticModel, numbers: dict[str, Any]) -> Any:
    broken: Any = np.False_
    for name in required_fields(model):
        broken = broken | np.isnan(numbers[name])
    rules = [rule for name in FIELDS for rule in value_rules(name, numbers[name])]
    for holds, _ in (*rules, *scenario_rules(model, numbers)):
        broken = broken | holds
    return broken


@np.errstate(all="ignore")
def _solve_together(
    job: Job, model: AnalyticModel, numbers: dict[str, Any], rows: Array, out: dict[str, Array]
) -> None:
    start = perf_counter()
    values = values_from(numbers)
    first, last = (np.broadcast_to(end, rows.shape) for end in q_bar_range(model, values))
    usable = np.flatnonzero(last - first < MAX_VALUES)
    values, first, last, rows = values.take(usable), first[usable], last[usable], rows[usable]
    if not len(rows):
        return
    q_bar, best = best_lots(model, values, first, last)
    at = per_lot.evaluate(model, values.at(q_bar=q_bar), best.price, best.period, best.demand)
    answer = {"q_bar": q_bar, "price": best.price, "period": best.period}
    for name, column in (answer | {"objective": model.sign * best.gain + 0.0}).items():
        out[name][rows] = np.where(best.answered, column, np.nan)
    out["status"][rows] = STATUS_NAMES[best.status]
    out["message"][rows] = _messages(model, at, best, first, last)
    out["closed_form_seconds"][rows] = (perf_counter() - start) / len(rows)
    out["nlp_seconds"][rows] = out["iterations"][rows] = 0
    if job.method != "closed-form":
        start = perf_counter()
        agree, out["iterations"][rows] = _cross_check(job, model, values, q_bar, first, last)
        out["agree"][rows], out["nlp_seconds"][rows] = agree, (perf_counter() - start) / len(rows)
        out["status"][rows[~agree]] = ""  # the driver looks closer, and reports a disagreement


def _messages(model: AnalyticModel, at: Values, best: Policies, first: Array, last: Array) -> Array:
    of_answers = [
        *model.caveats(at),
        *caveats.answer_caveats(model, at, first, last, sign=model.sign),
    ]
    reasons = caveats.unbounded_reasons(at, best.price, best.period)
    flagged = [
        *((holds & (best.status == Status.UNBOUNDED), words) for holds, words in reasons),
        (best.status == Status.INFEASIBLE, caveats.NO_DEMAND_LEFT),
        *((holds & best.answered, words) for holds, words in of_answers),
        *ignored_fields(model, at),
    ]
    # Rows with the same set of sentences share one string.
    codes, patterns = pd.factorize(sum(holds * (1 << i) for i, (holds, _) in enumerate(flagged)))
    texts = [" ".join(w for i, (_, w) in enumerate(flagged) if bits >> i & 1) for bits in patterns]
    return np.array(texts, dtype=object)[codes]


def _cross_check(
    job: Job, model: AnalyticModel, values: Values, q_bar: Array, first: Array, last: Array
) -> tuple[Array, Array]:
    """Run the NLP on each scenario's best Q̄ and its neighbours."""
    from perishlot.solve.bridge.problems import instances
    from perishlot.solve.lots.points import policies_of
    from perishlot.solve.nlp import multistart

    around = q_bar[:, None] + [-1, 0, 1]
    owner, which = np.nonzero((around >= first[:, None]) & (around <= last[:, None]))
    at = values.take(owner).at(q_bar=around[owner, which])
    bounds = {"price": (at.min_price, at.max_price), "period": (at.min_period, at.max_period)}
    problems = instances(_recording(model), len(owner), vars(at), bounds)
    found = multistart.solve(problems, solver_named(job.solver))
    agree = agreement(per_lot.solve(model, at), policies_of(found, problems)).agree
    return np.bincount(owner, ~agree) == 0, np.bincount(owner, found.iterations)


@cache
def _recording(model: AnalyticModel) -> Any:
    """The model's tape. Its numbers are placeholders, which each row replaces."""
    from perishlot.models.pyomo_model import build_model
    from perishlot.solve.bridge.recording import record

    return record(build_model(Scenario(model=model, **dict.fromkeys(model.uses, 1)), q_bar=1))


def _solve_alone(job: Job, label: Any, cells: dict[str, Any]) -> dict[str, Any]:
    cells.pop(REMARK, None)
    if fault := cells.pop(FAULT, ""):
        return {"status": INVALID, "message": f"row {label}: {fault}"}
    constraints = [*_constraints(cells.pop("constraints", None)), *job.constraints]
    given = {name: cell for name, cell in cells.items() if not _is_blank(cell)}
    try:
        scenario = Scenario(**given, **job.shared, constraints=constraints)
        result = optimize(scenario, job.method, extend=job.extend, solver=job.solver)
    except InputError as error:
        faults = " ".join(_with_column(fault, job.headers) for fault in error.faults)
        return {"status": INVALID, "message": f"row {label}: {faults}"}
    except Exception as error:  # a callback's failure on one row must not cost the others
        return {"status": "failed", "message": f"row {label}: {type(error).__name__}: {error}"}
    return {
        **(result.best.to_dict() if result.best else {}),
        "status": result.status,
        "agree": result.agree,
        "message": " ".join(without(result.warnings, "table-sampled")),
        "closed_form_seconds": result.seconds.get("closed_form"),
        "nlp_seconds": result.seconds.get("nlp"),
        "iterations": result.iterations,
    }


def _with_column(fault: str, headers: Mapping[str, str]) -> str:
    name = fault.split()[0]
    return fault if headers.get(name, name) == name else f"column {headers[name]}: {fault}"
