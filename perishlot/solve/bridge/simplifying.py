"""Shorter tapes for the same model."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.bridge.enclosing import Interval
from perishlot.solve.bridge.intervals import enclosures
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.bridge.tape import Step

_TIGHTER = 2  # the factor by which another form's bounds must beat those of the first


def with_equal_steps_shared(problems: Problems) -> Problems:
    """Parts without a variable become numbers, and equal parts one step. Bounds are then quicker to
    work out, and what a constraint says of a part is known wherever the part occurs."""
    tape, numbers = problems.tape, [*problems.numbers]
    values, varies = problems.replay(problems.initial), tape.varying()
    wanted = {
        *tape.outputs,
        *(i for s, v in zip(tape.steps, varies, strict=True) if v for i in s.operands),
    }
    steps: list[Step] = []
    positions: dict[Hashable, int] = {}
    new: list[int] = []  # where each old step went
    for index, step in enumerate(tape.steps):
        key: Hashable = (step := step.on(new))
        if not varies[index] and step.operation != "literal":
            value = np.broadcast_to(values[index], len(problems)).astype(float)
            key = value.tobytes()
            if step.operation == "number":
                steps.append(step)  # every input stays, whether or not it is used
                positions.setdefault(key, len(steps) - 1)
            elif index not in wanted:
                new.append(-1)
                continue
            elif key not in positions:
                numbers.append(value)
                step = Step("number", detail=len(numbers) - 1)
        if key not in positions:
            steps.append(step)
            positions[key] = len(steps) - 1
        new.append(positions[key])
    shared = tape._replace(expressions=()).with_steps(steps, new.__getitem__).pruned()
    return replace(problems, tape=shared, numbers=np.array(numbers))


@np.errstate(all="ignore")
def within_box(problem: Problems, lower: Array, upper: Array) -> Problems:
    """One instance with these bounds. Of equal forms it keeps the one that is tightest there, and
    of a condition that is decided there, the branch that holds."""
    tape, ranges = problem.tape, enclosures(problem, lower, upper)

    def width(step: int) -> float:
        return float(np.nan_to_num(np.max(ranges[step].high - ranges[step].low), nan=np.inf))

    steps: list[Step] = []
    new: list[int] = []
    for step in tape.steps:
        if step.operation == "either":
            first, tightest = step.operands[0], min(step.operands, key=width)
            new.append(new[tightest if _TIGHTER * width(tightest) < width(first) else first])
        elif step.operation == "if" and _is_one_number(truth := ranges[step.operands[0]]):
            new.append(new[step.operands[1 if np.all(truth.low) else 2]])
        else:
            steps.append(step.on(new))
            new.append(len(steps) - 1)
    tape = tape.with_steps(steps, new.__getitem__).pruned()
    return replace(problem, tape=tape, lower=lower, upper=upper)


def _is_one_number(interval: Interval) -> bool:
    return bool(np.all(interval.low == interval.high))
