"""Rows of one model with `decisions`: recorded once, solved together, and each audited."""

from time import perf_counter
from typing import Any

import numpy as np

from perishlot.batch.audited_rows import with_audits
from perishlot.batch.job import Job
from perishlot.batch.plain_rows import Columns, joined
from perishlot.models.integrals import NODES, with_nodes
from perishlot.models.scenario import Scenario, model_of
from perishlot.models.values import Array
from perishlot.solve.bridge.building import build
from perishlot.solve.bridge.problems import instances
from perishlot.solve.bridge.quadrature import quadrature_error
from perishlot.solve.core import caveats
from perishlot.solve.core.status import STATUS_NAMES, Status, has_answer
from perishlot.solve.core.tolerances import QUADRATURE, SAME_POLICY
from perishlot.solve.own.methods import both_methods
from perishlot.solve.own.sentences import DISAGREE, STEPPED_IN
from perishlot.solve.own.steps import applicable
from perishlot.solve.proof.settle import proved_or_skipped, shared_solver


def solve_own(job: Job, first_row: Scenario, parameters: dict[str, Array], count: int) -> Columns:
    """Empty if the rows cannot share a recording. A row with any doubt is left to `optimize`."""
    began, original, options = perf_counter(), model_of(first_row), job.options
    for nodes in NODES:  # the first row shows how many its integrals need
        with with_nodes(nodes) as rule:
            built = build(first_row, options.extend, None)[1]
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
    ceiling = best.gain.copy()
    if len(unproved := np.flatnonzero(best.status == Status.LOCALLY_OPTIMAL)):
        before = best.points.copy()
        answers, ceiling[unproved] = proved_or_skipped(
            problems.take(unproved), best.take(unproved), options
        )
        best = best.with_rows(unproved, answers)
        errors = np.where(
            rule.deepest and ~np.isclose(before, best.points, SAME_POLICY, 0).all(axis=0),
            np.inf,
            errors,
        )
    _, agree, is_unclear = outcome.cross_check(problems, best)
    is_sound = has_answer(best.status) & ~is_unclear & (errors <= QUADRATURE)
    columns = dict(zip(values, best.points.copy(), strict=True)) | {
        "objective": tape.sign * best.gain + 0.0
    }
    is_sound = with_audits(columns, problems, best, ceiling, is_sound)
    flagged = [
        (np.equal(agree, False), DISAGREE),
        (bool(original.closed_form) and model is not original, caveats.SET_ASIDE),
        ((options.method == "closed-form") & ~outcome.is_settled, STEPPED_IN),
    ]
    return columns | {
        "status": np.where(is_sound, STATUS_NAMES[best.status], ""),
        "agree": agree.astype(float),
        "message": joined(flagged, count),
        "iterations": outcome.nlp.iterations,
        "closed_form_seconds": np.full(count, outcome.closed_seconds / count),
        "nlp_seconds": np.full(count, (perf_counter() - began - outcome.closed_seconds) / count),
    }
