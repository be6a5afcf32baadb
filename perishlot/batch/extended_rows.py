"""Rows that share a bundled model and what was added to it: recorded once, solved together.

1. A row whose closed-form optimum meets the constraints is settled.
2. The others are solved with Q̄ as a whole variable, and then proved one by one.
3. Every answer is audited. A row with any doubt left goes to `optimize`, which words it.
"""

from dataclasses import replace
from time import perf_counter

import numpy as np

from perishlot.batch.audited_rows import with_audits
from perishlot.batch.job import Job
from perishlot.batch.plain_rows import (
    Columns,
    LotRange,
    cross_check,
    joined,
    messages,
    policy_columns,
)
from perishlot.models.base import AnalyticModel
from perishlot.models.scenario import Scenario
from perishlot.models.values import Array, Values
from perishlot.solve.bridge.building import Built, build
from perishlot.solve.bridge.freeing import freed
from perishlot.solve.bridge.intervals import narrowed
from perishlot.solve.bridge.problems import Problems, instances
from perishlot.solve.closed_form.over_lots import best_lots
from perishlot.solve.core import caveats
from perishlot.solve.core.status import Status, has_answer
from perishlot.solve.lots.lot_models import within_bounds
from perishlot.solve.lots.points import points_of, policies_of
from perishlot.solve.lots.proving import within_closed_form_bound
from perishlot.solve.lots.screening import stands
from perishlot.solve.nlp.solutions import Solutions
from perishlot.solve.proof.prove import obstacle
from perishlot.solve.proof.settle import locally, proved_or_skipped


@np.errstate(all="ignore")
def solve_extended(
    job: Job, model: AnalyticModel, first_row: Scenario, values: Values, lots: LotRange
) -> Columns | None:
    """None if the rows cannot share a recording."""
    began, count = perf_counter(), len(lots.first)
    built = build(first_row, job.options.extend, int(lots.first[0]))[1]
    if not built.holds_for_any_values or built.recording.tape.is_opaque:
        return None
    q_bar, closed = best_lots(model, values, *lots)
    # Under a callback, rows share their bounds, and it may have changed them.
    bounds = {} if job.options.extend else _bounds_of(values)
    problems = instances(built.recording, count, vars(values.at(q_bar=q_bar)), bounds)
    is_restriction = built.keeps_objective & within_bounds(problems, values)
    settled = is_restriction & closed.answered & stands(closed, problems, values)
    closed_form_seconds = perf_counter() - began

    whole = _with_free_lot(problems, model, values, lots, q_bar)
    points = np.vstack([points_of(closed, problems), q_bar])
    found = Solutions.at(whole, points, np.where(settled, Status.OPTIMAL, Status.SKIPPED))
    ceiling = found.gain.copy()
    if len(rest := np.flatnonzero(~settled)) and not _needs_a_scan(job, built, whole):
        open_rows = whole.take(rest)
        local = locally(open_rows, job.options)
        to_beat = np.where(is_restriction[rest] & has_answer(local.status), local.gain, -np.inf)
        open_rows = within_closed_form_bound(open_rows, model, values.take(rest), to_beat)
        answers, ceiling[rest] = proved_or_skipped(open_rows, local, job.options)
        found = found.with_rows(rest, answers)
    agree, iterations = np.full(count, np.nan), found.iterations.astype(float)
    if job.options.cross_checks and len(rows := np.flatnonzero(settled)):
        ends = LotRange(lots.first[rows], lots.last[rows])
        agree[rows], iterations[rows] = cross_check(
            job, model, values.take(rows), q_bar[rows], ends
        )

    tape, declared, best = whole.tape, whole.declared(found.points), policies_of(found, whole)
    q_bar = declared[tape.position("q_bar")]
    columns = policy_columns(q_bar, best, tape.sign)
    names = [variable.name for variable in problems.tape.variables]
    columns |= {names[i]: declared[i] for i in problems.tape.added_variables}
    at = values.at(q_bar=q_bar, objective=columns["objective"])
    searched = LotRange(*whole.bounds_of("q_bar"))
    changed = [
        (True, caveats.SET_ASIDE),
        *caveats.answer_caveats(model, at, *searched, sign=tape.sign),
    ]
    columns["message"] = np.where(
        is_restriction, messages(model, at, best, searched), joined(changed, count)
    )
    is_sound = has_answer(found.status) & (agree != 0)
    is_sound &= is_restriction | (best.demand != 0)  # at a/B, which may deserve a warning
    is_sound = with_audits(columns, whole, found, ceiling, is_sound)
    columns["status"][~is_sound] = ""
    nlp_seconds = perf_counter() - began - closed_form_seconds
    return columns | {
        "agree": agree,
        "iterations": iterations,
        "closed_form_seconds": np.full(count, closed_form_seconds / count),
        "nlp_seconds": np.full(count, nlp_seconds / count),
    }


def _bounds_of(values: Values) -> dict[str, tuple[Array, Array]]:
    return {
        "price": (values.min_price, values.max_price),
        "period": (values.min_period, values.max_period),
    }


def _with_free_lot(
    problems: Problems, model: AnalyticModel, values: Values, lots: LotRange, start: Array
) -> Problems:
    """Lemma 3 knows nothing of what was added. Eq. 50 sets the range of its model all the same."""
    last = np.where(model.limit_is_proved, values.max_q_bar, lots.last)
    whole = freed(problems, "q_bar", lots.first, last)
    box, lot, initial = narrowed(whole), whole.tape.position("q_bar"), whole.initial.copy()
    initial[lot] = np.where(box.is_empty, start, np.clip(start, box.lower[lot], box.upper[lot]))
    return replace(whole, initial=initial)


def _needs_a_scan(job: Job, built: Built, whole: Problems) -> bool:
    """Without a proof, only the search over Q̄ finds what lies past a step in it."""
    has_steps_in_lot = whole.tape.switches and "q_bar" in dict(built.recording.tape.parameters)
    return bool(has_steps_in_lot and obstacle(whole, job.options))
