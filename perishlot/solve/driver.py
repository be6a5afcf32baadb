"""`optimize`: the steps from a scenario to a result."""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any, Literal, TextIO

from perishlot.models.base import SystemModel
from perishlot.models.integrals import NODES, with_nodes
from perishlot.models.registry import refuse_options
from perishlot.models.scenario import Scenario, model_of, require_scenario
from perishlot.solve.core import caveats
from perishlot.solve.core.exclusive import exclusively
from perishlot.solve.core.options import Extension, Options, Progress, SolverSettings, no_progress
from perishlot.solve.core.result import Result
from perishlot.solve.core.status import has_answer
from perishlot.solve.core.tolerances import QUADRATURE
from perishlot.solve.lots import best_policy, search
from perishlot.solve.lots.conclusion import concluded
from perishlot.solve.lots.lot_problem import LotProblem
from perishlot.solve.lots.relaxation import unconstrained
from perishlot.solve.lots.result_of import result_of


def optimize(
    scenario: Scenario,
    method: str | None = None,
    *,
    extend: Extension | None = None,
    solver: str | None = None,
    nlp_rows: int | Literal["all"] | None = None,
    prove: bool = True,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: TextIO | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the best price p, dispatch period T and lot size Q̄; or a model's own decisions.

    Args:
        scenario: the model and its parameters.
        method: "both" (the default) cross-checks the closed form against the NLP;
            "closed-form" and "nlp" run one alone.
        extend: called with the Pyomo model, to add constraints or change the objective.
        solver: the name of any Pyomo solver, in place of the bundled IPOPT.
        nlp_rows: on how many values of Q̄ to run the NLP (200 by default), or "all".
        prove: whether to try a global proof where the closed form gives none.
        time_limit: seconds for the whole solve, after which the best answer so far is returned.
        solver_options: options for the NLP solver; those named "maingo.NAME" go to the prover.
        solver_log: an open text file that gets the solvers' own output.
        progress: called with (stage, done, total) as the work goes on.

    The exact model has a search of its own, and takes only `progress` of these.

    Raises:
        InputError: for bad input. A problem without an optimum is a status, not an error.
    """
    require_scenario(scenario)
    if isinstance(model := model_of(scenario), SystemModel):
        from perishlot.solve.exact.optimum import optimize_exact

        refuse_options(
            model,
            method=method,
            extend=extend,
            solver=solver,
            nlp_rows=nlp_rows,
            time_limit=time_limit,
            solver_options=solver_options or None,
            solver_log=solver_log,
        )
        return optimize_exact(scenario, progress)
    options = Options(
        method=method,
        extend=extend,
        solver=solver,
        nlp_rows=nlp_rows,
        prove=prove,
        time_limit=time_limit,
        solver_options=solver_options,
        solver_log=solver_log,
        progress=progress or no_progress,
    )
    return solve(scenario, options)


def solve(scenario: Scenario, options: Options) -> Result:
    """Once; and again with more nodes for as long as the answer shows an integral to be off."""
    settings = options.started()
    with exclusively():
        for nodes in NODES:
            with with_nodes(nodes) as rule:
                result = _once(scenario, options, settings)
            if not rule.deepest or result.best is None:
                return result
            from perishlot.solve.bridge.quadrature import quadrature_error

            values = result.best.decisions | result.variables
            [error] = quadrature_error(scenario, options.extend, rule, values)
            if error <= QUADRATURE or rule.is_finest or settings.deadline.has_passed:
                break
    return caveats.with_quadrature(result, nodes, error)


def _once(scenario: Scenario, options: Options, settings: SolverSettings) -> Result:
    if not model_of(scenario).decisions:
        return _over_lots(LotProblem(scenario, options, settings))
    from perishlot.solve.own.steps import optimize_own

    return optimize_own(scenario, options, settings)


def _over_lots(problem: LotProblem) -> Result:
    began = perf_counter()
    found = search.by_closed_form(problem)
    screened = perf_counter()
    found = _answered(problem, found)
    if problem.options.cross_checks:
        found = search.cross_checked(problem, found)
    seconds = {
        "closed_form": screened - began if problem.uses_closed_form else 0.0,
        "nlp": perf_counter() - screened if found.table.tried.any() else 0.0,
    }
    conclusion = concluded(problem, found)
    policy = audit = None
    if has_answer(conclusion.status):
        if not problem.is_plain:
            conclusion, audit = best_policy.audited(problem, found, conclusion)
        policy = best_policy.described(problem, found, conclusion, audit)
    result = replace(result_of(problem, found, conclusion, policy), seconds=seconds)
    if audit:
        result = audit.applied_to(result)
    if policy and policy.constraints and not problem.options.is_brief:
        cost = _constraint_cost(unconstrained(problem, found), problem.sign * policy.best.objective)
        result = replace(result, constraint_cost=cost)
    return result


def _answered(problem: LotProblem, found: search.Search) -> search.Search:
    """The NLP where the closed form leaves the answer open; then a proof, or else a search."""
    if problem.is_plain and problem.uses_closed_form:
        return found
    from perishlot.solve.lots import proving

    obstacle = proving.why_no_proof(problem)
    found = search.by_nlp(
        problem,
        replace(found, why_no_proof=obstacle, trusts_solver=bool(obstacle)),
        is_first_look=not obstacle,
    )
    if found.table.has_conflict():  # one false claim casts doubt on the model's scaling
        found = replace(found, why_no_proof=obstacle or "a solver's claim was refuted")
    elif not obstacle and concluded(problem, found).needs_proof:
        found = proving.proved(problem, found)
    if not concluded(problem, found).needs_proof:
        return found
    if not obstacle:
        found = search.by_nlp(problem, found, is_first_look=False)
    return search.by_local_search(problem, found)


def _constraint_cost(free: LotProblem | None, gain: float) -> float | None:
    """How much better the best policy would be without the constraints."""
    if free is None:
        return None
    relaxed = concluded(free, _answered(free, search.by_closed_form(free)))
    return (
        max(0.0, float(relaxed.answers.gain.max() - gain)) if has_answer(relaxed.status) else None
    )
