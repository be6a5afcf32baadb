"""The range of Q̄ to search."""

from typing import Any

import numpy as np

from perishlot.models.base import AnalyticModel, Model
from perishlot.models.values import Values

MAX_VALUES = 20_000_000


@np.errstate(all="ignore")
def q_bar_range(model: Model, values: Values) -> tuple[Any, Any]:
    """The first and last Q̄: the user's, or else the model's. The last may be infinite."""
    own_first, own_last = model.q_bar_range
    limit = model.q_bar_limit(values) if isinstance(model, AnalyticModel) else own_last
    first = np.where(
        values.min_q_bar > 1, values.min_q_bar, np.minimum(own_first, values.max_q_bar)
    )
    return first, np.where(values.max_q_bar < np.inf, values.max_q_bar, np.maximum(limit, first))


def too_long(first: float, last: float) -> str:
    return (
        f"q_bar would range from {first:,.0f} to {last:,.0f}, more than {MAX_VALUES:,} values. "
        "Narrow it with min_q_bar and max_q_bar, or count in larger units such as cases."
    )
