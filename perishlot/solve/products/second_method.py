"""All that is done on the joint Pyomo model: `extend`, the cross-check and the audit."""

import gc
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from perishlot.notices import Notice
from perishlot.solve.audit import audits
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core import caveats
from perishlot.solve.core.agreement import agreement
from perishlot.solve.core.options import Options, SolverSettings
from perishlot.solve.core.result import CONSTRAINT_COLUMNS
from perishlot.solve.core.status import Status, has_answer
from perishlot.solve.core.tolerances import AGREEMENT, FEASIBLE
from perishlot.solve.nlp import multistart
from perishlot.solve.nlp.judging import judged
from perishlot.solve.nlp.optimality import examine
from perishlot.solve.nlp.solutions import Solutions, as_they_are
from perishlot.solve.nlp.solvers import solver_named
from perishlot.solve.products.assortment import Assortment
from perishlot.solve.products.joint_model import Joint, joint
from perishlot.solve.products.outcome import plan_of, without_answer
from perishlot.solve.products.plan import Plan
from perishlot.solve.products.rounding import Draft
from perishlot.solve.proof.outcome import Proof
from perishlot.solve.proof.settle import proved

_FEW = 2  # products under `extend` on which MAiNGO has a chance
_AWAY = 0.7  # times the plan's demands and period: where IPOPT starts, so that it is a check


def on_the_joint_model(
    plan: Plan,
    products: Assortment,
    names: Sequence[Hashable],
    draft: Draft,
    bound: float,
    options: Options,
    settings: SolverSettings,
) -> Plan:
    options.progress("the joint model", 0, 0)
    whole = joint(products, names, draft.choice.is_kept, options.extend)
    point = whole.point_of(draft.choice, draft.prices.period)
    best = as_they_are(whole.problem, point, FEASIBLE)
    held = None
    has_added = len(point) > 2 * len(whole.lots) + 1
    if options.extend and (has_added or not (whole.is_restriction and has_answer(best.status[0]))):
        proof = _under_the_extension(whole, point, options, settings)
        if not has_answer(proof.status):
            return _without_extended_answer(products, whole, proof)
        best, plan = proof.best, _extended_plan(plan, products, names, draft, bound, whole, proof)
    else:
        if options.extend:
            kept = "The plan meets all that extend added, so the bound and any proof still hold."
            plan = replace(
                plan, checks=[*plan.checks, kept], constraints=_with_added_rows(plan, whole, best)
            )
        held = whole.with_lots_held(point) if options.cross_checks else None
    [audited] = audits(whole.problem, best.points)
    assert plan.objective is not None
    loss = max(whole.problem.tape.sign * (plan.objective - audited.objective), 0.0)
    gap = None if plan.bound_gap is None else plan.bound_gap + loss
    plan = replace(plan, objective=audited.objective, bound_gap=gap)
    if held is not None:
        del whole  # IPOPT needs the memory that a large model holds, in cycles
        gc.collect()
        plan = _cross_checked(plan, held, point, settings)
    return audited.applied_to(plan)


def _cross_checked(plan: Plan, held: Problems, point: np.ndarray, settings: SolverSettings) -> Plan:
    solver = solver_named(None, settings)
    ours, found = (
        Solutions.at(held, point, Status.LOCALLY_OPTIMAL),
        multistart.polish(held, point * _AWAY, solver),
    )
    [gap], [agree], _ = agreement(ours, found)
    checks = [
        *plan.checks,
        f"NLP: {solver.info.name} {solver.info.version}, on the joint model at these lot sizes.",
    ]
    if agree:
        return replace(
            plan,
            agree=True,
            checks=[*checks, f"The methods agree: gap {gap:.1e}, allowed {AGREEMENT:.0e}."],
        )
    if not has_answer(found.status[0]) or found.gain[0] < ours.gain[0]:
        words = "IPOPT did not reach this plan, so it was not cross-checked. The audit still holds."
        return replace(
            plan, checks=checks, warnings=[*plan.warnings, Notice("solver-failed", words)]
        )
    words = f"{caveats.DISAGREEMENT}: IPOPT earns {found.gain[0]:.9g}. Do not rely on this plan."
    return caveats.without_proof(
        replace(plan, agree=False, checks=checks), Notice("methods-disagree", words)
    )


def _under_the_extension(
    whole: Joint, point: np.ndarray, options: Options, settings: SolverSettings
) -> Proof:
    solver = solver_named(None, settings)
    found = multistart.polish(whole.problem, point, solver)
    if len(whole.lots) > _FEW:
        return Proof(best=judged(whole.problem, found), reason=f"the prover takes {_FEW} products")
    return proved(whole.problem, found, solver, options)[0]


def _without_extended_answer(products: Assortment, whole: Joint, proof: Proof) -> Plan:
    if proof.status == Status.UNBOUNDED:
        return without_answer(
            len(products), proof.status, caveats.runs_off(proof.runaway, has_fields=False)
        )
    is_proved = proof.holds and not products.may_drop
    listed = "; ".join(each.name for each in whole.problem.tape.constraints[:10])
    claim = "No plan meets" if is_proved else "With no proof, no plan was found that meets"
    status = Status.INFEASIBLE if is_proved else Status.LOCALLY_INFEASIBLE
    return without_answer(
        len(products), status, f"{claim} the bounds and these constraints: {listed}. Relax one."
    )


def _extended_plan(
    free: Plan,
    products: Assortment,
    names: Sequence[Hashable],
    draft: Draft,
    bound: float,
    whole: Joint,
    proof: Proof,
) -> Plan:
    """The prover covers only the kept products; the bound, only an unchanged objective."""
    choice, period = whole.choice_at(proof.best.points, draft.choice)
    tape, gain = whole.problem.tape, float(proof.best.gain[0])
    bound = min(
        bound if whole.is_restriction else np.inf, np.inf if products.may_drop else proof.bound
    )
    checks = [
        *free.checks,
        "That bound still holds under what extend added, and the NLP found this plan."
        if whole.is_restriction
        else "extend changes the objective or a limit, so that bound is void for this NLP plan.",
        "No proof: with other products kept, a plan may be better."
        if proof.holds and products.may_drop
        else proof.sentence(),
    ]
    plan = plan_of(
        products, names, Draft(gain, choice, draft.prices._replace(period=period)), bound, checks
    )
    own = {*whole.demands, *whole.lots, tape.position("period")}
    variables = {
        v.name: float(proof.best.points[i, 0]) for i, v in enumerate(tape.variables) if i not in own
    }
    reports = pd.DataFrame(
        examine(whole.problem, proof.best.points)[0].constraints, columns=CONSTRAINT_COLUMNS
    )
    reports.loc[reports.constraint == "store", "shadow_price"] = np.nan  # whole lots have no slope
    return replace(plan, objective=tape.sign * gain, constraints=reports, variables=variables)


def _with_added_rows(plan: Plan, whole: Joint, best: Solutions) -> pd.DataFrame:
    """The plan is as good with these as without them, so they cost nothing."""
    reports = examine(whole.problem, best.points)[0].constraints
    added = [report._replace(shadow_price=0.0) for report in reports[len(plan.constraints) :]]
    return pd.DataFrame(
        [*plan.constraints.itertuples(index=False, name=None), *added], columns=CONSTRAINT_COLUMNS
    )
