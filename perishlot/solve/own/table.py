"""The table of a model with `decisions`: a row for each value of its integer, or one row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perishlot.models.base import Model
from perishlot.models.fields import LARGEST
from perishlot.models.values import Array
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.core.status import STATUS_NAMES, has_answer
from perishlot.solve.nlp.optimality import examine
from perishlot.solve.nlp.solutions import Solutions
from perishlot.solve.own.methods import Outcome

_ROWS, _ROWS_OF_A_LONG_RANGE, _MOST_ROWS = 200, 25, 10_000


def values_to_list(problem: Problems, name: str, best: float, budget: float | None) -> Array:
    """All that the bounds allow, or else those around the best."""
    low, high = (float(end[0]) for end in problem.bounds_of(name))
    if high - low < min(budget or _ROWS, _MOST_ROWS):
        return np.arange(low, high + 1)
    count = min(budget or _ROWS_OF_A_LONG_RANGE, _MOST_ROWS if high - low < np.inf else _ROWS)
    return np.clip(best - count // 2, low, high - count + 1) + np.arange(count)


def held_at(problem: Problems, name: str, values: Array) -> Problems:
    rows, position = problem.take(np.zeros(len(values), dtype=int)), problem.tape.position(name)
    lower, upper, initial = rows.lower.copy(), rows.upper.copy(), rows.initial.copy()
    lower[position] = upper[position] = initial[position] = values
    return replace(rows, lower=lower, upper=upper, initial=initial)


def frame(model: Model, problems: Problems, outcome: Outcome, best: Solutions) -> pd.DataFrame:
    tape, answered, columns = problems.tape, has_answer(best.status), {}
    for name, decision in model.decisions.items():
        position = tape.position(name)
        is_held = problems.lower[position] == problems.upper[position]
        values = np.where(is_held, problems.lower[position], np.nan)
        values = np.where(answered, best.points[position], values)
        columns[name] = pd.array(
            values,
            dtype="Int64" if decision.integer and not (abs(values) > LARGEST).any() else "float64",
        )
    kinds = np.full(len(problems), None)
    active: list[list[str]] = [[] for _ in answered]
    rows = np.flatnonzero(answered)
    examined = examine(problems.take(rows), best.points[:, rows]) if len(rows) else []
    for i, found in zip(rows, examined, strict=True):
        kinds[i] = found.hessian
        for name, decision in model.decisions.items():
            ends = {"lower": decision.lower, "upper": decision.upper}
            on = [side for side, end in ends.items() if end == columns[name][i]]
            active[i] += [f"the {side} bound of {name}" for side in on if not decision.integer]
        active[i] += [report.constraint for report in found.constraints if report.active]

    def objective(solutions: Solutions) -> Array:
        return np.where(has_answer(solutions.status), tape.sign * solutions.gain + 0.0, np.nan)

    gap, agree, _ = outcome.cross_check(problems, best)
    return pd.DataFrame(
        columns
        | {
            "status": STATUS_NAMES[best.status],
            "objective": objective(best),
            "closed_form_objective": objective(outcome.closed),
            "nlp_objective": objective(outcome.nlp),
            "gap": gap,
            "agree": pd.array(agree, dtype="boolean"),
            "hessian": kinds,
            "active": pd.Series(active, dtype=object),
        }
    )
