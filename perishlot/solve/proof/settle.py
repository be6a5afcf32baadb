"""The NLP method and then the proof, for problems that have no loop over Q̄."""

from dataclasses import replace

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core.options import Options
from perishlot.solve.core.status import Status, is_proved
from perishlot.solve.nlp import multistart
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.nlp.judging import judged
from perishlot.solve.nlp.optimality import saddles
from perishlot.solve.nlp.solutions import Solutions
from perishlot.solve.nlp.solvers import solver_named
from perishlot.solve.proof.outcome import Proof
from perishlot.solve.proof.prove import obstacle, prove


def settle(problems: Problems, solver: Solver, options: Options) -> list[Proof]:
    found = to_be_proved(problems, multistart.solve(problems, solver), options)
    return proved(problems, found, solver, options)


def locally(problems: Problems, options: Options) -> Solutions:
    return to_be_proved(problems, multistart.solve(problems, shared_solver(options)), options)


def shared_solver(options: Options) -> Solver:
    """For a batch. A time limit is for one row, so the calls that the rows share have none."""
    return solver_named(options.solver, replace(options, time_limit=None).started())


def proved_or_skipped(
    problems: Problems, found: Solutions, options: Options
) -> tuple[Solutions, Array]:
    """For a batch: the answers and their bounds, or their gains where no proof is asked for. A row
    whose proof was tried in vain is `SKIPPED`, to be looked at alone."""
    if obstacle(problems, options):
        return found, found.gain
    proofs = [*prove(problems, found, lambda: solver_named(options.solver, options.started()))]
    best = Solutions.joined([proof.best for proof in proofs])
    best = best._replace(status=np.where(is_proved(best.status), best.status, Status.SKIPPED))
    return best, np.array([proof.bound for proof in proofs])


def to_be_proved(problems: Problems, found: Solutions, options: Options) -> Solutions:
    """Without saddles; and without a global solver's own claims, where our prover can run."""
    local = np.flatnonzero(found.status == Status.LOCALLY_OPTIMAL)
    is_saddle = np.zeros(len(problems), dtype=bool)
    if len(local):
        is_saddle[local] = saddles(problems.take(local), found.points[:, local])
    found = found.failed_where(is_saddle)
    return found if obstacle(problems, options) else found.without_claims()


def proved(problems: Problems, found: Solutions, solver: Solver, options: Options) -> list[Proof]:
    """Each point at its true value, and a proof wherever that leaves the answer open."""
    found, reason = judged(problems, found), obstacle(problems, options)
    proofs = [Proof(best=found.take([i])) for i in range(len(problems))]
    undecided = np.flatnonzero(~is_proved(found.status) & (found.gain < np.inf))
    if reason:
        for i in undecided:
            proofs[i] = replace(proofs[i], reason=reason)
        return proofs
    if len(undecided):
        attempts = prove(problems.take(undecided), found.take(undecided), lambda: solver)
        for i, proof in zip(undecided, attempts, strict=True):
            # Without a point or a proof, what the local solver said of itself still stands.
            is_open = proof.status == Status.LOCALLY_INFEASIBLE
            proofs[i] = replace(proof, best=proofs[i].best) if is_open else proof
    return proofs
