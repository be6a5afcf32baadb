"""The NLPs of one scenario, one for each Q̄, with the user's extension applied."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from perishlot.models.scenario import Scenario, model_of, values_of
from perishlot.models.values import Array
from perishlot.solve.audit import Audit, audit
from perishlot.solve.building import Built, Extension, build
from perishlot.solve.freeing import freed
from perishlot.solve.intervals import narrowed
from perishlot.solve.problem import Problems, instances


class Group(NamedTuple):
    """The rows whose models share a tape."""

    rows: Array
    problems: Problems
    is_restriction: Array  # the objective is the model's own, and no bound is wider


class Family:
    """One Pyomo model serves every Q̄, unless the user's code reads Q̄'s value while building
    it. Then the model is built anew for each."""

    def __init__(self, scenario: Scenario, extend: Extension | None) -> None:
        self.scenario, self.extend, self.values = scenario, extend, values_of(scenario)
        first = max(int(self.values.min_q_bar), model_of(scenario).q_bar_range[0])
        first = int(min(first, self.values.max_q_bar))
        self._model, self.first = build(scenario, extend, first)
        self._built: dict[int, Built] = {first: self.first}
        self._singles: dict[int, Problems] = {}
        self.reads_q_bar = "q_bar" in self.first.parameters_read
        self.possible = (1.0, np.inf)
        if self.first.recording.tape.constraints and not self.reads_q_bar:
            box = narrowed(freed(instances(self.first.recording), "q_bar", 1, np.inf))
            self.possible = (np.inf, 0.0) if box.is_empty[0] else (box[0][-1, 0], box[1][-1, 0])

    def built_for(self, q_bar: int) -> Built:
        if q_bar not in self._built:
            self._built[q_bar] = build(self.scenario, self.extend, q_bar)[1]
        return self._built[q_bar]

    def groups(self, q_bars: Array) -> Iterator[Group]:
        if not self.reads_q_bar:
            problems = instances(self.first.recording, len(q_bars), {"q_bar": q_bars})
            yield self._group(np.arange(len(q_bars)), problems, self.first.keeps_objective)
            return
        rows_by_shape = defaultdict(list)
        for row, q_bar in enumerate(map(int, q_bars)):
            built = self.built_for(q_bar)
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

    def audit(
        self, q_bar: int, values: Mapping[str, float], objective: float, size: float
    ) -> Audit:
        model: pyo.ConcreteModel = self._model
        if self.reads_q_bar or self.first.reads_variables:
            model = build(self.scenario, self.extend, q_bar, also_at=values)[0]
        model.q_bar.set_value(q_bar)
        return audit(model, values, objective, size)
