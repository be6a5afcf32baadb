"""The objective over (price, period) at one Q̄, kept with a result so that it can be drawn."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from perishlot.models.base import AnalyticModel
from perishlot.models.registry import MODELS
from perishlot.models.values import Array, Values, demand_at
from perishlot.solve import closed_form

if TYPE_CHECKING:
    from perishlot.solve.problem import Problems


class Surface(NamedTuple):
    model: str
    values: Values
    # For a model that is extended or the user's own. Its other variables stay at `point`.
    problem: "Problems | None" = None
    point: Array | None = None

    def over(self, price: Array, period: Array) -> tuple[Array, Array]:
        """The objective, and whether the bounds and constraints allow it."""
        m, problem = self.values, self.problem
        if problem is None or self.point is None:
            model = MODELS[self.model]
            assert isinstance(model, AnalyticModel)
            at = closed_form.evaluate(model, m, price, period, demand_at(m, price))
            allowed = (price >= m.min_price) & (price <= m.max_price)
            return at.objective, allowed & (period >= m.min_period) & (period <= m.max_period)
        is_demand = problem.tape.variables[0].role == "demand"
        first = demand_at(problem.demand_line(0), price) if is_demand else price
        found = problem.assess([first, period, *self.point[2:]])
        allowed = found.violation <= 1e-9
        for i, values in enumerate((price, period)):
            allowed &= (values >= problem.declared_lower[i]) & (values <= problem.declared_upper[i])
        return np.where(np.isfinite(found.gain), problem.tape.sign * found.gain, np.nan), allowed
