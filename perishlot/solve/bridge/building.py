"""Run the user's formulas and callback, and record the model that they make."""

import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept

from perishlot.errors import InputError
from perishlot.models import lost_edits, pyomo_model
from perishlot.models.scenario import Scenario
from perishlot.models.watching import Activity, Probe, watching
from perishlot.solve.bridge.recording import Recording, is_product, record
from perishlot.solve.core.options import Extension

_PROBES = 24
_DECADES = 6  # each way, where a variable has no bound


class Built(NamedTuple):
    """A recorded model, and what its code depended on."""

    recording: Recording
    keeps_objective: bool
    parameters_read: frozenset[str]  # as numbers, so the recording holds for their values alone
    reads_variables: bool


def build(
    scenario: Scenario,
    extend: Extension | None,
    q_bar: int,
    also_at: Mapping[str, float] | None = None,
) -> tuple[pyo.ConcreteModel, Built]:
    """Code that reads a variable is run again with other values for it, to see whether the model
    changes: a wide spread of them, or those of `also_at`."""
    activity = Activity()
    model, built = _build_once(scenario, extend, q_bar, activity)
    if built.reads_variables:
        at_answer = [lambda variable: (also_at or {}).get(variable.name, 1.0)]
        for probe in at_answer if also_at else _probes():
            try:
                other = _build_once(scenario, extend, q_bar, Activity(probe))[1]
            except (ArithmeticError, ValueError):
                continue  # undefined there
            if _contents(other.recording) != _contents(built.recording):
                raise InputError(
                    f"A formula reads {', '.join(sorted(activity.variables_read)[:5])} as a number "
                    "(as pyo.value, math and SciPy do), which freezes it at its starting value. "
                    "Use the variable itself, with pyo.exp for functions and pyo.Expr_if for cases."
                )
    return model, built


def _build_once(
    scenario: Scenario, extend: Extension | None, q_bar: int, activity: Activity
) -> tuple[pyo.ConcreteModel, Built]:
    with LoggingIntercept(io.StringIO(), "pyomo"):
        model, original = pyomo_model.declare(scenario, q_bar), None
        with watching(activity):
            pyomo_model.add_formulas(model, scenario)
        if extend:
            original, before = record(model), lost_edits.Snapshot.of(model)
            with watching(activity):
                returned = extend(model)
            lot = model.component("q_bar")
            if not isinstance(lot, pyo.Param) or pyo.value(lot) != q_bar:
                raise InputError(
                    "extend must leave q_bar alone. To hold it, set min_q_bar and max_q_bar."
                )
            if activity.copies and _contents(record(model)) == _contents(original):
                _refuse_edited_copies(activity.copies, original)
        pyomo_model.add_text_constraints(model, scenario)
        if extend:
            lost_edits.refuse_lost_edits(model, before, activity, returned)
        recording = record(model)
    if not recording.tape.policies or not is_product(model):
        raise InputError("extend must keep the variables price and period in the model.")
    return model, Built(
        recording._replace(variables=[]),  # without its components the model can be freed
        original is None or _objective_of(recording) == _objective_of(original),
        frozenset(activity.parameters_read),
        bool(activity.variables_read),
    )


def _refuse_edited_copies(copies: list[pyo.ConcreteModel], original: Recording) -> None:
    if any(_contents(record(copy)) != _contents(original) for copy in copies):
        raise InputError(lost_edits.A_COPY)


def _probes() -> Iterator[Probe]:
    """Each variable goes through its whole range, evenly and in logarithms, in its own order."""
    shares = np.linspace(0, 1, _PROBES // 2)

    def probe_at(turn: int) -> Probe:
        def value(variable: Any) -> float:
            share = np.random.default_rng(crc32(variable.name.encode())).permutation(shares)
            share, (low, high) = share[turn // 2], variable.bounds
            if low is not None and high is not None:
                across = share if turn % 2 else 10 ** (-_DECADES * share)
                return float(low + (high - low) * across)
            step = 10 ** (_DECADES * (2 * share - 1) / (1 + 2 * (turn % 2)))
            if low is None and high is None:
                return float(step if turn % 2 else -step)
            return float(high - step if low is None else low + step)

        return value

    return map(probe_at, range(_PROBES))


def _contents(recording: Recording) -> object:
    """All that is solved. The starting values are not part of it."""
    steps = [step[:2] if step.operation == "opaque" else step for step in recording.tape.steps]
    return recording.tape._replace(steps=()), steps, recording.numbers


def _objective_of(recording: Recording) -> object:
    """The objective is recorded first, so the head of the tape identifies it."""
    tape = recording.tape
    steps = tape.steps[: tape.objective + 1]
    numbers = [recording.numbers[step.detail] for step in steps if step.operation == "number"]
    return tape.sign, steps, numbers
