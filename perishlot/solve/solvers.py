"""What the NLP method asks of a solver, and how one is found by name."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.rows import Status

if TYPE_CHECKING:
    from perishlot.solve.problem import Problems
    from perishlot.solve.tape import Tape


class SolverInfo(NamedTuple):
    name: str
    version: str


class Descent(NamedTuple):
    """Where the solver ended from each start, and why it stopped."""

    points: Array
    status: Array
    iterations: Array
    reasons: Array  # the solver's own words, where it failed

    @classmethod
    def blank(cls, starts: Array) -> "Descent":
        count = starts.shape[1]
        reasons = np.full(count, "", dtype=object)
        return cls(starts.copy(), np.full(count, Status.FAILED), np.zeros(count, int), reasons)


class Solver(Protocol):
    is_global: bool
    solves_together: bool  # many problems in one call cost little more than one
    tolerance: float  # the relative violation of a constraint that it may leave

    @property
    def info(self) -> SolverInfo: ...

    def check(self, tape: "Tape") -> None:
        """Raise `InputError` if it cannot solve such a model."""

    def descend(self, problems: "Problems", starts: Array) -> Descent: ...


def solver_named(name: str | None) -> Solver:
    """The bundled IPOPT for None or "casadi"; otherwise Pyomo's solver of that name."""
    if name in (None, "casadi"):
        from perishlot.solve.ipopt import Ipopt

        return Ipopt()
    from perishlot.solve.pyomo_solver import PyomoSolver

    return PyomoSolver(str(name))
