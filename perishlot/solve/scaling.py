"""Units in which a problem looks the same whatever its market size and currency."""

from typing import NamedTuple

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.problem import Problems


class Scales(NamedTuple):
    variables: Array
    objective: Array
    constraints: Array

    def differ(self, other: "Scales", factor: float) -> Array:
        """Where the objective or a constraint has changed its size by more than `factor`."""
        ratio = np.vstack([self.objective / other.objective, self.constraints / other.constraints])
        return np.abs(np.log(ratio)).max(axis=0) > np.log(factor)


def scales_at(problems: Problems, point: Array) -> Scales:
    """The size of each variable, of the objective's terms and of each constraint's."""
    high = problems.search_box()[1]
    variables = np.where(point > 0, point, np.where(high > 0, 1e-6 * high, 1.0))
    width = problems.upper - problems.lower
    typical = np.where(width > 0, np.minimum(width, 1.0), 1.0)
    variables = np.where(problems.has_role("other"), np.maximum(abs(point), typical), variables)
    # At λ = 0 the terms that matter next to it have vanished, so look just beside it.
    at = problems.assess(np.where(problems.has_role("demand") & (high > 0), variables, point))

    def usable(size: Array) -> Array:
        return np.where((size > 1e-100) & (size < 1e100), size, 1.0)

    return Scales(variables, usable(at.size), usable(at.body_sizes))
