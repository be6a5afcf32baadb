"""The steps from a scenario to a result, for a model with `decisions`."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from perishlot.errors import InputError
from perishlot.models.base import Model
from perishlot.models.scenario import Scenario, model_of, parameters_of
from perishlot.notices import Notice
from perishlot.solve.audit import Audit, audits
from perishlot.solve.bridge.building import Built, build
from perishlot.solve.bridge.problems import Problems, instances
from perishlot.solve.core import caveats
from perishlot.solve.core.options import Options, SolverSettings
from perishlot.solve.core.result import CONSTRAINT_COLUMNS, Optimum, Result
from perishlot.solve.core.status import STATUS_NAMES, Status, has_answer
from perishlot.solve.nlp import multistart
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.nlp.judging import best_of_each, judged
from perishlot.solve.nlp.optimality import examine
from perishlot.solve.nlp.solutions import Solutions
from perishlot.solve.nlp.solvers import solver_named
from perishlot.solve.own import sentences, table
from perishlot.solve.own.decision_map import DecisionMap
from perishlot.solve.own.methods import beats, both_methods, integer_decision, needs_integer
from perishlot.solve.proof.outcome import Proof
from perishlot.solve.proof.settle import proved


def applicable(model: Model, built: Built, problems: Problems) -> Model:
    """The model, without its closed form if `extend` changed the objective or widened a bound."""
    for name, decision in model.decisions.items():
        low, high = problems.bounds_of(name)
        if (low < decision.ends[0]).any() or (high > decision.ends[1]).any():
            return replace(model, closed_form=None)
    return model if built.keeps_objective else replace(model, closed_form=None)


def optimize_own(scenario: Scenario, options: Options, settings: SolverSettings) -> Result:
    began, original = perf_counter(), model_of(scenario)
    if options.method == "closed-form" and not original.closed_form:
        raise InputError(f"The model {original.name} has no closed form. Use the method nlp.")
    solver = solver_named(options.solver, settings)
    built = build(scenario, options.extend, None)[1]
    problem, parameters = instances(built.recording), parameters_of(scenario)
    model = applicable(original, built, problem)

    outcome = both_methods(model, problem, [parameters], solver, options)
    options.progress("proof", 0, 0)
    [proof] = proved(problem, outcome.best(), solver, options)
    _, [agree], [is_unclear] = outcome.cross_check(problem, proof.best)
    rows = table.frame(model, problem, outcome, proof.best)
    has_time = not (options.is_brief or settings.deadline.has_passed)
    if has_answer(proof.status) and integer_decision(model) and has_time:
        rows, proof = _by_integer(model, problem, parameters, proof, rows, solver, options)
    verdicts = [bool(each) for each in (agree, *rows.agree.dropna()) if each is not None]
    agree = all(verdicts) if verdicts else None

    message = sentences.message(problem, proof)
    flagged = [
        (message, Notice("no-answer", message)),
        (agree is False, sentences.DISAGREE),
        (is_unclear, caveats.cannot_tell()),
        (proof.is_conflict, caveats.conflict("MAiNGO")),
        (outcome.nlp.is_conflict[0], caveats.conflict(solver.info.name)),
        (settings.deadline.has_passed and not proof.holds, caveats.OUT_OF_TIME),
        (original.closed_form and model is not original, caveats.SET_ASIDE),
        (options.method == "closed-form" and not outcome.is_settled[0], sentences.STEPPED_IN),
    ]
    has_run = outcome.nlp.status[0] != Status.SKIPPED
    result = Result(
        status=STATUS_NAMES[proof.status],
        model=model.name,
        sense="maximize" if problem.tape.sign > 0 else "minimize",
        best=None,
        table=rows,
        warnings=[*caveats.sentences(flagged), *built.warnings],
        checks=list(sentences.checks(model, outcome, rows, proof, solver, agree)),
        message=message,
        agree=agree,
        solver=solver.info if has_run else None,
        q_bar_range=None,
        bound_gap=proof.gap,
        seconds={
            "closed_form": outcome.closed_seconds,
            "nlp": perf_counter() - began - outcome.closed_seconds,
        },
        iterations=int(outcome.nlp.iterations[0]),
        nodes=proof.nodes,
        scenario=scenario,
    )
    if not has_answer(proof.status):
        return result
    [audit] = audits(problem, proof.best.points)
    result = replace(result, **_described(model, problem, audit))
    if not options.is_brief:
        result = replace(result, constraint_cost=_constraint_cost(problem, proof.best, solver))
    return audit.applied_to(result)


def _by_integer(
    model: Model,
    problem: Problems,
    parameters: dict[str, float],
    proof: Proof,
    overall: pd.DataFrame,
    solver: Solver,
    options: Options,
) -> tuple[pd.DataFrame, Proof]:
    """A row for each value of the integer. One of them may beat an answer that is not proved."""
    name = integer_decision(model)
    assert name
    position = problem.tape.position(name)
    budget = np.inf if options.nlp_rows == "all" else options.nlp_rows
    values = table.values_to_list(problem, name, proof.best.points[position, 0], budget)
    rows = table.held_at(problem, name, values)
    if not (model.closed_form and needs_integer(model, model.closed_form, parameters)):
        model = replace(model, closed_form=None)
    outcome = both_methods(model, rows, [parameters] * len(rows), solver, options)
    best = outcome.best()
    rival = judged(problem, best_of_each(best, np.zeros(len(rows), dtype=int), rows))
    is_beaten = has_answer(rival.status[0]) and beats(rival, proof.best)[0]
    if is_beaten:
        unproved = rival._replace(status=np.array([Status.LOCALLY_OPTIMAL]))
        proof = replace(proof, best=unproved).against(float(rival.gain[0]))
    row = np.flatnonzero(values == proof.best.points[position, 0])
    frame = table.frame(model, rows, outcome, best.with_rows(row, proof.best))
    if not (model.closed_form or is_beaten):  # a closed form for the whole problem has that row
        checked = ["closed_form_objective", "gap", "agree"]
        frame.loc[row, checked] = overall[checked].set_axis(row)
    return frame, proof


def decisions_at(model: Model, problems: Problems, point: np.ndarray) -> dict[str, Any]:
    found = {name: float(point[problems.tape.position(name)]) + 0.0 for name in model.decisions}
    return {name: round(x) if model.decisions[name].integer else x for name, x in found.items()}


def _described(model: Model, problem: Problems, audit: Audit) -> dict[str, Any]:
    tape, point = problem.tape, np.array([*audit.values.values()])[:, None]
    steps = problem.replay(point)
    return {
        "best": Optimum(decisions_at(model, problem, point[:, 0]), audit.objective),
        "variables": {tape.variables[i].name: float(point[i, 0]) for i in tape.added_variables},
        "breakdown": {
            name: float(np.ravel(steps[step])[0])
            for name, step in tape.expressions
            if name in model.terms or name in tape.terms
        },
        "constraints": pd.DataFrame(
            examine(problem, point)[0].constraints, columns=CONSTRAINT_COLUMNS
        ),
        "objective_map": DecisionMap(problem, point),
    }


def _constraint_cost(problem: Problems, best: Solutions, solver: Solver) -> float | None:
    """None if the objective has variables of a callback's, which constraints may define."""
    if not problem.tape.constraints or problem.tape.added_variables:
        return None
    free = multistart.solve(problem.without_constraints(), solver)
    return max(0.0, float(free.gain[0] - best.gain[0])) if has_answer(free.status[0]) else None
