"""The NLP method and then the proof, for problems that have no loop over Q̄."""

from dataclasses import replace

import numpy as np

from perishlot.models.values import PRACTICALLY_INFINITE
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core.options import Options
from perishlot.solve.core.status import Status, has_answer, is_among, is_proved
from perishlot.solve.nlp import multistart
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.nlp.optimality import saddles
from perishlot.solve.nlp.solutions import Solutions, as_they_are
from perishlot.solve.nlp.solvers import solver_named
from perishlot.solve.proof.prove import Proof, obstacle, prove


def settle(problems: Problems, solver: Solver, options: Options) -> list[Proof]:
    return proved(
        problems, without_saddles(problems, multistart.solve(problems, solver)), solver, options
    )


def locally(problems: Problems, options: Options) -> Solutions:
    return without_saddles(problems, multistart.solve(problems, shared_solver(options)))


def shared_solver(options: Options) -> Solver:
    """For a batch. A time limit is for one row, so the calls that the rows share have none."""
    return solver_named(options.solver, replace(options, time_limit=None).started())


def proved_or_skipped(problems: Problems, found: Solutions, options: Options) -> Solutions:
    """For a batch. A row whose proof was tried in vain is `SKIPPED`, to be looked at alone."""
    if obstacle(problems, options):
        return found
    proofs = prove(problems, found, lambda: solver_named(options.solver, options.started()))
    best = Solutions.joined([proof.best for proof in proofs])
    return best._replace(status=np.where(is_proved(best.status), best.status, Status.SKIPPED))


def without_saddles(problems: Problems, found: Solutions) -> Solutions:
    local = np.flatnonzero(found.status == Status.LOCALLY_OPTIMAL)
    is_saddle = np.zeros(len(problems), dtype=bool)
    if len(local):
        is_saddle[local] = saddles(problems.take(local), found.points[:, local])
    return found.failed_where(is_saddle)


def proved(problems: Problems, found: Solutions, solver: Solver, options: Options) -> list[Proof]:
    """A proof is tried wherever these points leave the answer open."""
    proofs = [Proof(best=found.take([i])) for i in range(len(problems))]
    undecided = np.flatnonzero(~is_proved(found.status) & ~is_among(found.status, Status.UNBOUNDED))
    if reason := obstacle(problems, options):
        for i in undecided:
            proofs[i] = replace(proofs[i], reason=reason)
    elif len(undecided):
        attempts = prove(problems.take(undecided), found.take(undecided), lambda: solver)
        for i, proof in zip(undecided, attempts, strict=True):
            # Without a point or a proof, what the local solver said of itself still stands.
            is_open = proof.status == Status.LOCALLY_INFEASIBLE
            proofs[i] = replace(proof, best=proofs[i].best) if is_open else proof
    for i in (
        ()
        if reason
        else np.flatnonzero(
            (found.status == Status.UNBOUNDED) & (abs(found.gain) < PRACTICALLY_INFINITE)
        )
    ):
        # The gain only nears a limit out there, which a point further in may beat.
        problem = problems.take([i])
        [proof] = prove(problem, as_they_are(problem, problem.initial), lambda: solver)
        if has_answer(proof.status) and proof.best.gain[0] > found.gain[i] + proof.tolerance:
            proofs[i] = proof
    return proofs
