"""Prove that a point is the best, or find a better one.

1. Narrow the bounds by interval arithmetic, and close the sides that stay open (`box`).
2. Write kinks and steps as whole variables (`pieces`), and let MAiNGO branch and bound.
3. Polish its point with the local solver. Its own leans on its tolerances.
4. If a better point lies at an end that we chose, or past it, widen the box and start again.
5. It is proved once the bound is within `PROVED` of it. A bound that it beats is a conflict.

The first run is not told the best known point, so that point tests the prover too. A second gets
it, with more nodes and with wide variables in logarithms.

MAiNGO: Bongartz, Najman, Sass and Mitsos (2018), on McCormick relaxations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from perishlot.errors import UnsupportedModelError
from perishlot.models.values import Array
from perishlot.solve.bridge.intervals import enclosures
from perishlot.solve.bridge.pieces import pieces_of
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.bridge.scaling import scales_at
from perishlot.solve.core.options import Options
from perishlot.solve.core.status import Status, has_answer, is_proved
from perishlot.solve.core.tolerances import AGREEMENT, CANCELLED, FEASIBLE, PROVED
from perishlot.solve.nlp import multistart
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.nlp.solutions import Solutions, as_they_are
from perishlot.solve.proof import box, maingo
from perishlot.solve.proof.process import OUT_OF_TIME
from perishlot.solve.proof.program import Program

MAX_VARIABLES = 20
NODES = (2_000, 20_000)  # of the first run and the second
_USUAL_STEPS = 200  # a model with more gets fewer nodes, since each costs more than in proportion
_LEAST_NODES = 200
_WIDENINGS = 2
_LARGEST_COUNT = 1e9


@dataclass(frozen=True, kw_only=True)
class Proof:
    """What is known about one problem after the attempt."""

    best: Solutions  # the best point, with its status
    bound: float = np.inf  # nothing in the box gains more
    tolerance: float = 0.0  # by how much the bound may exceed a proved answer
    chosen_ends: tuple[str, ...] = ()
    nodes: int = 0
    reason: str = ""  # why it is no proof
    is_conflict: bool = False
    runaway: str = ""  # the variable in which it is unbounded

    @property
    def status(self) -> Status:
        return Status(self.best.status[0])

    @property
    def holds(self) -> bool:
        return bool(is_proved(self.status))

    @property
    def is_worth_a_word(self) -> bool:
        """Whether the prover ran, or has a reason not to have."""
        return self.status != Status.UNBOUNDED and bool(self.reason or self.bound == -np.inf)

    @property
    def gap(self) -> float | None:
        is_known = has_answer(self.status) and self.bound < np.inf
        if not is_known:
            return 0.0 if self.status == Status.OPTIMAL else None
        return max(self.bound - float(self.best.gain[0]), 0.0)

    def against(self, gain: float) -> "Proof":
        """The proof, as it stands once the answer that is reported is known to have this gain."""
        excess = self.bound - gain
        if excess < -self.tolerance:
            reason = "a feasible point beats the prover's bound, which is a conflict"
            proof = replace(self, bound=np.inf, is_conflict=True, reason=reason)
            return _with_status(proof, Status.LOCALLY_OPTIMAL)
        if self.status == Status.UNBOUNDED:
            return self
        return _with_status(
            self, Status.OPTIMAL if excess <= self.tolerance else Status.LOCALLY_OPTIMAL
        )

    def sentence(self, region: str = "") -> str:
        if not self.holds:
            return f"No proof: {self.reason}."
        claim = f"nothing is better by more than {PROVED:.0e} of the objective"
        claim = claim if self.status == Status.OPTIMAL else "nothing is feasible"
        by = f"{maingo.name()}, {self.nodes:,} nodes" if self.nodes else "interval arithmetic"
        ends = f"in a box that we closed with {', '.join(self.chosen_ends)}"
        ends = ends if self.chosen_ends else "in the whole box that the bounds allow"
        return f"Proof ({by}): {claim}, {region}{ends}."


def obstacle(problems: Problems, options: Options) -> str:
    """Why no proof will be tried, if none will."""
    free = (problems.lower < problems.upper).sum(axis=0).max(initial=0)
    if (options.method == "nlp" and not options.proves_nlp) or not options.prove:
        return "the method is nlp" if options.prove else "it was not asked for"
    if not maingo.is_installed():
        return "the prover, MAiNGO, is not installed (maingopy, for x86-64 Linux and Windows)"
    if free > MAX_VARIABLES:
        return f"the model has {free:,} variables, and the prover takes {MAX_VARIABLES}"
    return ""


def prove(
    problems: Problems, known: Solutions, solver_for_one: Callable[[], Solver]
) -> Iterator[Proof]:
    """A proof for each problem, from the best point known for it. Each may get its own time."""
    unproved = np.where(has_answer(known.status), Status.LOCALLY_OPTIMAL, Status.LOCALLY_INFEASIBLE)
    known = known._replace(status=unproved)
    lower, upper, is_empty = box.needed_bounds(problems, known)
    for i in range(len(problems)):
        proof = Proof(best=known.take([i]))
        if is_empty[i]:
            yield _judged(problems.take([i]), replace(proof, bound=-np.inf))
        else:
            yield _in_boxes(
                problems.take([i]), lower[:, [i]], upper[:, [i]], proof, solver_for_one()
            )


def _in_boxes(problem: Problems, lower: Array, upper: Array, proof: Proof, solver: Solver) -> Proof:
    for _ in range(1 + _WIDENINGS):
        before, region = proof.best, box.around(problem, lower, upper, proof.best, box.REACH)
        proof = replace(proof, bound=np.inf, chosen_ends=tuple(box.chosen_ends(problem, region)))
        for is_second in (False, True):
            proof = _judged(problem, _run(problem, region, proof, solver, is_second=is_second))
            if proof.holds or proof.is_conflict or proof.status == Status.UNBOUNDED:
                break
        proof = _probed(problem, region, proof, solver)
        at_ends = region.chosen_ends_at(proof.best.points)
        if far := box.counting_on(problem, region, proof.best.points):
            name = problem.tape.variables[far[0]].name
            return replace(_with_status(proof, Status.UNBOUNDED), runaway=name)
        if not (at_ends and proof.best.gain[0] > before.gain[0] + proof.tolerance):
            return proof
        if proof.status == Status.UNBOUNDED:
            break
        proof = _with_status(replace(proof, is_conflict=False), Status.LOCALLY_OPTIMAL)
    name = problem.tape.variables[_most_to_blame(problem, at_ends, before, proof.best)].name
    return replace(_with_status(proof, Status.UNBOUNDED), runaway=name)


def _probed(problem: Problems, region: box.Box, proof: Proof, solver: Solver) -> Proof:
    """A look past the ends that we chose costs little, and undoes a proof if it finds better."""
    if proof.status == Status.UNBOUNDED or not proof.chosen_ends:
        return proof
    points = box.points_beyond(
        region, np.clip(np.nan_to_num(proof.best.points), region.lower, region.upper)
    )
    copies = problem.take(np.zeros(points.shape[1], dtype=int))
    seen = as_they_are(copies, points)
    is_better = seen.gain - AGREEMENT * seen.size > proof.best.gain[0] + proof.tolerance
    if not is_better.any():
        return proof
    far = seen.take([np.where(is_better, seen.gain, -np.inf).argmax()])
    best = far.or_better(multistart.polish(problem, far.points, solver), problem)
    return replace(proof, best=best, bound=np.inf, reason="a better point lies outside its box")


def _most_to_blame(
    problem: Problems, suspects: list[int], before: Solutions, after: Solutions
) -> int:
    """The variable that loses the most if it is put back."""

    def gain_without(variable: int) -> float:
        point = after.points.copy()
        point[variable] = before.points[variable]
        return float(problem.assess(point).gain[0])

    return min(suspects, key=gain_without)


def _with_status(proof: Proof, status: Status) -> Proof:
    return replace(proof, best=proof.best._replace(status=np.array([status])))


def _unit(problem: Problems, best: Solutions) -> float:
    """The objective's size: itself, unless its terms all but cancel."""
    value = abs(problem.assess(best.points).gain[0])
    unit = max(value, CANCELLED * problem.term_sum(best.points)[0])
    unit = unit if unit > FEASIBLE * best.size[0] else best.size[0]
    return float(unit) if 0 < unit < np.inf else 1.0


def _judged(problem: Problems, proof: Proof) -> Proof:
    if not has_answer(proof.status):
        is_empty = proof.bound == -np.inf and proof.status != Status.UNBOUNDED
        return _with_status(proof, Status.INFEASIBLE) if is_empty else proof
    proof = replace(proof, tolerance=PROVED * _unit(problem, proof.best))
    return proof.against(float(proof.best.gain[0]))


def _run(
    problem: Problems, region: box.Box, proof: Proof, solver: Solver, *, is_second: bool
) -> Proof:
    """One run of the prover, and the polish of its point."""
    if solver.settings.deadline.has_passed:
        return replace(proof, reason=OUT_OF_TIME)
    best, unit = proof.best, _unit(problem, proof.best)
    whole, start = _in_pieces(problem, region, best)
    scales = scales_at(whole, start)._replace(objective=np.array([unit]))
    try:
        program = Program(whole, scales, in_logs=is_second)
    except UnsupportedModelError as refusal:
        return replace(proof, reason=str(refusal))
    request = program.request(start if is_second and has_answer(proof.status) else None)
    if not request["variables"]:
        only = as_they_are(problem, region.lower, FEASIBLE)
        return replace(proof, best=best.or_better(only, problem), bound=float(only.gain[0]))
    share = min(1.0, _USUAL_STEPS / (len(program.instructions) + 1)) ** 1.5
    limit = max(int(NODES[is_second] * share), _LEAST_NODES)
    reply = maingo.run(request, limit, solver.settings)
    bound, nodes = min(proof.bound, -reply.bound * unit), proof.nodes + max(reply.nodes, 1)
    if reply.point is not None and not bound - best.gain[0] <= PROVED * unit:
        best = _improved(problem, best, program.point_of(reply.point), unit, solver)
    if reply.failure == OUT_OF_TIME or solver.settings.deadline.has_passed:
        reason = OUT_OF_TIME
    elif reply.failure:
        reason = f"the prover stopped with an error ({reply.failure})"
    elif reply.nodes >= limit:
        reason = f"the prover reached its limit of {limit:,} nodes"
    else:
        reason = "no point reaches the prover's bound, which may lie just past a step"
    return replace(proof, best=best, bound=bound, nodes=nodes, reason=reason)


def _in_pieces(problem: Problems, region: box.Box, best: Solutions) -> tuple[Problems, Array]:
    """The smooth model with its choices free, and the best known point in it."""
    pieces = pieces_of(replace(problem, lower=region.lower, upper=region.upper))
    start = pieces.located(np.clip(np.nan_to_num(best.points), region.lower, region.upper))
    whole = pieces.with_margins(start, inside=False)
    ranges = enclosures(whole, whole.lower, whole.upper) if pieces.choices else []
    for choice in pieces.choices:
        ends = np.clip(np.ravel(ranges[choice.truth]), -_LARGEST_COUNT, _LARGEST_COUNT)
        whole.lower[choice.position], whole.upper[choice.position] = ends
    return whole, start


def _improved(
    problem: Problems, best: Solutions, point: Array, unit: float, solver: Solver
) -> Solutions:
    """The better of the best known point and the prover's, polished."""
    raw = as_they_are(problem, point[: len(problem.lower)], solver.tolerance)
    best = best.or_better(multistart.polish(problem, point, solver), problem)
    return raw if raw.gain[0] > best.gain[0] + PROVED / 2 * unit else best
