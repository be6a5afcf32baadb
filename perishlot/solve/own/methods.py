"""Both methods on instances of a model with `decisions`, and whether they agree."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from perishlot.errors import InputError, quote
from perishlot.models.base import Model
from perishlot.models.values import Array, Values
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core.agreement import agreement
from perishlot.solve.core.options import Options
from perishlot.solve.core.status import Status, has_answer, is_among
from perishlot.solve.core.tolerances import AGREEMENT, FEASIBLE, on_objective
from perishlot.solve.nlp import multistart
from perishlot.solve.nlp.interface import Solver
from perishlot.solve.nlp.solutions import Solutions
from perishlot.solve.proof.settle import to_be_proved

Rule = Callable[[Any], Any]


class Outcome(NamedTuple):
    """For each instance. A method that did not run has the status `SKIPPED`."""

    closed: Solutions
    nlp: Solutions
    is_settled: Array  # the closed form's point meets every constraint
    closed_seconds: float = 0.0

    def best(self) -> Solutions:
        """The closed form's point, unless it does not stand or the NLP has beaten it."""
        return self.closed.where(self.is_settled & ~beats(self.nlp, self.closed), self.nlp)

    def cross_check(self, problems: Problems, best: Solutions) -> tuple[Array, Array, Array]:
        """The gap; True, False or None for whether the methods agree; and where it is unclear."""
        gap, agree, is_unclear = agreement(self.closed, self.nlp)
        tape, is_wrong = problems.tape, self.closed.status == Status.FAILED
        is_wrong |= self.is_settled & beats(best, self.closed)
        judged = self.is_settled & ~is_unclear
        judged &= ~is_among(self.nlp.status, Status.SKIPPED, Status.FAILED)
        if tape.constraints or tape.switches or tape.integers:  # which make poorer local optima
            judged &= agree
        verdict = np.full(len(gap), None)
        verdict[judged | is_wrong] = (agree & ~is_wrong)[judged | is_wrong].tolist()
        return gap, verdict, is_unclear & self.is_settled & ~is_wrong


@np.errstate(invalid="ignore")
def beats(first: Solutions, second: Solutions) -> Array:
    size = np.fmax(first.size, second.size)
    return first.gain - second.gain > on_objective(AGREEMENT, second.gain, size)


def integer_decision(model: Model) -> str | None:
    """The model's only one, for whose values the table has rows."""
    names = [name for name, decision in model.decisions.items() if decision.integer]
    return names[0] if len(names) == 1 else None


def answer_of(
    model: Model, rule: Rule, label: str, known: Mapping[str, Any]
) -> dict[str, float] | None:
    """What a closed form or an approximation gives for the decisions that are not `known`."""
    answer = rule(Values(**known))
    if answer is None:
        return None
    needed = [name for name in model.decisions if name not in known]
    if not isinstance(answer, Mapping) or not {*needed} <= {*answer} <= {*model.decisions}:
        raise InputError(
            f"model {model.name}: {label} gave {quote(answer)}. It must return a dict with "
            f"{', '.join(needed)}, or None."
        )
    return {name: float(x) if isinstance(x, Real) else np.nan for name, x in answer.items()}


def needs_integer(model: Model, rule: Rule, parameters: Mapping[str, float]) -> bool:
    """Whether the rule answers for a given value of the integer decision, as one for Q̄ does."""
    name = integer_decision(model)
    try:
        answer = name and rule(Values(**parameters))
    except AttributeError as error:
        if error.name != name:
            raise
        return True
    return isinstance(answer, Mapping) and name not in answer


def both_methods(
    model: Model,
    problems: Problems,
    parameters: Sequence[Mapping[str, float]],
    solver: Solver,
    options: Options,
) -> Outcome:
    """`model.closed_form` must be None where it does not apply."""
    skipped = Solutions.at(problems, problems.initial, Status.SKIPPED)
    rule = model.closed_form if options.method != "nlp" else None
    follows_nlp = rule is not None and needs_integer(model, rule, parameters[0])
    began = perf_counter()
    closed = skipped if follows_nlp else _closed_form(model, rule, problems, parameters)
    seconds = perf_counter() - began if rule else 0.0
    is_open = ~_stands(closed, problems) | (options.method != "closed-form")
    nlp = skipped
    if len(rows := np.flatnonzero(is_open)):
        found = multistart.solve(problems.take(rows), solver)
        nlp = skipped.with_rows(rows, to_be_proved(problems.take(rows), found, options))
    if follows_nlp and (name := integer_decision(model)):
        whole = nlp.points[problems.tape.position(name)]
        given = [{**each, name: int(value)} for each, value in zip(parameters, whole, strict=True)]
        closed = _closed_form(model, rule, problems, given)
        # What it proves holds for one value of the integer.
        position = problems.tape.position(name)
        is_partial = has_answer(closed.status) & (problems.lower < problems.upper)[position]
        closed.status[is_partial] = Status.LOCALLY_OPTIMAL
    return Outcome(closed, nlp, _stands(closed, problems), seconds)


def _closed_form(
    model: Model, rule: Rule | None, problems: Problems, parameters: Sequence[Mapping[str, float]]
) -> Solutions:
    """A point outside the decisions' own bounds, or with no objective, is `FAILED`."""
    tape, points = problems.tape, problems.initial.copy()
    status = np.full(len(problems), Status.SKIPPED)
    for i, known in enumerate(parameters if rule else ()):
        assert rule
        if (answer := answer_of(model, rule, "closed_form", known)) is None:
            continue
        decided = {**known, **answer}
        points[[tape.position(name) for name in model.decisions], i] = [
            decided[n] for n in model.decisions
        ]
        if not all(each.allows(decided[name]) for name, each in model.decisions.items()):
            status[i] = Status.FAILED
        else:
            status[i] = Status.OPTIMAL if model.closed_form_is_global else Status.LOCALLY_OPTIMAL
    closed = Solutions.at(problems, points, status)
    return closed.failed_where(has_answer(status) & ~np.isfinite(closed.gain))


def _stands(closed: Solutions, problems: Problems) -> Array:
    """Only a solver can place a variable that a callback added."""
    is_within = ((closed.points >= problems.lower) & (closed.points <= problems.upper)).all(axis=0)
    is_feasible = is_within & (problems.assess(closed.points).violation <= FEASIBLE)
    return has_answer(closed.status) & is_feasible & (not problems.tape.added_variables)
