"""The closed form of a model with `decisions`: the user's own function of plain numbers."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from perishlot.errors import InputError, quote
from perishlot.models.base import Model
from perishlot.models.values import Array, Values
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core.status import Status, has_answer
from perishlot.solve.core.tolerances import FEASIBLE
from perishlot.solve.nlp.solutions import Solutions
from perishlot.solve.way.candidates import ClosedForm, is_allowed

Rule = Callable[[Any], Any]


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
    if name is None:
        return False
    was_read = False

    class Watched(Values):
        def __getattr__(self, missing: str) -> Any:
            nonlocal was_read
            was_read |= missing == name
            raise AttributeError(f"The closed form reads m.{missing}, which is no parameter.")

    try:
        answer = rule(Watched(**parameters))
    except Exception:  # a batch wraps the user's errors, so the kind says nothing
        if was_read:
            return True
        raise
    return isinstance(answer, Mapping) and name not in answer


def closed_form_of(model: Model, parameters: Sequence[Mapping[str, float]]) -> ClosedForm | None:
    """`parameters` are those of each instance."""
    if (rule := model.closed_form) is None:
        return None
    integer = integer_decision(model) if needs_integer(model, rule, parameters[0]) else None

    def find(problems: Problems, local: Solutions) -> tuple[Solutions, Array]:
        if integer is None:
            closed = _points_of(model, rule, problems, parameters)
            return closed, _where_feasible(closed, problems)
        position = problems.tape.position(integer)
        given = [
            {**each, integer: int(x)}
            for each, x in zip(parameters, local.points[position], strict=True)
        ]
        closed = _points_of(model, rule, problems, given)
        # What it proves holds for one value of the integer.
        is_partial = has_answer(closed.status) & (problems.lower < problems.upper)[position]
        closed.status[is_partial] = Status.LOCALLY_OPTIMAL
        return closed, _where_feasible(closed, problems)

    return ClosedForm(find, needs_local_points=integer is not None)


def _points_of(
    model: Model, rule: Rule, problems: Problems, parameters: Sequence[Mapping[str, float]]
) -> Solutions:
    """A point outside the decisions' own bounds, or with no objective, is `FAILED`."""
    tape, points = problems.tape, problems.initial.copy()
    status = np.full(len(problems), Status.SKIPPED)
    for i, known in enumerate(parameters):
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


def _where_feasible(closed: Solutions, problems: Problems) -> Array:
    is_within = ((closed.points >= problems.lower) & (closed.points <= problems.upper)).all(axis=0)
    return has_answer(closed.status) & is_within & is_allowed(problems, closed.points, FEASIBLE)
