"""The NLPs of one scenario, one for each Q̄, with the user's extension applied."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.param import ScalarParam
from pyomo.core.expr import RelationalExpression

from perishlot.models import pyomo_model
from perishlot.models.errors import InputError
from perishlot.models.scenario import Scenario, model_of, values_of
from perishlot.models.values import Array
from perishlot.solve.problem import Problems, instances
from perishlot.solve.translate import Recording, translate


class Group(NamedTuple):
    """The rows whose models share a tape."""

    rows: Array
    problems: Problems
    is_restriction: Array  # the objective is the model's own, and no bound is wider


class _Built(NamedTuple):
    recording: Recording
    keeps_objective: bool


class Family:
    """One Pyomo model serves every Q̄, unless the user's code reads Q̄'s value while building
    it. Then the model is built anew for each."""

    def __init__(self, scenario: Scenario, extend: Callable[[Any], object] | None) -> None:
        self.scenario, self.extend, self.values = scenario, extend, values_of(scenario)
        self.reads_q_bar = False
        self._built: dict[int, _Built] = {}
        self._singles: dict[int, Problems] = {}
        first = max(int(self.values.min_q_bar), model_of(scenario).q_bar_range[0])
        self.first = self._build(int(min(first, self.values.max_q_bar)))
        self.possible = (1.0, np.inf)
        if self.first.recording.tape.constraints and not self.reads_q_bar:
            from perishlot.solve.intervals import possible_q_bars

            self.possible = possible_q_bars(self.first.recording)

    def groups(self, q_bars: Array) -> Iterator[Group]:
        if not self.reads_q_bar:
            problems = instances(self.first.recording, len(q_bars), {"q_bar": q_bars})
            yield self._group(np.arange(len(q_bars)), problems, self.first.keeps_objective)
            return
        rows_by_shape = defaultdict(list)
        for row, q_bar in enumerate(map(int, q_bars)):
            built = self._built.get(q_bar) or self._build(q_bar)
            if q_bar not in self._singles:
                self._singles[q_bar] = instances(built.recording)
            rows_by_shape[built.recording.tape, built.keeps_objective].append(row)
        for (_, keeps_objective), rows in rows_by_shape.items():
            problems = Problems.joined([self._singles[int(q_bars[row])] for row in rows])
            yield self._group(np.array(rows), problems, keeps_objective)

    def _group(self, rows: Array, problems: Problems, keeps_objective: bool) -> Group:
        m = self.values
        within = (problems.declared_lower[:2] >= [[m.min_price], [m.min_period]]) & (
            problems.declared_upper[:2] <= [[m.max_price], [m.max_period]]
        )
        return Group(rows, problems, keeps_objective & within[0] & within[1])

    def _extended(self, q_bar: int) -> tuple[pyo.ConcreteModel, Recording | None]:
        m, original = pyomo_model.declare(self.scenario, q_bar), None
        with self._watching(m.q_bar):
            pyomo_model.add_formulas(m, self.scenario)
        if self.extend:
            original = translate(m)
            with self._watching(m.q_bar):
                returned = self.extend(m)
            _refuse_loose_constraints(m, returned)
            if not isinstance(m.component("q_bar"), pyo.Param) or pyo.value(m.q_bar) != q_bar:
                raise InputError(
                    "extend must leave q_bar alone. To hold it, set min_q_bar and max_q_bar."
                )
        pyomo_model.add_text_constraints(m, self.scenario)
        return m, original

    def _build(self, q_bar: int) -> _Built:
        m, original = self._extended(q_bar)
        recording = translate(m)
        if [variable.name for variable in recording.tape.variables[:2]] != ["price", "period"]:
            raise InputError("extend must keep the variables price and period in the model.")
        keeps = original is None or _objective_of(recording) == _objective_of(original)
        # Without its components the Pyomo model can be freed.
        self._built[q_bar] = _Built(recording._replace(variables=[]), keeps)
        return self._built[q_bar]

    @contextmanager
    def _watching(self, q_bar: Any) -> Iterator[None]:
        plain, token = type(q_bar), _WATCHER.set(self)
        q_bar.__class__ = _WatchedParam
        try:
            yield
        finally:
            q_bar.__class__ = plain
            _WATCHER.reset(token)


_WATCHER: ContextVar[Family | None] = ContextVar("watcher", default=None)


class _WatchedParam(ScalarParam):
    """One class for all models: Pyomo keeps every class that it meets, and all that it holds."""

    def __getattribute__(self, name: str) -> Any:
        # Every way to read a Param ends in one of these.
        if name in ("value", "_value") and (family := _WATCHER.get()):
            family.reads_q_bar = True
        return super().__getattribute__(name)


def _refuse_loose_constraints(m: pyo.ConcreteModel, returned: Any) -> None:
    """Pyomo ignores a comparison that is not a Constraint of the model."""
    is_unattached = isinstance(returned, pyo.Constraint) and returned.parent_block() is None
    loose = [
        returned,
        *(value for block in m.block_data_objects() for value in vars(block).values()),
    ]
    if is_unattached or any(isinstance(each, RelationalExpression) for each in loose):
        raise InputError(
            "extend made a constraint but did not add it to the model. Write it as "
            "m.name = pyo.Constraint(expr=...)."
        )


def _objective_of(recording: Recording) -> object:
    """The objective is recorded first, so the head of the tape identifies it."""
    tape = recording.tape
    steps = tape.steps[: tape.objective + 1]
    numbers = [recording.numbers[step.detail] for step in steps if step.operation == "number"]
    return tape.sign, steps, numbers
