"""`optimize`: run both methods over Q̄, and put the result together."""

from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from perishlot.models.base import SystemModel
from perishlot.models.errors import InputError, quote
from perishlot.models.registry import ignored_fields, refuse_options
from perishlot.models.scenario import Scenario, model_of, require_scenario
from perishlot.models.values import PRACTICALLY_ZERO, Values
from perishlot.solve import caveats, closed_form, tables
from perishlot.solve.exclusive import exclusively
from perishlot.solve.methods import Extension, Methods, checked_method
from perishlot.solve.result import CONSTRAINT_COLUMNS, Best, Result
from perishlot.solve.rows import STATUS_NAMES, Status
from perishlot.solve.surface import Surface
from perishlot.solve.sweep import Progress, Sweep
from perishlot.solve.verdict import Verdict

NLP_ROWS = 200


def optimize(
    scenario: Scenario,
    method: str | None = None,
    *,
    extend: Extension | None = None,
    solver: str | None = None,
    nlp_rows: int | Literal["all"] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the best price p, dispatch period T and lot size Q̄.

    Args:
        scenario: the model and its parameters.
        method: "both" (the default) cross-checks the closed form against the NLP;
            "closed-form" and "nlp" run one alone.
        extend: called with the Pyomo model, to add constraints or change the objective.
        solver: the name of any Pyomo solver, in place of the bundled IPOPT.
        nlp_rows: on how many values of Q̄ to run the NLP (200 by default), or "all".
        progress: called with (stage, done, total) as the work goes on.

    The exact model has a search of its own, and takes only `progress`.

    Raises:
        InputError: for bad input. A problem without an optimum is a status, not an error.
    """
    require_scenario(scenario)
    if isinstance(model := model_of(scenario), SystemModel):
        from perishlot.solve.exact_driver import optimize_exact

        refuse_options(model, method=method, extend=extend, solver=solver, nlp_rows=nlp_rows)
        return optimize_exact(scenario, progress)
    with exclusively():
        methods = Methods(scenario, checked_method(method), extend, solver)
        return _optimized(methods, solver, _budget(nlp_rows), progress)


def _optimized(
    methods: Methods, solver: str | None, budget: float, progress: Progress | None
) -> Result:
    verdict, scenario = _swept(methods, budget, progress), methods.scenario
    methods, sheet = verdict.methods, verdict.sheet
    shown = tables.shown_rows(sheet, verdict.answers)
    warnings = verdict.warnings()
    details: dict[str, Any] = {"best": None}
    if verdict.status == Status.UNBOUNDED and methods.is_plain:
        details["_surface"] = Surface(
            methods.model.name, methods.values.at(q_bar=verdict.sweep.first)
        )
    if verdict.status <= Status.LOCALLY_OPTIMAL:
        details = _answer(verdict, warnings)
        if len(details.get("constraints", ())):
            details["constraint_cost"] = _constraint_cost(verdict, solver, budget)
    status, checks, bound_gap = verdict.status, verdict.checks(), verdict.bound_gap
    if audit := details.pop("audit", None):
        checks.append(audit.sentence)
        if audit.mismatches:
            status, bound_gap = Status.LOCALLY_OPTIMAL, None
            warnings.insert(0, audit.sentence)
    if not methods.objective_changed:
        warnings += caveats.sentences(ignored_fields(methods.model, methods.values))
    has_formulas = methods.uses_closed_form and not methods.objective_changed
    return Result(
        status=STATUS_NAMES[status],
        model=methods.model.name,
        sense="maximize" if methods.sign > 0 else "minimize",
        table=tables.q_bar_table(methods, sheet.take(shown), verdict.answers.take(shown)),
        warnings=warnings,
        checks=checks,
        message=verdict.message,
        agree=verdict.methods_agree,
        solver=methods.solver.info if verdict.tried else None,
        q_bar_range=(int(verdict.sweep.first), int(verdict.sweep.last)),
        stationary_points=tables.stationary_table(
            methods.analytic if has_formulas else None, methods.values, sheet.q_bar[shown]
        ),
        bound_gap=bound_gap,
        seconds=methods.seconds,
        iterations=methods.iterations,
        scenario=scenario,
        **details,
    )


def _budget(nlp_rows: object) -> float:
    if nlp_rows is None or nlp_rows == "all":
        return NLP_ROWS if nlp_rows is None else np.inf
    if not isinstance(nlp_rows, Integral) or int(nlp_rows) < 1:
        raise InputError(f'nlp_rows is {quote(nlp_rows)}, but must be 1 or more, or "all".')
    return int(nlp_rows)


def _swept(methods: Methods, budget: float, progress: Progress | None) -> Verdict:
    sweep = Sweep(methods, budget, progress)
    sweep.run()
    return Verdict(sweep)


def _answer(verdict: Verdict, warnings: list[str]) -> dict[str, Any]:
    """The parts of a result that describe its best policy. Adds the caveats to `warnings`."""
    methods, sheet, sweep = verdict.methods, verdict.sheet, verdict.sweep
    row, q_bar = verdict.answers.take(verdict.best), int(sheet.q_bar[verdict.best])
    objective = float(methods.sign * row.gain) + 0.0
    best = Best(q_bar, q_bar - 1, float(row.price), float(row.period), objective)
    m = methods.values.at(q_bar=float(q_bar), objective=objective)
    details: dict[str, Any] = {"best": best, "_surface": Surface(methods.model.name, m)}
    if methods.analytic:
        at = closed_form.evaluate(methods.analytic, m, row.price, row.period, row.demand)
        details["breakdown"] = _terms({name: getattr(at, name) for name in methods.model.terms})
        if not methods.objective_changed:
            warnings += caveats.sentences(methods.analytic.caveats(_as_constrained(at, verdict)))
    if not methods.is_plain:
        details |= _from_tape(verdict)
        values = {"price": best.price, "period": best.period} | details["variables"]
        details["audit"] = methods.family.audit(q_bar, values, objective, float(row.size))
        if (not methods.analytic or methods.objective_changed) and _stops_at_cap(details):
            warnings.append(caveats.AT_PRICE_CAP)
    flagged = caveats.answer_caveats(methods.model, m, sweep.first, sweep.last, sign=methods.sign)
    warnings += caveats.sentences(flagged)
    return details


def _stops_at_cap(details: dict[str, Any]) -> bool:
    """Whether a/B holds the price back, though the objective would have it higher."""
    problem, point = details["_surface"].problem, details["_surface"].point
    if problem.tape.variables[0].role != "demand" or point[0, 0] > 0:
        return False
    cheaper = point.copy()
    cheaper[0] = 1e-3 * problem.upper[0]
    return bool(problem.improvement(cheaper, point)[0] > 0)


def _as_constrained(at: Values, verdict: Verdict) -> Values:
    """A constraint on Q̄ alone does the work of max_q_bar."""
    ends_blocked = verdict.sheet.bound[-1] == -np.inf
    return at.at(max_q_bar=verdict.sweep.last) if ends_blocked else at


def _terms(values: dict[str, Any]) -> dict[str, float]:
    floats = {name: float(np.ravel(value)[0]) for name, value in values.items()}
    return {name: 0.0 if abs(x) < PRACTICALLY_ZERO**0.5 else x for name, x in floats.items()}


def _from_tape(verdict: Verdict) -> dict[str, Any]:
    methods, sheet, best = verdict.methods, verdict.sheet, np.array([verdict.best])
    [group], [findings] = (
        methods.family.groups(sheet.q_bar[best]),
        tables.findings(methods, sheet, best),
    )
    problems, point = group.problems, methods.point_of(verdict.answers.take(best), group)
    if not sheet.settled[verdict.best] or sheet.refuted()[verdict.best]:
        point = methods.points[int(sheet.q_bar[verdict.best])][:, None]
    tape, values = problems.tape, problems.replay(point)
    in_objective = {step for _, step in tape.gain_terms(through_names=False)}
    own = zip(tape.variables[2:], problems.declared(point)[2:, 0], strict=True)
    m = methods.values.at(q_bar=sheet.q_bar[verdict.best])
    return {
        "_surface": Surface(methods.model.name, m, problems, point),
        "breakdown": _terms(
            {
                name: values[step]
                for name, step in tape.expressions
                if name in methods.model.terms or (step in in_objective and name != "demand")
            }
        ),
        "constraints": pd.DataFrame(findings.constraints, columns=CONSTRAINT_COLUMNS),
        "variables": {variable.name: float(value) for variable, value in own},
    }


def _constraint_cost(verdict: Verdict, solver: str | None, budget: float) -> float | None:
    """How much better the best policy would be without the constraints."""
    methods = verdict.methods
    free_scenario = methods.scenario.replace(constraints=())

    def without_constraints(m: Any) -> None:
        from pyomo.core import Constraint

        assert methods.extend
        methods.extend(m)
        for constraint in m.component_objects(Constraint):
            constraint.deactivate()

    if methods.objective_changed:
        if len(methods.family.first.recording.tape.variables) > 2:
            return None  # the constraints may be what defines the added variables
        free = Methods(free_scenario, "nlp", without_constraints, solver)
    else:
        method = "closed-form" if methods.uses_closed_form else "nlp"
        free = Methods(free_scenario, method, None, solver)
    try:
        relaxed = _swept(free, budget, None)
    except InputError:  # what extend changed was of use only to its constraints
        return None
    if relaxed.status > Status.LOCALLY_OPTIMAL:
        return None
    return max(0.0, float(relaxed.answers.gain.max() - verdict.answers.gain[verdict.best]))
