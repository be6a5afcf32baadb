"""Rows of one model with `decisions`: recorded once, solved together, and each audited."""

from time import perf_counter
from typing import Any

import numpy as np

from perishlot.batch.job import Job
from perishlot.batch.plain_rows import Columns, joined
from perishlot.models.integrals import NODES, with_nodes
from perishlot.models.scenario import Scenario, model_of
from perishlot.models.values import Array
from perishlot.solve.audit import audit
from perishlot.solve.bridge.building import build
from perishlot.solve.bridge.problems import instances
from perishlot.solve.bridge.quadrature import quadrature_error
from perishlot.solve.core import caveats
from perishlot.solve.core.status import STATUS_NAMES, Status, has_answer
from perishlot.solve.core.tolerances import QUADRATURE
from perishlot.solve.own.methods import both_methods
from perishlot.solve.own.sentences import DISAGREE, STEPPED_IN
from perishlot.solve.own.steps import applicable
from perishlot.solve.proof.settle import proved_or_skipped, shared_solver


def solve_own(job: Job, first_row: Scenario, parameters: dict[str, Array], count: int) -> Columns:
    """Empty if the rows cannot share a recording. A row with any doubt is left to `optimize`."""
    began, original, options = perf_counter(), model_of(first_row), job.options
    for nodes in NODES:  # the first row shows how many its integrals need
        with with_nodes(nodes) as rule:
            pyomo_model, built = build(first_row, options.extend, None)
        if not built.holds_for_any_values or (
            options.method == "closed-form" and not original.closed_form
        ):
            return {}
        problems = instances(built.recording, count, parameters)
        model, tape = applicable(original, built, problems), problems.tape
        rows: list[dict[str, Any]] = [
            {n: float(x[i]) for n, x in parameters.items()} for i in range(count)
        ]
        outcome = both_methods(model, problems, rows, shared_solver(options), options)
        best = outcome.best()
        values = dict(zip((variable.name for variable in tape.variables), best.points, strict=True))
        errors = (
            quadrature_error(first_row, options.extend, rule, parameters | values)
            if rule.deepest
            else np.zeros(count)
        )
        if not has_answer(best.status[0]) or errors[0] <= QUADRATURE or rule.is_finest:
            break
    if len(unproved := np.flatnonzero(best.status == Status.LOCALLY_OPTIMAL)):
        before = best.points.copy()
        best = best.with_rows(
            unproved, proved_or_skipped(problems.take(unproved), best.take(unproved), options)
        )
        errors = np.where(rule.deepest and (before != best.points).any(axis=0), np.inf, errors)
    _, agree, is_unclear = outcome.cross_check(problems, best)
    is_sound = has_answer(best.status) & ~is_unclear & (errors <= QUADRATURE)
    values = dict(zip(values, best.points, strict=True))
    objective = tape.sign * best.gain + 0.0
    for i in np.flatnonzero(is_sound):
        for name, value in rows[i].items():
            pyomo_model.component(name).set_value(value)
        variables = {name: float(column[i]) for name, column in values.items()}
        is_sound[i] = not audit(pyomo_model, variables, objective[i], best.size[i]).mismatches
    flagged = [
        (np.equal(agree, False), DISAGREE),
        (bool(original.closed_form) and model is not original, caveats.SET_ASIDE),
        ((options.method == "closed-form") & ~outcome.is_settled, STEPPED_IN),
    ]
    return values | {
        "status": np.where(is_sound, STATUS_NAMES[best.status], ""),
        "objective": objective,
        "agree": agree.astype(float),
        "message": joined(flagged, count),
        "iterations": outcome.nlp.iterations,
        "closed_form_seconds": np.full(count, outcome.closed_seconds / count),
        "nlp_seconds": np.full(count, (perf_counter() - began - outcome.closed_seconds) / count),
    }
