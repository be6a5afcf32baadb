"""Both methods for one scenario, on any values of Q̄ that the search asks for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from perishlot.models.base import AnalyticModel
from perishlot.models.errors import InputError, quote
from perishlot.models.scenario import Scenario, model_of, values_of
from perishlot.models.values import Array
from perishlot.solve import closed_form
from perishlot.solve.rows import Rows, Status
from perishlot.solve.sheet import Sheet
from perishlot.solve.solvers import Solver, solver_named

if TYPE_CHECKING:
    from perishlot.solve.family import Family, Group
    from perishlot.solve.optimality import Findings

METHODS = ("both", "closed-form", "nlp")
Extension = Callable[[Any], object]


def checked_method(method: str | None) -> str:
    if method is not None and method not in METHODS:
        raise InputError(f"method {quote(method)} is unknown. Use one of: {', '.join(METHODS)}.")
    return method or "both"


class Methods:
    """Pyomo and the solver are loaded when first needed: a plain closed form needs neither."""

    def __init__(
        self, scenario: Scenario, method: str, extend: Extension | None, solver: str | None
    ) -> None:
        self.scenario, self.method, self.extend = scenario, method, extend
        self.model, self.values = model_of(scenario), values_of(scenario)
        self.analytic = self.model if isinstance(self.model, AnalyticModel) else None
        self.is_extended = bool(extend or scenario.constraints)
        self.is_plain = bool(self.analytic) and not self.is_extended
        self.uses_closed_form = method != "nlp" and bool(self.analytic or self.model.closed_form)
        self.objective_changed = False
        self.seconds = {"closed_form": 0.0, "nlp": 0.0}
        self.iterations = 0
        self.points: dict[int, Array] = {}
        self.findings: dict[int, Findings] = {}
        self.reasons: dict[str, None] = {}  # the solver's own words for its failures
        self.conflicts: set[int] = set()
        self._solver_name = solver
        if method == "closed-form" and not self.uses_closed_form:
            raise InputError(f"The model {self.model.name} has no closed form. Use the method nlp.")
        if extend is not None and not callable(extend):
            raise InputError(
                f"extend is {quote(extend)}, but must be a function of the Pyomo model. Text goes "
                "in the scenario's constraints."
            )
        if solver:
            _ = self.solver  # a missing one should fail before any work is done

    @cached_property
    def solver(self) -> Solver:
        return solver_named(self._solver_name)

    @cached_property
    def family(self) -> "Family":
        from perishlot.solve.family import Family

        return Family(self.scenario, self.extend)

    @property
    def sign(self) -> int:
        return self.model.sign if self.is_plain else self.family.first.recording.tape.sign

    @property
    def reads_q_bar(self) -> bool:
        return not self.is_plain and self.family.reads_q_bar

    def classify(self, q_bars: Array) -> Sheet:
        """All that can be said of these rows without a solver."""
        count = len(q_bars)
        closed = Rows.blank(count)
        if self.analytic and self.uses_closed_form:
            with self._timing("closed_form"):
                closed = closed_form.solve(self.analytic, self.values.at(q_bar=q_bars))
        settled = closed.status != Status.SKIPPED
        bound = np.where(settled, closed.gain, np.inf)
        sheet = Sheet(q_bars, closed, Rows.blank(count), bound, settled)
        if not self.is_plain:
            for group in self.family.groups(q_bars):
                self._restrict(sheet, group)
        return sheet

    def _restrict(self, sheet: Sheet, group: "Group") -> None:
        from perishlot.solve import nlp

        rows, problems, applies = group
        if problems.tape.sign != self.sign:
            raise InputError("extend must give the objective the same sense for every q_bar.")
        self.objective_changed |= not applies.all()
        closed = sheet.closed.take(rows)
        if self.uses_closed_form and not self.analytic:
            with self._timing("closed_form"):
                closed = self._own_closed_form(sheet.q_bar[rows], group)
        closed = closed.where(applies, Rows.blank(len(rows)))
        is_bound = self.model.closed_form_is_global & (closed.status <= Status.INFEASIBLE)
        first, last = self.family.possible
        blocked = (sheet.q_bar[rows] < first) | (sheet.q_bar[rows] > last)
        blocked |= nlp.plainly_infeasible(problems)
        sheet.closed.put(rows, closed)
        sheet.bound[rows] = np.where(blocked, -np.inf, np.where(is_bound, closed.gain, np.inf))
        sheet.settled[rows] = ~blocked & self._stands(closed, group)

    def _stands(self, closed: Rows, group: "Group") -> Array:
        problems, m = group.problems, self.values
        tape = problems.tape
        if len(tape.variables) > 2:
            return np.zeros(len(problems), dtype=bool)  # only a solver can place the others
        policy = np.array([closed.price, closed.period])
        lower, upper = problems.declared_lower, problems.declared_upper
        feasible = ((policy >= lower) & (policy <= upper)).all(axis=0) & closed.answered
        feasible &= problems.assess(self.point_of(closed, group)).violation <= 1e-12
        feasible &= not any(variable.integer for variable in tape.variables)
        same_box = (lower[1] == m.min_period) & (upper[1] == m.max_period)
        same_box &= (lower[0] == m.min_price) & (upper[0] == m.max_price)
        unconstrained = same_box & (not any(c.has_variables for c in tape.constraints))
        return feasible | (unconstrained & (closed.status == Status.UNBOUNDED))

    @staticmethod
    def point_of(rows: Rows, group: "Group") -> Array:
        """These policies in the coordinates of the search."""
        point = group.problems.initial.copy()
        is_demand = group.problems.tape.variables[0].role == "demand"
        point[0], point[1] = rows.demand if is_demand else rows.price, rows.period
        return point

    def _own_closed_form(self, q_bars: Array, group: "Group") -> Rows:
        from perishlot.solve import nlp

        assert self.model.closed_form
        m, problems = self.values, group.problems
        answers = [self.model.closed_form(m.at(q_bar=int(q_bar))) for q_bar in q_bars]
        values = problems.initial.copy()
        try:
            values[:2] = np.array([(np.nan,) * 2 if a is None else a for a in answers], float).T
        except (TypeError, ValueError):
            message = f"model {self.model.name}: closed_form must return (price, period) or None."
            raise InputError(message) from None
        price, period = values[:2]
        allowed = (price >= m.min_price) & (price <= m.max_price) & (period > 0)
        allowed &= (period >= m.min_period) & (period <= m.max_period)
        claim = Status.OPTIMAL if self.model.closed_form_is_global else Status.LOCALLY_OPTIMAL
        rows = nlp.policy_rows(problems, problems.coordinates(values), np.full(len(q_bars), claim))
        rows.price[:] = price
        rows = rows.where(allowed & np.isfinite(rows.gain), Rows.blank(len(q_bars), Status.FAILED))
        return rows.where(np.array([a is not None for a in answers]), Rows.blank(len(q_bars)))

    def solve_nlp(self, sheet: Sheet, index: Array) -> None:
        """Fill in the NLP's answer for these rows."""
        from perishlot.solve import nlp
        from perishlot.solve.optimality import examine

        solver, family = self.solver, self.family
        with self._timing("nlp"):
            for rows, problems, _ in family.groups(sheet.q_bar[index]):
                found, q_bars = nlp.solve(problems, solver), sheet.q_bar[index[rows]].astype(int)
                self.iterations += int(found.iterations.sum())
                self.reasons |= dict.fromkeys(filter(None, found.reasons))
                self.conflicts |= set(q_bars[found.is_conflict].tolist())
                self.points |= zip(q_bars.tolist(), found.points.T, strict=True)
                sheet.nlp.put(index[rows], found.rows)
                unchecked = np.flatnonzero(found.rows.answered & ~sheet.settled[index[rows]])
                if not len(unchecked):
                    continue
                examined = examine(problems.take(unchecked), found.points[:, unchecked])
                for i, findings in zip(unchecked, examined, strict=True):
                    self.findings[int(q_bars[i])] = findings
                    if findings.is_saddle and found.rows.status[i] == Status.LOCALLY_OPTIMAL:
                        sheet.nlp.put(index[rows[[i]]], Rows.blank(1, Status.FAILED))

    @contextmanager
    def _timing(self, method: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[method] += perf_counter() - start
